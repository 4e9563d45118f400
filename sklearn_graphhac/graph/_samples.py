"""The samples of a fit: their distinct rows, and what is known of them besides.

All stages see only the *kept* samples, which are those of positive weight. The
placement extends their results to the others.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._core import Stored, Workers, cached_property
from .._validation import check_sample_weight
from ..constraints import Constraints, Placement, read_constraints
from ..neighbors import MetricRows
from ._adjacency import CsrArrays


@dataclass(frozen=True)
class Samples(Stored):
    """The kept samples. Equal ones share a vertex, unless a cannot-link parts them."""

    vertex_of: np.ndarray
    placement: Placement
    sample_weight: np.ndarray | None = None
    constraints: Constraints | None = None
    points: MetricRows | None = None  # a row for each vertex, if there are features
    # The constraints with the pairs of must_merge as links too. A tree grows without
    # those, and the results obey them afterwards.
    merged: Constraints | None = None
    # Only while a fit runs: the checked input of the kept samples, which is the
    # caller's, and the pairs of them that may merge.
    matrix: Any = field(default=None, compare=False)
    connectivity: CsrArrays | None = field(default=None, compare=False)

    @classmethod
    def read(cls, n_samples: int, sample_weight: Any = None, **pairs: Any) -> "Samples":
        """Check the weights and constraints. Each kept sample is its own vertex."""
        weights = check_sample_weight(sample_weight, n_samples)
        constraints, merged = read_constraints(n_samples, **pairs)
        placement = Placement.of(n_samples, weights, merged or constraints)
        return cls(
            np.arange(len(placement.kept)),
            placement,
            None if weights is None else weights[placement.kept],
            constraints and placement.constraints_of_kept(constraints),
            merged=merged and placement.constraints_of_kept(merged),
        )

    @property
    def n_vertices(self) -> int:
        """The number of vertices."""
        return len(self.weights)

    @property
    def n_values(self) -> int:
        """The size of what a search for neighbours reads."""
        return self.matrix.size if self.points is None else self.points.rows.size

    @cached_property
    def weights(self) -> np.ndarray:
        """The total weight of each vertex; by default, its number of samples."""
        return np.bincount(self.vertex_of, self.sample_weight)

    @cached_property
    def firsts(self) -> np.ndarray:
        """The first sample of each vertex."""
        firsts = np.full(self.n_vertices, len(self.vertex_of), np.int64)
        np.minimum.at(firsts, self.vertex_of, np.arange(len(self.vertex_of)))
        return firsts

    @cached_property
    def vertex_constraints(self) -> Constraints | None:
        """The constraints on the vertices."""
        constraints = self.constraints
        vertex_of = self.vertex_of
        if constraints is None or np.array_equal(vertex_of, np.arange(len(vertex_of))):
            return constraints
        return constraints.of_vertices(vertex_of)

    def grouped(
        self, vertex_of: np.ndarray, workers: Workers, points: MetricRows | None = None
    ) -> "Samples":
        """Give equal rows one vertex, but part them again where cannot-links ask."""
        samples = replace(self, vertex_of=vertex_of, points=points)
        if self.constraints is None or samples.n_vertices == len(vertex_of):
            return samples
        parted = replace(
            samples, vertex_of=self.constraints.split_copies(vertex_of, workers)
        )
        if parted.n_vertices == samples.n_vertices:
            return samples
        return replace(
            parted, points=points and points.select(vertex_of[parted.firsts])
        )
