"""Choose the clusters without being told how many."""

from dataclasses import dataclass

import numpy as np

from .._core import cached_property
from ._evidence import Evidence
from ._fitted import FittedTree
from ._modularity import ModularitySearch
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
