"""Estimate the recall of a search, on a sample of rows whose neighbours are known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._problem import SearchProblem

# This many rows tell the search when to stop, and as many others give the estimate.
RECALL_ROWS = 500
# The recall of the first sample must exceed the wanted one by so many standard errors.
STANDARD_ERRORS = 2.5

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
        n_drawn = min(2 * RECALL_ROWS, problem.n_rows)
        rows = generator.choice(problem.n_rows, n_drawn, replace=False)
        # Each row finds itself too.
        distances = np.sort(search(rows, problem.count + 1))[:, 1:]
        counts = np.count_nonzero(distances <= problem.radius, axis=1)
        radii = np.minimum(distances[:, -1], problem.radius)
        steering = cls(rows[::2], counts[::2], radii[::2])
        return steering, cls(rows[1::2], counts[1::2], radii[1::2])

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


def assured_share(found: np.ndarray, wanted: np.ndarray) -> float:
    """Return a ratio of sums that a sample's population is very likely to reach."""
    if not wanted.any():
        return 1.0
    share = found.sum() / wanted.sum()
    standard_error = np.sqrt(np.sum((found - share * wanted) ** 2)) / wanted.sum()
    return float(share - STANDARD_ERRORS * standard_error)
