"""Tell clusters from the pieces into which any method cuts a single cloud.

A component of the neighbour graph has clusters if it has a bottleneck, or if the
borders between its clusters run through valleys of the density. The limits lie just
beyond what chance gave on Gaussian and uniform noise, of 100 to 5,000 rows in 2 to 384
dimensions.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._fitted import FittedTree
from ._kernels import heaviest_below, sum_below
from ._partitions import intersect
from ._ranks import RankedNeighbors

# A subtree lies behind a bottleneck if all the weight that leaves it is under this
# share of the heaviest merge inside it.
BOTTLENECK_SHARE = 2 / 3
# In a valley, the log of the density is this much lower than in the clusters beside it.
LEAST_DEPTH = 0.2
# In fewer dimensions than these, chance makes deeper valleys, in inverse proportion.
STEADY_DIMENSIONS = 3
# To show valleys, a component needs the vertices of so many lists for each dimension.
# In a smaller one, real clusters have none either, so it keeps its clusters.
LISTS_PER_DIMENSION = 3


@dataclass(frozen=True)
class Evidence:
    """The signs of clusters in each component."""

    fitted: FittedTree
    lists: RankedNeighbors

    def confirm(self, labels: np.ndarray) -> np.ndarray:
        """Part the components, and make one cluster of each that shows no more."""
        n_listed = self.lists.indices.shape[1]
        keeps = self._counts < LISTS_PER_DIMENSION * n_listed * self.lists.dimension
        keeps |= self._has_bottleneck
        if not keeps.all():
            margins = self.valley_margins(labels, self._components)
            keeps |= np.bincount(self._components, margins) > 0
        if len(self._counts) > 1:  # a well-parted group within one list stays whole
            keeps &= self._counts > n_listed
        return intersect(self._components, np.where(keeps[self._components], labels, 0))

    @cached_property
    def _components(self) -> np.ndarray:
        return self.lists.natural_network.edges.components()

    @cached_property
    def _counts(self) -> np.ndarray:
        return np.bincount(self._components)

    @cached_property
    def _has_bottleneck(self) -> np.ndarray:
        forest = self.fitted.forest
        cuts = self.fitted.natural_cuts
        degrees = self.lists.natural_network.edges.to_matrix().sum(axis=1)
        leaving = forest.sums(degrees) - 2 * sum_below(forest.children, cuts)
        is_behind = leaving < BOTTLENECK_SHARE * heaviest_below(forest.children, cuts)
        # Little leaves a subtree that is nearly all of its component, too.
        component_of = forest.maxima(self._components)
        counts = forest.sums(np.ones(forest.n_leaves))
        is_behind &= counts >= self.lists.indices.shape[1]
        is_behind &= counts <= self._counts[component_of] / 2 + 1
        is_behind &= self.fitted.is_within(self._components)
        return np.bincount(component_of, is_behind) > 0

    def valley_margins(self, labels: np.ndarray, coarser: np.ndarray) -> np.ndarray:
        """Return a term for each vertex. A positive sum of them shows valleys.

        Only the borders inside the ``coarser`` clusters count. They are valleys if the
        vertices that list a neighbour across them are the sparser ones.
        """
        lists = self.lists
        is_across = (labels[lists.indices] != labels[:, None]) & (lists.indices >= 0)
        is_across &= coarser[lists.indices] == coarser[:, None]
        across = (is_across * lists.rank_weights).sum(axis=1)
        usual = np.bincount(labels, lists.log_radii) / np.bincount(labels)
        # The density falls with the radius to the power of the dimension.
        depths = lists.dimension * (lists.log_radii - usual[labels])
        least = LEAST_DEPTH * max(1, STEADY_DIMENSIONS / lists.dimension)
        return across * (depths - least)
