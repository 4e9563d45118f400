"""Principal component analysis: rough axes from a sample, and the rows along them."""

import numpy as np
from sklearn.utils.extmath import randomized_svd

from .._core import Workers, serial_blas
from ._metric import Matrix
from ._metric_rows import MetricRows

# So many rows are prepared and projected at a time.
PROJECTED_ROWS = 512


def principal_axes(sample: Matrix, count: int) -> np.ndarray:
    """Return a column for each axis of dense or sparse rows. They are not centred."""
    with serial_blas:
        axes = randomized_svd(sample, count, n_iter=2, random_state=0)[2]
    return np.ascontiguousarray(axes.T)


def project(points: MetricRows, axes: np.ndarray, workers: Workers) -> np.ndarray:
    """Return the coordinates of the points along some axes."""
    chunks = workers.chunks(points.n_points, PROJECTED_ROWS)
    with serial_blas:
        return np.vstack(workers.map(lambda chunk: points.take(chunk) @ axes, chunks))
