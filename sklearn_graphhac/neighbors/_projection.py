"""Rows as coordinates: their principal components, and their offsets from means."""

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import randomized_svd

from .._core import Workers, as_dense, mixing_of, renumber, serial_blas
from ._metric import (
    WITH_MISSING,
    Matrix,
    MatrixView,
    measure_from_means,
    scale_for_squares,
)
from ._metric_rows import MetricRows, fill_missing
from ._rescaling import sample, squares

# The axes are estimated from so many rows.
ROWS_FOR_AXES = 2000
# So many rows are prepared and projected at a time.
PROJECTED_ROWS = 512


def principal_axes(drawn: Matrix, count: int, normalizer: str = "none") -> np.ndarray:
    """Return a column for each axis of dense or sparse rows. They are not centred."""
    with serial_blas:
        axes = randomized_svd(
            drawn,
            count,
            n_iter=2,
            power_iteration_normalizer=normalizer,
            random_state=0,
        )[2]
    return np.ascontiguousarray(axes.T)


def as_coordinates(points: MetricRows) -> MetricRows:
    """Return rows that have means and squares, even if their metric is no norm."""
    if points.metric.norm is not None:
        return points
    rows = points.rows
    if points.metric.name == WITH_MISSING:
        rows = fill_missing(rows)
    elif points.metric.record.is_boolean:
        rows = (rows != 0).astype(np.float32)
    elif (scale := scale_for_squares(max(rows.max(), -rows.min()))) != 1:
        rows = rows.astype(float) * scale
    return MetricRows(rows, points.metric)


def squares_from_means(
    points: MetricRows,
    members: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    workers: Workers,
) -> np.ndarray:
    """Return each member's squared distance from its cluster's mean. Labels rise."""
    points = as_coordinates(points)
    mixing = mixing_of(labels, weights)[1]
    if sparse.issparse(points.rows):
        rows = points.rows.astype(float, copy=False)
        if points.width > rows.nnz:  # the kernel takes memory for every column
            columns = renumber(rows.indices)
            shape = points.n_points, rows.nnz + 1
            rows = sparse.csr_array((rows.data, columns, rows.indptr), shape)
        clusters = mixing.data, mixing.indptr.astype(np.int64)
        return workers.run(measure_from_means, MatrixView(rows), members, *clusters)
    by_member = mixing.tocsc()
    means = np.zeros((mixing.shape[0], points.width))
    chunks = list(workers.chunks(len(labels), PROJECTED_ROWS))
    for chunk in chunks:
        own = slice(labels[chunk][0], labels[chunk][-1] + 1)
        means[own] += by_member[own, chunk] @ points.take(members[chunk])
    offsets = (points.take(members[chunk]) - means[labels[chunk]] for chunk in chunks)
    return np.concatenate(list(map(squares, offsets)))


def principal_components(
    points: MetricRows, count: int, workers: Workers
) -> np.ndarray:
    """Return at most so many dense columns. Dense and sparse rows give the same."""
    points = as_coordinates(points)
    if points.width <= count:
        return as_dense(points.take(slice(None)).astype(float))
    places = np.sort(sample(np.arange(points.n_points), ROWS_FOR_AXES))
    drawn = points.take(places).astype(float)
    # Only the sample's columns count, of the billions that sparse rows may have.
    if sparse.issparse(drawn):
        columns = np.unique(np.append(drawn.nonzero()[1], 0))
        points = MetricRows(points.rows[:, columns], points.metric)
        axes = _centred_axes(drawn[:, columns], count)
    else:
        columns = np.unique(np.append(np.flatnonzero(drawn.any(axis=0)), 0))
        used_axes = _centred_axes(drawn[:, columns], count)
        axes = np.zeros((points.width, used_axes.shape[1]))
        axes[columns] = used_axes
    chunks = workers.chunks(points.n_points, PROJECTED_ROWS)
    with serial_blas:
        return np.vstack(workers.map(lambda chunk: points.take(chunk) @ axes, chunks))


def _centred_axes(drawn: Matrix, count: int) -> np.ndarray:
    """Sparse rows cannot be centred first, so one more axis takes up the mean."""
    # Without a normalizer, a large mean would round the other axes away.
    axes = principal_axes(drawn, count + 1, normalizer="LU")
    with serial_blas:
        along = drawn @ axes
        along -= along.mean(axis=0)
        return axes @ np.linalg.eigh(along.T @ along)[1][:, -count:]
