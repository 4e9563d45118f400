"""Clusters of the features, after they are smoothed over the graph.

Topics of texts are broad, overlapping clouds, which k-means finds better than a tree on
the graph does. The steps: principal components, a low-pass filter on the graph as in
"Attributed Graph Clustering via Adaptive Graph Convolution", Ward's linkage for a
start, and Lloyd's iterations. Each step is linear in the rows and the edges.
"""

from dataclasses import dataclass

import numpy as np

from .._core import SMALLEST_POSITIVE, Workers, mixing_of
from ..neighbors import MetricRows
from ..points import Linkage, Vertices, link
from ..tree import Forest
from ._fitted import FittedTree
from ._kernels import assign_to_centers
from ._partitions import Network

# Twice as many steps gave the same quality, and took longer.
SMOOTHING_STEPS = 4
LLOYD_STEPS = 5


@dataclass(frozen=True)
class FeatureStart:
    """The smoothed rows, and Ward's tree on them, which serve any count."""

    fitted: FittedTree
    rows: np.ndarray
    subtrees: np.ndarray  # of the fitted tree, which are the leaves of Ward's
    merged: Forest

    @classmethod
    def of(cls, fitted: FittedTree, n_clusters: int = 1) -> "FeatureStart":
        """Prepare for so many clusters. All counts up to the root of n are alike."""
        assert fitted.features is not None
        rows = smooth(fitted.features, fitted.network)
        # Smoothing draws some rows nearer to the middle than others. As in spectral
        # clustering, only their direction from there counts.
        rows -= rows.mean(axis=0)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(min=SMALLEST_POSITIVE)

        # Each cluster is made of several subtrees, so that the features can change it.
        # From single vertices, the quality was the same, and the time far longer.
        largest = len(rows) / (8 * max(n_clusters, len(rows) ** 0.5))
        forest = fitted.forest
        counts = forest.sums(np.ones(len(rows)))[forest.n_leaves :]
        subtrees = forest.clusters_of(counts <= largest)
        sizes, mixing = mixing_of(subtrees, fitted.weights)
        merged = link(
            Vertices(MetricRows.fit(mixing @ rows, "euclidean"), sizes),
            Linkage.WARD,
            Workers(),  # the rounds are too short to gain from threads
            connectivity=fitted.network.unconstrained.contract(subtrees).edges,
        )
        return cls(fitted, rows, subtrees, merged)

    def cut(self, n_clusters: int) -> np.ndarray:
        """Cut Ward's tree. No cluster crosses the components."""
        merged = self.merged
        is_made = np.arange(len(merged.children)) < merged.n_leaves - n_clusters
        return merged.clusters_of(is_made)[self.subtrees]

    def improve(self, labels: np.ndarray) -> np.ndarray:
        """Take steps of k-means, and then move vertices on the graph."""
        network, workers = self.fitted.network, self.fitted.workers
        for _ in range(LLOYD_STEPS):
            centers = mixing_of(labels, self.fitted.weights)[1] @ self.rows
            labels = workers.serial().run(
                assign_to_centers, *network.edges.pattern, self.rows, centers, labels
            )
        return network.move(labels, workers)


def smooth(rows: np.ndarray, network: Network) -> np.ndarray:
    """Replace each row by the weighted mean of its neighbours, a few times."""
    edges = network.edges
    shares = edges.values / network.volumes[edges.sources]
    averaging = edges._replace(values=shares).to_matrix()
    for _ in range(SMOOTHING_STEPS):
        rows = averaging @ rows
    return rows
