"""SciPy's ``linkage``, and scikit-learn's trees, for each kind of input they take."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.cluster.hierarchy import ClusterWarning
from scipy.spatial.distance import cdist, num_obs_y, pdist, squareform

from .._core import Workers, aligned
from .._validation import check_exact_order_fits, check_option
from ..constraints import Placement
from ..graph import Samples
from ..neighbors import (
    METRICS,
    MetricRows,
    check_container,
    record_of,
    search_exactly,
    warn_of_degrees,
)
from ..tree import count_leaves, flip_optimally, read_condensed
from ._engines import link_condensed
from ._kernels import Linkage
from ._library import DENSE_COPY_VALUES, NOT_FINITE, LibraryDistances, prepare_rows
from ._linking import link_as_library, link_in_library_matrix
from ._problem import is_small
from ._rounding import are_means, is_short_decimal
from ._tree_rows import TreeRows
from ._vertices import OF_CENTERS

METHODS = tuple(rule.name.lower() for rule in Linkage)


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
    sizes = count_leaves(children)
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
    between: Callable[[np.ndarray, np.ndarray], np.ndarray]
    if values.ndim == 2 and is_known(metric):
        library = LibraryDistances(values, metric, weights=placement.sample_weight)
        prepared = prepare_rows(library, Linkage.SINGLE, "exact", workers)
        if prepared is not None and (points := prepared.vertices.points) is not None:
            return _search_kept(points, prepared.vertex_of, kept, others, workers)
        between = library.between
    else:
        between = _distance_function(values, metric, len(placement.nearest))
    nearest = np.empty(len(others), np.int64)
    for chunk in workers.blocks(len(others), len(kept)):
        distances = between(others[chunk], kept)
        if not np.isfinite(distances).all():
            raise ValueError(f"{NOT_FINITE} That holds for rows of weight 0 too.")
        nearest[chunk] = distances.argmin(axis=1)
    return nearest


def _search_kept(
    points: MetricRows,
    vertex_of: np.ndarray,
    kept: np.ndarray,
    others: np.ndarray,
    workers: Workers,
) -> np.ndarray:
    """Search among the first kept copies of the rows. A tie goes to the lowest."""
    firsts = np.sort(np.unique(vertex_of[kept], return_index=True)[1])
    among = points.select(vertex_of[kept[firsts]])
    found = search_exactly(among, points.take(vertex_of[others]), 1, workers)
    return firsts[found.indices[:, 0]]


def _distance_function(
    values: np.ndarray, metric: Any, n_points: int
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    if values.ndim == 2:
        return lambda first, second: cdist(values[first], values[second], metric)
    return lambda first, second: read_condensed(
        values, n_points, first[:, None], second
    )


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
    if is_small(len(rows.children) + 1):
        return with_own_digits()
    is_mean = are_means(linkage, count_leaves(rows.children))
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
