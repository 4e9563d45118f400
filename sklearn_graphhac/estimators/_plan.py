"""The plan of a fit of ``GraphAgglomerativeClustering``.

The fit, the estimator's tags and its errors all read this one value.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from .._validation import check_n_clusters, check_number, check_option, is_auto
from ..graph import GraphOptions
from ..hac import ALGORITHMS, GRAPH_LINKAGES, ORDINAL_LINKAGES, check_method
from ..neighbors import record_of
from ..tree import NO_DISTANCES, NO_SIMILARITIES, choose_criterion


class InputKind(Enum):
    """What X holds."""

    FEATURES = auto()
    ALL_DISTANCES = auto()  # a dense matrix
    GRAPH = auto()  # sparse distances, or any similarities

    @classmethod
    def of(cls, metric: Any, *, is_sparse: bool) -> "InputKind":
        """Read the metric and the container."""
        if not isinstance(metric, str):
            return cls.FEATURES
        if metric == "precomputed":
            return cls.GRAPH if is_sparse else cls.ALL_DISTANCES
        return cls.GRAPH if metric == "precomputed_similarity" else cls.FEATURES


@dataclass(frozen=True)
class Plan:
    """The parameters that decide on the tree, and what follows from them.

    Making one never fails, since tags must be readable under any parameters. A fit
    calls ``check`` first.
    """

    input_kind: InputKind
    n_clusters: Any
    similarity_threshold: Any
    distance_threshold: Any
    linkage: str
    linkage_on: str
    epsilon: float
    algorithm: str
    compute_full_tree: bool | str
    has_connectivity: bool
    min_cluster_size: int
    refine: bool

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
        if self.input_kind == InputKind.GRAPH:
            return self.linkage not in ORDINAL_LINKAGES
        # Single linkage along a connectivity is single linkage on that graph.
        return not (self.has_connectivity and self.linkage == "single")

    @property
    def suits_its_input(self) -> bool:
        """Whether X holds what the linkage and the connectivity need."""
        if self.input_kind != InputKind.GRAPH:
            return True
        return not (self.is_on_points or self.has_connectivity)

    @property
    def is_searched(self) -> bool:
        """Whether the edges of the graph come from a search for neighbours."""
        return self.input_kind != InputKind.GRAPH and not self.has_connectivity

    @property
    def keeps_similarities(self) -> bool:
        """Whether a tree on points can also be cut by the weights of the graph."""
        return self.linkage == "single" and self.linkage_on == "auto"

    @property
    def needs_graph(self) -> bool:
        """Whether the merges or the labels read the graph."""
        return (
            not self.is_on_points
            or self.has_connectivity
            or self.refine
            or is_auto(self.n_clusters)
            or (self.min_cluster_size > 1 and self.n_clusters is not None)
        )

    @property
    def stop(self) -> float | None:
        """The threshold at which merging ends, if it does."""
        if self.criterion == "n_clusters" or self.compute_full_tree:
            return None
        return self._threshold

    def cut_value(self, n_samples: int) -> Any:
        """Return the checked count or threshold, or ``"auto"``."""
        if self.criterion != "n_clusters":
            return self._threshold
        if is_auto(self.n_clusters):
            return "auto"
        return check_n_clusters("n_clusters", self.n_clusters, n_samples)

    def check(self, options: GraphOptions) -> None:
        """Refuse parameters that are wrong, or that contradict each other."""
        is_by_distance = self.criterion == "distance_threshold"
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

    @property
    def _threshold(self) -> float:
        return check_number(*self._cut, finite=False)

    def _check_on_points(self, metric: Any) -> None:
        if self.linkage == "normalized":
            raise ValueError(
                "linkage='normalized' exists only on the graph. Use it with n_clusters "
                "or similarity_threshold, and without linkage_on='points'."
            )
        if self.input_kind == InputKind.GRAPH:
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
