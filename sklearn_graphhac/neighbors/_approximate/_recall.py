"""Estimate the recall of a search, on a sample of rows that are searched exactly."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core import Workers
from .._exact_dense import TileIndex
from .._metric import Norm
from .._points import Points
from .._problem import SearchProblem
from .._rescaling import LARGEST_VALUE, Rescaling

# This many rows tell the search when to stop, and as many others give the estimate.
SAMPLED_ROWS = 500
# The recall of the first sample must exceed the wanted one by so many standard errors.
STANDARD_ERRORS = 2.5
# The sample is searched among this many values at a time, in tiles of so many rows.
# Both change the time and the memory alone.
PIECE_VALUES = 1 << 20
TILE_ROWS = 1024


class RecallSample(NamedTuple):
    """Some rows, and the distance of each to its last true neighbour."""

    rows: np.ndarray
    radii: np.ndarray

    @classmethod
    def draw_two(
        cls, problem: SearchProblem, generator: np.random.Generator
    ) -> tuple["RecallSample", "RecallSample"]:
        """Return one sample to steer by, and another to report."""
        n_rows = problem.n_rows
        count = problem.count
        rows = generator.choice(n_rows, min(2 * SAMPLED_ROWS, n_rows), replace=False)
        # Each row finds itself too.
        radii = np.sort(_nearest_distances(problem, rows, count + 1))[:, count]
        return cls(rows[::2], radii[::2]), cls(rows[1::2], radii[1::2])

    def recalls(self, distances: np.ndarray) -> np.ndarray:
        """Return each row's recall, given its found distances. A tie is as good."""
        return np.mean(distances <= self.radii[:, None] * (1 + 1e-9), axis=1)

    def assured_recall(self, distances: np.ndarray) -> float:
        """Return a recall that all rows together are very likely to have."""
        return assured_mean(self.recalls(distances))


def assured_mean(sample: np.ndarray) -> float:
    """Return a mean that the population of a sample is very likely to reach."""
    return sample.mean() - STANDARD_ERRORS * sample.std() / np.sqrt(len(sample))


def _nearest_distances(
    problem: SearchProblem, rows: np.ndarray, count: int
) -> np.ndarray:
    points = problem.points
    workers = problem.workers
    queries = points.take(rows)
    metric = points.metric
    quiet = Workers(workers.n_threads)
    if metric.norm != Norm.SQUARED or sparse.issparse(queries):
        return problem.search_exactly(points, queries, count, quiet).distances
    # Piece by piece, so that no second copy of the rows is made.
    length = max(PIECE_VALUES // queries.shape[1], TILE_ROWS)
    serial = Workers()

    def search_piece(start: int) -> np.ndarray:
        piece = points.take(slice(start, start + length))
        index = TileIndex(piece, Rescaling.fit(piece, LARGEST_VALUE), TILE_ROWS, serial)
        n_wanted = min(count, len(piece))
        if not index.accepts(queries):
            among = Points(piece, metric)
            return problem.search_exactly(among, queries, n_wanted, serial).distances
        _, squares = index.schedule(queries, n_wanted, serial).run(serial, stage=None)
        return metric.from_norms(squares)

    nearest = np.empty((len(rows), 0))
    for chunk in workers.chunks(len(points.rows), 8 * length, "Sampling the recall"):
        found = workers.map(search_piece, range(chunk.start, chunk.stop, length))
        nearest = np.sort(np.hstack([nearest, *found]))[:, :count]
    return nearest
