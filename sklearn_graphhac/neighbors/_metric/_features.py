"""Check features, and the metric that they come with."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.metrics import pairwise

from ..._validation import as_rows, check_input, unwrap_features, warn
from ._records import record_of

# Float64 holds every integer up to this one.
EXACT_INTEGERS = 2**53
# The greatest latitude and longitude in radians, rounded up.
LARGEST_RADIANS = (1.571, 6.284)
# This many rows and columns are looked at to recognise a matrix of pairs.
CORNER_ROWS = 500
# The metric that each of scikit-learn's functions computes.
PAIRWISE_FUNCTIONS = {
    "cosine_distances": "cosine",
    "euclidean_distances": "euclidean",
    "haversine_distances": "haversine",
    "manhattan_distances": "manhattan",
    "nan_euclidean_distances": "nan_euclidean",
    "paired_cosine_distances": "cosine",
    "paired_distances": "euclidean",
    "paired_euclidean_distances": "euclidean",
    "paired_manhattan_distances": "manhattan",
    "pairwise_distances": "euclidean",
}


def resolve_metric(metric: Any) -> Any:
    """Return the name for a function of scikit-learn's that takes whole matrices."""
    function = metric.func if isinstance(metric, partial) else metric
    if (
        not callable(function)
        or getattr(function, "__module__", "") != pairwise.__name__
    ):
        return metric
    keywords = dict(getattr(metric, "keywords", {}))
    name = keywords.pop("metric", PAIRWISE_FUNCTIONS.get(function.__name__))
    if keywords or function.__name__ not in PAIRWISE_FUNCTIONS:
        raise ValueError(
            f"metric={function.__name__} takes whole matrices, and matches no named "
            "distance. Pass its result, with metric='precomputed' for distances or "
            "metric='precomputed_similarity' for similarities."
        )
    return name


def check_features(X: Any, metric: Any) -> Any:
    """Return rows of floats; or of codes as given, if float64 would confuse them."""
    record = record_of(metric)
    X = unwrap_features(X, takes_nan=record.takes_nan)
    rows = as_rows(check_input(X, allow="NaN" if record.takes_nan else ""))
    if record.is_on_sphere:
        warn_of_degrees(rows)
    if record.compares_values and max(rows.max(), -rows.min()) >= EXACT_INTEGERS:
        return _codes_as_given(X)
    return rows


def _codes_as_given(X: Any) -> np.ndarray:
    if sparse.issparse(X):
        return X.toarray()
    if isinstance(X, np.ndarray):
        return np.ascontiguousarray(X)
    # Python's own numbers compare exactly, whatever their types.
    return np.array(X.astype(object) if hasattr(X, "iloc") else X, object, order="C")


def warn_of_degrees(X: Any) -> None:
    """Require two columns, and warn if they cannot be radians."""
    if X.shape[1] != 2:
        raise ValueError(
            "metric='haversine' is only valid in 2 dimensions, latitude and longitude; "
            f"got {X.shape[1]} features."
        )
    if not sparse.issparse(X) and np.any(abs(X).max(axis=0) > LARGEST_RADIANS):
        warn(
            "metric='haversine' expects latitude and then longitude in radians, but X "
            "is out of their range. If it holds degrees, pass numpy.radians(X)."
        )


def warn_of_pairwise_features(X: Any) -> None:
    """Warn of features that are square and symmetric, with a diagonal of zeros."""
    if X.shape[0] != X.shape[1] or X.shape[0] < 4 or X.dtype.kind != "f":
        return
    corner = X[:CORNER_ROWS, :CORNER_ROWS]
    if sparse.issparse(corner):
        corner = corner.toarray()
    largest = corner.max(initial=0, where=np.isfinite(corner))
    if not (largest > 0 and corner.min() >= -1e-5 * largest):
        return
    is_hollow = corner.diagonal().max() <= 1e-3 * largest
    is_triangle = min(np.tril(corner).max(), np.triu(corner).max()) == 0
    is_triangle &= np.count_nonzero(corner) > corner.size / 4
    if is_hollow and (is_triangle or np.allclose(corner, corner.T, rtol=1e-3, atol=0)):
        warn(
            "X looks like a matrix of pairs, but is read as features. For distances, "
            "use metric='precomputed'; for an adjacency matrix, "
            "metric='precomputed_similarity'."
        )
