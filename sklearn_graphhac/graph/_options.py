"""The parameters of a graph, and how they read X."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import Stored, Workers
from .._validation import (
    PRECOMPUTED,
    check_distances,
    check_graph_fits,
    check_integer,
    check_number,
    check_option,
    is_auto,
    precision_of,
    take_block,
    unwrap,
    unwrap_features,
)
from ..neighbors import (
    METRICS,
    MIN_RECALL,
    SEARCHES,
    SearchOptions,
    check_features,
    record_of,
    resolve_metric,
    warn_of_pairwise_features,
)
from ._adjacency import canonical_weights
from ._weights import DECAYS, SIMILARITIES


@dataclass(frozen=True)
class GraphOptions(Stored):
    """The checked parameters on which a graph depends."""

    metric: Any
    n_neighbors: int | None
    similarity: Any
    bandwidth: Any
    neighbor_search: str
    seed: int
    min_recall: float = MIN_RECALL
    precision: int = 64  # of precomputed input
    is_converted: bool = False  # whether checking X makes a copy of it

    def __post_init__(self) -> None:
        object.__setattr__(self, "metric", resolve_metric(self.metric))
        if not callable(self.metric):
            check_option("metric", self.metric, (*METRICS, *PRECOMPUTED))
        if self.n_neighbors is not None:
            check_integer("n_neighbors", self.n_neighbors)
        if not callable(self.similarity):
            check_option("similarity", self.similarity, SIMILARITIES)
        if not is_auto(self.bandwidth):
            check_number("bandwidth, if not 'auto',", self.bandwidth, above=0)
        check_option("neighbor_search", self.neighbor_search, SEARCHES)
        if check_number("min_recall", self.min_recall, above=0) > 1:
            raise ValueError(f"min_recall must be at most 1, got {self.min_recall!r}.")

    @property
    def has_decay(self) -> bool:
        """Whether weights order the edges as their lengths do."""
        is_plain = self.similarity in DECAYS
        return is_plain and self.metric != "precomputed_similarity"

    @property
    def search(self) -> SearchOptions:
        """Those of the search for neighbours."""
        return SearchOptions(self.neighbor_search, self.seed, self.min_recall)

    def unwrap(self, X: Any) -> Any:
        """Take X out of its container, as features or as a precomputed matrix."""
        if self.metric in PRECOMPUTED:
            return unwrap(X)
        return unwrap_features(X, takes_nan=record_of(self.metric).takes_nan)

    def check_input(self, X: Any, workers: Workers) -> Any:
        """Return the training input in the form that ``build_graph`` takes."""
        if self.metric == "precomputed_similarity":
            return canonical_weights(X, workers)
        if self.metric == "precomputed":
            return check_distances(X)
        rows = check_features(X, self.metric)
        warn_of_pairwise_features(rows)
        return rows

    def take_samples(self, X: Any, samples: np.ndarray) -> Any:
        """Return the checked input of some samples alone, which are in order."""
        if len(samples) == X.shape[0]:
            return X
        if self.metric in PRECOMPUTED:
            return take_block(X, samples, samples)
        return X[samples]

    def for_input(self, X: Any) -> "GraphOptions":
        """Note what checking X does not keep."""
        if self.metric in PRECOMPUTED:
            return replace(self, precision=precision_of(X))
        return replace(self, is_converted=isinstance(X, np.ndarray) and X.itemsize < 4)

    def count_neighbors(self, n_vertices: int) -> int:
        """Clamp ``n_neighbors`` to the other vertices."""
        count = min(int(self.n_neighbors or n_vertices), n_vertices - 1)
        check_graph_fits(n_vertices, count)
        return count
