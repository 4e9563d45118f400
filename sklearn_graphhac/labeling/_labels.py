"""From the estimators' parameters to the label of each sample."""

import numpy as np

from .._validation import warn
from ..tree import Forest, number_by_appearance
from ._automatic import choose_clusters
from ._cores import cut_to_cores
from ._fitted import FittedTree
from ._refine import refine


def label_automatically(fitted: FittedTree, min_size: int, refines: bool) -> np.ndarray:
    """Choose the count too."""
    labels = choose_clusters(fitted, refines)
    if refines and fitted.has_few_dimensions:
        labels = _moved(fitted, labels)
    return _without_small(labels[fitted.graph.vertex_of], min_size)


def label_by_count(
    fitted: FittedTree, n_clusters: int, min_size: int, refines: bool
) -> np.ndarray:
    """Give exactly so many clusters, of ``min_size`` samples or more, if there are."""
    tree = fitted.tree
    graph = fitted.graph
    if refines and n_clusters <= graph.n_vertices:
        labels = refine(fitted, n_clusters, min_size)
        if labels is not None:
            return number_by_appearance(labels[graph.vertex_of])
    if min_size == 1:
        return tree.cut(n_clusters)
    forest = Forest.unscored(tree.n_leaves, tree.children)
    labels = cut_to_cores(forest, np.ones(tree.n_leaves), n_clusters, min_size)
    if labels.max() + 1 < n_clusters:
        warn(
            f"No cut has more than {labels.max() + 1} clusters of {min_size} samples. "
            "Lower n_clusters or min_cluster_size."
        )
    return labels


def refine_threshold_cut(
    fitted: FittedTree, labels: np.ndarray, min_size: int
) -> np.ndarray:
    """Move the borders of a cut."""
    vertex_of = fitted.graph.vertex_of
    of_vertices = np.empty(fitted.graph.n_vertices, np.int64)
    of_vertices[vertex_of] = labels
    return _without_small(_moved(fitted, of_vertices)[vertex_of], min_size)


def _moved(fitted: FittedTree, labels: np.ndarray) -> np.ndarray:
    """Keep the moves only if they make the clusters more distinct."""
    moved = fitted.network.move(labels, fitted.workers)
    return min(labels, moved, key=fitted.network.normalized_cut)


def _without_small(labels: np.ndarray, min_size: int) -> np.ndarray:
    return number_by_appearance(
        np.where(np.bincount(labels)[labels] < min_size, -1, labels)
    )
