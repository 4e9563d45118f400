"""Choose the clusters without being told how many.

They are clusters of great modularity: subtrees, and Louvain's method from there. But
any method cuts a single cloud into pieces, so they also need evidence.

A component of the neighbour graph has clusters if their borders are thin or sparse, or
if some subtree is isolated. Each sign finds real clusters that the other two miss. The
limits lie just beyond what chance gave on Gaussian and uniform noise, of 100 to
40,000 rows in 2 to 384 dimensions.
"""

from dataclasses import dataclass

import numpy as np

from .._core import cached_property
from ._fitted import FittedTree
from ._kernels import best_pruning
from ._partitions import Network, intersect
from ._ranks import Ranks
from ._shapes import part_at_gaps

# Clusters stay apart if under this share of their weight links them, beyond the stray
# edges that link any two. The quality is about the same from 2% to 4%.
LINKING_SHARE = 0.025
# The moves start from the subtrees that are best at this many times the resolution. A
# tree is most reliable near its leaves, and Louvain's method cannot split a cluster.
FINER_START = 50
# A subtree is isolated if all the weight that leaves it is under this
# share of the heaviest merge inside it.
ISOLATED_SHARE = 0.5
# On a sparse border, the log of the density is this much lower than in the clusters.
LEAST_DEPTH = 0.2
# In fewer dimensions than these, chance makes sparser borders, in inverse proportion.
STEADY_DIMENSIONS = 4
# The borders of a cloud's pieces hold more than this share of the weight that chance
# would put between them, if it has many dimensions.
THIN_SHARE = 0.7
# The share falls with the dimension, and is half as large at this one.
DIMENSION_OF_HALF_SHARE = 9
# To be judged, a component must fill so many lists for each dimension, within these
# bounds. In a smaller one, real clusters show no sign either.
LISTS_PER_DIMENSION = 3
BOUNDS_ON_LISTS = (6, 12)


@dataclass(frozen=True)
class ModularitySearch:
    """The search on one tree and its graph, at any resolution."""

    fitted: FittedTree

    @property
    def network(self) -> Network:
        """The graph whose modularity counts."""
        return self.fitted.trimmed_network

    @cached_property
    def automatic_resolution(self) -> float:
        """What ``resolution="auto"`` stands for.

        Among k even clusters, a resolution r merges two if over r / k of the weight of
        one leads to the other. Stray edges that hold a share s of all weight lead about
        s / k there. The best pruning at resolution 1 gives a first idea of k and s.
        """
        if self.fitted.neighbors is None:
            return 1.0
        cuts, volumes = self.network.cuts_and_volumes(self.prune(1.0))
        # This is the inverse Simpson index, to which tiny clusters add little.
        count = 1 / (volumes @ volumes or 1)
        # Of the stray edges, one in k happens to stay inside its cluster.
        stray_share = cuts.sum() / (1 - 1 / count) if count > 1 else 0
        return stray_share + LINKING_SHARE * count

    def prune(self, resolution: float) -> np.ndarray:
        """Return the subtrees of greatest modularity, among those that are allowed."""
        forest = self.fitted.forest
        gains = self.fitted.trimmed_cuts - resolution * self._expected_cuts
        gains[: forest.n_forced] = np.inf
        gains[len(gains) - self.fitted.tree.n_banned :] = -np.inf
        return forest.clusters_of(best_pruning(forest.children, gains))

    def start(self, resolution: float) -> np.ndarray:
        """Return the subtrees from which the moves start."""
        return self.prune(FINER_START * resolution)

    def improve(
        self, network: Network, labels: np.ndarray, resolution: float
    ) -> np.ndarray:
        """Run Louvain's method twice, and end with moves of single vertices."""
        for _ in range(2):
            labels = self.move_and_merge(network, labels, resolution)
        return self._move(network, labels, resolution)

    def move_and_merge(
        self, network: Network, labels: np.ndarray, resolution: float
    ) -> np.ndarray:
        """Move vertices, then whole clusters, and so on: Louvain's method."""
        cluster_of = np.arange(len(labels))
        while True:
            moved = self._move(network, labels, resolution)
            cluster_of = moved[cluster_of]
            labels = np.arange(moved.max() + 1)
            if len(labels) == len(moved):
                return cluster_of
            network = network.contract(moved)

    def _move(
        self, network: Network, labels: np.ndarray, resolution: float
    ) -> np.ndarray:
        """Move vertices, and part what their leaving has disconnected."""
        workers = self.fitted.workers
        moved = network.move(labels, workers, resolution, keeps_clusters=False)
        return network.connected_parts(moved)

    @cached_property
    def _expected_cuts(self) -> np.ndarray:
        """The weight that chance puts between the two sides of each merge."""
        forest = self.fitted.forest
        volumes = forest.sums(self.network.volumes)
        return volumes[forest.children].prod(axis=1) / (volumes[-1] or 1)


