"""Check matrices of distances or similarities."""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._core import stored_values
from ._arrays import check_input
from ._containers import precision_of, rounding_of
from ._warnings import warn

PRECOMPUTED = ("precomputed", "precomputed_similarity")
# The spectrum of at most this many rows decides on a warning of distances.
SPECTRUM_ROWS = 200


def check_distances(X: Any) -> np.ndarray | sparse.coo_array:
    """Return a square matrix of distances. Infinity stands for no edge."""
    check_square(X, allow="infinity")
    X = check_new_distances(X)
    _warn_of_similarities(X)
    return X


def check_new_distances(X: Any) -> np.ndarray | sparse.coo_array:
    """Return distances of any shape. A triangle of zeros is an omitted half."""
    precision = precision_of(X)
    X = check_input(X, allow="infinity")
    check_not_negative(stored_values(X), "distances", precision)
    if sparse.issparse(X):
        X.data = _greatest_float_as_infinity(X.data, precision)
        return X
    X = _greatest_float_as_infinity(X, precision)
    return np.maximum(X, X.T, order="C") if omitted_triangle(X) else X


def _greatest_float_as_infinity(distances: Any, precision: int) -> Any:
    """Users, and NumPy's nan_to_num, write "never" as the greatest float."""
    greatest = np.finfo(f"float{max(precision, 32)}").max
    if distances.max(initial=0) < greatest:
        return distances
    is_greatest = distances == greatest
    return np.where(is_greatest, np.inf, distances) if is_greatest.any() else distances


def omitted_triangle(X: np.ndarray) -> str | None:
    """Return "lower" or "upper", if that half of a square alone is all zeros."""
    if X.shape[0] != X.shape[1] or (X[1:, 0].any() and X[0, 1:].any()):
        return None
    n_below, n_above = linalg.bandwidth(X)
    if (n_below == 0) == (n_above == 0):
        return None
    return "lower" if n_below == 0 else "upper"


def warn_of_distances(X: np.ndarray) -> None:
    """Warn of dense weights that have the spectrum of distances.

    Negated and centred, distances have some large eigenvalues and hardly a negative
    one. Similarities have the opposite, and random or equal weights neither.
    """
    step = len(X) // SPECTRUM_ROWS + 1
    block = X[::step, ::step].astype(float)
    # Negative weights are refused later, and here they could overflow.
    block = np.maximum(block, block.T).clip(min=0)
    block /= block.max() or 1
    if len(block) < 8 or block.diagonal().max() > 1e-3 or np.mean(block > 0) < 0.6:
        return
    centered = block - block.mean(axis=0) - block.mean(axis=1)[:, None] + block.mean()
    values = np.linalg.eigvalsh(-centered)
    if values[-1] > max(-4 * values[0], 3 * np.median(values)):
        warn(
            "These weights look like distances: the diagonal is zero, and near samples "
            "have small values. If so, use metric='precomputed', with an estimator or "
            "with similarity_graph."
        )


def check_square(X: Any, allow: str = "") -> None:
    """Require the shape of a precomputed matrix, before any conversion."""
    shape = X.shape if hasattr(X, "shape") else np.asarray(X).shape
    if len(shape) == 1:
        raise ValueError(
            "A precomputed matrix must be square, got a 1D array. If it is "
            "condensed, expand it with scipy.spatial.distance.squareform."
        )
    if len(shape) != 2 or shape[0] != shape[1]:
        # scikit-learn expects to hear of NaN first.
        check_input(X, allow)
        raise ValueError(
            f"A precomputed matrix must be square, got the shape {shape}. "
            "For features, choose a metric such as 'euclidean'."
        )


def check_not_negative(values: np.ndarray, what: str, precision: int = 64) -> None:
    """Refuse values that are further below 0 than rounding explains."""
    least = values.min(initial=0)
    if least >= 0:
        return
    largest = float(values.max(initial=0, where=np.isfinite(values))) or 1
    rounding = min(64 * rounding_of(precision), 2e-3) * largest
    if -least > max(1e-6 * min(largest, 1), rounding):
        raise ValueError(
            f"Negative values in data: {what} must not be negative, got {least:g}. "
            "Clip or shift them."
        )


def _warn_of_similarities(X: np.ndarray | sparse.coo_array) -> None:
    """Warn if the diagonal of a distance matrix holds each row's largest value."""
    diagonal = X.diagonal()
    if len(diagonal) > 1 and np.all(diagonal > 0):
        if sparse.issparse(X):
            is_largest = np.all(X.data <= diagonal[X.row])  # type: ignore[union-attr]
        else:
            is_largest = np.all(X.max(axis=1) <= diagonal)
        if is_largest:
            warn(
                "The diagonal holds each row's largest value, so this looks like "
                "similarities, not distances. If so, use "
                "metric='precomputed_similarity'.",
            )


def take_block(X: Any, rows: np.ndarray, columns: np.ndarray) -> Any:
    """Return some rows and columns of a checked matrix, in its format.

    Both are ascending. Stored zeros and repeats stay, since they are distances too.
    """
    if X.shape == (len(rows), len(columns)):
        return X
    if not sparse.issparse(X):
        return X[np.ix_(rows, columns)]
    if X.format != "coo":
        return X[rows][:, columns]
    is_kept = np.isin(X.row, rows) & np.isin(X.col, columns)
    new_rows = np.searchsorted(rows, X.row[is_kept]).astype(X.row.dtype)
    new_columns = np.searchsorted(columns, X.col[is_kept]).astype(X.col.dtype)
    shape = len(rows), len(columns)
    return sparse.coo_array((X.data[is_kept], (new_rows, new_columns)), shape)
