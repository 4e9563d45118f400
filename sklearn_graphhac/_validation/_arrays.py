"""Where arrays enter. Nothing here changes the caller's data."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from .._core import aligned
from ._containers import precision_of, unwrap
from ._limits import check_n_samples
from ._sparse import check_entries, check_finite


def check_input(X: Any, allow: str = "") -> np.ndarray | sparse.coo_array:
    """Return a C-ordered float array, or COO entries as stored.

    They are finite, unless ``allow`` is "infinity" or, for dense input, "NaN".
    """
    X = unwrap(X)
    if sparse.issparse(X):
        return check_entries(X, allows_infinity=allow == "infinity")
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
            raise ValueError(
                f"Input X holds strings or dates ({X.dtype}). Encode them as numbers."
            )
    with np.errstate(over="ignore", invalid="ignore"):
        X = check_array(
            X,
            dtype=np.float32 if is_small else np.float64,
            order="C",
            input_name="X",
            ensure_all_finite={"": True, "NaN": "allow-nan", "infinity": False}[allow],
        )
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