@dataclass(frozen=True)
class Evidence:
    """The signs of clusters in each component."""

    fitted: FittedTree
    ranks: Ranks

    def confirm(self, labels: np.ndarray) -> np.ndarray:
        """Part the components, and make one cluster of each that shows no more."""
        n_listed = self.ranks.lists.length
        least_lists = np.clip(
            LISTS_PER_DIMENSION * self.ranks.dimension, *BOUNDS_ON_LISTS
        )
        keeps = self._counts < least_lists * n_listed
        keeps |= self._has_thin_borders(labels)
        if not keeps.all():
            margins = self.sparse_border_margins(labels, self._components)
            keeps |= np.bincount(self._components, margins) > 0
            keeps |= self._has_isolated_subtree
        if len(self._counts) > 1:  # a well-parted group within one list stays whole
            keeps &= self._counts > n_listed
        return intersect(self._components, np.where(keeps[self._components], labels, 0))

    @cached_property
    def _components(self) -> np.ndarray:
        return self.ranks.trimmed_network.edges.components()

    @cached_property
    def _counts(self) -> np.ndarray:
        return np.bincount(self._components)

    def _has_thin_borders(self, labels: np.ndarray) -> np.ndarray:
        """Whether less weight crosses the borders than those of a cloud's pieces."""
        network = self.ranks.trimmed_network
        clusters = intersect(self._components, labels)
        component_of = np.empty(clusters.max() + 1, np.int64)
        component_of[clusters] = self._components
        cuts, volumes = network.cuts_and_volumes(clusters)
        totals = np.maximum(np.bincount(component_of, volumes), 1e-300)
        shares = volumes / totals[component_of]
        crossing = np.bincount(component_of, cuts) / totals
        inside_by_chance = np.bincount(component_of, shares**2)
        # The larger a piece is, the less of it is within a list's reach of its border.
        dimension = self.ranks.dimension
        typical_sizes = np.maximum(inside_by_chance * self._counts, 1)
        at_border = (self.ranks.lists.length / typical_sizes) ** (1 / dimension)
        thin = THIN_SHARE * dimension / (dimension + DIMENSION_OF_HALF_SHARE)
        return crossing < thin * at_border * (1 - inside_by_chance)

    @cached_property
    def _has_isolated_subtree(self) -> np.ndarray:
        forest = self.fitted.forest
        cuts = self.fitted.trimmed_cuts
        degrees = self.ranks.trimmed_network.edges.to_matrix().sum(axis=1)
        leaving = forest.sums(degrees) - 2 * forest.below(cuts, takes_greatest=False)
        is_isolated = leaving < ISOLATED_SHARE * forest.below(cuts, takes_greatest=True)
        # Little leaves a subtree that is nearly all of its component, too.
        component_of = forest.maxima(self._components)
        counts = forest.sums(np.ones(forest.n_leaves))
        is_isolated &= counts >= self.ranks.lists.length
        is_isolated &= counts <= self._counts[component_of] / 2 + 1
        is_isolated &= forest.is_within(self._components)
        return np.bincount(component_of, is_isolated) > 0

    def sparse_border_margins(
        self, labels: np.ndarray, coarser: np.ndarray
    ) -> np.ndarray:
        """Return a term for each vertex. A positive sum of them shows sparse borders.

        Only the borders inside the ``coarser`` clusters count. They are sparse if the
        vertices that list a neighbour across them are the sparser ones.
        """
        ranks = self.ranks
        indices = ranks.lists.indices
        is_across = (labels[indices] != labels[:, None]) & (indices >= 0)
        is_across &= coarser[indices] == coarser[:, None]
        across = (is_across * ranks.rank_weights).sum(axis=1)
        usual = np.bincount(labels, ranks.log_radii) / np.bincount(labels)
        # The density falls with the radius to the power of the dimension.
        depths = ranks.dimension * (ranks.log_radii - usual[labels])
        least = LEAST_DEPTH * max(1, STEADY_DIMENSIONS / ranks.dimension)
        return across * (depths - least)


@dataclass(frozen=True)
class AutomaticChoice:
    """Labels for the vertices: subtrees, unless it ``refines`` them."""

    fitted: FittedTree
    refines: bool

    @cached_property
    def search(self) -> ModularitySearch:
        """The search for great modularity."""
        return ModularitySearch(self.fitted)

    def clusters(self, resolution: float | None = None) -> np.ndarray:
        """Return the clusters at a resolution, or those that the data shows best."""
        search = self.search
        lists = self.fitted.neighbors
        if resolution is None and lists is not None and lists.has_few_dimensions:
            labels = self.confirm(part_at_gaps(self.fitted))
            if not self.refines:
                return labels
            moved = search.network.sharpen(labels, self.fitted.workers)
            return search.network.connected_parts(moved)
        if resolution is None:
            return self.confirm(self._at(search.automatic_resolution))
        return self._at(resolution)

    def confirm(self, labels: np.ndarray) -> np.ndarray:
        """Undo the splits of the components that show no clusters."""
        if self.evidence is None:
            return labels
        confirmed = self.fitted.obey(self.evidence.confirm(labels))
        return confirmed if self.refines else self.fitted.subtrees_within(confirmed)

    def connect(self, subtrees: np.ndarray) -> np.ndarray:
        """Part the subtrees that are not connected, as a spectral tree's may be."""
        if self.fitted.neighbors is not None:
            return subtrees
        return self.search.network.connected_parts(subtrees)

    def _at(self, resolution: float) -> np.ndarray:
        if not self.refines:
            return self.connect(self.search.prune(resolution))
        start = self.search.start(resolution)
        return self.search.improve(self.search.network, start, resolution)

    @cached_property
    def evidence(self) -> Evidence | None:
        """None on a network, which has no densities."""
        lists = self.fitted.neighbors
        return None if lists is None else Evidence(self.fitted, lists)
