"""Take arrays out of the containers that users hold them in."""

import copy
from typing import Any

import numpy as np
from scipy import sparse

from ._warnings import warn

SPARSE_ARRAYS = ("data", "indices", "indptr", "row", "col")

# NumPy, pandas and polars name the bits of a float. Arrow has words for them.
ARROW_FLOATS = {"halffloat": 16, "float": 32}


def is_graph_object(X: Any) -> bool:
    """Whether X is a graph of networkx or igraph."""
    return _is_networkx(X) or _is_igraph(X)


def unwrap(X: Any) -> Any:
    """Return graph objects and sparse frames as matrices, and all else as it is."""
    if sparse.issparse(X):
        return _with_aligned_arrays(X)
    if _is_networkx(X):
        places = dict(zip(X, range(len(X)), strict=True))
        edges = list(X.edges(data="weight", default=None))
        weights: Any
        sources, targets, weights = zip(*edges, strict=True) if edges else ((), (), ())
        ends = [list(map(places.__getitem__, each)) for each in (sources, targets)]
        return _adjacency(len(X), np.array(ends, np.int64), weights, X.is_directed())
    if _is_igraph(X):
        has_weights = "weight" in X.es.attributes()
        weights = X.es["weight"] if has_weights else [None] * X.ecount()
        pairs = np.array(X.get_edgelist(), np.int64).reshape(-1, 2).T
        return _adjacency(X.vcount(), pairs, weights, X.is_directed())
    if not _has_sparse_columns(X):
        return X
    return _sparse_frame_as_matrix(X)


def unwrap_features(X: Any, *, takes_nan: bool = False) -> Any:
    """Do the same for X that is read as features, under a metric that may take NaN."""
    if is_graph_object(X):
        warn(
            "X is a graph, but its adjacency matrix is read as features. To cluster by "
            "its edges, use GraphAgglomerativeClustering with "
            "metric='precomputed_similarity', or metric='precomputed' for distances."
        )
    if takes_nan and _has_sparse_columns(X) and _omits_nan(X):
        return X.to_numpy(f"float{precision_of(X)}")
    return unwrap(X)


def without_column_names(X: Any) -> Any:
    """Number the columns of a table. scikit-learn refuses a name that comes twice."""
    if hasattr(X, "iloc") and X.ndim == 2 and not X.columns.is_unique:
        return X.set_axis(range(X.shape[1]), axis="columns")
    if hasattr(X, "rename_columns"):  # a table of Arrow
        return X.rename_columns(list(map(str, range(X.shape[1]))))
    return X


def _with_aligned_arrays(X: Any) -> Any:
    """Copy a sparse matrix if an array of it starts where a kernel cannot read it."""
    arrays = [getattr(X, name, None) for name in SPARSE_ARRAYS]
    if all(each.flags.aligned for each in arrays if isinstance(each, np.ndarray)):
        return X
    return copy.deepcopy(X)  # unlike X.copy(), this follows no unchecked index


def comes_from(X: Any, library: str) -> bool:
    return any(base.__module__.partition(".")[0] == library for base in type(X).__mro__)


def _is_networkx(X: Any) -> bool:
    return comes_from(X, "networkx") and hasattr(X, "adj")


def _is_igraph(X: Any) -> bool:
    return comes_from(X, "igraph") and hasattr(X, "get_edgelist")


def _adjacency(
    n_vertices: int, ends: np.ndarray, weights: Any, is_directed: bool
) -> sparse.coo_array:
    """A weight that is missing, as None or as NaN, is 1."""
    try:
        values = np.array(weights, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError("The edges' attribute 'weight' must hold numbers.") from error
    if values.ndim != 1:
        raise ValueError("The edges' attribute 'weight' must hold single numbers.")
    is_missing = np.isnan(values)
    values[is_missing] = 1
    # Narrow floats stay narrow, so that a threshold is rounded as they were.
    types = set(map(type, np.array(weights, object)[~is_missing]))
    is_narrow = bool(types & {np.float16, np.float32})
    if is_narrow and np.array_equal(values.astype(np.float32), values):
        values = values.astype(np.float32)
    if not is_directed:
        ends = np.hstack([ends, ends[::-1]])
        values = np.tile(values, 2)
    return sparse.coo_array((values, tuple(ends)), shape=(n_vertices, n_vertices))


def _has_sparse_columns(X: Any) -> bool:
    is_frame = hasattr(X, "iloc") and X.ndim == 2
    return is_frame and any(hasattr(dtype, "fill_value") for dtype in X.dtypes)


def _omits_nan(frame: Any) -> bool:
    """Whether some sparse column leaves out entries that pandas reads as missing."""
    return any(
        hasattr(column.dtype, "fill_value")
        and column.array.npoints < len(column)
        and column.isna().any()
        for _, column in frame.items()
    )


def _sparse_frame_as_matrix(frame: Any) -> Any:
    fills = np.array(
        [getattr(dtype, "fill_value", np.inf) for dtype in frame.dtypes], float
    )
    # pandas has given the absent entries of a sparse matrix both of these values.
    if not np.all((fills == 0) | np.isnan(fills)):
        return frame.to_numpy(f"float{precision_of(frame)}")
    if np.isnan(fills).any() and _omits_nan(frame):
        warn(
            "The sparse columns of X leave out NaN, and those entries are read as "
            "absent, which for features means 0. If they are missing values, use "
            "metric='nan_euclidean'; if they are zeros, pass X.sparse.to_coo()."
        )
    columns = [column.array for _, column in frame.items()]
    return sparse.csc_array(
        (
            np.concatenate([column.sp_values for column in columns]),
            np.concatenate([column.sp_index.indices for column in columns]),
            np.cumsum([0, *(column.npoints for column in columns)]),
        ),
        shape=frame.shape,
    )


def precision_of(X: Any) -> int:
    """Return the bits of the floats that X came in: 64 unless all were narrower."""
    if isinstance(X, list | tuple):
        X = np.asarray(X)
    if hasattr(X, "dtype"):
        dtypes = [X.dtype]
    elif hasattr(X, "dtypes"):  # a frame of pandas or polars
        dtypes = X.dtypes
    else:
        dtypes = getattr(getattr(X, "schema", None), "types", [])  # a table of Arrow
    return max(map(_bits_of, dtypes), default=64)


def _bits_of(dtype: Any) -> int:
    if isinstance(dtype, np.dtype):
        return min(8 * dtype.itemsize, 64) if dtype.kind == "f" else 64
    name = str(dtype).lower().removesuffix("[pyarrow]")
    if "float16" in name:
        return 16
    if "float32" in name:
        return 32
    return ARROW_FLOATS.get(name, 64)


def rounding_of(precision: int) -> float:
    """Return the relative rounding error of floats of so many bits."""
    return float(np.finfo(f"float{precision}").eps)
