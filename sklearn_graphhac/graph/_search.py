"""Find neighbours, by the method that suits the shape and the metric of the rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from .._core.workers import Workers
from . import _nearest, _nndescent
from ._adjacency import Entries
from ._metric import ANGULAR, Matrix, checked_distances
from ._points import Points
from ._rows import Norm, Rows
from ._sketches import index_dense_rows
from ._sparse import SparseIndex

STAGE = "Finding neighbours"
# doc/benchmarks.rst has the measurements behind these boundaries.
KD_TREE_FEATURES = {Norm.SQUARED: 4, Norm.MANHATTAN: 10, Norm.CHEBYSHEV: 10}
EXACT_DENSE_WORK = 1e13  # n * n * (d + 32); selection costs as much as 32 features
TRIAL_ROWS = 3_000_000  # beyond, the pairs of tiles alone take gigabytes
EXACT_UNTILED_WORK = 2e11  # for metrics that BLAS cannot serve
EXACT_SPARSE_ROWS = 450_000
EXACT_SPARSE_ENTRIES = 200_000  # that a row's columns hold, for any number of rows
EXACT_UNINDEXED_ROWS = 15_000  # sparse, under the other norms
DIRECT_QUERIES = 32  # fewer than these do not pay for an index
BLOCK_VALUES = 1 << 21
MINKOWSKI_POWER = {Norm.SQUARED: 2, Norm.MANHATTAN: 1, Norm.CHEBYSHEV: np.inf}


class Neighbors(NamedTuple):
    """The nearest vertices of each query, in no particular order."""

    indices: np.ndarray
    distances: np.ndarray

    def to_entries(self, n_queries: int) -> Entries:
        """List the edges from each query to its neighbours."""
        queries = np.arange(n_queries, dtype=np.int32)
        sources = np.repeat(queries, self.indices.size // n_queries)
        return Entries(n_queries, sources, self.indices.ravel(), self.distances.ravel())


def find_neighbors(
    points: Points, count: int, method: str, workers: Workers, seed: int
) -> Neighbors:
    """Return the ``count`` nearest other vertices of each vertex."""
    # An index is as large as the rows, so it is only kept once predict needs it.
    points = Points(points.rows, points.metric)
    if method == "auto":
        method = "nndescent" if prefers_nndescent(points, count, workers) else "exact"
    if method == "nndescent":
        _nndescent.check_metric(points.metric)
    if method == "nndescent" and count < points.rows.shape[0] - 1:
        points.indexes.clear()
        return _search_approximately(points, count, workers, seed)
    return search_exactly(points, None, count, workers)


def prefers_nndescent(points: Points, count: int, workers: Workers) -> bool:
    """Decide from the input alone: never by a clock, the threads or a cache."""
    n_rows, width = points.rows.shape
    if not _nndescent.supports(points.metric):
        return False
    if sparse.issparse(points.rows):
        if points.metric.norm != Norm.SQUARED:
            return n_rows > EXACT_UNINDEXED_ROWS
        return (
            n_rows > EXACT_SPARSE_ROWS
            and _sparse_index(points).mean_entries > EXACT_SPARSE_ENTRIES
        )
    if points.metric.norm is not None and width <= KD_TREE_FEATURES[points.metric.norm]:
        return False
    work = n_rows**2 * (width + 32)
    if points.metric.norm != Norm.SQUARED:
        return work > EXACT_UNTILED_WORK
    if work <= EXACT_DENSE_WORK:
        return False
    return n_rows > TRIAL_ROWS or not _index(
        points, index_dense_rows, workers
    ).searches_within(EXACT_DENSE_WORK, count)


def _search_approximately(
    points: Points, count: int, workers: Workers, seed: int
) -> Neighbors:
    """Take only the indices from pynndescent, and redo the rows that it cannot see."""
    indices, resolutions = _nndescent.propose(points, count, workers, seed)
    is_unfilled = (indices < 0).any(axis=1)
    indices[is_unfilled] = 0
    vertices = np.repeat(np.arange(len(indices), dtype=np.int32), count)
    distances = points.measure(vertices, indices.ravel(), workers).reshape(-1, count)

    doubtful = np.flatnonzero(is_unfilled | (distances.max(axis=1) < resolutions))
    if len(doubtful):
        found = search_exactly(points, points.rows[doubtful], count + 1, workers)
        kept = _nndescent.all_but_self(found.indices, found.distances, doubtful)
        indices[doubtful] = found.indices[kept].reshape(-1, count)
        distances[doubtful] = found.distances[kept].reshape(-1, count)
    return Neighbors(indices, distances)


def search_exactly(
    points: Points, queries: Matrix | None, count: int, workers: Workers
) -> Neighbors:
    """Search for prepared queries, or with None for each vertex among the others."""
    rows, metric = points.rows, points.metric
    asked = rows if queries is None else queries
    if metric.norm is None:
        return select_from_blocks(
            lambda chunk: metric.pairwise(asked[chunk], rows),
            (asked.shape[0], rows.shape[0]),
            count,
            workers,
            skip_self=queries is None,
        )
    if isinstance(rows, np.ndarray) and rows.shape[1] <= KD_TREE_FEATURES[metric.norm]:
        return _search_kd_tree(points, queries, count, workers)
    nearest = _search_by_products(points, queries, count, workers)
    if nearest is None:
        nearest = workers.run(
            _nearest.search_directly,
            *(Rows(asked), Rows(rows), count, metric.norm, queries is None),
            stage=STAGE,
            total=asked.shape[0],
        )
    return Neighbors(nearest[0], metric.from_norms(nearest[1]))


def select_from_blocks(
    distances_of: Callable[[slice], np.ndarray],
    shape: tuple[int, int],
    count: int,
    workers: Workers,
    *,
    skip_self: bool,
) -> Neighbors:
    """Choose from a distance matrix, of which only a few rows exist at a time."""
    nearest = _nearest.no_neighbors(shape[0], count)
    for chunk in workers.chunks(shape[0], max(1, BLOCK_VALUES // shape[1]), STAGE):
        block = np.array(distances_of(chunk), float, order="C")
        if skip_self:
            np.fill_diagonal(block[:, chunk], 0)
        nearest[chunk] = _nearest.select_nearest(
            checked_distances(block), count, chunk.start if skip_self else -1
        )
    return Neighbors(*_nearest.split_heaps(nearest))


def distance_matrix(points: Points, X: Matrix) -> np.ndarray:
    """Return all distances among a few new rows, under the points' metric."""
    rows, metric = points.prepare_queries(X), points.metric
    if metric.norm is None:
        distances = metric.pairwise(rows, rows)
    else:
        firsts, seconds = np.tril_indices(rows.shape[0], -1)
        distances = np.zeros((rows.shape[0],) * 2)
        distances[firsts, seconds] = Points(rows, metric).measure(
            firsts.astype(np.int32), seconds.astype(np.int32), Workers()
        )
        distances += distances.T
    np.fill_diagonal(distances, 0)
    return checked_distances(distances)


