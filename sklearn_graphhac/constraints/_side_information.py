"""The weights and the constraints of one fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import Workers, pack_matrix, unpack_matrix
from .._validation import check_sample_weight
from ._constraints import Constraints
from ._input import read_constraints


@dataclass(frozen=True)
class SideInformation:
    """What is known of each sample besides its row. None means nothing."""

    sample_weight: np.ndarray | None = None
    constraints: Constraints | None = None

    @classmethod
    def read(
        cls,
        n_samples: int,
        sample_weight: Any = None,
        cannot_link_groups: Any = None,
        cannot_link: Any = None,
        must_link: Any = None,
    ) -> "SideInformation":
        """Check the arguments of these names. The result shares no memory with them."""
        return cls(
            check_sample_weight(sample_weight, n_samples),
            read_constraints(n_samples, cannot_link_groups, cannot_link, must_link),
        )

    @property
    def has_zero_weights(self) -> bool:
        """Whether some rows are to be left out, and placed afterwards."""
        return self.sample_weight is not None and not self.sample_weight.all()

    def without_zero_weights(self) -> tuple[np.ndarray, "SideInformation"]:
        """Return the samples of positive weight, and what is known of them."""
        assert self.sample_weight is not None
        kept = np.flatnonzero(self.sample_weight)
        constraints = self.constraints
        if constraints is not None:
            # A row of weight 0 follows its must-links, so its bans go with them.
            groups = constraints.count_members(linked_places(constraints, kept))
            constraints = Constraints(groups, constraints.linked[kept])
        return kept, SideInformation(self.sample_weight[kept], constraints)

    def split_copies(
        self, vertex_of: np.ndarray, workers: Workers
    ) -> tuple[np.ndarray, np.ndarray]:
        """Part equal rows where they must be.

        Return the old vertex of each new one, and the new vertex of each sample.
        """
        origins = np.arange(vertex_of.max() + 1)
        if self.constraints is None or len(origins) == len(vertex_of):
            return origins, vertex_of
        finer = self.constraints.split_copies(vertex_of, workers)
        origins = np.empty(finer.max() + 1, np.int64)
        origins[finer] = vertex_of
        return origins, finer

    def vertex_weights(self, vertex_of: np.ndarray) -> np.ndarray:
        """Return the total weight of each vertex; by default, its number of samples."""
        return np.bincount(vertex_of, self.sample_weight)

    def vertex_constraints(self, vertex_of: np.ndarray) -> Constraints | None:
        """Return the constraints on the vertices that ``split_copies`` gave."""
        if self.constraints is None:
            return None
        if np.array_equal(vertex_of, np.arange(len(vertex_of))):
            return self.constraints
        linked = np.empty(vertex_of.max() + 1, np.int64)
        linked[vertex_of] = self.constraints.linked
        return Constraints(self.constraints.count_members(vertex_of), linked)

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = {"sample_weight": self.sample_weight}
        if self.constraints is not None:
            state["groups"] = pack_matrix(self.constraints.groups)
            state["linked"] = self.constraints.linked
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        constraints = None
        if "groups" in state:
            groups = unpack_matrix(state["groups"])
            groups.check_format()
            constraints = Constraints(groups, state["linked"])
        SideInformation.__init__(self, state["sample_weight"], constraints)


NO_SIDE_INFORMATION = SideInformation()


def linked_places(constraints: Constraints, kept: np.ndarray) -> np.ndarray:
    """Return each sample's place in ``kept``, or that of one linked to it, or -1."""
    clusters = constraints.linked_clusters()
    of_clusters = np.full(clusters.max() + 1, -1, np.int64)
    np.maximum.at(of_clusters, clusters[kept], np.arange(len(kept)))
    places = of_clusters[clusters]
    places[kept] = np.arange(len(kept))
    return places
