"""Approximate Euclidean neighbours: an inverted file, improved by NN-descent.

Each row first probes its nearest cells. Local joins then let each row's neighbours meet
each other, for as long as that pays, and after that more cells are probed. A sample of
rows whose neighbours are known tells when to stop. All this reads 8-bit codes, and only
the last step reads the rows again. ``neighbors/_cells`` has the steps, and names their
papers.

The constants change which neighbours are found, but not the recall that they reach.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core import Workers, as_dense, blas_for_tiles
from .._cells import (
    CellSearch,
    Codes,
    InvertedFile,
    LocalJoins,
    TransformedMatrix,
    measure_nearest,
    nearest_cells,
    place_centers,
    without_crowded_centers,
)
from .._lists import Cells, Lists
from .._metric import MatrixView, has_moderate_rows, hash_rows
from .._metric_rows import MetricRows
from .._problem import MIN_RECALL, SearchProblem
from .._rescaling import LARGEST_QUERY
from ._recall import BEST_GAIN_EXPONENT, RecallSample

# A search of n rows has this many cells, times n to the power of 2/3. Twice the cells
# halve the pairs of as many probes, but each row must be compared with all centres.
CELL_FACTOR = 0.5
# At first each row probes this many cells, or so many times the root of n if more.
FIRST_PROBES = 12
PROBES_PER_ROOT = 0.03
# Tight cells are few and large. It then probes at most this share of them, but enough
# to meet the rows across the borders of its own.
MOST_PROBED_SHARE = 0.05
LEAST_PROBES = 3
# Pairs within a radius mostly share a cell, so there the first probes are these.
RADIUS_PROBES = 8
# A step of probes doubles the cells, but adds no more than these.
MOST_STEP_PROBES = 8
# The time for a pair of a probe or a join, with the offers to the lists, where a pair
# in the exact search takes 1.
PAIR_COST = 1.5
# With longer lists than this, a local join costs more than further probes.
MOST_JOINED_NEIGHBORS = 64
# Another local join follows only if the last found this share of what was missing.
LEAST_GAIN = 0.12
# Within a radius, the sample may have too few pairs to show a loss. So it is also taken
# that this many pairs are missing for each that the last doubling of the probes found.
# On embeddings, that holds even for the far harder pairs of 15 neighbours.
MISSING_PER_FOUND = 2
# Float32 cannot rank squares under this size, in the scale of the cells.
SMALLEST_SQUARE = 1e-34
# The cells that a new row probes.
QUERY_PROBES = 48


class OwnRowsSearch(CellSearch):
    """A search of the rows among each other, and the two steps that improve it."""

    def __init__(self, problem: SearchProblem, generator: np.random.Generator) -> None:
        """Encode the rows, and put them into cells."""
        self.problem = problem
        workers = problem.workers
        rows = Codes.of(problem.points.transformed(), workers)
        n_cells = math.ceil(CELL_FACTOR * rows.n_points ** (2 / 3))
        n_probes = max(FIRST_PROBES, int(PROBES_PER_ROOT * rows.n_points**0.5))
        if problem.min_recall < MIN_RECALL:  # the probes fall as the misses may rise
            n_probes = round(n_probes * (1 - MIN_RECALL) / (1 - problem.min_recall))
        if problem.radius < np.inf:
            n_probes = RADIUS_PROBES
        centers = place_centers(rows, n_cells, generator, workers)
        centers = without_crowded_centers(rows, centers, workers)
        n_probes = max(
            LEAST_PROBES, min(n_probes, int(MOST_PROBED_SHARE * len(centers)))
        )
        nearest = nearest_cells(rows, centers, n_probes, workers, stage="Finding cells")
        cells = Cells(centers, rows.points.scale, nearest[:, 0].copy())
        index = InvertedFile(rows, problem.points.metric, cells)
        super().__init__(index, rows, problem.count, workers, problem.radius)
        self.nearest = nearest  # each row's cells, in the order of its probes
        self.joins = LocalJoins(self.candidates)

    @property
    def cost(self) -> float:
        """The work so far, without own cells: those may be tight and large."""
        n_compared = self.problem.n_rows * self.index.n_cells + self.n_compared
        return PAIR_COST * n_compared

    @property
    def share_of_last_doubling(self) -> float:
        """The share of the lists' entries that the later half of the probes added."""
        if self.n_probes >= self.index.n_cells:
            return 0.0  # no further cell could add any
        half = max(each for each in self.n_entries_after if 2 * each <= self.n_probes)
        n_entries = self.n_entries_after[self.n_probes]
        return (n_entries - self.n_entries_after[half]) / max(n_entries, 1)

    def true_distances(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Return the distances from some rows to their nearest, themselves included."""
        queries = self.index.rows.take(rows)
        radius = self.problem.radius
        return self.index.search_surely(queries, count, self.workers, radius).distances

    def probe_more(self) -> None:
        """Double the cells that each row is searched against."""
        if self.n_probes == 0:
            self.probe(self.nearest[:, :1])
        else:
            centers = self.index.cells.centers
            count = 2 * self.n_probes
            self.nearest = nearest_cells(self.index.rows, centers, count, self.workers)
        ends = []
        end = self.n_probes
        while end < self.nearest.shape[1]:
            end += min(end, MOST_STEP_PROBES)
            ends.append(end - self.n_probes)
        self.probe(self.nearest[:, self.n_probes :], ends, both_ways=True)

    def join_locally(self) -> None:
        """Let the neighbours of each row meet."""
        order = self.index.members.rows
        with blas_for_tiles():
            self.n_compared += self.workers.run(
                self.joins.join_locally,
                order,
                stage="Joining neighbours",
                total=len(order),
            )

    def completed(self) -> np.ndarray:
        """Return the candidates. A row whose cells gave too few searches all cells."""
        count = self.count
        candidates = self.candidates.indices
        unfilled = np.flatnonzero(candidates[:, count - 1] < 0)
        if len(unfilled) and self.problem.radius == np.inf:
            queries = self.index.rows.take(unfilled)
            found = self.index.search_surely(queries, count + 1, self.workers)
            candidates[unfilled, :count] = found.without_self(unfilled).indices
        return candidates


def by_cells(problem: SearchProblem) -> Lists | None:
    """Search the points among each other, or new rows in the cells of their fit."""
    if problem.new_rows is None:
        return _search_own_rows(problem)
    return search_new_rows(problem)


def _search_own_rows(problem: SearchProblem) -> Lists | None:
    """Return None if the exact search would be as cheap."""
    points = problem.points
    points.indexes.clear()  # a trial of the exact search leaves a copy of the rows
    generator = np.random.default_rng(problem.seed)
    search = OwnRowsSearch(problem, generator)
    steering, reporting = RecallSample.draw_two(
        problem, generator, search.true_distances
    )
    if _underflows(search, steering) or not _reach_recall(search, steering, problem):
        return None
    recall = reporting.recall(search.measure(reporting.rows).distances)
    candidates = search.completed()
    cells = search.index.cells
    rows = search.index.rows.points
    order = search.index.members.rows
    del search  # so that the codes are gone before the distances take their memory
    found = measure_nearest(
        rows, rows, candidates, problem.count, points.metric, problem.workers, order
    )
    return replace(found, method="approximate", recall=recall, cells=cells)


def _underflows(search: OwnRowsSearch, sample: RecallSample) -> bool:
    """Whether some row is so far out that, in its scale, the others are all alike."""
    squares = search.index.to_squares(sample.radii)
    return bool(np.any((sample.radii > 0) & (squares < SMALLEST_SQUARE)))


def _reach_recall(
    search: OwnRowsSearch, sample: RecallSample, problem: SearchProblem
) -> bool:
    """Improve the lists; or give up, and return False."""
    may_miss = 1 - problem.min_recall
    missing = 1.0  # by the sample
    unseen = 0.0  # which the sample may be too small to show
    joins_next = False
    while max(missing, unseen) > may_miss:
        if joins_next:
            search.join_locally()
        elif _could_beat_exact_search(search, max(missing, unseen) / may_miss):
            search.probe_more()
            if problem.radius < np.inf:
                unseen = MISSING_PER_FOUND * search.share_of_last_doubling
        else:
            return False
        missing_before = missing
        missing = 1 - sample.assured_recall(search.measure(sample.rows).distances)
        if joins_next:
            joins_next = missing < missing_before * (1 - LEAST_GAIN)
        else:
            joins_next = problem.count <= MOST_JOINED_NEIGHBORS
        joins_next &= missing > may_miss
    return True


def _could_beat_exact_search(search: OwnRowsSearch, shortfall: float) -> bool:
    """Whether probes may be the cheaper way to divide the missing neighbours so."""
    if search.n_probes == 0:
        return True
    if search.n_probes >= search.index.n_cells:
        return False  # all pairs have met, so only the errors of the codes are left
    growth = max(2.0, shortfall ** (1 / BEST_GAIN_EXPONENT))
    return search.cost * growth <= search.index.rows.n_points**2 / 2


def search_new_rows(problem: SearchProblem) -> Lists | None:
    """Return None if they do not fit the scale of the cells."""
    points = problem.points
    count = problem.count
    workers = problem.workers
    assert points.cells is not None
    scale = points.cells.scale
    stored: Any = problem.new_rows if points.is_raw else problem.queries
    stored = as_dense(stored)
    if points.is_raw and not has_moderate_rows(stored):
        return None
    if not points.is_raw and not np.abs(stored).max() * scale < LARGEST_QUERY:
        return None
    index = points.index(_inverted_file, workers)
    asked = TransformedMatrix.of(stored, points.metric, points.is_raw, scale)
    queries = index.rows.beside(asked, workers)
    search = CellSearch(index, queries, count, workers)
    probed = nearest_cells(queries, points.cells.centers, QUERY_PROBES, workers)
    search.probe(probed)
    _add_equal_rows(search.candidates.indices, points, stored, workers)
    found = search.measure()
    unfilled = np.flatnonzero(found.indices[:, -1] < 0)
    if len(unfilled):
        found.put(unfilled, index.search_surely(queries.take(unfilled), count, workers))
    if found.indices.min() < 0:  # some square has overflowed float32
        return None
    return replace(found, method="approximate")


def _inverted_file(points: MetricRows, workers: Workers) -> InvertedFile:
    """Encode points that have cells."""
    assert points.cells is not None
    rows = Codes.of(points.transformed(points.cells.scale), workers)
    return InvertedFile(rows, points.metric, points.cells)


def _add_equal_rows(
    indices: np.ndarray, points: MetricRows, stored: np.ndarray, workers: Workers
) -> None:
    """Among near-copies, the codes could miss the very row that was asked for."""
    known, places = points.index(_sorted_hashes, workers)
    hashes = workers.run(hash_rows, MatrixView(stored))
    ranks = np.searchsorted(known, hashes).clip(max=len(known) - 1)
    is_missed = (known[ranks] == hashes) & (indices != places[ranks, None]).all(axis=1)
    indices[is_missed, -1] = places[ranks[is_missed]]


def _sorted_hashes(
    points: MetricRows, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    return np.unique(workers.run(hash_rows, MatrixView(points.rows)), return_index=True)
