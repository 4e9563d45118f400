"""Each vertex's nearest neighbours in order, and the network of their ranks."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._core import Workers, cached_property
from ..graph import CsrArrays, SimilarityGraph
from ..neighbors import Lists
from ._partitions import Network

# The labels read at most so many neighbours, which is the estimators' default.
MOST_NEIGHBORS = 15
# The neighbour of this rank has half the weight of the nearest, whose rank is 0.
RANK_OF_HALF_WEIGHT = 3


@dataclass(frozen=True)
class Ranks:
    """What the order of each vertex's neighbours tells."""

    lists: Lists  # sorted
    vertex_weights: np.ndarray  # of all samples in each

    @classmethod
    def of(
        cls, graph: SimilarityGraph, vertex_weights: np.ndarray, workers: Workers
    ) -> "Ranks | None":
        """Read the lists back from a graph. None if no search made its edges."""
        provenance = graph.provenance
        if provenance.n_neighbors is None or graph.matrix.nnz == 0:
            return None
        # A row has the vertex's own neighbours, and otherwise none that are nearer.
        edges = CsrArrays.of(graph.matrix)._replace(values=provenance.distances)
        count = min(provenance.n_neighbors, MOST_NEIGHBORS)
        lists = edges.to_lists().nearest(count, workers)
        return cls(lists, vertex_weights)

    @cached_property
    def network(self) -> Network:
        """The graph for moves. Weights by rank make dense regions no heavier."""
        # Each copy of a row lists the same neighbours.
        shares = self.vertex_weights / self.vertex_weights.max()
        weights = np.outer(shares, rank_weights(self.lists.length))
        indices = self.lists.indices
        # A transpose has sorted rows, and so has the sum of two sorted matrices.
        incoming = listed_edges(indices, weights, indices >= 0).T.tocsr()
        return Network.of(incoming + incoming.T.tocsr())

    @cached_property
    def log_radii(self) -> np.ndarray:
        """The log of each vertex's mean distance to a neighbour: low where dense."""
        is_listed = self.lists.indices >= 0
        counts = np.maximum(is_listed.sum(axis=1), 1)
        radii = np.sum(self.lists.distances / counts[:, None], axis=1, where=is_listed)
        return np.log(np.maximum(radii, 1e-300))

    @cached_property
    def dimension(self) -> float:
        """The intrinsic dimension, from how fast the distances grow along a list.

        From "Maximum Likelihood Estimation of Intrinsic Dimension", with the median
        over the vertices. It is at least 1.
        """
        lengths = self.lists.distances[self.lists.indices[:, -1] >= 0]
        if lengths.size == 0:
            return 1.0
        logs = np.log(np.maximum(lengths, 1e-300))
        growth = np.median((logs[:, -1:] - logs).sum(axis=1))
        return max(1.0, (logs.shape[1] - 1) / max(growth, 1e-3))


def rank_weights(length: int) -> np.ndarray:
    """Return the weight of each place in a list."""
    return 1 / (1 + np.arange(length) / RANK_OF_HALF_WEIGHT)


def listed_edges(
    indices: np.ndarray, weights: np.ndarray, is_kept: np.ndarray
) -> sparse.csr_array:
    """Return some entries of the lists as a directed graph."""
    entries = CsrArrays(*Lists(indices, weights).flat)
    return entries.select(is_kept.ravel()).to_matrix()
