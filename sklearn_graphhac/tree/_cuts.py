"""Flat clusters from a dendrogram, in linear time."""

from typing import Any, Protocol

import numpy as np

from .._core import round_to_precision
from .._validation import check_integer, check_n_clusters, check_number, warn
from . import _kernels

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


class Tree(Protocol):
    """What a cut reads of a dendrogram."""

    children: np.ndarray
    sizes: np.ndarray
    heights: np.ndarray
    similarities: np.ndarray
    n_leaves: int
    n_components: int
    has_distances: bool
    has_similarities: bool
    stop_similarity: float | None
    stop_distance: float | None
    precision: int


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
    tree: Tree, criterion: str, values: Any, min_size: int, max_size: int | None
) -> np.ndarray:
    """Return labels for one value, or one column of labels for each of several."""
    check_integer("min_cluster_size", min_size)
    if max_size is not None:
        check_integer("max_cluster_size", max_size, least=min_size)
    if np.ndim(values) == 0:
        return _labels(tree, _rows_made(tree, criterion, values), min_size, max_size)
    labels = np.empty((tree.n_leaves, len(values)), np.int64)
    for column, value in enumerate(values):
        made = _rows_made(tree, criterion, value)
        labels[:, column] = _labels(tree, made, min_size, max_size)
    return labels


def warn_of_joins(tree: Tree, n_clusters: int) -> None:
    """Warn that so few clusters cross the components."""
    _warn(
        tree,
        f"The tree has {tree.n_components} components, so a cut at {n_clusters} "
        "joins clusters that no merge connects.",
    )


def _rows_made(tree: Tree, criterion: str, value: Any) -> np.ndarray:
    rows = np.arange(tree.n_leaves - 1)
    if criterion == "n_clusters":
        count = check_n_clusters(criterion, value, tree.n_leaves)
        if count < tree.n_components:
            warn_of_joins(tree, count)
        return rows < tree.n_leaves - count

    threshold = check_number(criterion, value, finite=False)
    threshold = round_to_precision(threshold, tree.precision)
    if criterion == "distance_threshold":
        if not tree.has_distances:
            raise ValueError(NO_DISTANCES)
        reached = tree.heights < threshold
    else:
        if not tree.has_similarities:
            raise ValueError(NO_SIMILARITIES)
        reached = tree.similarities >= threshold
    if _is_past_stop(tree, criterion, threshold):
        _warn(tree, f"The tree lacks the merges up to {criterion}={threshold:g}.")
    reached &= rows < tree.n_leaves - tree.n_components
    return _kernels.spread_down(tree.children, tree.n_leaves, reached)


def _is_past_stop(tree: Tree, criterion: str, threshold: float) -> bool:
    if tree.n_components == 1:
        return False
    if criterion == "similarity_threshold":
        return tree.stop_similarity is not None and threshold < tree.stop_similarity
    return tree.stop_distance is not None and threshold > tree.stop_distance


def _warn(tree: Tree, problem: str) -> None:
    remedy = "Ask for more clusters, or connect the graph with a larger n_neighbors."
    if tree.stop_similarity is not None or tree.stop_distance is not None:
        remedy = "It stopped at a threshold: fit again with compute_full_tree=True."
    warn(f"{problem} {remedy}")


def _labels(
    tree: Tree, made: np.ndarray, min_size: int, max_size: int | None
) -> np.ndarray:
    if max_size is not None:
        made &= tree.sizes <= max_size
    tops = _kernels.find_tops(tree.children, tree.n_leaves, made)
    if min_size > 1:
        tops[np.bincount(tops)[tops] < min_size] = -1
    return _kernels.number_by_appearance(tops)
