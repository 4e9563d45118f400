"""Transform rows so that a metric becomes a plain norm, or compares floats or sets."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._core import serial_blas
from .._rescaling import row_chunks, squares
from ._kernels import (
    MatrixView,
    SetMetric,
    distances_from_counts,
    divide_by_lengths,
    squared_lengths,
)
from ._records import Preparation

# Up to here, the haversine formula and the chords agree in 12 decimals.
LARGEST_ANGLE = 1000.0
# Values between this and its inverse have squares that are far from the ends of
# float64.
MODERATE = 1e100


def _varies(X: np.ndarray, axis: int) -> np.ndarray:
    """Whether the values along an axis differ by more than their rounding."""
    low = X.min(axis=axis).astype(float)
    high = X.max(axis=axis).astype(float)
    # Small integers are exact, however near they lie.
    is_whole = (high - low >= 1) & (np.maximum(high, -low) < 2**24)
    return is_whole | (high - low > 4 * np.finfo(X.dtype).eps * np.maximum(high, -low))


def variances_of(X: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """Return the unbiased variance of each column. A weight counts as so many rows."""
    if weights is None:
        return X.var(axis=0, ddof=1)
    shares = weights / weights.sum()
    return shares @ (X - shares @ X) ** 2 * _bessel_factor(weights)


def covariance_of(X: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """Return the unbiased covariance of the columns, likewise."""
    if weights is None:
        return np.atleast_2d(np.cov(X, rowvar=False))
    covariance = np.cov(X, rowvar=False, ddof=0, aweights=weights / weights.sum())
    return np.atleast_2d(covariance) * _bessel_factor(weights)


def _bessel_factor(weights: np.ndarray) -> float:
    """Weights that add up to less than the number of rows are shares, and no counts."""
    n_rows = max(weights.sum(), len(weights))
    return n_rows / (n_rows - 1)


def fit_whitening(
    preparation: Preparation | None,
    X: np.ndarray,
    scale: float,
    weights: np.ndarray | None,
) -> np.ndarray:
    """Return the whitening of the scaled rows. Constant directions are left out."""
    if len(X) == 1:
        return np.ones(X.shape[1])
    varies = _varies(X, axis=0)
    X = X.astype(float) * scale
    deviations = np.sqrt(variances_of(X, weights))
    scales = 1 / np.where(varies & (deviations > 0), deviations, np.inf)
    if preparation == Preparation.STANDARDIZED:
        return scales
    # On several threads, OpenBLAS crashes on the covariance of 20,000 features.
    with serial_blas:
        covariance = covariance_of(X * scales, weights)
    variances, axes = np.linalg.eigh(covariance)
    variances[variances <= 1e-12 * variances.max()] = np.inf
    return scales[:, None] * axes / np.sqrt(variances)


def unit_rows(X: Any, centered: bool) -> Any:
    """Return rows of length 1. Rows of zeros point along one more column."""
    if sparse.issparse(X):
        units = _with_zero_rows_marked(X)
        divide_by_lengths(MatrixView(units), units.data)
        return units
    units = np.zeros((len(X), X.shape[1] + 1))
    body = units[:, :-1]
    if not centered:
        body[:] = X
        units[:, -1] = divide_by_lengths(MatrixView(units), units.ravel())
        return units
    largest = np.maximum(X.max(axis=1), -X.min(axis=1))[:, None]
    np.divide(X, largest, out=body, where=largest > 0, dtype=float)
    body -= body.mean(axis=1, keepdims=True)
    body[~_varies(X, axis=1)] = 0
    lengths = np.sqrt(squared_lengths(MatrixView(units)))
    units[:, -1] = lengths == 0
    body /= np.where(lengths > 0, lengths, 1)[:, None]
    return units


def _with_zero_rows_marked(X: Any) -> sparse.csr_array:
    """Return a copy of sparse rows with one more column, in which empty ones have 1."""
    n_rows, width = X.shape
    is_empty = np.diff(X.indptr) == 0
    if not is_empty.any():
        arrays = X.data, X.indices, X.indptr
        return sparse.csr_array(arrays, (n_rows, width + 1), copy=True)
    marks = sparse.csr_array(is_empty[:, None].astype(float))
    return sparse.csr_array(sparse.hstack([X, marks], format="csr"))


def has_moderate_rows(X: np.ndarray) -> bool:
    """Whether float64 holds the squared length of each row."""
    if X.dtype == np.float32:
        return True
    largest = np.maximum(X.max(axis=1), -X.min(axis=1))
    return bool(
        np.all((largest < MODERATE) & ((largest > 1 / MODERATE) | (largest == 0)))
    )


def unit_transforms(X: np.ndarray, centered: bool) -> np.ndarray:
    """Return the scale, shift and extra column that make moderate rows unit rows."""
    transforms = np.zeros((len(X), 3))
    for chunk in row_chunks(X):
        rows = X[chunk].astype(float)
        means = np.zeros(len(rows))
        if centered:
            means = rows.mean(axis=1)
            rows -= means[:, None]
            rows[~_varies(X[chunk], axis=1)] = 0
        lengths = np.sqrt(squares(rows))
        scales = 1 / np.where(lengths > 0, lengths, np.inf)
        transforms[chunk] = np.column_stack([scales, means * scales, lengths == 0])
    return transforms


def without_whole_turns(places: np.ndarray) -> np.ndarray:
    """Reduce angles so large that the difference of two would lose its digits."""
    is_large = np.abs(places) > LARGEST_ANGLE
    if not is_large.any():
        return places
    places = places.astype(float)
    return np.where(is_large, np.arctan2(np.sin(places), np.cos(places)), places)


def on_unit_sphere(places: np.ndarray) -> np.ndarray:
    """Return unit vectors, whose chords are in the order of the places' arcs."""
    latitudes, longitudes = places.astype(float).T
    radii = np.cos(latitudes)
    return np.column_stack(
        [radii * np.cos(longitudes), radii * np.sin(longitudes), np.sin(latitudes)]
    )


