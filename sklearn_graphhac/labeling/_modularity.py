"""Clusters of great modularity at a given resolution.

They are subtrees, or what Louvain's method makes of finer subtrees.
"""

from dataclasses import dataclass

import numpy as np

from .._core import cached_property
from ._fitted import FittedTree
from ._kernels import best_pruning
from ._partitions import Network

# The moves start from the subtrees that are best at this many times the resolution. A
# tree is most reliable near its leaves, and Louvain's method cannot split a cluster.
FINER_START = 50
# Each count of a series is about so many times the last. Resolutions take two steps at
# once, as their clusters are those that suit the data.
STEP = 2**0.25


@dataclass(frozen=True)
class ModularitySearch:
    """The search on one tree and its graph, at any resolution."""

    fitted: FittedTree

    def prune(self, resolution: float) -> np.ndarray:
        """Return the subtrees of greatest modularity, among those that are allowed."""
        forest = self.fitted.forest
        gains = self._cuts - resolution * self._expected_cuts
        gains[: forest.n_forced] = np.inf
        gains[len(gains) - self.fitted.tree.n_banned :] = -np.inf
        return forest.clusters_of(best_pruning(forest.children, gains))

    def series(self, most_clusters: float) -> dict[float, np.ndarray]:
        """Return the subtrees at rising resolutions, from the fewest to so many."""
        fewest = self.prune(self.fitted.forest.n_leaves**-2.0).max()
        resolution = 1.0
        while self.prune(resolution).max() > fewest:
            resolution /= 2
        series = {}
        # At the number of vertices, the least that is expected outweighs most edges.
        while resolution <= self.fitted.forest.n_leaves:
            labels = self.prune(resolution)
            if labels.max() >= most_clusters:
                break
            series[resolution] = labels
            resolution *= STEP**2
        return series

    def communities(self, resolution: float) -> np.ndarray:
        """Run Louvain's method twice from finer subtrees, and then move vertices."""
        labels = self.prune(FINER_START * resolution)
        for _ in range(2):
            labels = self._move_and_merge(labels, resolution)
        return self._move(self.fitted.network, labels, resolution)

    def _move_and_merge(self, labels: np.ndarray, resolution: float) -> np.ndarray:
        """Move vertices, then whole clusters, and so on: Louvain's method."""
        network = self.fitted.network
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
    def _cuts(self) -> np.ndarray:
        """The network's weight between the two sides of each merge."""
        fitted = self.fitted
        return fitted.forest.weights_between(fitted.network.edges, fitted.workers)

    @cached_property
    def _expected_cuts(self) -> np.ndarray:
        """The weight that chance puts between the two sides of each merge."""
        forest = self.fitted.forest
        volumes = forest.sums(self.fitted.network.volumes)
        return volumes[forest.children].prod(axis=1) / (volumes[-1] or 1)
