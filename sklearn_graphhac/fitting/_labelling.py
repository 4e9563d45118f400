"""From a hierarchy to labels: anew, or going on from those before an update."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from .._core import Stored, Workers
from .._validation import is_auto, warn
from ..constraints import with_merges
from ..graph import CsrArrays
from ..incremental import ClusterIds
from ..labeling import Continuation, FittedTree, Rule, label_on_graph, without_small
from ..neighbors import record_of
from ..tree import count_problem
from ._hierarchy import Hierarchy
from ._plan import Plan

# A new fit is compared with the clusters once this share of the samples has come or
# gone. That can take longer than the rest of a call.
REVIEWED_SHARE = 0.04


@dataclass(frozen=True)
class Labelling(Stored):
    """The label of each kept sample, and the rule that gave it. -1 is noise."""

    labels: np.ndarray
    rule: Rule
    # An update goes on from these clusters. They include those that are too small to
    # count, and follow the data even where the rule keeps the labels as they are. Under
    # "auto", must_merge has not united them.
    clusters: np.ndarray
    n_used_ids: int = 0
    n_unreviewed: int = 0  # the samples that came or went since the last comparison

    def select(self, is_kept: np.ndarray) -> "Labelling":
        """Return that of the samples which an update keeps."""
        return replace(
            self, labels=self.labels[is_kept], clusters=self.clusters[is_kept]
        )


def label(hierarchy: Hierarchy, rule: Rule, workers: Workers) -> Labelling:
    """Label the samples anew."""
    tree = hierarchy.tree
    is_count = rule.criterion == "n_clusters" and not is_auto(rule.value)
    needs_repair = is_count and rule.value <= tree.n_banned
    is_plain_count = is_count and rule.min_size == 1 and not needs_repair
    if is_plain_count and (problem := count_problem(tree, rule.value)):
        raise ValueError(problem)
    if rule.reads_graph or needs_repair:
        labels = label_on_graph(_fitted(hierarchy, workers), rule)
    else:
        labels = _cut(hierarchy, rule, rule.min_size)
    return Labelling(labels, rule, labels[:0])


def label_update(
    hierarchy: Hierarchy,
    rule: Rule,
    workers: Workers,
    previous: Labelling,
    n_removed: int,
    freed: np.ndarray,
) -> Labelling:
    """Label the samples. The ``previous`` labels of the first ones last as ids.

    The ``freed`` samples have just lost a cannot-link, and find their clusters again.
    """
    samples = hierarchy.samples
    n_samples, n_old = len(samples.vertex_of), len(previous.labels)
    fitted = cache(lambda: _fitted(hierarchy, workers))
    n_changed = n_removed + n_samples - n_old
    n_unreviewed = previous.n_unreviewed + n_changed
    # A label that may never change must be right at once, so it waits for no review.
    is_due = n_unreviewed >= REVIEWED_SHARE * n_samples or not rule.relabels
    reviews = is_due and n_changed > 0
    if rule.criterion == "distance_threshold":
        clusters = merged = _cut(hierarchy, rule, min_size=1)
    else:
        old = np.full(samples.n_vertices, -1, np.int64)
        old[samples.vertex_of[:n_old]] = previous.clusters
        old[samples.vertex_of[freed]] = -1
        change = n_changed / (REVIEWED_SHARE * n_samples)
        clusters = merged = Continuation(fitted(), old, change, reviews).labels(rule)
        if samples.merged is not None:
            (merged,) = samples.merged.merge_clusters([clusters], workers)

    large = without_small(merged, samples, rule.min_size)
    old_ids = np.append(previous.labels, np.full(n_samples - n_old, -1))
    ids = ClusterIds(old_ids, previous.n_used_ids)
    if rule.relabels:
        ids = ids.following(large, samples.sample_weight)
    else:
        ids = ids.corrected(merged, freed, fitted()).extended(large, fitted(), rule)
    n_unreviewed = 0 if reviews else n_unreviewed
    return Labelling(ids.of_samples, rule, clusters, ids.n_used, n_unreviewed)


def _fitted(hierarchy: Hierarchy, workers: Workers) -> FittedTree:
    graph = hierarchy.graph(workers)
    return FittedTree(hierarchy.tree, graph, hierarchy.samples, workers)


def _cut(hierarchy: Hierarchy, rule: Rule, min_size: int) -> np.ndarray:
    tree = with_merges(hierarchy.tree, hierarchy.samples.merged)
    return tree.cut(**{rule.criterion: rule.value}, min_cluster_size=min_size)


def warn_of_graph_linkage(plan: Plan, hierarchy: Hierarchy, labels: np.ndarray) -> None:
    """Warn where the user seems to expect scikit-learn's linkage."""
    graph = hierarchy.known_graph
    if graph is None or plan.is_on_points:
        return
    if plan.has_connectivity:
        if plan.linkage == "average" and plan.linkage_on == "auto":
            warn(
                "On the graph, average linkage counts every unconnected pair as 0, "
                "so it splits a connectivity into even pieces whatever the "
                "features say. To segment by them, use linkage='ward' or "
                "linkage_on='points', or sklearn_graphhac.AgglomerativeClustering. "
                "linkage_on='graph' keeps this result without a warning."
            )
    elif (
        plan.linkage == "complete"
        and plan.criterion == "distance_threshold"
        and _lacks_pairs(CsrArrays.of(graph.matrix), labels[hierarchy.samples.firsts])
    ):
        warn(
            "Complete linkage on a graph ignores absent pairs, so clusters can be "
            "wider than distance_threshold. To bound their width, pass features or "
            "dense distances, with linkage_on='points'."
        )


def warn_of_similarity_threshold(plan: Plan, labels: np.ndarray) -> None:
    """Warn where the user seems to mean 1 - distance, such as the cosine itself."""
    options = plan.options
    record = record_of(options.metric)
    if plan.criterion != "similarity_threshold" or callable(options.similarity):
        return
    if not (record.is_angular or record.is_boolean) or not is_auto(options.bandwidth):
        return
    n_parts = labels.max() + 1 + np.count_nonzero(labels < 0)
    threshold = plan.rule.value
    if n_parts > len(labels) / 2 and 0 < threshold < 1:
        warn(
            f"similarity_threshold={threshold:g} leaves {n_parts} parts of "
            f"{len(labels)} rows. It applies to the weights of the graph, and is no "
            f"{options.metric} similarity. For that, set "
            f"distance_threshold={1 - threshold:g} in its place."
        )


def _lacks_pairs(edges: CsrArrays, clusters: np.ndarray) -> bool:
    """Whether some cluster has two vertices without an edge."""
    counts = np.bincount(clusters[clusters >= 0])
    own = clusters[edges.sources]
    is_inside = (own == clusters[edges.neighbors]) & (own >= 0)
    return np.count_nonzero(is_inside) < counts @ (counts - 1)