def _index(points: Points, kind: Callable[..., Any], *arguments: Any) -> Any:
    if kind not in points.indexes:
        points.indexes[kind] = kind(points.rows, *arguments)
    return points.indexes[kind]


def _sparse_index(points: Points) -> SparseIndex:
    return _index(points, SparseIndex, points.metric.name in ANGULAR)


def _kd_tree(rows: np.ndarray) -> cKDTree:
    """SciPy's build takes no signal, so it runs where Ctrl-C can abandon it."""
    return Workers().run(lambda task: cKDTree(rows))


def _search_kd_tree(
    points: Points, queries: Any, count: int, workers: Workers
) -> Neighbors:
    tree, is_self = _index(points, _kd_tree), queries is None
    # In the tree's own order, one query leaves the cache warm for the next.
    order = tree.indices if is_self else np.arange(len(queries))
    asked = points.rows if is_self else queries
    indices = np.empty((len(order), count), np.int32)
    distances = np.empty((len(order), count))
    for chunk in workers.chunks(len(order), max(1, (1 << 18) // count), STAGE):
        lengths, found = tree.query(
            asked[order[chunk]],
            k=np.arange(1, count + is_self + 1),
            p=MINKOWSKI_POWER[points.metric.norm],  # type: ignore[index]
            workers=workers.n_threads if len(order) > DIRECT_QUERIES else 1,
        )
        if is_self:
            kept = _nndescent.all_but_self(found, lengths, order[chunk])
            found, lengths = found[kept], lengths[kept]
        indices[order[chunk]] = found.reshape(-1, count)
        distances[order[chunk]] = lengths.reshape(-1, count)
    if points.metric.norm == Norm.SQUARED and not points.metric.takes_root:
        distances **= 2
    return Neighbors(indices, points.metric.to_user_units(distances))


def _search_by_products(
    points: Points, queries: Any, count: int, workers: Workers
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the nearest rows and squares, or None where products would not help."""
    if points.metric.norm != Norm.SQUARED:
        return None
    is_few = queries is not None and queries.shape[0] < DIRECT_QUERIES
    if sparse.issparse(points.rows):
        return _sparse_index(points).search(queries, count, not is_few, workers, STAGE)
    if is_few and index_dense_rows not in points.indexes:
        return None
    index = _index(points, index_dense_rows, workers)
    if queries is not None and not index.accepts(queries):
        return None
    return index.plan(queries, count, workers).run(workers, STAGE)
