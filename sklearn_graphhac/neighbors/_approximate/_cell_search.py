"""Approximate Euclidean neighbours: by cells, and then by neighbours of neighbours.

Each row is searched against its nearest cells. Joins then let each row's neighbours
meet, for as long as that pays, and after that more cells are probed. A sample of rows
that were searched exactly tells when to stop.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..._core import Workers, serial_blas
from .._cells import Cells
from .._metric import Rows, hash_rows
from .._neighbors import Neighbors, all_but_self
from .._points import Points
from .._problem import SearchProblem, SearchResult
from ._descent import NearestLists
from ._k_means import ScaledRows, count_cells, nearest_cells, place_centers, probe
from ._recall import RecallSample

FIRST_PROBES = 12
QUERY_PROBES = 48
SPARE_NEIGHBORS = 3  # longer lists bring more rows together in a join
JOINED_NEIGHBORS = 64  # beyond, a join costs more than probes
JOIN_COST = 3  # of a pair, over one in a probe
LEAST_GAIN = 0.12  # of the missing neighbours, for another join to follow
# The best that more work could do: missing neighbours fall as this power of it.
STEEPEST_GAIN = 2.5


def by_cells(problem: SearchProblem) -> SearchResult | None:
    """Search the points among each other, or new rows in the cells of their fit."""
    if problem.new_rows is None:
        return _search_own_rows(problem)
    return _search_new_rows(problem)


def _search_own_rows(problem: SearchProblem) -> SearchResult | None:
    """Return None if the exact search would be as cheap."""
    points, count, workers = problem.points, problem.count, problem.workers
    min_recall, n_rows = problem.min_recall, problem.n_rows
    generator = np.random.default_rng(problem.seed)
    points.indexes.clear()  # a trial of the exact search leaves a copy of the rows
    rows = ScaledRows.of(points.rows, points.metric, points.is_raw)
    with serial_blas:
        steering, reporting = RecallSample.draw_two(problem, generator)
        centers = place_centers(rows, count_cells(n_rows), generator, workers)
        search = CellSearch(rows, centers, count, workers)

        def measured(sample: RecallSample) -> np.ndarray:
            indices = search.lists.indices[sample.rows, :count]
            distances = _measure(points, rows, rows.take(sample.rows), indices, workers)
            return np.where(indices < 0, np.inf, distances)

        missing, joins_pay = 1.0, False
        while missing > 1 - min_recall:
            if joins_pay:
                search.join()
            else:
                # Until the first probes, nothing is known of the gain.
                growth = (
                    (missing / (1 - min_recall)) ** (1 / STEEPEST_GAIN)
                    if search.n_probes
                    else 1
                )
                if search.n_pairs * max(growth, 2) > n_rows**2 / 2:
                    return None
                search.probe_more()
            before, missing = missing, 1 - steering.assured_recall(measured(steering))
            joins_pay = search.can_join and (
                not joins_pay or missing < before * (1 - LEAST_GAIN)
            )
        recall = float(reporting.recalls(measured(reporting)).mean())
    indices, cells = search.lists.indices[:, :count].copy(), search.cells
    del search.lists, search.nearest
    found = _completed(problem, rows, rows, indices)
    return SearchResult(found, "approximate", recall, cells)


class CellSearch:
    """Lists of neighbours, and the two steps that improve them."""

    def __init__(
        self, rows: ScaledRows, centers: np.ndarray, count: int, workers: Workers
    ) -> None:
        self.rows, self.workers, self.can_join = (
            rows,
            workers,
            count <= JOINED_NEIGHBORS,
        )
        self.nearest = nearest_cells(
            rows, centers, FIRST_PROBES, workers, "Finding cells"
        )
        self.cells = Cells(centers, rows.scale, self.nearest[:, 0].copy())
        source = rows.source
        self.lists = NearestLists(source, source, count + SPARE_NEIGHBORS)
        self.n_probes, self.n_pairs = 0, float(len(rows.rows) * len(centers))

    def probe_more(self) -> None:
        """Double the cells that each row is searched against."""
        centers, n_probes = self.cells.centers, max(2 * self.n_probes, FIRST_PROBES)
        if n_probes > self.nearest.shape[1]:
            self.nearest = nearest_cells(self.rows, centers, n_probes, self.workers)
        sizes = np.bincount(self.cells.cell_of, minlength=len(centers))
        # A row's own cell comes first, so that most later products fail its cutoff.
        for probed in np.hsplit(
            self.nearest[:, self.n_probes : n_probes], [not self.n_probes]
        ):
            if probed.size:
                probe(
                    self.lists, self.cells, probed, self.workers, "Finding neighbours"
                )
                counts = np.bincount(probed.ravel(), minlength=len(sizes))
                self.n_pairs += float(sizes @ counts)
        # With all cells probed, float32 is what keeps the recall down.
        self.n_pairs, self.n_probes = (
            np.inf if n_probes >= len(centers) else self.n_pairs,
            n_probes,
        )

    def join(self) -> None:
        """Let the neighbours of each row meet."""
        order = np.argsort(self.cells.cell_of, kind="stable").astype(np.int32)
        n_pairs = self.workers.run(
            self.lists.join, order, stage="Joining neighbours", total=len(order)
        )
        self.n_pairs += JOIN_COST * n_pairs


def _search_new_rows(problem: SearchProblem) -> SearchResult | None:
    """Return None if they do not fit the scale of the cells."""
    points, count, workers = problem.points, problem.count, problem.workers
    cells, metric, is_raw = points.cells, points.metric, points.is_raw
    assert cells is not None
    stored: Any = problem.new_rows if is_raw else problem.queries
    if sparse.issparse(stored):
        stored = stored.toarray()
    if not np.abs(stored).max() * cells.scale < (1e30 if is_raw else 2.0**50):
        return None
    rows = points.index(ScaledRows.of, metric, is_raw, cells.scale)
    queries = ScaledRows.of(stored, metric, is_raw, cells.scale)
    lists = NearestLists(queries.source, rows.source, count)
    with serial_blas:
        probed = nearest_cells(queries, cells.centers, QUERY_PROBES, workers)
        probe(lists, cells, probed, workers, "Finding neighbours")
    _add_equal_rows(lists.indices, points, stored, workers)
    found = _completed(problem, rows, queries, lists.indices)
    return SearchResult(found, "approximate")


def _add_equal_rows(
    indices: np.ndarray, points: Points, stored: np.ndarray, workers: Workers
) -> None:
    """Among near-copies, float32 could miss the very row that was asked for."""
    known, places = points.index(_sorted_hashes, workers)
    hashes = workers.run(hash_rows, Rows(stored))
    ranks = np.searchsorted(known, hashes).clip(max=len(known) - 1)
    is_missed = (known[ranks] == hashes) & (indices != places[ranks, None]).all(axis=1)
    indices[is_missed, -1] = places[ranks[is_missed]]


def _sorted_hashes(rows: np.ndarray, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
    return np.unique(workers.run(hash_rows, Rows(rows)), return_index=True)


def _measure(
    points: Points,
    rows: ScaledRows,
    queries: ScaledRows,
    indices: np.ndarray,
    workers: Workers,
) -> np.ndarray:
    squares = workers.run(rows.source.measure, queries.source, indices)
    squares /= rows.scale**2
    return points.metric.from_norms(squares)


def _completed(
    problem: SearchProblem, rows: ScaledRows, queries: ScaledRows, indices: np.ndarray
) -> Neighbors:
    """Measure the lists, and search exactly for those that their cells did not fill."""
    points, count, workers = problem.points, problem.count, problem.workers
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
