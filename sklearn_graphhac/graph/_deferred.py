"""A graph that a fit did not need, and that is built only if someone reads it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import Workers, cached_property
from ..constraints import SideInformation
from ..neighbors import (
    Points,
    SearchResult,
    pack_points,
    search_exactly,
    search_neighbors,
    unpack_points,
)
from ._build import connect_points
from ._graph import SimilarityGraph
from ._options import GraphOptions
from ._similarity import Decay, median_positive

# The neighbours of this many points stand in for all, to estimate the bandwidth.
SAMPLED_POINTS = 1000


@dataclass
class DeferredGraph:
    """The distinct points of a fit, and the options from which its graph follows."""

    points: Points
    vertex_of: np.ndarray
    options: GraphOptions
    side: SideInformation

    def build(self, workers: Workers) -> SimilarityGraph:
        """Search the neighbours of all points."""
        return connect_points(
            self.points, self.vertex_of, self.options, self.side, workers
        )

    def search_within(self, radius: float, workers: Workers) -> SearchResult:
        """Search only within a distance, and keep any cells for predict."""
        options = self.options
        result = search_neighbors(
            self.points,
            options.count_neighbors(self.points.n_points),
            options.neighbor_search,
            workers,
            options.seed,
            options.min_recall,
            radius,
        )
        self.points = replace(self.points, cells=result.cells)
        return result

    def decay(self, distances: np.ndarray) -> np.ndarray:
        """Weigh distances about as the graph would, without building it."""
        options = self.options
        if not options.has_decay:
            return Decay("inverse", 1.0)(distances)
        if options.bandwidth != "auto":
            return Decay(options.similarity, float(options.bandwidth))(distances)
        return Decay(options.similarity, self._usual_length)(distances)

    @cached_property
    def _usual_length(self) -> float:
        """The median distance to a neighbour, among evenly spaced points."""
        n_points = self.points.n_points
        step = math.ceil(n_points / SAMPLED_POINTS)
        sampled = self.points.take(np.arange(0, n_points, step))
        # Each point finds itself too, but a distance of 0 does not count.
        count = self.options.count_neighbors(n_points) + 1
        distances = search_exactly(self.points, sampled, count, Workers()).distances
        return median_positive(distances[np.isfinite(distances)])

    def __getstate__(self) -> dict[str, Any]:
        return {
            **pack_points(self.points),
            "vertex_of": self.vertex_of,
            "options": dict(vars(self.options)),
            "side": self.side.__getstate__(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.points = unpack_points(state)
        self.vertex_of = state["vertex_of"]
        self.options = GraphOptions(**state["options"])
        self.side = SideInformation()
        if "side" in state:
            self.side.__setstate__(state["side"])
