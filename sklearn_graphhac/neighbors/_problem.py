"""What a search is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core import Workers
from ._cells import Cells
from ._metric import Matrix
from ._neighbors import Neighbors
from ._points import Points

# The values of neighbor_search, and the default of min_recall.
SEARCHES = ("auto", "exact", "approximate", "nndescent")
MIN_RECALL = 0.95

ExactSearch = Callable[[Points, Matrix, int, Workers], Neighbors]


@dataclass(frozen=True)
class SearchProblem:
    """The ``count`` nearest points of each query, or else of each point."""

    points: Points
    count: int
    workers: Workers
    # The approximate routes measure their recall, and fill their gaps, with this.
    search_exactly: ExactSearch
    queries: Matrix | None = None  # prepared rows
    # The same queries as they were checked, if the cells of a fit may serve them.
    new_rows: Matrix | None = None
    method: str = "exact"
    seed: int = 0
    min_recall: float = MIN_RECALL
    # Only neighbours within this distance are wanted. A route may find others too.
    radius: float = np.inf
    # Points whose 64-bit masks share a bit are not wanted as each other's neighbours. A
    # route may skip such pairs, and leave a list short, or it may list them.
    masks: np.ndarray | None = None

    @property
    def n_rows(self) -> int:
        """The number of points."""
        return self.points.n_points

    @property
    def radius_as_norm(self) -> float:
        """A norm between prepared rows that no distance within the radius exceeds."""
        return float(self.points.metric.enclosing_norms(self.radius))

    @property
    def n_queries(self) -> int:
        """The number of lists to fill."""
        return self.n_rows if self.queries is None else self.queries.shape[0]

    @property
    def prepared(self) -> Points:
        """The points with prepared rows. A copy is made once, and only if needed."""
        if self.points.is_prepared:
            return self.points
        return self.points.index(_prepare, self.points)

    @property
    def asked(self) -> Matrix:
        """The prepared rows whose neighbours are sought."""
        return self.prepared.rows if self.queries is None else self.queries


def _prepare(_: Matrix, points: Points) -> Points:
    return points.prepared()


class NearestNorms(NamedTuple):
    """What an exact route finds under a norm: rows, and norms between prepared rows."""

    indices: np.ndarray
    norms: np.ndarray
    # Whether more rows tie for a query's last place, if the route knows.
    is_tied: np.ndarray | None = None


class SearchResult(NamedTuple):
    """Neighbours, the method that found them, and its estimated recall."""

    neighbors: Neighbors
    method: str = "exact"
    recall: float = 1.0
    cells: Cells | None = None
