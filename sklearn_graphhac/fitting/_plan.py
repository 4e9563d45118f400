"""The plan of an agglomerative fit.

The fit, the estimator's tags and its errors all read this one value.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._validation import check_n_clusters, check_number, check_option, is_auto
from ..graph import Samples
from ..hac import ALGORITHMS, GRAPH_LINKAGES, ORDINAL_LINKAGES, check_method
from ..labeling import Rule
from ..neighbors import record_of
from ..tree import NO_DISTANCES, NO_SIMILARITIES, choose_criterion


@dataclass(frozen=True)
class Plan:
    """The parameters that decide on the tree, and what follows from them.

    Making one never fails, since tags must be readable under any parameters. A fit
    calls ``check`` first.
    """

    options: Any  # the GraphOptions; tags need none
    # Whether X is a graph already: sparse distances, or any similarities.
    takes_graph: bool = False
    # The estimator's parameters, by their names.
    n_clusters: Any = None
    similarity_threshold: Any = None
    distance_threshold: Any = None
    linkage: str = "average"
    linkage_on: str = "auto"
    epsilon: float = 0.0
    algorithm: str = "auto"
    compute_full_tree: bool | str = False
    connectivity: Any = None
    min_cluster_size: int = 1
    refine: bool = False
    resolution: float | str = "auto"
    memory: Any = None

    @classmethod
    def of(cls, estimator: Any, options: Any, *, is_sparse: bool) -> "Plan":
        """Read an estimator that has all the parameters."""
        metric = estimator.metric if isinstance(estimator.metric, str) else None
        is_graph = metric == "precomputed_similarity"
        is_graph |= metric == "precomputed" and is_sparse
        names = [each.name for each in fields(cls)[2:]]
        return cls(options, is_graph, *(getattr(estimator, name) for name in names))

    @property
    def has_connectivity(self) -> bool:
        """Whether the user names the pairs that may merge."""
        return self.connectivity is not None

    @property
    def criterion(self) -> str:
        """The name of the parameter that sets the cut."""
        return self._cut[0]

    @property
    def is_on_points(self) -> bool:
        """Whether the linkage sees all pairs of points, and not just the edges."""
        if self.linkage_on != "auto":
            return self.linkage_on == "points"
        if self.linkage == "ward":
            return True
        if self.distance_threshold is None:
            return False
        if self.takes_graph:
            return self.linkage not in ORDINAL_LINKAGES
        # Single linkage along a connectivity is single linkage on that graph.
        return not (self.has_connectivity and self.linkage == "single")

    @property
    def suits_its_input(self) -> bool:
        """Whether X holds what the linkage and the connectivity need."""
        return not (self.takes_graph and (self.is_on_points or self.has_connectivity))

    @property
    def keeps_similarities(self) -> bool:
        """Whether a tree on points can also be cut by the weights of the graph."""
        return self.linkage == "single" and self.linkage_on == "auto"

    @property
    def needs_graph(self) -> bool:
        """Whether the merges or the labels read the graph."""
        return not self.is_on_points or self.has_connectivity or self.rule.reads_graph

    @property
    def stop(self) -> float | None:
        """The threshold at which merging ends, if it does."""
        if self.criterion == "n_clusters" or self.compute_full_tree:
            return None
        return self.rule.value

    @property
    def rule(self) -> Rule:
        """How the tree becomes labels."""
        criterion, value = self._cut
        if criterion == "similarity_threshold":
            value = check_number(criterion, value, finite=False)
        elif criterion == "distance_threshold" and not is_auto(value):
            value = check_number(f"{criterion}, if not 'auto',", value, finite=False)
        rule = Rule.read(self.min_cluster_size, self.refine, self.resolution)
        return rule._replace(criterion=criterion, value=value)

    def check_count(self, samples: Samples) -> None:
        """Refuse a count that the samples cannot give."""
        if self.criterion != "n_clusters" or is_auto(self.n_clusters):
            return
        n_all, n_kept = len(samples.placement.nearest), len(samples.vertex_of)
        if check_n_clusters("n_clusters", self.n_clusters, n_all) > n_kept:
            raise ValueError(
                f"n_clusters={self.n_clusters} is more than the {n_kept} samples whose "
                "sample_weight is not zero. Ask for fewer."
            )

    def check_merges(self, samples: Samples) -> None:
        """Refuse ``must_merge`` under a count, which could only part other samples."""
        is_count = self.criterion == "n_clusters" and not is_auto(self.n_clusters)
        if is_count and samples.merged is not None:
            raise ValueError(
                "must_merge makes one cluster of two, so it cannot keep "
                f"n_clusters={self.n_clusters}. Use a threshold or n_clusters='auto'. "
                "With a count, GraphAgglomerativeClustering takes must_link."
            )

    def check(self) -> None:
        """Refuse parameters that are wrong, or that contradict each other."""
        options = self.options
        is_by_distance = self.rule.criterion == "distance_threshold"
        check_option("linkage", self.linkage, (*GRAPH_LINKAGES, "ward"))
        check_option("linkage_on", self.linkage_on, ("auto", "graph", "points"))
        if self.is_on_points:
            self._check_on_points(options.metric)
        else:
            check_method(self.linkage, self.epsilon, self.algorithm)
            has_distances = options.has_decay and self.linkage in ORDINAL_LINKAGES
            if is_by_distance and not has_distances:
                raise ValueError(NO_DISTANCES)
        self._check_compute_full_tree()
        if self.refine and is_by_distance:
            raise ValueError(
                "refine=True moves samples, which would break the promise of a "
                "distance_threshold. Use n_clusters, or refine=False."
            )
        if not self.suits_its_input:
            raise ValueError(
                "This precomputed input is a graph already, so it takes no "
                "connectivity. Drop the unwanted entries from X instead."
            )

    @property
    def _cut(self) -> tuple[str, Any]:
        return choose_criterion(
            self.n_clusters, self.similarity_threshold, self.distance_threshold
        )

    def _check_on_points(self, metric: Any) -> None:
        if self.linkage == "normalized":
            raise ValueError(
                "linkage='normalized' exists only on the graph. Use it with n_clusters "
                "or similarity_threshold, and without linkage_on='points'."
            )
        if self.takes_graph:
            raise ValueError(
                f"linkage={self.linkage!r} with {self.criterion} is measured on "
                "points, which needs features or dense distances. On this input, use a "
                "linkage on the graph with n_clusters or similarity_threshold; on "
                "sparse distances, single and complete linkage take a "
                "distance_threshold too."
            )
        check_option("algorithm", self.algorithm, ALGORITHMS)
        check_number("epsilon", self.epsilon)
        if self.linkage == "single":  # its exact algorithms all give this tree
            check_method(self.linkage, self.epsilon, self.algorithm)
        elif self.algorithm != "auto":
            raise ValueError(
                f"algorithm={self.algorithm!r} works on a graph's weights, but "
                f"linkage={self.linkage!r} is measured on points here. Use "
                "algorithm='auto'."
            )
        if self.linkage == "ward" and not record_of(metric).takes_root:
            raise ValueError(
                f"linkage='ward' needs features and metric='euclidean', got {metric!r}."
            )
        if self.criterion == "similarity_threshold":
            raise ValueError(NO_SIMILARITIES)

    def _check_compute_full_tree(self) -> None:
        value = self.compute_full_tree
        if not (is_auto(value) or isinstance(value, bool | np.bool_)):
            raise ValueError(
                f"compute_full_tree must be True, False or 'auto', got {value!r}."
            )