def arcs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the haversine distances between places, which lie along the last axis."""
    first = first.astype(float, copy=False)
    second = second.astype(float, copy=False)
    sines = np.sin(0.5 * (first - second))
    cosines = np.cos(first[..., 0]) * np.cos(second[..., 0])
    squares = sines[..., 0] ** 2 + cosines * sines[..., 1] * sines[..., 1]
    return 2 * np.arcsin(np.sqrt(squares.clip(0, 1)))


def rank_codes(X: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Replace each value by its place among sorted codes, or by -1."""
    if X.dtype != codes.dtype:  # NumPy would compare them as floats
        X = X.astype(object)
        codes = codes.astype(object)
    places = np.searchsorted(codes, X).clip(max=len(codes) - 1)
    return np.where(codes[places] == X, places, -1).astype(float)


def count_members(rows: sparse.csr_array) -> np.ndarray:
    """Return the size of each set."""
    return np.diff(rows.indptr).astype(float)


def as_members(
    first: Any, second: Any, with_values: bool = False
) -> list[sparse.csr_array]:
    """Return both as rows of ones, over the columns or (column, value) pairs in use."""
    both = sparse.csr_array(first), sparse.csr_array(second)
    keys = [rows.indices for rows in both]
    if with_values:  # a complex number holds a pair, and np.unique can sort those
        keys = [rows.indices + 1j * rows.data for rows in both]
    used, places = np.unique(np.concatenate(keys), return_inverse=True)
    return [
        sparse.csr_array(
            (np.ones(rows.nnz), columns, rows.indptr), (rows.shape[0], len(used) + 1)
        )
        for rows, columns in zip(both, np.split(places, [both[0].nnz]), strict=True)
    ]


def set_distances(first: Any, second: Any, metric: SetMetric) -> np.ndarray:
    """Return all distances between two lists of rows."""
    width = first.shape[1]
    if not sparse.issparse(first):
        left = (first != 0).astype(float)
        right = (second != 0).astype(float)
        return distances_from_counts(
            metric, left @ right.T, left.sum(axis=1), right.sum(axis=1), width
        )
    left, right = as_members(first, second)
    shared = (left @ right.T).toarray()
    if metric == SetMetric.HAMMING:  # two unequal values differ in one place, not two
        ours, theirs = as_members(first, second, with_values=True)
        shared = (shared + (ours @ theirs.T).toarray()) / 2
    return distances_from_counts(
        metric,
        np.ascontiguousarray(shared),
        count_members(left),
        count_members(right),
        width,
    )
