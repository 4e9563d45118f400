"""Clusters of great modularity: subtrees, and Louvain's method from there."""

from dataclasses import dataclass

import numpy as np

from .._core import cached_property
from ._fitted import FittedTree
from ._kernels import best_pruning
from ._partitions import Network

# Clusters stay apart if under this share of their weight links them, beyond the stray
# edges that link any two. The quality is about the same from 2% to 4%.
LINKING_SHARE = 0.025
# The moves start from the subtrees that are best at this many times the resolution. A
# tree is most reliable near its leaves, and Louvain's method cannot split a cluster.
FINER_START = 50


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
