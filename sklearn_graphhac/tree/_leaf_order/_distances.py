"""Measure pairs of leaves, from features or from a matrix."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ..._core import Workers
from ..._validation import check_distances, check_option
from ...neighbors import (
    METRICS,
    MetricRows,
    check_features,
    resolve_metric,
    warn_of_pairwise_features,
)

# From two arrays of leaves to the distance of each pair.
PairDistances: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]


def pair_distances(
    X: Any, metric: Any, n_leaves: int, workers: Workers
) -> PairDistances:
    """Check a user's samples and metric, and return what measures them."""
    metric = resolve_metric(metric)
    if not callable(metric):
        check_option("metric", metric, (*METRICS, "precomputed"))
    is_precomputed = metric == "precomputed"
    X = check_distances(X) if is_precomputed else check_features(X, metric)
    if X.shape[0] != n_leaves:
        raise ValueError(f"X has {X.shape[0]} rows, but the tree {n_leaves} leaves.")
    if not is_precomputed:
        warn_of_pairwise_features(X)
        points = MetricRows.fit(X, metric, np.arange(n_leaves))
        return partial(points.measure, workers=workers)
    if sparse.issparse(X):
        raise ValueError(
            "The order of leaves may need the distance of any pair, and a sparse "
            "matrix lacks most. Pass the features, or a dense matrix."
        )
    return partial(_read_square, X)


def read_condensed(
    condensed: np.ndarray, n_leaves: int, firsts: np.ndarray, seconds: np.ndarray
) -> np.ndarray:
    """Return the entries that ``pdist`` has for these pairs."""
    rows = np.minimum(firsts, seconds).astype(np.int64)
    columns = np.maximum(firsts, seconds)
    return condensed[rows * (2 * n_leaves - rows - 1) // 2 + columns - rows - 1]


def _read_square(X: np.ndarray, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Read the upper triangle, as SciPy and scikit-learn do."""
    return X[np.minimum(firsts, seconds), np.maximum(firsts, seconds)]
