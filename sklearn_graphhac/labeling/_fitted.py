"""A fitted tree and its graph, vertex by vertex."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._core import Workers, cached_property, serial_blas, weight_unit
from ..constraints import Constraints, closes_no_cycle
from ..graph import CsrArrays, Samples, SimilarityGraph, total_weights
from ..hac import graph_hac
from ..tree import Dendrogram, Forest, leaf_order
from ._groups import is_in_own_group
from ._partitions import Network, intersect
from ._ranks import Ranks, listed_edges
from ._score import PartitionScore, features_of, scored_vertices

# In up to three dimensions, clusters are shapes that gaps part. In more, they overlap.
FEW_DIMENSIONS = 3.5


def vertex_forest(tree: Dendrogram, vertex_of: np.ndarray) -> Forest:
    """Drop the rows that join equal samples. The scores are the negated heights."""
    n_vertices = vertex_of.max() + 1
    pairs = vertex_of[Forest.unscored(len(vertex_of), tree.children).names]
    # A vertex need not be a subtree, since a must-link comes before its copies.
    is_kept = closes_no_cycle(pairs, n_vertices, Workers())
    children = Forest.from_pairs(pairs[is_kept], n_vertices).children
    n_forced = int(np.count_nonzero(is_kept[: tree.n_forced]))
    return Forest(n_vertices, children, -tree.heights[is_kept], n_forced)


@dataclass(frozen=True)
class FittedTree:
    """What the choice of clusters may look at."""

    tree: Dendrogram
    graph: SimilarityGraph
    samples: Samples
    workers: Workers

    @property
    def weights(self) -> np.ndarray:
        """The total weight of the samples in each vertex."""
        return self.samples.weights

    @property
    def constraints(self) -> Constraints | None:
        """The constraints on the vertices."""
        return self.samples.vertex_constraints

    @cached_property
    def forest(self) -> Forest:
        """The tree over the vertices."""
        return vertex_forest(self.tree, self.graph.vertex_of)

    @cached_property
    def components(self) -> np.ndarray:
        """The graph's component of each vertex. A must-link counts as an edge."""
        components = CsrArrays.of(self.graph.matrix).components()
        if self.constraints is None:
            return components
        return self.constraints.unite_linked(components)

    @cached_property
    def tree_components(self) -> np.ndarray:
        """The clusters under the tree's joins. A full tree on points has just one."""
        rows = np.arange(self.forest.n_leaves - 1)
        n_merges = self.forest.n_leaves - self.tree.n_components
        return self.forest.clusters_of(rows < n_merges)

    @cached_property
    def coarsest_allowed(self) -> np.ndarray:
        """The clusters under the tree's banned rows."""
        rows = np.arange(self.forest.n_leaves - 1)
        return self.forest.clusters_of(rows < len(rows) - self.tree.n_banned)

    @cached_property
    def neighbors(self) -> Ranks | None:
        """The lists of the search. A graph that was given has none."""
        return Ranks.of(self.graph, self.weights, self.workers)

    @cached_property
    def network(self) -> Network:
        """The graph for moves."""
        if self.neighbors is None:
            return self.network_of_weights
        return self.neighbors.network._replace(constraints=self.constraints)

    @property
    def network_of_weights(self) -> Network:
        """The graph's own weights. In a given graph, copies have all the edges too."""
        edges = CsrArrays.of(self.graph.matrix)
        if self.samples.sample_weight is not None and self.neighbors is None:
            scaled = self.weights / weight_unit(self.weights)
            edges, _ = total_weights(self.graph, scaled)
        return Network.of(edges.to_matrix())._replace(constraints=self.constraints)

    @cached_property
    def groups(self) -> np.ndarray:
        """The components of the lists, without the strangers that only fill them."""
        assert self.neighbors is not None
        lists = self.neighbors.lists
        is_own = is_in_own_group(lists.indices, lists.distances)
        if np.array_equal(is_own, lists.indices >= 0):
            return self.network.edges.components()
        edges = listed_edges(lists.indices, np.ones(is_own.shape), is_own)
        return connected_components(edges, directed=False)[1].astype(np.int64)

    @cached_property
    def features(self) -> np.ndarray | None:
        """The principal components of the vertices."""
        return features_of(self.graph.provenance.points, self.workers)

    @cached_property
    def score(self) -> PartitionScore:
        """The score of labels, on the lists that the fit has found."""
        assert self.neighbors is not None
        lists = self.neighbors.lists.take(scored_vertices(len(self.weights)))
        return PartitionScore.of_lists(self.weights, lists, self.features)

    @cached_property
    def dimension(self) -> float:
        """The dimension of the data, by its lists and by its features."""
        assert self.neighbors is not None
        if self.features is None:
            return self.neighbors.dimension
        # The lists of tight groups show too few, so the axes of the variance count too.
        return min(max(self.neighbors.dimension, self._n_axes), self.features.shape[1])

    @property
    def _n_axes(self) -> float:
        """The participation ratio: how many equal variances would be as even."""
        assert self.score.directions is not None
        rows = self.score.directions[:, :-1]
        with serial_blas:
            moments = rows.T @ rows
        return moments.trace() ** 2 / ((moments**2).sum() or 1)

    @property
    def has_shapes(self) -> bool:
        """Whether the data has few dimensions."""
        if self.neighbors is None:
            return False
        points = self.graph.provenance.points
        # Most data shows many dimensions in its lists, which spares the features.
        width = np.inf if points is None else points.width
        if min(self.neighbors.dimension, width) >= FEW_DIMENSIONS:
            return False
        return self.dimension < FEW_DIMENSIONS

    def without_constraints(self) -> "FittedTree":
        """Return the same graph, with a tree of average linkage that ignores them."""
        forest = self.average_linkage(self.graph.matrix)
        vertex_of = self.samples.vertex_of
        tree = forest.to_dendrogram(vertex_of, np.zeros(len(forest.children)))
        return replace(self, tree=tree, samples=replace(self.samples, constraints=None))

    def obey(self, labels: np.ndarray) -> np.ndarray:
        """Unite what must-links connect, and part banned clusters as the tree does."""
        if self.constraints is None:
            return labels
        labels = self.constraints.unite_linked(labels)
        is_parted = self.constraints.breaks_ban(labels)[labels]
        return intersect(labels, np.where(is_parted, self.coarsest_allowed, 0))

    def is_obeyed_by(self, labels: np.ndarray) -> bool:
        """Whether these clusters break no constraint."""
        return self.constraints is None or self.constraints.are_obeyed(labels)

    def subtrees_within(self, labels: np.ndarray) -> np.ndarray:
        """Return the largest subtrees that lie within the clusters."""
        forest = self.forest
        return forest.clusters_of(forest.is_within(labels)[forest.n_leaves :])

    def fill_components(self, labels: np.ndarray) -> np.ndarray:
        """Give each component that has no label that of its neighbour in the tree."""
        order = leaf_order(self.forest.children)
        known = np.flatnonzero(labels[order] >= 0)
        firsts = np.unique(self.components[order], return_index=True)[1]
        beside = known[np.searchsorted(known, firsts).clip(max=len(known) - 1)]
        return np.where(labels < 0, labels[order[beside]][self.components], labels)

    def average_linkage(self, matrix: sparse.csr_array) -> Forest:
        """Grow another tree over the vertices."""
        weights = None
        if self.samples.sample_weight is not None and self.neighbors is None:
            weights = self.weights
        tree = graph_hac(matrix, sample_weight=weights, n_jobs=self.workers.n_threads)
        return Forest.unscored(tree.n_leaves, tree.children)
