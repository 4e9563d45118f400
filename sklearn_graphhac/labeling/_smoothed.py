"""Clusters of the features, after they are smoothed over the graph.

Topics of texts are broad, overlapping clouds, which k-means finds better than a tree on
the graph does. The steps: principal components, a low-pass filter on the graph as in
"Attributed Graph Clustering via Adaptive Graph Convolution", Ward's linkage for a
start, and Lloyd's iterations. Each step is linear in the rows and the edges.
"""

import numpy as np

from .._core import SMALLEST_POSITIVE, Workers, as_dense, mixing_of
from ..neighbors import WITH_MISSING, MetricRows, fill_missing, principal_axes, project
from ..points import Linkage, Vertices, link
from ._fitted import FittedTree
from ._kernels import assign_to_centers
from ._partitions import Network

# Twice as many components or steps gave the same quality, and took longer.
N_COMPONENTS = 50
SMOOTHING_STEPS = 4
LLOYD_STEPS = 5
# The principal axes are estimated from about so many rows.
ROWS_FOR_AXES = 1000
# Ward's linkage starts from subtrees of up to so many vertices. From single vertices it
# gave the same quality, and took several times as long.
SUBTREE_VERTICES = 32


def has_features(points: MetricRows | None) -> bool:
    """Whether the metric is a norm of the rows, so that their means make sense."""
    if points is None:
        return False
    return points.metric.norm is not None or points.metric.name == WITH_MISSING


def cluster_smoothed_features(fitted: FittedTree, n_clusters: int) -> np.ndarray:
    """Return a label for each vertex. No cluster crosses the components."""
    points = fitted.graph.provenance.points
    assert points is not None
    rows = smooth(_principal_components(points, fitted.workers), fitted.network)
    # Smoothing draws some rows nearer to the middle than others. As in spectral
    # clustering, only their direction from there counts.
    rows -= rows.mean(axis=0)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(min=SMALLEST_POSITIVE)
    labels = _ward_clusters(fitted, rows, n_clusters)
    for _ in range(LLOYD_STEPS):
        centers = mixing_of(labels, fitted.weights)[1] @ rows
        labels = fitted.workers.serial().run(
            assign_to_centers, *fitted.network.edges.pattern, rows, centers, labels
        )
    return labels


def smooth(rows: np.ndarray, network: Network) -> np.ndarray:
    """Replace each row by the weighted mean of its neighbours, a few times."""
    edges = network.edges
    shares = edges.values / network.volumes[edges.sources]
    averaging = edges._replace(values=shares).to_matrix()
    for _ in range(SMOOTHING_STEPS):
        rows = averaging @ rows
    return rows


def _principal_components(points: MetricRows, workers: Workers) -> np.ndarray:
    """Project the rows. Sparse ones cannot be centred first, so neither kind is."""
    n_rows = points.n_points
    if points.metric.name == WITH_MISSING:
        points = MetricRows.fit(fill_missing(points.rows), "euclidean")
    if points.width <= N_COMPONENTS:
        rows = points.take(slice(None)).astype(float)
        return as_dense(rows)
    sample = points.take(slice(None, None, max(1, n_rows // ROWS_FOR_AXES)))
    return project(points, principal_axes(sample.astype(float), N_COMPONENTS), workers)


def _ward_clusters(fitted: FittedTree, rows: np.ndarray, n_clusters: int) -> np.ndarray:
    """Merge small subtrees that share an edge, by Ward's rule on their means."""
    forest = fitted.forest
    # Each cluster is made of several subtrees, so that the features can change it.
    largest = min(SUBTREE_VERTICES, len(rows) // (8 * n_clusters))
    counts = forest.sums(np.ones(len(rows)))[forest.n_leaves :]
    subtrees = forest.clusters_of(counts <= largest)
    sizes, mixing = mixing_of(subtrees, fitted.weights)
    means = mixing @ rows
    points = MetricRows.fit(means, "euclidean")
    touching = fitted.network.unconstrained.contract(subtrees).edges
    merged = link(
        Vertices(points, sizes),
        Linkage.WARD,
        Workers(),  # the rounds are too short to gain from threads
        connectivity=touching,
    )
    is_made = np.arange(len(merged.children)) < len(means) - n_clusters
    return merged.clusters_of(is_made)[subtrees]
