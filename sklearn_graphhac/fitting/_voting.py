"""Give new samples the cluster of their most similar training sample: their *voter*."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._core import Workers, cached
from ..graph import CsrArrays, EdgeList
from ..labeling import MOST_NEIGHBORS
from ..neighbors import MetricRows, search_distances, search_new_rows

# New rows are labelled in batches of this many values, which bounds their copies.
BATCH_VALUES = 1 << 25


class Votes(NamedTuple):
    """Each new row's voter, and its distance. A row without one has -1 and infinity."""

    voters: np.ndarray
    distances: np.ndarray


class Voters(NamedTuple):
    """The rows of some points, or else the columns of precomputed input."""

    labels: np.ndarray
    weights: np.ndarray
    decay: Callable[[np.ndarray], np.ndarray]  # is only called on a tie
    n_voters: int = MOST_NEIGHBORS  # who vote on a tie

    def labels_of(self, votes: Votes) -> np.ndarray:
        """Return the cluster of each voter, and -1 where there is none."""
        voters = votes.voters
        return np.where(voters < 0, -1, self.labels[voters]).astype(self.labels.dtype)

    def by_features(
        self, X: Any, points: MetricRows, workers: Workers, memory: Any = None
    ) -> Votes:
        """Search for checked rows. What is found does not depend on the labels."""
        count = min(self.n_voters, len(self.labels))
        width = 0 if sparse.issparse(points.rows) else points.rows.shape[1]
        voters, distances = np.empty(X.shape[0], np.int64), np.empty(X.shape[0])
        for batch in workers.chunks(len(voters), BATCH_VALUES // (width + 4 * count)):
            rows = X[batch]
            search = partial(search_new_rows, points, rows, count, workers)
            try:
                found = cached(memory, ("voters", points, rows, count), search)
            except OSError:  # a stored estimator may name a folder of another machine
                found = search()
            edges = CsrArrays.of_lists(found).to_edges()
            voters[batch], distances[batch] = self._vote(edges)
        return Votes(voters, distances)

    def by_distances(self, X: Any, workers: Workers) -> Votes:
        """Read the rows of a checked (new, training) matrix of distances."""
        if sparse.issparse(X):
            return self._vote(EdgeList(X.shape[0], X.row, X.col, np.maximum(X.data, 0)))
        rows, columns = map(np.arange, X.shape)
        count = min(self.n_voters, len(columns))
        found = search_distances(X, rows, columns, count, workers)
        return self._vote(CsrArrays.of_lists(found).to_edges())

    def by_similarities(self, X: Any) -> Votes:
        """Read the rows of such a matrix of weights."""
        entries = sparse.coo_array(sparse.csr_array(X).maximum(0))
        entries.eliminate_zeros()
        edges = EdgeList(X.shape[0], entries.row, entries.col, -entries.data)
        # A negated weight orders the edges as a length does.
        return self._vote(edges, np.negative)

    def _vote(self, edges: EdgeList, weigh: Any = None) -> Votes:
        """Of the nearest samples, take one whose cluster has the most weight."""
        labels = self.labels
        least = np.full(edges.n_vertices, np.inf)
        np.minimum.at(least, edges.sources, edges.values)
        is_nearest = (edges.values == least[edges.sources]) & (edges.values < np.inf)
        queries = edges.sources[is_nearest]
        targets = edges.targets[is_nearest]
        clusters = labels[targets]
        voters = np.full(edges.n_vertices, -1, np.int64)
        np.maximum.at(voters, queries, targets)
        if np.array_equal(labels[voters[queries]], clusters):
            return Votes(voters, least)

        votes = (weigh or self.decay)(edges.values) * self.weights[edges.targets]
        ballots = edges.sources, labels[edges.targets] + 1  # noise votes too
        totals = sparse.csr_array((votes, ballots))[queries, clusters + 1]
        order = np.lexsort((-targets, clusters, -totals, queries))
        winners = order[np.diff(queries[order], prepend=-1) != 0]
        voters[queries[winners]] = targets[winners]
        return Votes(voters, least)
