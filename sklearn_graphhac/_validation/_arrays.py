"""Where arrays enter. Nothing here changes the caller's data.

The contract for sparse input: any format, class and index width is taken, sorted or
not. Its structure is checked before SciPy or a kernel follows an index. Repeated
entries add up, as SciPy reads them, except in distances, where the smallest counts.
A stored zero is an edge among distances, and no edge among similarities.
"""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from .._core import aligned
from ._containers import precision_of, unwrap, without_column_names
from ._parameters import check_n_samples

ENCODE = (
    "Encode them as numbers. For a table of records, give each column a vectorizer in "
    "a ColumnTransformer, as under 'Deduplicate a table' in the user guide."
)


def check_input(X: Any, allow: str = "") -> np.ndarray | sparse.coo_array:
    """Return a C-ordered float array, or COO entries as stored.

    They are finite, unless ``allow`` is "infinity", "all" or, for dense input, "NaN".
    """
    X = unwrap(X)
    if sparse.issparse(X):
        return check_entries(X, allow)
    if getattr(X, "ndim", None) == 2:
        check_n_samples(X.shape[0])
    if isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        raise ValueError("Input X has masked values. Fill or drop them first.")
    # Small integers fit float32, at half the memory.
    is_small = isinstance(X, np.ndarray) and np.can_cast(X.dtype, np.float32)
    is_small |= precision_of(X) < 64
    if not hasattr(X, "dtypes") and not hasattr(X, "schema"):
        X = np.asarray(X)
        if X.dtype.kind in "SUMm":
            raise ValueError(f"Input X holds strings or dates ({X.dtype}). {ENCODE}")
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            X = check_array(
                without_column_names(X),
                dtype=np.float32 if is_small else np.float64,
                order="C",
                input_name="X",
                ensure_all_finite={"": True, "NaN": "allow-nan"}.get(allow, False),
            )
    except (TypeError, ValueError) as error:
        # A column of pandas' strings may fail at a missing value first.
        is_of_text = "convert string" in str(error) or (
            "NAType" in str(error) and str in map(type, np.asarray(X).flat)
        )
        if is_of_text:
            raise ValueError(f"Input X holds strings ({error}). {ENCODE}") from None
        raise
    if allow == "infinity":
        # The minimum shows any NaN or minus infinity, and the clip lets infinity pass.
        check_finite(X.min(keepdims=True).clip(max=0))
    return aligned(X)


def as_rows(X: np.ndarray | sparse.coo_array) -> Any:
    """Return checked input as rows. Sparse ones are sorted and store no zeros."""
    if isinstance(X, np.ndarray):
        return X
    rows = X.tocsr()
    rows.sum_duplicates()
    rows.eliminate_zeros()
    check_finite(rows.data)
    return rows


def check_entries(X: Any, allow: str = "") -> sparse.coo_array:
    """Return the entries as stored, in float64."""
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
    if allow != "all":
        check_finite(values.clip(max=0) if allow == "infinity" else values)
    return sparse.coo_array((values, (entries.row, entries.col)), shape=X.shape)


def check_finite(values: np.ndarray) -> None:
    """Refuse NaN and infinity."""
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
