"""Join the components of a forest, near ones first."""

import numpy as np

from .._core import Workers
from ..neighbors import Matrix, Metric, Points, search_exactly
from ..points import Linkage, Vertices, link
from ..tree import Forest
from ._centroids import find_centroids, is_projected, mixing_of

# More projected centroids than these are first gathered around so many of them. Ward's
# linkage of all would take longer than the whole search for duplicates. Both numbers
# can change the order of the joins, but no merge.
MOST_LINKED_CENTROIDS = 10_000
N_GROUPS = 1000


def join_near_first(
    forest: Forest, points: Points | None, vertex_sizes: np.ndarray, workers: Workers
) -> np.ndarray | None:
    """Return the children of Ward's tree on the centroids; None without features."""
    if points is None or forest.n_components <= 2:
        return None
    centroids, sizes = find_centroids(forest.components, points, vertex_sizes, workers)
    if len(sizes) <= MOST_LINKED_CENTROIDS or not is_projected(points, len(sizes)):
        return _ward_tree(centroids, sizes, workers).children
    within = Forest.balanced(_gather(centroids, sizes, workers))
    group_sizes, mixing = mixing_of(within.components, sizes)
    above = _ward_tree(mixing @ centroids, group_sizes, workers)
    return within.with_rows_above(above.children)


def ward_tree_of_clusters(
    labels: np.ndarray, points: Points, vertex_sizes: np.ndarray, workers: Workers
) -> Forest:
    """Return Ward's tree on the centroids of the clusters."""
    return _ward_tree(*find_centroids(labels, points, vertex_sizes, workers), workers)


def _ward_tree(centroids: Matrix, sizes: np.ndarray, workers: Workers) -> Forest:
    points = Points.fit(centroids, "euclidean", np.arange(len(sizes)))
    return link(Vertices(points, sizes), Linkage.WARD, Workers(workers.n_threads))


def _gather(centroids: np.ndarray, sizes: np.ndarray, workers: Workers) -> np.ndarray:
    """Group the centroids by the nearest of some. Those that fit worst stay alone."""
    metric = Metric.fit("euclidean", centroids)
    rows = metric.prepare(centroids)
    leaders = Points(rows[:: len(sizes) // N_GROUPS].copy(), metric)
    found = search_exactly(leaders, rows, 1, Workers(workers.n_threads))
    groups = found.indices[:, 0].astype(np.int64)
    # Ward's distance from a large group grows with the root of a cluster's size.
    misfits = found.distances[:, 0] * np.sqrt(sizes)
    alone = np.argsort(misfits, kind="stable")[-N_GROUPS:]
    groups[alone] = leaders.n_points + np.arange(len(alone))
    return np.unique(groups, return_inverse=True)[1]
