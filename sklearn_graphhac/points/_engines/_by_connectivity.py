"""The two linkages under a connectivity, and scikit-learn's way to complete one.

They are no routes, since their trees differ. Scikit-learn's sees the connected pairs
alone, and has its own ties. The package's measures clusters on all their points.
"""

import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.metrics import pairwise, pairwise_distances

from ..._core import Reduction, Workers, serial_blas
from ...constraints import closes_no_cycle
from ...graph import CsrArrays, EdgeList
from ...neighbors import Metric
from ...tree import to_merges
from .._kernels import OVERFLOW, Linkage, link_pairs, merge_connected
from .._problem import LinkageProblem, Merges
from .._tree_rows import TreeRows

# The names that scikit-learn takes with a connectivity. Its paired_distances refuses
# sparse rows, which these functions take.
PAIRED_FUNCTIONS = {
    "cosine": pairwise.paired_cosine_distances,
    "euclidean": pairwise.paired_euclidean_distances,
    "l2": pairwise.paired_euclidean_distances,
    "l1": pairwise.paired_manhattan_distances,
    "manhattan": pairwise.paired_manhattan_distances,
    "cityblock": pairwise.paired_manhattan_distances,
}


def connect_components(
    X: Any, pairs: CsrArrays, metric: Any, workers: Workers
) -> tuple[CsrArrays, int]:
    """Add the nearest pair of every two components. Return their number too."""
    count, labels = connected_components(pairs.to_matrix(), directed=False)
    if count == 1:
        return pairs, 1
    warnings.warn(
        f"the number of connected components of the connectivity matrix is {count} "
        "> 1. Completing it to avoid stopping the tree early.",
        stacklevel=2,
    )
    firsts, seconds = _nearest_pairs(X, labels, metric, workers)
    sources = np.append(pairs.sources, firsts)
    targets = np.append(pairs.neighbors, seconds)
    edges = EdgeList(len(labels), sources, targets, np.ones(len(sources)))
    return edges.compress(Reduction.MAX, workers, mirror=True), int(count)


def _nearest_pairs(
    X: Any, labels: np.ndarray, metric: Any, workers: Workers
) -> np.ndarray:
    """Of equally near pairs, the first of the later component's samples wins."""
    order = np.argsort(labels, kind="stable")
    count = labels.max() + 1
    starts = np.searchsorted(labels[order], np.arange(count))
    least = np.full((count, count), np.nan)  # until a pair has been seen
    ends = np.zeros((2, count, count), np.int32)
    later = order[starts[1] :]
    for chunk in workers.blocks(len(later), len(labels)):
        rows = later[chunk]
        n_earlier = labels[rows[-1]]
        columns = order[: starts[n_earlier]]
        if metric == "precomputed":
            block = X[np.ix_(rows, columns)]
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                block = pairwise_distances(X[rows], X[columns], metric=metric)
        # scikit-learn chooses with argmin, which takes NaN before any number.
        block = np.where(np.isnan(block), -np.inf, block)
        block, column_of = _least_of_runs(block, starts[:n_earlier])
        own, row_starts = np.unique(labels[rows], return_index=True)
        block, row_of = _least_of_runs(block.T, row_starts)
        known = least[own, :n_earlier].T
        earlier, run = np.nonzero(np.isnan(known) | (block < known))
        row = row_of[earlier, run]
        least[own[run], earlier] = block[earlier, run]
        ends[:, own[run], earlier] = rows[row], columns[column_of[row, earlier]]
    return ends[:, np.tri(count, k=-1, dtype=bool)]


