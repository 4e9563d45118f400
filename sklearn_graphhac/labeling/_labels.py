"""From the estimators' parameters to the label of each sample."""

from typing import Any, NamedTuple

import numpy as np

from .._validation import check_integer, check_number, is_auto, warn
from ..graph import Samples
from ..tree import least_weight, number_by_appearance, warn_of_joins
from ._automatic import AutomaticChoice
from ._fitted import FittedTree
from ._layers import choose_layers
from ._refine import cut_to_cores, refine
from ._repair import repair


class Rule(NamedTuple):
    """The checked parameters that bear on the labels, and not on the tree."""

    min_size: int
    refines: bool
    resolution: float | None  # None leaves it to the data
    criterion: str = "n_clusters"  # or the name of a threshold
    value: Any = "auto"  # the count or the threshold
    relabels: bool = True  # whether an update may change a sample's cluster

    @classmethod
    def read(cls, min_cluster_size: Any, refine: Any, resolution: Any) -> "Rule":
        """Check an estimator's parameters."""
        min_size = check_integer("min_cluster_size", min_cluster_size)
        if not isinstance(refine, bool | np.bool_):
            raise ValueError(f"refine must be True or False, got {refine!r}.")
        if is_auto(resolution):
            return cls(min_size, bool(refine), None)
        number = check_number("resolution, if not 'auto',", resolution, above=0)
        return cls(min_size, bool(refine), number)

    @property
    def reads_graph(self) -> bool:
        """Whether the labels are more than a cut of the tree."""
        counts_large_ones = self.criterion == "n_clusters" and self.min_size > 1
        return self.refines or is_auto(self.value) or counts_large_ones


def label_on_graph(fitted: FittedTree, rule: Rule) -> np.ndarray:
    """Return the label of each sample, where the rule reads more than the tree."""
    if is_auto(rule.value):
        labels = AutomaticChoice(fitted, rule.refines).clusters(rule.resolution)
        return _of_samples(fitted, [labels], rule.min_size)[0]
    if rule.criterion == "n_clusters":
        return label_by_count(fitted, rule.value, rule)
    # The borders of a cut at a threshold move.
    of_vertices = np.empty(fitted.graph.n_vertices, np.int64)
    of_vertices[fitted.graph.vertex_of] = fitted.tree.cut(
        **{rule.criterion: rule.value}
    )
    moved = fitted.network.sharpen(fitted.obey(of_vertices), fitted.workers)
    return _of_samples(fitted, [moved], rule.min_size)[0]


def label_layers(fitted: FittedTree, rule: Rule) -> np.ndarray:
    """Return a column of labels for each layer, from fine to coarse."""
    layers = choose_layers(AutomaticChoice(fitted, rule.refines), rule.resolution)
    columns = _of_samples(fitted, layers, rule.min_size)
    # Noise can make a layer empty, or the same as the one before.
    useful: list[np.ndarray] = []
    for labels in columns:
        if labels.max() >= 0 and not (useful and np.array_equal(labels, useful[-1])):
            useful.append(labels)
    return np.column_stack(useful or columns[:1])


def label_by_count(fitted: FittedTree, n_clusters: int, rule: Rule) -> np.ndarray:
    """Give exactly so many clusters, of ``min_size`` samples or more, if there are."""
    min_size, least = rule.min_size, least_weight(rule.min_size)
    if n_clusters <= fitted.tree.n_banned:
        n_allowed = _cut_without_small(fitted, n_clusters, least).max() + 1
        if n_allowed > n_clusters:
            return _repaired(fitted, n_clusters, least, n_allowed)
    labels = None
    if rule.refines and n_clusters <= fitted.graph.n_vertices:
        labels = refine(fitted, n_clusters, least)
    if labels is None and min_size == 1:
        return fitted.tree.cut(n_clusters)
    if labels is None:
        labels = _cut_without_small(fitted, n_clusters, least)
    if labels.max() + 1 < n_clusters:
        warn(
            f"No cut has more than {labels.max() + 1} clusters of {min_size} samples. "
            "Lower n_clusters or min_cluster_size."
        )
    if len(np.unique(fitted.tree_components[labels >= 0])) > n_clusters:
        warn_of_joins(fitted.tree, n_clusters)
    return number_by_appearance(labels[fitted.graph.vertex_of])


def _repaired(
    fitted: FittedTree, n_clusters: int, least: float, n_allowed: int
) -> np.ndarray:
    labels = repair(fitted, n_clusters, least)
    if labels is None:
        raise ValueError(
            f"No labels with n_clusters={n_clusters} were found that keep every "
            f"cannot-link. The least count that this tree allows is {n_allowed}."
        )
    return number_by_appearance(labels)


def _cut_without_small(fitted: FittedTree, n_clusters: int, least: float) -> np.ndarray:
    """Cut the tree of the vertices. Cannot-links may leave it more clusters."""
    sizes = fitted.weights
    components = fitted.tree_components
    # A join is no merge, so small components do not add up to a cluster.
    is_noise = (np.bincount(components, sizes) < least)[components]
    counted = np.where(is_noise, 0, sizes)
    labels = cut_to_cores(
        fitted.forest, counted, n_clusters, least, n_banned=fitted.tree.n_banned
    )
    labels[is_noise] = -1
    return labels


def without_small(labels: np.ndarray, samples: Samples, min_size: int) -> np.ndarray:
    """Give -1 to the samples of the clusters that are too light."""
    sizes = np.bincount(labels + 1, samples.sample_weight)
    return np.where(sizes[labels + 1] < least_weight(min_size), -1, labels)


def _of_samples(
    fitted: FittedTree, layers: list[np.ndarray], min_size: int
) -> list[np.ndarray]:
    """Return the labels of the samples, given ever coarser ones of the vertices."""
    samples = fitted.samples
    layers = [labels[samples.vertex_of] for labels in layers]
    if samples.merged is not None:
        layers = samples.merged.merge_clusters(layers, fitted.workers)
    return [
        number_by_appearance(without_small(labels, samples, min_size))
        for labels in layers
    ]
