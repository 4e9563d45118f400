"""Estimate the recall of a search, on a sample of rows whose neighbours are known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._problem import SearchProblem

# This many rows tell the search when to stop, and as many others give the estimate.
RECALL_ROWS = 500
# The recall of the first sample must exceed the wanted one by so many standard errors.
STANDARD_ERRORS = 2.5
# A hopeful guess at what more work gains: w times the work is taken to divide the
# missing neighbours by w to this power. If the recall would cost more than the exact
# search even so, the exact search runs.
BEST_GAIN_EXPONENT = 2.5

# Takes some rows and a count, and returns the distances to so many nearest rows.
ExactDistances = Callable[[np.ndarray, int], np.ndarray]


class RecallSample(NamedTuple):
    """Some rows, the number of each one's true neighbours, and how far the last is."""

    rows: np.ndarray
    counts: np.ndarray
    radii: np.ndarray

    @classmethod
    def draw_two(
        cls,
        problem: SearchProblem,
        generator: np.random.Generator,
        search: ExactDistances,
    ) -> tuple["RecallSample", "RecallSample"]:
        """Return one sample to steer by, and another to report."""
        rows, distances = draw_neighbors(problem, generator, search)
        return (
            cls.within(problem.radius, rows[::2], distances[::2]),
            cls.within(problem.radius, rows[1::2], distances[1::2]),
        )

    @classmethod
    def within(
        cls, radius: float, rows: np.ndarray, distances: np.ndarray
    ) -> "RecallSample":
        """Take the sorted distances from some rows to their true neighbours."""
        counts = np.count_nonzero(distances <= radius, axis=1)
        return cls(rows, counts, np.minimum(distances[:, -1], radius))

    def recall(self, distances: np.ndarray) -> float:
        """Return the share of the true neighbours, given the rows' found distances."""
        if not self.counts.any():
            return 1.0
        return float(self._count_found(distances).sum() / self.counts.sum())

    def assured_recall(self, distances: np.ndarray) -> float:
        """Return a recall that all rows together are very likely to have."""
        return assured_share(self._count_found(distances), self.counts)

    def _count_found(self, distances: np.ndarray) -> np.ndarray:
        """A row that ties with a true neighbour is as good."""
        is_near = distances <= self.radii[:, None] * (1 + 1e-9)
        return np.minimum(np.count_nonzero(is_near, axis=1), self.counts)


def draw_neighbors(
    problem: SearchProblem, generator: np.random.Generator, search: ExactDistances
) -> tuple[np.ndarray, np.ndarray]:
    """Return the queries of two samples, and their neighbours' sorted distances."""
    n_drawn = min(2 * RECALL_ROWS, problem.n_queries)
    rows = generator.choice(problem.n_queries, n_drawn, replace=False)
    n_selves = 1 if problem.queries is None else 0  # a point finds itself too
    return rows, np.sort(search(rows, problem.count + n_selves))[:, n_selves:]


def assured_share(found: np.ndarray, wanted: np.ndarray) -> float:
    """Return a ratio of sums that a sample's population is very likely to reach."""
    if not wanted.any():
        return 1.0
    share = found.sum() / wanted.sum()
    standard_error = np.sqrt(np.sum((found - share * wanted) ** 2)) / wanted.sum()
    return float(share - STANDARD_ERRORS * standard_error)
