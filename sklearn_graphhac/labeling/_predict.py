"""Give new samples the cluster of their most similar training sample.

The functions return that sample or vertex, the *voter*, and -1 if a row has none.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._core import Workers
from ..graph import CsrArrays, EdgeList
from ..neighbors import (
    MatrixView,
    Points,
    clamp,
    hash_rows,
    search_new_rows,
    select_from_blocks,
)

# New rows are labelled in batches of this many values, which bounds their copies.
BATCH_VALUES = 1 << 25


class LabelledVertices(NamedTuple):
    """The clusters of a fitted graph, and how its vertices vote on a tie."""

    labels: np.ndarray
    weights: np.ndarray
    decay: Callable[[np.ndarray], np.ndarray]  # is only called on a tie
    n_voters: int

    def labels_of(self, voters: np.ndarray) -> np.ndarray:
        """Return the cluster of each voter, and -1 where there is none."""
        return np.where(voters < 0, -1, self.labels[voters]).astype(self.labels.dtype)

    def weigh(self, edges: EdgeList) -> np.ndarray:
        """Return the vote along each edge, given its length."""
        return self.decay(edges.values) * self.weights[edges.targets]


def voters_of_features(
    X: Any, points: Points, vertices: LabelledVertices, workers: Workers
) -> np.ndarray:
    """Search for checked rows."""
    count = min(vertices.n_voters, len(vertices.labels))
    voters = np.empty(X.shape[0], np.int64)
    for batch in workers.chunks(X.shape[0], _batch_length(points, count)):
        found = search_new_rows(points, X[batch], count, workers)
        edges = CsrArrays.from_neighbors(found).to_edges()
        voters[batch] = _vote(edges, -edges.values, vertices.weigh, vertices.labels)
    return voters


def voters_by_similarities(X: Any, vertices: LabelledVertices) -> np.ndarray:
    """Read the rows of a checked (new, training) matrix of weights."""
    entries = sparse.coo_array(sparse.csr_array(X).maximum(0))
    entries.eliminate_zeros()
    edges = EdgeList(X.shape[0], entries.row, entries.col, entries.data)

    def weigh(edges: EdgeList) -> np.ndarray:
        return edges.values * vertices.weights[edges.targets]

    return _vote(edges, edges.values, weigh, vertices.labels)


def voters_by_distances(
    X: Any, vertices: LabelledVertices, workers: Workers
) -> np.ndarray:
    """Read the rows of a checked (new, training) matrix of distances."""
    if sparse.issparse(X):
        edges = EdgeList(X.shape[0], X.row, X.col, np.maximum(X.data, 0))
    else:
        count = min(vertices.n_voters, X.shape[1])
        found = select_from_blocks(
            X.__getitem__, X.shape, count, workers, skip_self=False, check=clamp
        )
        edges = CsrArrays.from_neighbors(found).to_edges()
    return _vote(edges, -edges.values, vertices.weigh, vertices.labels)


def fingerprint_rows(X: Any, workers: Workers) -> np.ndarray:
    """Hash each row of a precomputed matrix whose structure was checked."""
    rows = sparse.csr_array(X, dtype=float) if sparse.issparse(X) else X
    return workers.for_work(rows.size).run(hash_rows, MatrixView(rows))


def recognize_training_rows(
    assigned: np.ndarray,
    hashes: np.ndarray,
    training_hashes: np.ndarray,
    labels: np.ndarray,
) -> np.ndarray:
    """Give training rows their own labels: they may have no entry for themselves."""
    if np.array_equal(hashes, training_hashes):
        return labels.copy()
    known, firsts = np.unique(training_hashes, return_index=True)
    places = np.searchsorted(known, hashes).clip(max=len(known) - 1)
    return np.where(
        (known[places] == hashes) & (hashes != 0), labels[firsts[places]], assigned
    )


def _batch_length(points: Points, count: int) -> int:
    width = 0 if sparse.issparse(points.rows) else points.rows.shape[1]
    return max(1, BATCH_VALUES // (width + 4 * count))


def _vote(
    edges: EdgeList,
    closeness: np.ndarray,
    weigh: Callable[[EdgeList], np.ndarray],
    labels: np.ndarray,
) -> np.ndarray:
    """Of the closest samples, take one whose cluster has the most weight."""
    closest = np.full(edges.n_vertices, -np.inf)
    np.maximum.at(closest, edges.sources, closeness)
    is_closest = (closeness == closest[edges.sources]) & (closeness > -np.inf)
    queries = edges.sources[is_closest]
    targets = edges.targets[is_closest]
    clusters = labels[targets]
    voters = np.full(edges.n_vertices, -1, np.int64)
    np.maximum.at(voters, queries, targets)
    if np.array_equal(labels[voters[queries]], clusters):
        return voters

    ballots = edges.sources, labels[edges.targets] + 1  # noise votes too
    totals = sparse.csr_array((weigh(edges), ballots))[queries, clusters + 1]
    order = np.lexsort((-targets, clusters, -totals, queries))
    winners = order[np.diff(queries[order], prepend=-1) != 0]
    voters[queries[winners]] = targets[winners]
    return voters
