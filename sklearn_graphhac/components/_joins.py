"""Join the components of a forest, near ones first."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import randomized_svd

from .._core import Workers, serial_blas
from ..neighbors import WITH_MISSING, Points, fill_missing
from ..points import Linkage, Vertices, link
from ..tree import Forest

# Many centroids are projected, so that a k-d tree finds near ones in near-linear time.
# Both numbers can change the order of the joins, but no merge.
MANY_CENTROIDS = 2000
PROJECTED_WIDTH = 4
# Dense rows are widened to float64 in pieces of this many values.
PIECE_VALUES = 1 << 23


def join_near_first(
    forest: Forest, points: Points | None, vertex_sizes: np.ndarray, workers: Workers
) -> np.ndarray | None:
    """Return the children of Ward's tree on the centroids; None without features."""
    if points is None or forest.n_components <= 2:
        return None
    tree = ward_tree_of_clusters(forest.components, points, vertex_sizes, workers)
    return tree.children


def ward_tree_of_clusters(
    labels: np.ndarray, points: Points, vertex_sizes: np.ndarray, workers: Workers
) -> Forest:
    """Return Ward's tree on the centroids of the clusters."""
    sizes = np.bincount(labels, vertex_sizes)
    shares = vertex_sizes / sizes[labels]
    mixing = sparse.csr_array((shares, (labels, np.arange(len(shares)))))
    is_projected = len(sizes) > MANY_CENTROIDS and (
        sparse.issparse(points.rows) or points.width > PROJECTED_WIDTH
    )
    sums = sum(mixing[:, chunk] @ rows for chunk, rows in _pieces(points, is_projected))
    everything = np.arange(len(sizes))
    centroids = Points.fit(_canonical(sums), "euclidean", everything)
    return link(Vertices(centroids, sizes), Linkage.WARD, Workers(workers.n_threads))


def _pieces(points: Points, is_projected: bool) -> Iterator[tuple[slice, Any]]:
    """Yield the prepared rows, or their projections, piece by piece."""
    n_rows = points.n_points
    width = points.rows.shape[1]
    is_whole = sparse.issparse(points.rows) or points.metric.name == WITH_MISSING
    sampled = slice(None, None, max(1, n_rows // MANY_CENTROIDS))
    axes = None
    length = n_rows if is_whole else max(1, PIECE_VALUES // width)
    for chunk in Workers().chunks(n_rows, length):
        rows = points.take(chunk)
        if points.metric.name == WITH_MISSING:
            rows = fill_missing(rows)
        if is_projected and sparse.issparse(rows):
            rows = rows[:, np.unique(np.append(rows[sampled].indices, 0))]
        if is_projected:
            with serial_blas:
                if axes is None:
                    axes = _principal_axes(
                        rows[sampled] if is_whole else points.take(sampled)
                    )
                rows = rows @ axes.T
        yield chunk, rows


def _principal_axes(sample: Any) -> np.ndarray:
    sample = sample.astype(float)
    if not sparse.issparse(sample):
        sample -= sample.mean(axis=0)
    return randomized_svd(sample, PROJECTED_WIDTH, n_iter=2, random_state=0)[2]


def _canonical(centroids: Any) -> Any:
    if sparse.issparse(centroids):
        centroids.sum_duplicates()
        return centroids
    return np.ascontiguousarray(centroids)
