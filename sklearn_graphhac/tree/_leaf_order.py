"""The exact and the near-linear order of leaves, by one dynamic program."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from .._core import Workers
from .._validation import check_distances, check_option
from ..neighbors import (
    METRICS,
    MetricRows,
    check_features,
    resolve_metric,
    warn_of_pairwise_features,
)
from ._kernels import SubtreeEnds, flip_subtrees, leaf_order, sum_leaves

# The near-linear order tries so many ends for each side of a subtree. Half as many
# would take half the time, and be twice as far from the least sum.
FEW_ENDS = 32
# From two arrays of leaves to the distance of each pair.
PairDistances: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]


def flip_optimally(
    children: np.ndarray, measure: PairDistances, workers: Workers
) -> np.ndarray:
    """Return the children with the least sum of distances between neighbours."""
    return _flip(children, len(children) + 1, measure, workers)


def flip_by_few_ends(
    children: np.ndarray, measure: PairDistances, workers: Workers
) -> np.ndarray:
    """Return children with a small sum, which is no greater than the given ones'."""
    if len(children) == 0:
        return children
    starts = children, _flip_by_distance_from_an_end(children, measure)
    shorter = min(starts, key=lambda start: _path_length(start, measure))
    return _flip(shorter, FEW_ENDS, measure, workers)


def _flip_by_distance_from_an_end(
    children: np.ndarray, measure: PairDistances
) -> np.ndarray:
    """Put first the child that is nearer, on average, to an outlying leaf.

    Along a line or a curve, the best ends of a subtree are its extremes. They lie too
    deep to be among a few ends, unless the order starts with them.
    """
    leaves = np.arange(len(children) + 1, dtype=np.int32)
    farthest = measure(leaves, np.zeros_like(leaves)).argmax()
    distances = measure(leaves, np.full_like(leaves, farthest))
    means = sum_leaves(children, distances) / sum_leaves(children, np.ones(len(leaves)))
    is_reversed = means[children[:, 0]] > means[children[:, 1]]
    return np.where(is_reversed[:, None], children[:, ::-1], children)


def _path_length(children: np.ndarray, measure: PairDistances) -> float:
    order = leaf_order(children).astype(np.int32)
    with np.errstate(over="ignore"):
        return measure(order[:-1], order[1:]).sum()


def _flip(
    children: np.ndarray, n_ends: int, measure: PairDistances, workers: Workers
) -> np.ndarray:
    if len(children) == 0:
        return children
    ends = SubtreeEnds(children, n_ends)
    distances = np.empty(ends.n_pairs)
    for chunk in workers.blocks(ends.n_pairs, 1):
        firsts, seconds = ends.list_pairs(chunk.start, chunk.stop)
        distances[chunk] = measure(firsts, seconds)
        _check_sums(distances[chunk], firsts, seconds, len(children))
    return workers.for_work(ends.n_pairs).run(flip_subtrees, ends, distances)


def _check_sums(
    distances: np.ndarray, firsts: np.ndarray, seconds: np.ndarray, n_terms: int
) -> None:
    pair = np.abs(distances).argmax()
    if not abs(distances[pair]) <= np.finfo(float).max / n_terms:
        raise ValueError(
            "The order of leaves adds distances up, and needs finite sums. Samples "
            f"{firsts[pair]} and {seconds[pair]} are {distances[pair]:g} apart."
        )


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
        points = MetricRows.fit(X, metric)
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
