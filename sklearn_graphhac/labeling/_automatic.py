"""Choose the clusters without being told how many.

On points they are the candidate of the best score, with two exceptions: in few
dimensions they are shapes, and a single cloud stays whole. A network, or a resolution
that the user gives, has the clusters of great modularity.
"""

from dataclasses import dataclass

import numpy as np

from .._core import cached_property
from ._candidates import Candidates
from ._clouds import split_unless_cloud
from ._fitted import FittedTree
from ._modularity import ModularitySearch
from ._ranks import MOST_NEIGHBORS
from ._shapes import part_at_gaps


@dataclass(frozen=True)
class AutomaticChoice:
    """Labels for the vertices: subtrees, unless it ``refines`` them."""

    fitted: FittedTree
    refines: bool

    @cached_property
    def search(self) -> ModularitySearch:
        """The search for great modularity."""
        return ModularitySearch(self.fitted)

    @cached_property
    def candidates(self) -> Candidates:
        """The partitions that are scored."""
        return Candidates(self.fitted, self.search, self.refines)

    def clusters(self, resolution: float | None = None) -> np.ndarray:
        """Return the clusters at a resolution, or those that the data shows best."""
        fitted = self.fitted
        if resolution is not None or fitted.neighbors is None:
            return self.at(resolution or 1.0)
        weights = fitted.weights
        if len(weights) <= MOST_NEIGHBORS and np.median(weights) >= 2:
            # Each of so few distinct rows lists all others, so only the copies tell.
            return fitted.obey(np.arange(len(weights), dtype=np.int64))
        if not fitted.has_shapes:
            return self.confirm(self.candidates.best())
        labels = self.confirm(part_at_gaps(fitted))
        if not self.refines:
            return labels
        network = fitted.network.within(fitted.groups)
        return network.connected_parts(network.sharpen(labels, fitted.workers))

    def confirm(self, labels: np.ndarray) -> np.ndarray:
        """Part the groups, and undo the splits of those that are single clouds."""
        fitted = self.fitted
        confirmed = fitted.obey(split_unless_cloud(fitted, fitted.groups, labels))
        return confirmed if self.refines else fitted.subtrees_within(confirmed)

    def at(self, resolution: float) -> np.ndarray:
        """Return the clusters of great modularity."""
        search, network = self.search, self.fitted.network
        resolution = network.limit_resolution(resolution)
        if self.refines:
            return search.communities(resolution)
        if self.fitted.neighbors is not None:
            return search.prune(resolution)
        # The subtrees of a spectral tree need not be connected.
        return network.connected_parts(search.prune(resolution))
