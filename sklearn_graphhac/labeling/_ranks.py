"""Each vertex's nearest neighbours in order, and the network of their ranks.

The members of a group that is smaller than a list must list strangers, however far they
are, and weights by rank would hide how far. Two tests find such groups. Both pass only
where nearly all the data is in well-parted groups, so a few duplicates among topics
change nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._core import Workers, cached_property
from ..graph import CsrArrays, SimilarityGraph
from ..neighbors import Lists
from ._partitions import Network

# The labels read at most so many neighbours, which is the estimators' default. The
# constants of this folder hold for that number.
MOST_NEIGHBORS = 15
# The neighbour of this rank has half the weight of the nearest, whose rank is 0.
RANK_OF_HALF_WEIGHT = 3
# Neighbours list each other this often only in up to about four dimensions. There,
# clusters are shapes parted by gaps; in more, they overlap, and some samples are hubs.
MUTUAL_IN_FEW_DIMENSIONS = 0.705
# Members of tight groups in many dimensions list each other too. If a group is smaller
# than a list, its last neighbours do not: under a quarter, where shapes have a third.
LAST_MUTUAL_IN_FEW_DIMENSIONS = 0.28
# If it is larger, the distances show the dimension.
MOST_FEW_DIMENSIONS = 8
# Weights beyond this, or under its inverse, are scaled.
EXTREME_WEIGHT = 1e50
# So large a share of the vertices must be in groups. Chance, and the duplicates in real
# data, put under half in closed ones.
LEAST_GROUPED_SHARE = 0.8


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
        # Only the ratios of such weights matter, and their products would overflow.
        greatest = vertex_weights.max()
        if not 1 / EXTREME_WEIGHT < greatest < EXTREME_WEIGHT:
            shares = vertex_weights / greatest
            vertex_weights = shares * np.clip(greatest, 1, EXTREME_WEIGHT)
        return cls(lists, vertex_weights)

    @cached_property
    def network(self) -> Network:
        """The graph for moves. Weights by rank make dense regions no heavier."""
        return Network.of(self._symmetric(self.lists.indices >= 0))

    @cached_property
    def has_few_dimensions(self) -> bool:
        """Whether neighbours list each other as they do in few dimensions."""
        n_listed = np.count_nonzero(self.lists.indices >= 0)
        n_edges = len(self.network.edges.neighbors)
        # Each neighbour that does not list the vertex adds an edge.
        if n_edges > (2 - MUTUAL_IN_FEW_DIMENSIONS) * n_listed:
            return False
        lasts = self.lists.indices[:, -1]
        vertices = np.arange(len(lasts))
        is_mutual = (self.lists.indices[lasts] == vertices[:, None]).any(axis=1) | (
            lasts < 0
        )
        if is_mutual.mean() < LAST_MUTUAL_IN_FEW_DIMENSIONS:
            return False
        return self.dimension <= MOST_FEW_DIMENSIONS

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

    @cached_property
    def trimmed_network(self) -> Network:
        """The network without the neighbours that are listed only to fill a list."""
        is_own = is_in_own_group(self.lists.indices, self.lists.distances)
        # The copies of a row list only each other, if they are many beside the number
        # of distinct rows. A large set that is merely repeated thus keeps its clusters.
        is_pile = (self.vertex_weights - 1) * MOST_NEIGHBORS >= len(self.vertex_weights)
        is_own &= ~is_pile[:, None]
        if np.array_equal(is_own, self.lists.indices >= 0):
            return self.network
        matrix = self._symmetric(is_own)
        volumes = matrix.sum(axis=1)
        volumes[is_pile] += 2 * self.vertex_weights[is_pile] * self.rank_weights.sum()
        return Network(CsrArrays.of(matrix), volumes)

    @property
    def rank_weights(self) -> np.ndarray:
        """The weight of each place in a list."""
        return 1 / (1 + np.arange(self.lists.length) / RANK_OF_HALF_WEIGHT)

    def _symmetric(self, is_kept: np.ndarray) -> sparse.csr_array:
        # Each copy of a row lists the same neighbours.
        weights = np.outer(self.vertex_weights, self.rank_weights)
        # A transpose has sorted rows, and so has the sum of two sorted matrices.
        incoming = listed_edges(self.lists.indices, weights, is_kept).T.tocsr()
        return incoming + incoming.T.tocsr()


def is_in_own_group(indices: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Mask out the strangers in sorted lists, if the data is in such groups."""
    is_listed = indices >= 0
    if indices.shape[1] < 2:
        return is_listed
    for find_groups in (_closed_groups, _groups_below_gap):
        groups = find_groups(indices, distances)  # -1 for a vertex in none
        if np.mean(groups >= 0) >= LEAST_GROUPED_SHARE:
            is_own = groups[indices] == groups[:, None]
            is_own[:, 0] = True  # an outlier joins the nearest group
            return is_own & is_listed
    return is_listed


def listed_edges(
    indices: np.ndarray, weights: np.ndarray, is_kept: np.ndarray
) -> sparse.csr_array:
    """Return some entries of the lists as a directed graph."""
    entries = CsrArrays(*Lists(indices, weights).flat)
    return entries.select(is_kept.ravel()).to_matrix()


def _closed_groups(indices: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """A group is closed if each member lists just the others before its largest jump.

    The groups may differ in width, but must be smaller than a list.
    """
    n_vertices, n_listed = indices.shape
    logs = np.log(distances.clip(1e-300, 1e300))
    n_near = np.diff(logs, axis=1).argmax(axis=1) + 1
    is_near = np.arange(n_listed) < n_near[:, None]
    # Each vertex names its group by the lowest of itself and its near neighbours.
    lowest = indices.min(axis=1, where=is_near, initial=n_vertices)
    names = np.minimum(lowest, np.arange(n_vertices)).clip(min=0)
    is_same = names[indices] == names[:, None]
    lists_all_members = np.bincount(names)[names] == n_near + 1
    agrees = (is_same == is_near).all(axis=1) & lists_all_members
    is_closed = np.bincount(names, ~agrees)[names] == 0
    return np.where(is_closed, names, -1)


def _groups_below_gap(indices: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Look for one distance that all groups lie within, and that parts them all.

    The groups may have any size. A gap counts if it is wider than the range of the
    longest tenth of the distances below it, which a smooth distribution never has.
    """
    is_listed = indices >= 0
    lengths = np.sort(distances[is_listed])
    no_groups = np.full(len(indices), -1)
    # Enough vertices must have a neighbour below the gap.
    lowest = np.quantile(distances[:, 0], LEAST_GROUPED_SHARE, method="higher")
    lasts = np.arange(np.searchsorted(lengths, lowest), len(lengths) - 1)
    spreads = lengths[lasts] - lengths[lasts * 9 // 10]
    lasts = lasts[lengths[lasts + 1] - lengths[lasts] > spreads]
    if len(lasts) == 0:
        return no_groups
    is_short = distances <= lengths[lasts[0]]
    short_edges = listed_edges(indices, np.ones(indices.shape), is_short)
    groups = connected_components(short_edges, directed=False)[1]
    # Distances on a grid have gaps too, but their long edges stay inside a group.
    is_inside = (groups[indices] == groups[:, None]) & is_listed
    if not np.array_equal(is_inside, is_short):
        return no_groups
    return np.where(is_short[:, 0], groups, -1)
