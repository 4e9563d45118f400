"""A fitted tree and its graph, vertex by vertex."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._core import Workers
from ..graph import CsrArrays, OwnEdges, SimilarityGraph, weigh_edges
from ..neighbors import Neighbors, find_neighbors
from ..tree import Dendrogram, Forest
from ._partitions import Network

# Beyond this many vertices, a second search would double the time of a fit.
SEARCHED_VERTICES = 20_000
# Neighbours list each other this often only in up to about four dimensions. There,
# clusters are shapes parted by gaps; in more, they overlap, and some samples are hubs.
MUTUAL_IN_FEW_DIMENSIONS = 0.705
# In the graph for moves, the neighbour of this rank has half the weight of the nearest.
RANKS_PER_HALVING = 3


def vertex_forest(tree: Dendrogram, vertex_of: np.ndarray) -> Forest:
    """Drop the rows that join equal samples. The scores are the negated heights."""
    n_vertices = vertex_of.max() + 1
    first_row = len(vertex_of) - n_vertices
    names = Forest.unscored(len(vertex_of), tree.children).maxima(vertex_of)
    children = Forest.from_names(names[tree.children[first_row:]], n_vertices).children
    return Forest(n_vertices, children, -tree.heights[first_row:])


@dataclass(frozen=True)
class FittedTree:
    """What the choice of clusters may look at."""

    tree: Dendrogram
    graph: SimilarityGraph
    n_neighbors: int | None  # None unless the graph comes from a search
    n_wider: int  # the neighbours of a second search
    grow: Callable[[Any], Dendrogram]  # average linkage on a matrix of weights
    workers: Workers

    @cached_property
    def forest(self) -> Forest:
        """The tree over the vertices."""
        return vertex_forest(self.tree, self.graph.vertex_of)

    @cached_property
    def components(self) -> np.ndarray:
        """The component of each vertex."""
        return connected_components(self.graph.matrix, connection="strong")[1]

    @property
    def has_few_dimensions(self) -> bool:
        """Whether most neighbours list each other, so that few edges were added."""
        if not self.n_neighbors:
            return False
        n_listed = self.graph.n_vertices * min(
            self.n_neighbors, self.graph.n_vertices - 1
        )
        return self.graph.matrix.nnz <= (2 - MUTUAL_IN_FEW_DIMENSIONS) * n_listed

    @cached_property
    def lists(self) -> Neighbors | None:
        """Each vertex's neighbours in order, where a second search is cheap."""
        points = self.graph.provenance.points
        n_vertices = self.graph.n_vertices
        if (
            points is None
            or not self.n_neighbors
            or not self.n_neighbors < n_vertices <= SEARCHED_VERTICES
        ):
            return None
        count = min(max(self.n_wider, self.n_neighbors), n_vertices - 1)
        found = find_neighbors(points, count, "exact", self.workers, seed=0)
        if np.isinf(found.distances).any():
            return None
        order = np.lexsort((found.indices, found.distances))
        return Neighbors(*(np.take_along_axis(each, order, 1) for each in found))

    def shared_weights(self, count: int) -> sparse.csr_array:
        """Return the graph of another number of neighbours, from the lists."""
        assert self.lists is not None
        found = Neighbors(*(each[:, :count].copy() for each in self.lists))
        return weigh_edges(
            OwnEdges.of_search(found), self.graph.sizes, "shared", "auto", self.workers
        )[0]

    @cached_property
    def network(self) -> Network:
        """The graph for moves. Weights by rank make dense regions no heavier."""
        if self.lists is None or self.n_neighbors is None:
            return Network.of(self.graph.matrix)
        indices = self.lists.indices[:, : self.n_neighbors]
        weights = np.tile(
            1 / (1 + np.arange(indices.shape[1]) / RANKS_PER_HALVING), (len(indices), 1)
        )
        directed = CsrArrays.from_neighbors(Neighbors(indices, weights)).to_matrix()
        return Network.of(sparse.csr_array(directed + directed.T).sorted_indices())
