"""What a search is asked, and how the norms that a route finds become its answer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .._core import Workers
from ._lists import Lists
from ._metric import Matrix, Norm
from ._metric_rows import MetricRows

# The values of neighbor_search, and the default of min_recall.
SEARCHES = ("auto", "exact", "approximate", "nndescent")
MIN_RECALL = 0.95
# Up to these widths, SciPy's k-d tree chooses among rows that tie for the last place.
# Released results rest on that, so it holds whichever route found the distances.
SCIPY_FEATURES = {Norm.SQUARED: 4, Norm.MANHATTAN: 10, Norm.CHEBYSHEV: 10}
MINKOWSKI_POWER = {Norm.SQUARED: 2, Norm.MANHATTAN: 1, Norm.CHEBYSHEV: np.inf}

ExactSearch = Callable[[MetricRows, Matrix, int, Workers], Lists]


class SearchOptions(NamedTuple):
    """How neighbours may be found."""

    method: str = "exact"
    seed: int = 0
    min_recall: float = MIN_RECALL


@dataclass(frozen=True)
class SearchProblem:
    """The ``count`` nearest points of each query, or else of each point."""

    points: MetricRows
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
    def prepared(self) -> MetricRows:
        """The points with prepared rows. A copy is made once, and only if needed."""
        if self.points.is_prepared:
            return self.points
        return self.points.index(MetricRows.prepared)

    @property
    def asked(self) -> Matrix:
        """The prepared rows whose neighbours are sought."""
        return self.prepared.rows if self.queries is None else self.queries

    def exact_lists(self, places: np.ndarray, count: int) -> Lists:
        """Search for some of the queries exactly. No point lists itself."""
        is_own = self.queries is None
        found = self.search_exactly(
            self.points, self.asked[places], count + is_own, self.workers
        )
        return found.without_self(places) if is_own else found

    def answer(
        self, indices: np.ndarray, norms: np.ndarray, is_tied: np.ndarray | None = None
    ) -> Lists:
        """Return the lists, given an exact route's norms between prepared rows.

        A route may also know whether more rows tie for each query's last place.
        """
        metric = self.points.metric
        if self.points.is_narrower(SCIPY_FEATURES):
            if is_tied is None:  # then any query may be tied, and its list is unsorted
                is_tied = np.ones(len(indices), bool)
                norms = np.sort(norms)
            self._break_ties_as_scipy(indices, np.flatnonzero(is_tied))
            if metric.norm == Norm.SQUARED and not metric.takes_root:
                # SciPy's tree returns roots, and released results have their rounding.
                norms = np.sqrt(norms) ** 2
        return Lists.from_norms(indices, norms, metric)

    def _break_ties_as_scipy(self, indices: np.ndarray, tied: np.ndarray) -> None:
        """Let SciPy choose the neighbours of these queries. The norms stay the same."""
        norm = self.points.metric.norm
        assert norm is not None
        is_own = self.queries is None
        n_wanted = self.count + is_own  # a row finds itself too
        for chunk in self.workers.blocks(len(tied), n_wanted):
            asked = tied[chunk]
            lengths, chosen = self.prepared.index(_scipy_tree).query(
                self.asked[asked],
                k=np.arange(1, n_wanted + 1),
                p=MINKOWSKI_POWER[norm],
                workers=self.workers.for_work(len(asked) * self.count).n_threads,
            )
            found = Lists(chosen, lengths)
            indices[asked] = (found.without_self(asked) if is_own else found).indices


def _scipy_tree(points: MetricRows) -> cKDTree:
    """SciPy's build takes no signal, so it runs where Ctrl-C can abandon it."""
    return Workers().run(lambda task: cKDTree(points.rows))
