"""A fitted tree and its graph, vertex by vertex."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._core import Workers
from ..graph import CsrArrays, SimilarityGraph
from ..hac import graph_hac
from ..tree import Dendrogram, Forest
from ._partitions import Network
from ._ranks import RankedNeighbors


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
    workers: Workers

    @cached_property
    def forest(self) -> Forest:
        """The tree over the vertices."""
        return vertex_forest(self.tree, self.graph.vertex_of)

    @cached_property
    def components(self) -> np.ndarray:
        """The graph's component of each vertex."""
        return CsrArrays.of(self.graph.matrix).components()

    @cached_property
    def tree_components(self) -> np.ndarray:
        """The clusters under the tree's joins. A full tree on points has just one."""
        rows = np.arange(self.forest.n_leaves - 1)
        n_merges = self.forest.n_leaves - self.tree.n_components
        return self.forest.clusters_of(rows < n_merges)

    @cached_property
    def neighbors(self) -> RankedNeighbors | None:
        """The lists of the search. A graph that was given has none."""
        return RankedNeighbors.of(self.graph, self.workers)

    @cached_property
    def network(self) -> Network:
        """The graph for moves."""
        if self.neighbors is None:
            return Network.of(self.graph.matrix)
        return self.neighbors.network

    @property
    def trimmed_network(self) -> Network:
        """The graph on which the number of clusters is chosen."""
        if self.neighbors is None:
            return self.network
        return self.neighbors.trimmed_network

    @cached_property
    def trimmed_cuts(self) -> np.ndarray:
        """That graph's weight between the two sides of each merge."""
        return self.forest.weights_between(self.trimmed_network.edges, self.workers)

    def is_within(self, labels: np.ndarray) -> np.ndarray:
        """Whether each node of the tree lies within one cluster."""
        return self.forest.maxima(labels) == -self.forest.maxima(-labels)

    def subtrees_within(self, labels: np.ndarray) -> np.ndarray:
        """Return the largest subtrees that lie within the clusters."""
        return self.forest.clusters_of(self.is_within(labels)[self.forest.n_leaves :])

    def average_linkage(self, matrix: sparse.csr_array) -> Forest:
        """Grow another tree over the vertices."""
        tree = graph_hac(matrix, n_jobs=self.workers.n_threads)
        return Forest.unscored(tree.n_leaves, tree.children)
