"""Approximate Euclidean neighbours: an inverted file, improved by NN-descent.

Each row first probes its nearest cells. Local joins then let each row's neighbours meet
each other, for as long as that pays, and after that more cells are probed. A sample of
rows that were searched exactly tells when to stop. ``neighbors/_cells`` has both steps,
and names their papers.

The constants change which neighbours are found, but not the recall that they reach.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..._core import Workers, serial_blas
from .._cells import (
    Cells,
    NearestLists,
    TransformedMatrix,
    count_cells,
    nearest_cells,
    place_centers,
    probe,
)
from .._metric import MatrixView, hash_rows
from .._neighbors import STAGE, Neighbors, all_but_self
from .._points import Points
from .._problem import SearchProblem, SearchResult
from .._rescaling import LARGEST_QUERY
from ._recall import RecallSample

# The cells that each row probes at first, and those that a new row probes in all.
FIRST_PROBES = 12
QUERY_PROBES = 48
# Lists are longer than asked by this much, so that more rows meet in a local join.
SPARE_NEIGHBORS = 3
# With longer lists than this, a local join costs more than further probes.
MOST_JOINED_NEIGHBORS = 64
# A pair in a local join takes this many times as long as a pair in a probe.
JOIN_COST = 3
# Another local join follows only if the last found this share of what was missing.
LEAST_GAIN = 0.12
# A hopeful guess at what more work gains: w times the work is taken to divide the
# missing neighbours by w to this power. If the recall would cost more than the exact
# search even so, the exact search runs.
BEST_GAIN_EXPONENT = 2.5
# Float32 rows that become unit rows as they are read may have values up to this size.
LARGEST_RAW_QUERY = 1e30


def by_cells(problem: SearchProblem) -> SearchResult | None:
    """Search the points among each other, or new rows in the cells of their fit."""
    if problem.new_rows is None:
        return _search_own_rows(problem)
    return _search_new_rows(problem)


def _search_own_rows(problem: SearchProblem) -> SearchResult | None:
    """Return None if the exact search would be as cheap."""
    points = problem.points
    count = problem.count
    workers = problem.workers
    may_miss = 1 - problem.min_recall
    generator = np.random.default_rng(problem.seed)
    points.indexes.clear()  # a trial of the exact search leaves a copy of the rows
    rows = TransformedMatrix.of(points.rows, points.metric, points.is_raw)
    with serial_blas:
        steering, reporting = RecallSample.draw_two(problem, generator)
        centers = place_centers(rows, count_cells(problem.n_rows), generator, workers)
        search = CellSearch(rows, centers, count, workers)

        def distances_found(sample: RecallSample) -> np.ndarray:
            indices = search.lists.indices[sample.rows, :count]
            distances = _measure(points, rows, rows.take(sample.rows), indices, workers)
            return np.where(indices < 0, np.inf, distances)

        missing = 1.0
        joins_next = False
        while missing > may_miss:
            if joins_next:
                search.join_locally()
            elif search.could_beat_exact_search(missing / may_miss):
                search.probe_more()
            else:
                return None
            missing_before = missing
            missing = 1 - steering.assured_recall(distances_found(steering))
            if joins_next:
                joins_next = missing < missing_before * (1 - LEAST_GAIN)
            else:
                joins_next = count <= MOST_JOINED_NEIGHBORS
        recall = float(reporting.recalls(distances_found(reporting)).mean())
    indices = search.lists.indices[:, :count].copy()
    cells = search.cells
    del search.lists, search.nearest  # this lowers the peak of memory
    found = _completed(problem, rows, rows, indices)
    return SearchResult(found, "approximate", recall, cells)


class CellSearch:
    """Lists of neighbours, and the two steps that improve them."""

    def __init__(
        self, rows: TransformedMatrix, centers: np.ndarray, count: int, workers: Workers
    ) -> None:
        self.rows = rows
        self.workers = workers
        self.nearest = nearest_cells(
            rows, centers, FIRST_PROBES, workers, "Finding cells"
        )
        self.cells = Cells(centers, rows.scale, self.nearest[:, 0].copy())
        view = rows.view
        self.lists = NearestLists(view, view, count + SPARE_NEIGHBORS)
        self.n_probes = 0  # of each row so far
        self.n_pairs = float(len(rows.rows) * len(centers))  # multiplied so far

    def could_beat_exact_search(self, shortfall: float) -> bool:
        """Whether it may be the cheaper way to divide the missing neighbours so."""
        if self.n_probes >= len(self.cells.centers):
            return False  # all pairs have met, so only float32 keeps the recall down
        growth = 2.0
        if self.n_probes > 0:
            growth = max(growth, shortfall ** (1 / BEST_GAIN_EXPONENT))
        return self.n_pairs * growth <= len(self.rows.rows) ** 2 / 2

    def probe_more(self) -> None:
        """Double the cells that each row is searched against."""
        n_probes = max(2 * self.n_probes, FIRST_PROBES)
        if n_probes > self.nearest.shape[1]:
            centers = self.cells.centers
            self.nearest = nearest_cells(self.rows, centers, n_probes, self.workers)
        if self.n_probes == 0:
            # A row's own cell goes first, so that most later products fail its cutoff.
            self._probe_up_to(1)
        self._probe_up_to(n_probes)

    def _probe_up_to(self, n_probes: int) -> None:
        probed = self.nearest[:, self.n_probes : n_probes]
        self.n_probes = n_probes
        if probed.size == 0:
            return
        probe(self.lists, self.cells, probed, self.workers, STAGE)
        sizes = np.bincount(self.cells.cell_of, minlength=len(self.cells.centers))
        n_queries = np.bincount(probed.ravel(), minlength=len(sizes))
        self.n_pairs += float(sizes @ n_queries)

    def join_locally(self) -> None:
        """Let the neighbours of each row meet."""
        order = np.argsort(self.cells.cell_of, kind="stable").astype(np.int32)
        n_pairs = self.workers.run(
            self.lists.join_locally, order, stage="Joining neighbours", total=len(order)
        )
        self.n_pairs += JOIN_COST * n_pairs


def _search_new_rows(problem: SearchProblem) -> SearchResult | None:
    """Return None if they do not fit the scale of the cells."""
    points = problem.points
    count = problem.count
    workers = problem.workers
    cells = points.cells
    metric = points.metric
    is_raw = points.is_raw
    assert cells is not None
    stored: Any = problem.new_rows if is_raw else problem.queries
    if sparse.issparse(stored):
        stored = stored.toarray()
    limit = LARGEST_RAW_QUERY if is_raw else LARGEST_QUERY
    if not np.abs(stored).max() * cells.scale < limit:
        return None
    rows = points.index(TransformedMatrix.of, metric, is_raw, cells.scale)
    queries = TransformedMatrix.of(stored, metric, is_raw, cells.scale)
    lists = NearestLists(queries.view, rows.view, count)
    with serial_blas:
        probed = nearest_cells(queries, cells.centers, QUERY_PROBES, workers)
        probe(lists, cells, probed, workers, STAGE)
    _add_equal_rows(lists.indices, points, stored, workers)
    found = _completed(problem, rows, queries, lists.indices)
    return SearchResult(found, "approximate")


def _add_equal_rows(
    indices: np.ndarray, points: Points, stored: np.ndarray, workers: Workers
) -> None:
    """Among near-copies, float32 could miss the very row that was asked for."""
    known, places = points.index(_sorted_hashes, workers)
    hashes = workers.run(hash_rows, MatrixView(stored))
    ranks = np.searchsorted(known, hashes).clip(max=len(known) - 1)
    is_missed = (known[ranks] == hashes) & (indices != places[ranks, None]).all(axis=1)
    indices[is_missed, -1] = places[ranks[is_missed]]


def _sorted_hashes(rows: np.ndarray, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
    return np.unique(workers.run(hash_rows, MatrixView(rows)), return_index=True)


def _measure(
    points: Points,
    rows: TransformedMatrix,
    queries: TransformedMatrix,
    indices: np.ndarray,
    workers: Workers,
) -> np.ndarray:
    squares = workers.run(rows.view.measure, queries.view, indices)
    squares /= rows.scale**2
    return points.metric.from_norms(squares)


def _completed(
    problem: SearchProblem,
    rows: TransformedMatrix,
    queries: TransformedMatrix,
    indices: np.ndarray,
) -> Neighbors:
    """Measure the lists, and search exactly for those that their cells did not fill."""
    points = problem.points
    count = problem.count
    workers = problem.workers
    unfilled = np.flatnonzero((indices < 0).any(axis=1))
    if len(unfilled) and problem.queries is None:
        asked = points.take(unfilled)
        found = problem.search_exactly(points.prepared(), asked, count + 1, workers)
        kept = all_but_self(*found, unfilled)
        indices[unfilled] = found.indices[kept].reshape(-1, count)
    elif len(unfilled):
        asked = problem.asked[unfilled]
        found = problem.search_exactly(points.prepared(), asked, count, workers)
        indices[unfilled] = found.indices
    return Neighbors(indices, _measure(points, rows, queries, indices, workers))
