"""Clusters of great modularity: subtrees, and Louvain's method from there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._fitted import FittedTree
from ._kernels import best_pruning
from ._partitions import Network

# Among k even clusters, modularity at resolution r merges two whose edges to each other
# hold over r / k of the weight of one. So a resolution of this share times k keeps
# clusters apart that under 4% of their weight links, however many there are. The
# quality is the same from 3% to 6%.
LINKING_SHARE = 0.04
# In a few hundred rows, the lists reach across clusters, so more weight links them.
LEAST_RESOLUTION = 0.4
# On a network, the moves start from subtrees at this many times the resolution, since
# its tree is right only near the leaves.
FINER_START = 50


@dataclass(frozen=True)
class ModularitySearch:
    """The search on one tree and its graph, at any resolution."""

    fitted: FittedTree

    @property
    def network(self) -> Network:
        """The graph whose modularity counts."""
        return self.fitted.natural_network

    @cached_property
    def automatic_resolution(self) -> float:
        """What ``resolution="auto"`` stands for."""
        if self.fitted.neighbors is None:
            return 1.0
        shares = self.network.cuts_and_volumes(self.prune(1.0))[1]
        # This is the inverse Simpson index: the count, if the clusters were even.
        effective_count = 1 / (shares @ shares or 1)
        return max(LINKING_SHARE * effective_count, LEAST_RESOLUTION)

    def prune(self, resolution: float) -> np.ndarray:
        """Return the subtrees of greatest modularity."""
        forest = self.fitted.forest
        gains = self.fitted.natural_cuts - resolution * self._expected_cuts
        return forest.clusters_of(best_pruning(forest.children, gains))

    def start(self, resolution: float) -> np.ndarray:
        """Return the subtrees from which the moves start."""
        is_network = self.fitted.neighbors is None
        return self.prune(FINER_START * resolution if is_network else resolution)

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
        return network.edges.components(moved)

    @cached_property
    def _expected_cuts(self) -> np.ndarray:
        """The weight that chance puts between the two sides of each merge."""
        forest = self.fitted.forest
        volumes = forest.sums(self.network.volumes)
        return volumes[forest.children].prod(axis=1) / (volumes[-1] or 1)