def _least_of_runs(
    values: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's least value in each run of columns, and its first column."""
    width = values.shape[1]
    least = np.minimum.reduceat(values, starts, axis=1)
    is_least = values == np.repeat(least, np.diff(starts, append=width), axis=1)
    return least, np.minimum.reduceat(
        np.where(is_least, np.arange(width), width - 1), starts, axis=1
    )


def link_connected_clusters(problem: LinkageProblem, connectivity: CsrArrays) -> Merges:
    """Merge connected clusters, measured on all their points."""
    workers = problem.workers
    vertices = problem.prepared
    # Rounded products would choose among ties, and differently for sparse rows.
    distance = vertices.cluster_distance(problem.linkage, may_round=False)
    if len(vertices.forced):
        distance.unite_all(vertices.forced)
        names = vertices.names_after_links()
        ends = names[connectivity.sources], names[connectivity.neighbors]
        edges = EdgeList(len(names), *ends, connectivity.values)
        connectivity = edges.compress(Reduction.MAX, workers, mirror=False)
    is_upper = connectivity.sources < connectivity.neighbors
    firsts = connectivity.sources[is_upper]
    seconds = connectivity.neighbors[is_upper]
    points = np.arange(problem.n_points, dtype=np.int32)
    offsets = np.searchsorted(firsts, np.arange(len(points) + 1))
    distances = workers.run(distance.measure_rows, points, offsets, seconds)
    is_squared = problem.linkage == Linkage.WARD
    with serial_blas:
        pairs = workers.run(
            link_pairs,
            distance,
            firsts,
            seconds,
            distances,
            problem.limit(is_squared=is_squared),
            vertices.bans_after_links(workers),
            stage="Merging",
            total=len(points) - 1,
        )
    return Merges(pairs, is_squared)


def link_along_edges(
    X: Any,
    pairs: CsrArrays,
    linkage: Linkage,
    metric: Any,
    n_merges: int,
    workers: Workers,
) -> TreeRows:
    """Take scikit-learn's steps. Under single linkage it makes all merges."""
    rows = np.empty((0, 0))
    if linkage == Linkage.WARD:
        rows = np.array(X, float, order="C")
    else:
        pairs = _measured(X, pairs, metric, workers)
    if linkage == Linkage.SINGLE:
        return _single_linkage(pairs, workers)
    children, heights = workers.serial().run(
        merge_connected,
        *pairs,
        rows=rows,
        linkage=linkage,
        n_merges=n_merges,
        keeps_every_edge=linkage != Linkage.WARD and _has_ties(pairs),
        stage="Merging",
        total=n_merges,
    )
    if np.isnan(heights).any():
        raise ValueError(OVERFLOW)
    return TreeRows(
        children, np.sqrt(2 * heights) if linkage == Linkage.WARD else heights
    )


def _has_ties(pairs: CsrArrays) -> bool:
    """Whether two edges have one length, or the two directions of an edge differ."""
    ranked = np.sort(pairs.values)
    forward = ranked[::2]
    backward = ranked[1::2]
    return bool(np.any(forward != backward) or np.any(forward[1:] == forward[:-1]))


def _measured(X: Any, pairs: CsrArrays, metric: Any, workers: Workers) -> CsrArrays:
    """scikit-learn's own functions give the distances, and so its rounding."""
    if metric == "precomputed":
        return pairs._replace(values=X[pairs.sources, pairs.neighbors].astype(float))
    is_lower = pairs.neighbors < pairs.sources
    firsts = pairs.sources[is_lower]
    seconds = pairs.neighbors[is_lower]
    lengths = np.empty(len(firsts))
    for chunk in workers.blocks(len(firsts), X.size / X.shape[0]):
        ends = X[firsts[chunk]], X[seconds[chunk]]
        with np.errstate(over="ignore", invalid="ignore"):
            if callable(metric) and sparse.issparse(X):
                lengths[chunk] = Metric(metric).call(
                    X, X, firsts[chunk], seconds[chunk]
                )
            elif not callable(metric) and metric in PAIRED_FUNCTIONS:
                lengths[chunk] = PAIRED_FUNCTIONS[metric](*ends)
            else:
                lengths[chunk] = pairwise.paired_distances(*ends, metric=metric)
    if np.isnan(lengths).any():
        raise ValueError("The metric gave NaN for some pair of samples.")
    edges = EdgeList(X.shape[0], firsts, seconds, lengths)
    return edges.compress(Reduction.MIN, workers, mirror=True)


def _single_linkage(pairs: CsrArrays, workers: Workers) -> TreeRows:
    n_points = len(pairs.offsets) - 1
    order = np.argsort(pairs.values, kind="stable")
    ends = np.column_stack([pairs.sources[order], pairs.neighbors[order]])
    is_taken = closes_no_cycle(ends, n_points, workers)
    edges = to_merges(ends[is_taken], -pairs.values[order[is_taken]])
    return TreeRows.of_edges(edges, n_points)
