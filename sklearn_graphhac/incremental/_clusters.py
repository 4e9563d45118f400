"""The clusters of the vertices, and their ids, from one call to the next."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..graph import first_samples
from ..labeling import Continuation, FittedTree, LabelOptions
from ..tree import least_weight
from ._ids import ClusterIds

# With a count or with shapes, a new fit is compared with the clusters once this share
# of the samples has come or gone. On images, that takes longer than the rest of a call.
REVIEWED_SHARE = 0.04


class ClusterOptions(NamedTuple):
    """The checked parameters. With neither count nor threshold, the data chooses."""

    n_clusters: int | None
    threshold: float | None
    labels: LabelOptions
    relabels: bool


@dataclass(frozen=True)
class Clusters:
    """Two numbers for each vertex. A new one has -1 for both."""

    # The clusters go on from these, which include those that are too small to count,
    # and follow the data even while the ids may not.
    labels: np.ndarray
    ids: np.ndarray
    n_used_ids: int = 0
    n_unreviewed: int = 0  # the samples that came or went since the last comparison

    @classmethod
    def none(cls) -> "Clusters":
        """Return those of no vertices."""
        return cls(np.empty(0, np.int64), np.empty(0, np.int64))

    def take(self, places: np.ndarray) -> "Clusters":
        """Return those of some vertices. The place of a new one is -1."""
        return replace(
            self,
            labels=np.append(self.labels, -1)[places],
            ids=np.append(self.ids, -1)[places],
        )

    def continued(
        self,
        fitted: FittedTree,
        n_old_samples: int,
        n_changed: int,
        options: ClusterOptions,
    ) -> "Clusters":
        """Label all vertices of a new tree, whose first samples are the old ones."""
        n_samples = fitted.graph.n_samples
        n_unreviewed = self.n_unreviewed + n_changed
        # A row whose id is for good cannot wait for a later review.
        reviews = n_unreviewed >= REVIEWED_SHARE * n_samples or not options.relabels
        continuation = Continuation(fitted, self.labels, n_changed / n_samples, reviews)
        labels = _continue_labels(continuation, options)
        min_size = options.labels.min_size
        sizes = np.bincount(labels + 1, fitted.weights)
        clusters = np.where(sizes[labels + 1] < least_weight(min_size), -1, labels)
        old_ids = ClusterIds(self.ids, self.n_used_ids)
        if options.relabels:
            old_samples = fitted.graph.vertex_of[:n_old_samples]
            n_old = np.bincount(old_samples, minlength=len(labels))
            ids = old_ids.following(clusters, n_old)
        else:
            ids = old_ids.extended(
                clusters,
                fitted,
                min_size=min_size,
                most_ids=options.n_clusters,
                joins_any=options.threshold is not None,
            )
        return Clusters(labels, *ids, 0 if reviews else n_unreviewed)

    def __getstate__(self) -> dict[str, Any]:
        return dict(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)


def _continue_labels(continuation: Continuation, options: ClusterOptions) -> np.ndarray:
    tree, graph = continuation.fitted.tree, continuation.fitted.graph
    if options.threshold is not None:
        return tree.cut(distance_threshold=options.threshold)[first_samples(graph)]
    if options.n_clusters is None:
        return continuation.automatically(options.labels.resolution)
    n_clusters = min(options.n_clusters, graph.n_vertices)
    return continuation.by_count(n_clusters, options.labels)
