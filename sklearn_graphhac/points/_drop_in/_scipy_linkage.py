"""SciPy's ``linkage``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial.distance import cdist, num_obs_y, squareform

from ..._core import Workers, aligned
from ..._validation import check_exact_order_fits, check_option
from ...constraints import Placement
from ...graph import Samples
from ...tree import Forest, flip_optimally, read_condensed
from .._distances import Linkage
from .._library import NOT_FINITE, LibraryDistances
from .._tree_rows import TreeRows
from .._vertices import OF_CENTERS
from ._trees import (
    condensed_distances,
    is_known,
    tree_of_condensed,
    tree_of_features,
    warn_if_distances,
)

METHODS = tuple(rule.name.lower() for rule in Linkage)
# The distances in one block. This changes the time and the memory alone.
BLOCK_VALUES = 1 << 21


def linkage(
    y: ArrayLike,
    method: str = "single",
    metric: Any = "euclidean",
    optimal_ordering: bool = False,
    *,
    sample_weight: ArrayLike | None = None,
    n_jobs: int | None = -1,
) -> np.ndarray:
    """Return SciPy's linkage matrix, sooner, and for many rows in linear memory.

    It takes the place of :func:`scipy.cluster.hierarchy.linkage`. Ties fall as in SciPy
    for a condensed vector, and for up to 6,000 observations. Up to 12,000, it may hold
    all distances.

    Parameters
    ----------
    y : array-like
        Observations of shape (n, n_features), or condensed distances as from ``pdist``.
        These are never made square, and stay as they are.
    method : str, default="single"
        ``"single"``, ``"complete"``, ``"average"``, ``"weighted"``, ``"ward"``,
        ``"centroid"`` or ``"median"``. The last three need Euclidean distances, and
        under the last two a merge may be lower than the one before it.
    metric : str or callable, default="euclidean"
        For observations: whatever ``pdist`` takes. A function, or a name that
        scikit-learn lacks, needs all distances in memory.
    optimal_ordering : bool, default=False
        Whether to flip subtrees so that the distances between neighbouring leaves have
        the least sum, in quadratic memory. SciPy often misses that least sum, so the
        order may differ from its own, and then has no greater sum. For many rows, see
        :meth:`Dendrogram.leaf_order`.
    sample_weight : array-like of shape (n,), default=None
        An observation counts as so many copies of itself; the last column of Z still
        counts observations. One of weight 0 moves nothing, and joins its nearest at
        height 0.
    n_jobs : int or None, default=-1
        The number of threads. The result does not depend on it.

    Returns
    -------
    Z : ndarray of shape (n - 1, 4)
        For ``fcluster``, ``dendrogram`` and seaborn's ``clustermap(row_linkage=Z)``.

    Examples
    --------
    >>> from sklearn_graphhac import linkage
    >>> linkage([[0], [1], [5]], "average")
    array([[0. , 1. , 1. , 2. ], [2. , 3. , 4.5, 3. ]])
    """
    check_option("method", method, METHODS)
    if sparse.issparse(y):
        raise ValueError(
            "y is a sparse matrix, which linkage does not take. Pass y.toarray(), or "
            "fit AgglomerativeClustering and call dendrogram_.to_linkage()."
        )
    workers = Workers.from_n_jobs(n_jobs)
    values = aligned(np.asarray(y))
    if values.ndim not in (1, 2) or values.dtype.kind == "c":
        raise ValueError("y must be real: a condensed vector, or rows of observations.")
    rule = Linkage[method.upper()]
    if values.ndim == 1:
        n_points = num_obs_y(values)
    else:
        values, n_points = _checked_observations(values, method, metric), len(values)
        warn_if_distances(values)
    if optimal_ordering:
        other_way = "Leave optimal_ordering out, and call leaf_order(X) on a Dendrogram"
        check_exact_order_fits(n_points, other_way)
    samples = Samples.read(n_points, sample_weight)
    placement = samples.placement.completed(
        partial(_nearest_kept, values, metric, samples.placement, workers)
    )
    tree = _tree_of_kept(values, rule, metric, samples, workers)
    children = np.sort(placement.children_of_all(tree.children))
    lowest = np.full(len(children) - len(tree.children), tree.heights.min(initial=0))
    heights = np.concatenate([lowest, tree.heights])
    sizes = Forest.unscored(n_points, children).sums(np.ones(n_points))[n_points:]
    if optimal_ordering:
        if values.ndim == 2:
            values = condensed_distances(values, metric, workers)
        measure = partial(read_condensed, values, n_points)
        children = flip_optimally(children, measure, workers)
    return np.column_stack([children, heights, sizes])


def _checked_observations(values: np.ndarray, method: str, metric: Any) -> np.ndarray:
    if Linkage[method.upper()] in OF_CENTERS and metric != "euclidean":
        raise ValueError(
            f"method={method!r} requires the distance metric to be Euclidean."
        )
    if len(values) < 2 or values.shape[1] == 0:
        raise ValueError(
            f"y needs two observations and a feature, got the shape {values.shape}."
        )
    dtype = np.float32 if values.dtype == np.float32 else float
    return np.ascontiguousarray(values, dtype)


def _tree_of_kept(
    values: np.ndarray, rule: Linkage, metric: Any, samples: Samples, workers: Workers
) -> TreeRows:
    weights = samples.sample_weight
    n_kept = samples.n_vertices
    if n_kept == 1:
        return TreeRows(np.empty((0, 2), np.int64), np.empty(0))
    if (all_weights := samples.placement.sample_weight) is not None:
        is_kept = all_weights > 0
        if values.ndim == 1:
            is_kept = squareform(np.outer(is_kept, is_kept), checks=False)
        values = values[is_kept]
    if values.ndim == 2:
        return tree_of_features(values, rule, metric, workers, weights=weights)
    is_read_only = rule == Linkage.SINGLE
    condensed = values.astype(float, order="C", copy=not is_read_only)
    return tree_of_condensed(condensed, n_kept, rule, workers, weights)


def _nearest_kept(
    values: np.ndarray,
    metric: Any,
    placement: Placement,
    workers: Workers,
    others: np.ndarray,
) -> np.ndarray:
    """Return, for each observation of weight 0, its nearest among the kept ones."""
    kept = placement.kept
    between = _distance_function(values, metric, placement.sample_weight)
    nearest = np.empty(len(others), np.int64)
    for chunk in workers.chunks(len(others), BLOCK_VALUES // len(kept) + 1):
        distances = between(others[chunk], kept)
        if not np.isfinite(distances).all():
            raise ValueError(f"{NOT_FINITE} That holds for rows of weight 0 too.")
        nearest[chunk] = distances.argmin(axis=1)
    return nearest


def _distance_function(
    values: np.ndarray, metric: Any, weights: Any
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    if values.ndim == 2 and is_known(metric):
        return LibraryDistances(values, metric, weights=weights).between
    if values.ndim == 2:
        return lambda first, second: cdist(values[first], values[second], metric)
    return lambda first, second: read_condensed(
        values, len(weights), first[:, None], second
    )
