"""Where arrays enter. Nothing here changes the caller's data.

The contract for sparse input: any format, class and index width is taken, sorted or
not. Its structure is checked before SciPy or a kernel follows an index. Repeated
entries add up, as SciPy reads them, except in distances, where the smallest counts.
A stored zero is an edge among distances, and no edge among similarities.
"""

import os
import warnings
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from .._core.parameters import check_n_samples

BYTES_PER_NEIGHBOR = 100  # at the peak of building a graph


def check_input(X: Any) -> np.ndarray | sparse.coo_array:
    """Return finite numbers: a C-ordered float array, or COO entries as stored."""
    if sparse.issparse(X):
        return _check_entries(X)
    if getattr(X, "ndim", None) == 2:
        check_n_samples(X.shape[0])
    if isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        raise ValueError("Input X has masked values. Fill or drop them first.")
    # Small integers fit float32, at half the memory.
    is_small = isinstance(X, np.ndarray) and np.can_cast(X.dtype, np.float32)
    if not hasattr(X, "dtypes") and not hasattr(X, "schema"):
        X = np.asarray(X)
        if X.dtype.kind in "SUMm":
            raise ValueError(
                f"Input X holds strings or dates ({X.dtype}). Encode them as numbers."
            )
    with np.errstate(over="ignore", invalid="ignore"):
        return check_array(
            X, dtype=np.float32 if is_small else np.float64, order="C", input_name="X"
        )


def _check_entries(X: Any) -> sparse.coo_array:
    if X.ndim != 2 or 0 in X.shape:
        raise ValueError(
            f"Expected a 2D array with at least one sample and feature, got {X.shape}."
        )
    check_n_samples(X.shape[0])
    if X.shape[1] >= 2**31 - 1:
        raise ValueError("Input X has over 2**31 - 2 columns. Drop the unused ones.")
    if X.format in ("csr", "csc", "bsr"):
        check_offsets(X)
        _check_range(X.indices[: X.indptr[-1]], _compressed_shape(X)[1])
    elif X.format == "lil" and list(map(len, X.rows)) != list(map(len, X.data)):
        raise _damaged("its rows and data differ in length")
    entries = X if X.format == "coo" else X.tocoo()
    if not entries.row.shape == entries.col.shape == entries.data.shape:
        raise _damaged("its indices and data differ in length")
    _check_range(entries.row, X.shape[0])
    _check_range(entries.col, X.shape[1])
    if entries.dtype.kind == "c":
        raise ValueError("Complex data not supported.")
    values = entries.data.astype(float, copy=False)
    check_finite(values)
    return sparse.coo_array((values, (entries.row, entries.col)), shape=X.shape)


def check_finite(values: np.ndarray) -> None:
    """Refuse NaN and infinity among a sparse matrix's values."""
    if not np.isfinite(values).all():
        kind = "NaN" if np.isnan(values).any() else "infinity"
        raise ValueError(f"Input X contains {kind}. Replace or drop those entries.")


def _compressed_shape(X: Any) -> tuple[int, int]:
    if X.format == "bsr":
        return X.shape[0] // X.blocksize[0], X.shape[1] // X.blocksize[1]
    return X.shape if X.format == "csr" else X.shape[::-1]


def check_offsets(X: Any) -> None:
    """Require the offsets of a compressed matrix to stay within its arrays."""
    offsets = X.indptr
    if offsets.dtype.kind != "i" or X.indices.dtype.kind != "i":
        raise _damaged("its indices are not integers")
    if offsets.shape != (_compressed_shape(X)[0] + 1,) or offsets[0] != 0:
        raise _damaged("its offsets (indptr) do not fit its shape")
    if np.any(offsets[1:] < offsets[:-1]):
        raise _damaged("its offsets (indptr) decrease")
    if X.indices.ndim != 1 or not offsets[-1] == len(X.indices) == len(X.data):
        raise _damaged("its offsets (indptr), indices and data differ in length")


def _check_range(indices: np.ndarray, stop: int) -> None:
    if len(indices) and not (indices.min() >= 0 and indices.max() < stop):
        raise _damaged("its indices are out of range")


def _damaged(cause: str) -> ValueError:
    return ValueError(f"The sparse matrix is damaged: {cause}. Build it again.")


def check_square(X: Any) -> None:
    """Require the shape of a precomputed matrix, before any conversion."""
    shape = X.shape if hasattr(X, "shape") else np.asarray(X).shape
    if len(shape) == 1:
        raise ValueError(
            "A precomputed matrix must be square, got a 1D array. If it is "
            "condensed, expand it with scipy.spatial.distance.squareform."
        )
    if len(shape) != 2 or shape[0] != shape[1]:
        # scikit-learn expects to hear of NaN first.
        check_input(X)
        raise ValueError(
            f"A precomputed matrix must be square, got the shape {shape}. "
            "For features, choose a metric such as 'euclidean'."
        )


def check_not_negative(values: np.ndarray, what: str) -> None:
    """Refuse values that are further below 0 than rounding explains."""
    least = values.min(initial=0)
    if least < 0 and least < -1e-6 * min(values.max(initial=0) or 1, 1):
        raise ValueError(
            f"Negative values in data: {what} must not be negative, got {least:g}. "
            "Clip or shift them."
        )


def warn_of_similarities(X: np.ndarray | sparse.coo_array) -> None:
    """Warn if the diagonal of a distance matrix holds each row's largest value."""
    diagonal = X.diagonal()
    if len(diagonal) > 1 and np.all(diagonal > 0):
        if sparse.issparse(X):
            is_largest = np.all(X.data <= diagonal[X.row])  # type: ignore[union-attr]
        else:
            is_largest = np.all(X.max(axis=1) <= diagonal)
        if is_largest:
            warnings.warn(
                "The diagonal holds each row's largest value, so this looks like "
                "similarities, not distances. If so, use "
                "metric='precomputed_similarity'.",
                stacklevel=2,
            )


def check_graph_fits(n_vertices: int, n_neighbors: int) -> None:
    """Refuse a neighbour graph that is larger than this machine's memory."""
    needed = n_vertices * n_neighbors * BYTES_PER_NEIGHBOR
    if needed > _physical_memory():
        raise ValueError(
            f"A graph of {n_vertices} samples with {n_neighbors} neighbours each needs "
            f"about {needed / 1e9:.0f} GB of memory, more than this machine has. "
            "Choose a smaller n_neighbors."
        )


def _physical_memory() -> int:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows does not say
        return 1 << 38
