"""The centroids of clusters: as they are, or in a few principal components."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import randomized_svd

from .._core import Workers, serial_blas
from ..neighbors import WITH_MISSING, Matrix, Points, fill_missing

# Many centroids are projected, so that a k-d tree finds near ones in near-linear time.
# Both numbers can change the order of the joins, but no merge.
MANY_CENTROIDS = 2000
PROJECTED_WIDTH = 4
# Dense rows are widened to float64 in pieces of so many values: to be added up, and to
# be projected.
SUMMED_VALUES = 1 << 23
PROJECTED_VALUES = 1 << 17


def is_projected(points: Points, n_clusters: int) -> bool:
    """Whether so many centroids of these points are projected."""
    is_wide = sparse.issparse(points.rows) or points.width > PROJECTED_WIDTH
    return n_clusters > MANY_CENTROIDS and is_wide


def mixing_of(labels: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, Any]:
    """Return each cluster's size, and the matrix that takes rows to their means."""
    totals = np.bincount(labels, sizes)
    shares = sizes / totals[labels]
    return totals, sparse.csr_array((shares, (labels, np.arange(len(shares)))))


def find_centroids(
    labels: np.ndarray, points: Points, vertex_sizes: np.ndarray, workers: Workers
) -> tuple[Matrix, np.ndarray]:
    """Return the centroid and the size of each cluster."""
    sizes, mixing = mixing_of(labels, vertex_sizes)
    if points.metric.name == WITH_MISSING:
        points = Points(fill_missing(points.rows), points.metric)
    if is_projected(points, len(sizes)):
        with serial_blas:
            return mixing @ _project(points, workers), sizes
    if sparse.issparse(points.rows):
        centroids = mixing @ points.rows
        centroids.sum_duplicates()
        return centroids, sizes
    pieces = workers.chunks(points.n_points, max(1, SUMMED_VALUES // points.width))
    centroids = sum(mixing[:, piece] @ points.take(piece) for piece in pieces)
    return np.ascontiguousarray(centroids), sizes


def _project(points: Points, workers: Workers) -> np.ndarray:
    step = max(1, points.n_points // MANY_CENTROIDS)
    sample = points.take(slice(None, None, step)).astype(float)
    if sparse.issparse(sample):
        return _project_sparse(points.rows, sample)
    axes = _principal_axes(sample - sample.mean(axis=0))
    pieces = workers.chunks(points.n_points, max(1, PROJECTED_VALUES // points.width))
    return np.vstack(workers.map(lambda piece: points.take(piece) @ axes, pieces))


def _project_sparse(rows: Any, sample: Any) -> np.ndarray:
    """Only the sample's columns count, of the billions that X may have."""
    columns = np.unique(np.append(sample.indices, 0))
    axes = _principal_axes(sample[:, columns])
    if rows.shape[1] > rows.nnz:
        return rows[:, columns] @ axes
    in_all_columns = np.zeros((rows.shape[1], axes.shape[1]))
    in_all_columns[columns] = axes
    return rows @ in_all_columns


def _principal_axes(sample: Any) -> np.ndarray:
    return randomized_svd(sample, PROJECTED_WIDTH, n_iter=2, random_state=0)[2].T
