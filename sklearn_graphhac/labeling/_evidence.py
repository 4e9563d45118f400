"""Tell clusters from the pieces into which any method cuts a single cloud.

A component of the neighbour graph has clusters if their borders are thin, or run
through valleys of the density, or if some subtree lies behind a bottleneck. Each sign
finds real clusters that the other two miss. The limits lie just beyond what chance gave
on Gaussian and uniform noise, of 100 to 40,000 rows in 2 to 384 dimensions.
"""

from dataclasses import dataclass

import numpy as np

from .._core import cached_property
from ._fitted import FittedTree
from ._kernels import heaviest_below, sum_below
from ._partitions import intersect
from ._ranks import Ranks

# A subtree lies behind a bottleneck if all the weight that leaves it is under this
# share of the heaviest merge inside it.
BOTTLENECK_SHARE = 0.5
# In a valley, the log of the density is this much lower than in the clusters beside it.
LEAST_DEPTH = 0.2
# In fewer dimensions than these, chance makes deeper valleys, in inverse proportion.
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
            margins = self.valley_margins(labels, self._components)
            keeps |= np.bincount(self._components, margins) > 0
            keeps |= self._has_bottleneck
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
    def _has_bottleneck(self) -> np.ndarray:
        forest = self.fitted.forest
        cuts = self.fitted.trimmed_cuts
        degrees = self.ranks.trimmed_network.edges.to_matrix().sum(axis=1)
        leaving = forest.sums(degrees) - 2 * sum_below(forest.children, cuts)
        is_behind = leaving < BOTTLENECK_SHARE * heaviest_below(forest.children, cuts)
        # Little leaves a subtree that is nearly all of its component, too.
        component_of = forest.maxima(self._components)
        counts = forest.sums(np.ones(forest.n_leaves))
        is_behind &= counts >= self.ranks.lists.length
        is_behind &= counts <= self._counts[component_of] / 2 + 1
        is_behind &= forest.is_within(self._components)
        return np.bincount(component_of, is_behind) > 0

    def valley_margins(self, labels: np.ndarray, coarser: np.ndarray) -> np.ndarray:
        """Return a term for each vertex. A positive sum of them shows valleys.

        Only the borders inside the ``coarser`` clusters count. They are valleys if the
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
