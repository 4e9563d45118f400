"""Choose between the exact search, the search by cells, and pynndescent."""

import logging
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._core import Workers
from . import _nndescent
from ._approximate import query_cells, search_by_cells
from ._cells import Cells
from ._exact import are_sets, search_exactly, sparse_index
from ._low_dimensional import suits_kd_tree
from ._neighbors import Neighbors
from ._points import Points
from ._recall import RecallSample
from ._rows import Norm
from ._sketches import index_dense_rows

SEARCHES = ("auto", "exact", "approximate", "nndescent")
MIN_RECALL = 0.95
NNDESCENT_FACTORS = (1, 2, 4)  # of the neighbours to ask for, until the recall holds
CELL_QUERIES = 256
# doc/benchmarks.rst has the measurements behind these boundaries.
EXACT_SMALL_ROWS = 15_000  # even if an approximation is asked for
SLOW_DENSE_WORK = 4e12  # about half a minute on two cores
EXACT_DENSE_WORK = 1e13  # n * n * (d + 32); selection costs as much as 32 features
TRIAL_ROWS = 3_000_000  # beyond, the pairs of tiles alone take gigabytes
EXACT_UNTILED_WORK = 2e11  # for metrics that BLAS cannot serve
EXACT_SETS = 300_000
EXACT_SPARSE_ROWS = 4_500_000
EXACT_SPARSE_ENTRIES = 2_000_000  # that a row's columns hold, for any number of rows
EXACT_UNINDEXED_ROWS = 30_000  # sparse, under the other norms

logger = logging.getLogger("sklearn_graphhac")


class SearchResult(NamedTuple):
    """Neighbours, the method that found them, and its estimated recall."""

    neighbors: Neighbors
    method: str
    recall: float
    cells: Cells | None = None


def find_neighbors(
    points: Points, count: int, method: str, workers: Workers, seed: int
) -> Neighbors:
    """Return the ``count`` nearest other vertices of each vertex."""
    return search_neighbors(points, count, method, workers, seed).neighbors


def search_neighbors(
    points: Points,
    count: int,
    method: str,
    workers: Workers,
    seed: int,
    min_recall: float = MIN_RECALL,
) -> SearchResult:
    """Do the same, and say what ran."""
    # An index is as large as the rows, so it is only kept once predict needs it.
    points, exact = replace(points, indexes={}), None
    if method == "nndescent":
        _nndescent.check_metric(points.metric)
    elif method == "auto":
        exact = points.prepared()
        method = "approximate" if outgrows_exact(exact, count, workers) else "exact"
    is_worthwhile = count < points.rows.shape[0] - 1 and min_recall < 1
    if method != "exact" and is_worthwhile and points.metric.name != "haversine":
        exact = None
        if found := _search_approximately(
            points, count, method, min_recall, seed, workers
        ):
            return found
    exact = exact or points.prepared()
    if method == "exact" and _is_slow(exact, count, workers):
        logger.warning(
            "This exact search may take minutes. neighbor_search='approximate' finds "
            "nearly the same neighbours much sooner."
        )
    return SearchResult(search_exactly(exact, None, count, workers), "exact", 1.0)


def _search_approximately(
    points: Points,
    count: int,
    method: str,
    min_recall: float,
    seed: int,
    workers: Workers,
) -> SearchResult | None:
    """Return None where the exact search is as cheap."""
    if method == "approximate":
        if points.rows.shape[0] <= EXACT_SMALL_ROWS or suits_kd_tree(points):
            return None
        if _suits_cells(points):
            found = search_by_cells(points, count, min_recall, seed, workers)
            return SearchResult(found[0], method, *found[1:]) if found else None
        if not outgrows_exact(points.prepared(), count, workers):
            return None
    points, generator = points.prepared(), np.random.default_rng(seed)
    steering, reporting = RecallSample.draw_two(points, count, generator, workers)
    for factor in NNDESCENT_FACTORS:
        if factor * count >= points.rows.shape[0] - 1:
            break
        longer = _nndescent.search_by_nndescent(points, factor * count, workers, seed)
        nearest = np.argsort(longer.distances, kind="stable")[:, :count]
        lists = Neighbors(*(np.take_along_axis(each, nearest, 1) for each in longer))
        if steering.assured_recall(lists.distances[steering.rows]) >= min_recall:
            recall = reporting.recalls(lists.distances[reporting.rows]).mean()
            return SearchResult(lists, "nndescent", float(recall))
    return None


def search_new_rows(points: Points, X: Any, count: int, workers: Workers) -> Neighbors:
    """Search for checked rows: many of them in the cells of the fit, if it has any."""
    if points.cells is not None and X.shape[0] >= CELL_QUERIES:
        dense = X.toarray() if sparse.issparse(X) else X
        if found := query_cells(points, dense, count, workers):
            return found
    return search_exactly(points, points.prepare_queries(X), count, workers)


def may_approximate(shape: tuple[int, int], method: str) -> bool:
    """Whether dense rows of this shape could get the search by cells."""
    is_large = shape[0] ** 2 * (shape[1] + 33) > EXACT_DENSE_WORK
    is_asked = method == "approximate" and shape[0] > EXACT_SMALL_ROWS
    return is_asked or (method == "auto" and is_large)


def _suits_cells(points: Points) -> bool:
    return points.metric.norm == Norm.SQUARED and not sparse.issparse(points.rows)


def _is_slow(points: Points, count: int, workers: Workers) -> bool:
    n_rows, width = points.rows.shape
    if suits_kd_tree(points) or not _suits_cells(points):
        return outgrows_exact(points, count, workers)
    if n_rows**2 * (width + 32) <= SLOW_DENSE_WORK:
        return False
    return not points.index(index_dense_rows, workers).searches_within(
        SLOW_DENSE_WORK, count
    )


def outgrows_exact(points: Points, count: int, workers: Workers) -> bool:
    """Decide from the input alone: never by a clock, the threads or a cache."""
    n_rows, width = points.rows.shape
    if not _nndescent.supports(points.metric):
        return False
    if points.metric.name == "haversine":
        return False
    if are_sets(points):
        return n_rows > EXACT_SETS
    if sparse.issparse(points.rows):
        if points.metric.norm != Norm.SQUARED:
            return n_rows > EXACT_UNINDEXED_ROWS
        return (
            n_rows > EXACT_SPARSE_ROWS
            and sparse_index(points).mean_entries > EXACT_SPARSE_ENTRIES
        )
    if suits_kd_tree(points):
        return False
    work = n_rows**2 * (width + 32)
    if points.metric.norm != Norm.SQUARED:
        return work > EXACT_UNTILED_WORK
    if work <= EXACT_DENSE_WORK:
        return False
    return n_rows > TRIAL_ROWS or not points.index(
        index_dense_rows, workers
    ).searches_within(EXACT_DENSE_WORK, count)
