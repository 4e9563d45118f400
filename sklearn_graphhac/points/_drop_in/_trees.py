"""The trees of SciPy and scikit-learn, for each kind of input that they take."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import ClusterWarning
from scipy.spatial.distance import pdist, squareform

from ..._core import Workers
from ...neighbors import METRICS, check_container, record_of, warn_of_degrees
from ...tree import Forest
from .._distances import Linkage
from .._engines import link_condensed
from .._library import NOT_FINITE, LibraryDistances
from .._linking import (
    link_as_library,
    link_in_library_matrix,
)
from .._problem import is_small
from .._rounding import are_means, is_short_decimal
from .._tree_rows import TreeRows

# Under a connectivity, sparse rows whose dense copy has at most this many values become
# dense. scikit-learn's own functions then round them, and so decide their ties.
DENSE_COPY_VALUES = 1 << 22


def tree_of_condensed(
    condensed: np.ndarray,
    n_points: int,
    linkage: Linkage,
    workers: Workers,
    weights: np.ndarray | None = None,
) -> TreeRows:
    """Return SciPy's tree. All linkages except single overwrite the distances."""
    if not (np.isfinite(condensed.min()) and np.isfinite(condensed.max())):
        place = np.argmin(np.isfinite(condensed))
        raise ValueError(f"{NOT_FINITE} Its entry {place} is {condensed[place]}.")
    return link_condensed(condensed, n_points, linkage, workers, weights).lower_first()


def tree_of_square(
    distances: np.ndarray, linkage: Linkage, workers: Workers
) -> TreeRows:
    """Return the tree of the upper triangle."""
    condensed = squareform(distances, checks=False).astype(float, copy=False)
    return tree_of_condensed(condensed, len(distances), linkage, workers)


def tree_of_features(
    X: Any,
    linkage: Linkage,
    metric: Any,
    workers: Workers,
    *,
    as_scikit_learn: bool = False,
    neighbor_search: str = "exact",
    needs_own_digits: bool = False,
    weights: np.ndarray | None = None,
) -> TreeRows:
    """Return SciPy's tree of rows, or else scikit-learn's.

    With ``needs_own_digits``, the heights are the library's to the bit, from a matrix.
    """
    check_container(metric, X)
    if not is_known(metric):
        if sparse.issparse(X):
            raise ValueError(f"Unknown Distance Metric: {metric}")
        return tree_of_condensed(
            pdist(X.astype(float), metric), len(X), linkage, workers, weights
        )
    record = record_of(metric)
    if record.is_on_sphere:
        warn_of_degrees(X)
    is_own_single = (
        as_scikit_learn
        and linkage == Linkage.SINGLE
        and record.scikit_learn_name is not None
    )
    if as_scikit_learn and not is_own_single:
        warn_if_distances(X)
    library = LibraryDistances(X, metric, is_own_single, weights)
    if needs_own_digits:
        rows = link_in_library_matrix(library, linkage, workers)
    else:
        rows = link_as_library(library, linkage, neighbor_search, workers)
    return rows if is_own_single else rows.lower_first()


def condensed_distances(X: np.ndarray, metric: Any, workers: Workers) -> np.ndarray:
    """Return the distances of which ``tree_of_features`` gives SciPy's tree."""
    if is_known(metric):
        return LibraryDistances(X, metric).condensed(workers)
    return pdist(X.astype(float), metric)


def is_known(metric: Any) -> bool:
    return isinstance(metric, str) and metric in METRICS


def rows_for_connectivity(X: Any, metric: Any) -> Any:
    """Return the rows on which scikit-learn's functions are to measure the pairs."""
    if not sparse.issparse(X) or callable(metric):
        return X
    return X.toarray() if X.shape[0] * X.shape[1] <= DENSE_COPY_VALUES else X


def tree_at_threshold(
    rows: TreeRows,
    threshold: float,
    linkage: Linkage,
    metric: Any,
    with_own_digits: Callable[[], TreeRows],
) -> TreeRows:
    """Return the tree in which the library's side of the threshold holds.

    That is in doubt only where a height equals the threshold up to rounding.
    """
    if rows.rounding is None:
        return rows
    is_doubtful = rows.rounding.are_close(rows.heights, threshold)
    # Only a threshold that was taken from these very heights has all their digits.
    if not is_short_decimal(threshold):
        is_doubtful &= rows.heights != threshold
    if not is_doubtful.any():
        return rows
    n_leaves = len(rows.children) + 1
    if is_small(n_leaves):
        return with_own_digits()
    sizes = Forest.unscored(n_leaves, rows.children).sums(np.ones(n_leaves))
    is_mean = are_means(linkage, sizes[n_leaves:])
    has_roots = record_of(metric).takes_root
    heights = rows.rounding.raise_to(threshold, rows.heights, is_mean, has_roots)
    return rows._replace(heights=np.maximum.accumulate(heights))


def warn_if_distances(X: Any) -> None:
    """Warn, as SciPy does, of features that look like a matrix of distances."""
    if (
        sparse.issparse(X)
        or X.shape[0] != X.shape[1]
        or not np.allclose(X.diagonal(), 0)
    ):
        return
    if X.min() >= 0 and np.allclose(X, X.T):
        warnings.warn(
            "The symmetric non-negative hollow observation matrix looks suspiciously "
            "like an uncondensed distance matrix. If it is one, pass "
            "metric='precomputed' to an estimator, or its squareform to linkage.",
            ClusterWarning,
            stacklevel=3,
        )
