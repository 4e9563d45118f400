"""Give new samples the cluster of their most similar training sample."""

from typing import Any

import numpy as np
from scipy import sparse

from .._core.workers import Workers
from . import _checks, _search
from ._adjacency import Entries
from ._graph import SimilarityGraph
from ._points import Points
from ._similarity import Decay

BATCH_VALUES = 1 << 25  # bounds the copies that preparing a batch makes


def assign_features(
    X: Any, graph: SimilarityGraph, labels: np.ndarray, count: int, workers: Workers
) -> np.ndarray:
    """Label checked rows. ``labels`` has one entry for each vertex."""
    points = graph._points
    assert points is not None
    count = min(count, graph.n_vertices)
    assigned = np.empty(X.shape[0], labels.dtype)
    for batch in workers.chunks(X.shape[0], _batch_length(points, count), None):
        queries = points.prepare_queries(X[batch])
        found = _search.search_exactly(points, queries, count, workers)
        edges = found.to_entries(queries.shape[0])
        weights = _decay(graph)(edges.values) * graph.sizes[edges.targets]
        assigned[batch] = _vote(edges, -edges.values, weights, labels)
    return assigned


def assign_precomputed(
    X: Any,
    graph: SimilarityGraph,
    labels: np.ndarray,
    count: int,
    workers: Workers,
    *,
    is_similarity: bool,
) -> np.ndarray:
    """Label the rows of a checked (new, training) matrix."""
    values = X.data if sparse.issparse(X) else X
    _checks.check_not_negative(values, "weights" if is_similarity else "distances")
    if is_similarity:
        entries = sparse.coo_array(sparse.csr_array(X).maximum(0))
        entries.eliminate_zeros()
        edges = Entries(X.shape[0], entries.row, entries.col, entries.data)
        return _vote(edges, edges.values, edges.values, labels)
    if sparse.issparse(X):
        edges = Entries(X.shape[0], X.row, X.col, np.maximum(X.data, 0))
    else:
        edges = _search.select_from_blocks(
            X.__getitem__, X.shape, min(count, X.shape[1]), workers, skip_self=False
        ).to_entries(len(X))
    return _vote(edges, -edges.values, _decay(graph)(edges.values), labels)


def _batch_length(points: Points, count: int) -> int:
    width = 0 if sparse.issparse(points.rows) else points.rows.shape[1]
    return max(1, BATCH_VALUES // (width + 4 * count))


def _decay(graph: SimilarityGraph) -> Decay:
    return graph._decay or Decay("inverse", 1.0)


def _vote(
    edges: Entries, closeness: np.ndarray, weights: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """Of the clusters that hold a closest sample, take the one with the most weight."""
    closest = np.full(edges.n_vertices, -np.inf)
    np.maximum.at(closest, edges.sources, closeness)
    is_closest = closeness == closest[edges.sources]
    queries, clusters = edges.sources[is_closest], labels[edges.targets[is_closest]]
    assigned = np.full(edges.n_vertices, -1, labels.dtype)
    assigned[queries] = clusters
    if np.array_equal(assigned[queries], clusters):
        return assigned

    voters = edges.sources, labels[edges.targets]
    totals = sparse.csr_array((weights, voters))[queries, clusters]
    order = np.lexsort((clusters, -totals, queries))
    winners = order[np.diff(queries[order], prepend=-1) != 0]
    assigned[queries[winners]] = clusters[winners]
    return assigned
