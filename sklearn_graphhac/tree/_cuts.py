"""Flat clusters from a dendrogram, in linear time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import SMALLEST_POSITIVE, round_to_precision
from .._validation import check_integer, check_n_clusters, check_number, warn
from . import _kernels

if TYPE_CHECKING:
    from ._dendrogram import Dendrogram

NO_DISTANCES = (
    "This tree's heights are not distances, so distance_threshold has no meaning. "
    "Use n_clusters, or similarity_threshold on a graph linkage, or fit "
    "GraphAgglomerativeClustering with linkage_on='points'."
)
NO_SIMILARITIES = (
    "This tree has no similarities, so similarity_threshold has no meaning. "
    "Use n_clusters, or distance_threshold on a linkage on points, or fit "
    "GraphAgglomerativeClustering with linkage_on='graph'."
)

# A sum of weights may miss a size by this share, since fractions are rounded.
WEIGHT_ROUNDING = 1e-12


def choose_criterion(
    n_clusters: Any, similarity_threshold: Any, distance_threshold: Any
) -> tuple[str, Any]:
    """Return the name and value of the one criterion that is set."""
    criteria = {
        "n_clusters": n_clusters,
        "similarity_threshold": similarity_threshold,
        "distance_threshold": distance_threshold,
    }
    given = [name for name, value in criteria.items() if value is not None]
    if len(given) != 1:
        raise ValueError(
            "Exactly one of n_clusters, similarity_threshold and distance_threshold "
            f"must be set, and the others None; got {' and '.join(given) or 'none'}."
        )
    return given[0], criteria[given[0]]


def cut(
    tree: "Dendrogram", criterion: str, values: Any, min_size: int, max_size: int | None
) -> np.ndarray:
    """Return labels for one value, or one column of labels for each of several."""
    check_integer("min_cluster_size", min_size)
    if max_size is not None:
        check_integer("max_cluster_size", max_size, least=min_size)
    if tree.n_leaves == 0:
        return np.empty((0, *np.shape(values)), np.int64)
    if np.ndim(values) == 0:
        return _labels(tree, _rows_made(tree, criterion, values), min_size, max_size)
    labels = np.empty((tree.n_leaves, len(values)), np.int64)
    for column, value in enumerate(values):
        made = _rows_made(tree, criterion, value)
        labels[:, column] = _labels(tree, made, min_size, max_size)
    return labels


def warn_of_joins(tree: "Dendrogram", n_clusters: int) -> None:
    """Warn that so few clusters cross the components."""
    _warn(
        tree,
        f"The tree has {tree.n_components} components, so a cut at {n_clusters} "
        "joins clusters that no merge connects.",
    )


def count_problem(tree: "Dendrogram", count: int) -> str | None:
    """Say why the constraints allow no cut with so many clusters, if they do not."""
    least, greatest = _range_of_counts(tree)
    if count < least:
        return (
            f"A cut at n_clusters={count} would break a cannot-link. The least count "
            f"that this tree allows is {least}."
        )
    if count > greatest:
        return (
            f"A cut at n_clusters={count} would break a must-link, or count samples of "
            f"weight 0. The greatest count that this tree allows is {greatest}."
        )
    return None


def coarsest_allowed(tree: "Dendrogram") -> np.ndarray:
    """Return the labels that all rows but the banned ones make."""
    made = np.arange(tree.n_leaves - 1) < tree.n_leaves - 1 - tree.n_banned
    tops = _kernels.find_tops(tree.children, tree.n_leaves, made)
    return _kernels.number_by_appearance(tops)


def least_weight(min_size: int) -> float:
    """Return the weight that a cluster needs. A size of 1 lets any fraction pass."""
    return SMALLEST_POSITIVE if min_size == 1 else min_size * (1 - WEIGHT_ROUNDING)


def weights_of_rows(tree: "Dendrogram") -> np.ndarray:
    """Return the total weight of the leaves under each row."""
    if tree.sample_weight is None:
        return tree.sizes
    return _kernels.sum_leaves(tree.children, tree.sample_weight)[tree.n_leaves :]


def _count_weightless(tree: "Dendrogram") -> int:
    """Return the clusters of weight 0 under the banned rows. No count includes them."""
    if tree.sample_weight is None or tree.n_banned == 0:
        return 0
    weights = _kernels.sum_leaves(tree.children, tree.sample_weight)
    sides = weights[tree.children[-tree.n_banned :]]
    return int(np.count_nonzero(sides.min(axis=1) == 0))


def _range_of_counts(tree: "Dendrogram") -> tuple[int, int]:
    n_weightless = _count_weightless(tree)
    least = tree.n_banned + 1 - n_weightless
    return least, tree.n_leaves - tree.n_forced - n_weightless


def _count_made(tree: "Dendrogram", count: int) -> int:
    """Return the number of rows that leave so many clusters, or the nearest allowed."""
    n_weightless = _count_weightless(tree)
    if problem := count_problem(tree, count):
        warn(f"{problem} The labels have that count.")
    elif count + n_weightless < tree.n_components:
        warn_of_joins(tree, count)
    n_made = tree.n_leaves - count - n_weightless
    return min(max(n_made, tree.n_forced), tree.n_leaves - 1 - tree.n_banned)


def _rows_made(tree: "Dendrogram", criterion: str, value: Any) -> np.ndarray:
    rows = np.arange(tree.n_leaves - 1)
    if criterion == "n_clusters":
        count = check_n_clusters(criterion, value, tree.n_leaves)
        return rows < _count_made(tree, count)

    threshold = check_number(criterion, value, finite=False)
    threshold = round_to_precision(threshold, tree.precision)
    if criterion == "distance_threshold":
        if not tree.has_distances:
            raise ValueError(NO_DISTANCES)
        reached = tree.heights < threshold + tree.height_offset
    else:
        if not tree.has_similarities:
            raise ValueError(NO_SIMILARITIES)
        reached = tree.similarities >= threshold
    if _is_past_stop(tree, criterion, threshold):
        _warn(tree, f"The tree lacks the merges up to {criterion}={threshold:g}.")
    reached &= rows < tree.n_leaves - tree.n_components
    reached[: tree.n_forced] = True
    return _kernels.spread_down(tree.children, tree.n_leaves, reached)


def _is_past_stop(tree: "Dendrogram", criterion: str, threshold: float) -> bool:
    if tree.n_components == 1:
        return False
    if criterion == "similarity_threshold":
        return tree.stop_similarity is not None and threshold < tree.stop_similarity
    return tree.stop_distance is not None and threshold > tree.stop_distance


def _warn(tree: "Dendrogram", problem: str) -> None:
    remedy = "Ask for more clusters, or connect the graph with a larger n_neighbors."
    if tree.stop_similarity is not None or tree.stop_distance is not None:
        remedy = "It stopped at a threshold: fit again with compute_full_tree=True."
    warn(f"{problem} {remedy}")


def _labels(
    tree: "Dendrogram", made: np.ndarray, min_size: int, max_size: int | None
) -> np.ndarray:
    if max_size is not None:
        made &= weights_of_rows(tree) <= max_size * (1 + WEIGHT_ROUNDING)
        made[: tree.n_forced] = True
    tops = _kernels.find_tops(tree.children, tree.n_leaves, made)
    if min_size > 1 or tree.sample_weight is not None:
        weights = np.bincount(tops, tree.sample_weight)
        tops[weights[tops] < least_weight(min_size)] = -1
    if tree.sample_weight is None:
        return _kernels.number_by_appearance(tops)
    # Samples of weight 0 do not even change the numbers of the clusters.
    order = np.argsort(tree.sample_weight == 0, kind="stable")
    labels = np.empty_like(tops)
    labels[order] = _kernels.number_by_appearance(tops[order])
    return labels
