"""The lists of an approximate search, and the two steps that improve them.

The constants change which neighbours are found, but not the recall that they reach.
"""

from statistics import NormalDist

import numpy as np

from .._cells import (
    Cells,
    Codes,
    LocalJoins,
    count_cells,
    nearest_cells,
    place_centers,
    probe,
    without_crowded_centers,
)
from .._neighbors import STAGE, all_but_self
from .._problem import MIN_RECALL, SearchProblem
from ._inverted_file import InvertedFile

# At first each row probes this many cells, or this share of them if that is more.
FIRST_PROBES = 12
FIRST_SHARE = 0.01
# Tight cells are few and large. It then probes at most this share of them, but enough
# to meet the rows across the borders of its own.
MOST_SHARE = 0.05
LEAST_PROBES = 3
# Pairs within a radius mostly share a cell, so finding the cells is much of the work.
# There are then fewer cells by this factor, and these first probes.
RADIUS_CELL_FACTOR = 3
RADIUS_PROBES = 8
# Cells are probed in steps, since each one tightens the cutoffs with which the signs
# rule out the pairs of the next. A step doubles the cells, but adds no more than these.
MOST_STEP_PROBES = 8
# The least margin of the signs, in standard errors. With less, they save no more time.
LEAST_MARGIN = 0.5
# Within a radius, signs may lose this share of what the recall allows.
LOST_AT_A_RADIUS = 0.05
# In the first probes of other cells than its own, a row's cutoff is far from its last,
# and joins are yet to find most of what it loses. Signs may then lose so many times as
# much.
LOST_BEFORE_JOINS = 4
# The time for a pair of sign patterns, and for a pair of codes that is then offered to
# the lists, where a pair in the exact search takes 1.
SIGNS_COST = 0.2
CODES_COST = 2.5
# So many pairs of a row and a cell are marked at a time. This changes the memory alone.
MARKS = 1 << 22


class CellLists:
    """The nearest rows that each row has met so far."""

    def __init__(self, problem: SearchProblem, generator: np.random.Generator) -> None:
        """Encode the rows, and put them into cells."""
        self.problem = problem
        self.workers = workers = problem.workers
        rows = Codes.of(problem.points.transformed(), workers)
        n_cells = count_cells(rows.n_points)
        n_probes = max(FIRST_PROBES, int(FIRST_SHARE * n_cells))
        if problem.min_recall < MIN_RECALL:  # the probes fall as the misses may rise
            n_probes = round(n_probes * (1 - MIN_RECALL) / (1 - problem.min_recall))
        if problem.radius < np.inf:
            n_cells = max(1, n_cells // RADIUS_CELL_FACTOR)
            n_probes = RADIUS_PROBES
        centers = place_centers(rows, n_cells, generator, workers)
        centers = without_crowded_centers(rows, centers, workers)
        n_probes = max(LEAST_PROBES, min(n_probes, int(MOST_SHARE * len(centers))))
        nearest = nearest_cells(rows, centers, n_probes, workers, stage="Finding cells")
        cells = Cells(centers, rows.points.scale, nearest[:, 0].copy())
        self.nearest = nearest  # each row's cells, in the order of its probes
        self.index = InvertedFile(rows, problem.points.metric, cells)
        self.lists = self.index.empty_lists(rows, problem.count, problem.radius)
        self.joins = LocalJoins(self.lists)
        self.cost = SIGNS_COST * rows.n_points * len(centers)  # so far
        self.n_first_probes = nearest.shape[1]
        self.n_probes = 0  # of each row so far
        self.n_entries_after = {0: 0}  # in all lists, by the number of probes

    @property
    def margin(self) -> float:
        """With this, signs keep a pair right at its cutoff as often as recall asks.

        Most pairs are well inside their cutoff when they meet, since it is still
        falling. A radius does not fall, so there the signs may lose far fewer.
        """
        may_lose = 1 - self.problem.min_recall
        if self.problem.radius < np.inf:
            may_lose *= LOST_AT_A_RADIUS
        elif 0 < self.n_probes < self.n_first_probes:
            may_lose *= LOST_BEFORE_JOINS
        return max(-NormalDist().inv_cdf(min(may_lose, 0.5)), LEAST_MARGIN)

    @property
    def share_of_last_doubling(self) -> float:
        """The share of the lists' entries that the later half of the probes added."""
        if self.n_probes >= len(self.index.cells.centers):
            return 0.0  # no further cell could add any
        half = max(each for each in self.n_entries_after if 2 * each <= self.n_probes)
        n_entries = self.n_entries_after[self.n_probes]
        return (n_entries - self.n_entries_after[half]) / max(n_entries, 1)

    def true_distances(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Return the distances from some rows to their nearest, themselves included."""
        queries = self.index.rows.take(rows)
        radius = self.problem.radius
        return self.index.search_surely(queries, count, radius, self.workers).distances

    def found_distances(self, rows: np.ndarray) -> np.ndarray:
        """Return the distances to the neighbours that some rows have so far."""
        queries = self.index.rows.points.take(rows)
        candidates = self.lists.indices[rows]
        found = self.index.measure(
            queries, candidates, self.problem.count, self.workers
        )
        return found.distances

    def probe_more(self) -> None:
        """Double the cells that each row is searched against."""
        if self.n_probes > 0:
            self.nearest = self._with_further_cells()
        while self.n_probes < self.nearest.shape[1]:
            step = min(max(self.n_probes, 1), MOST_STEP_PROBES)
            self._probe(self.nearest[:, self.n_probes : self.n_probes + step])

    def _with_further_cells(self) -> np.ndarray:
        """Return the cells that were probed, followed by as many of the nearest others.

        Signs may have hidden a near cell before, so the old ones need not come first.
        """
        centers = self.index.cells.centers
        cells = nearest_cells(self.index.rows, centers, 2 * self.n_probes, self.workers)
        n_further = cells.shape[1] - self.n_probes
        for chunk in self.workers.chunks(len(cells), max(1, MARKS // len(centers))):
            was_probed = np.zeros((chunk.stop - chunk.start, len(centers)), bool)
            np.put_along_axis(was_probed, self.nearest[chunk], True, axis=1)
            is_old = np.take_along_axis(was_probed, cells[chunk], axis=1)
            ranks = np.argsort(is_old, kind="stable")[:, :n_further]
            further = np.take_along_axis(cells[chunk], ranks, axis=1)
            cells[chunk] = np.hstack([self.nearest[chunk], further])
        return cells

    def _probe(self, probed: np.ndarray) -> None:
        members = self.index.members
        queries = self.index.by_cell(probed)
        n_picked = probe(
            self.lists,
            members,
            queries,
            self.margin,
            self.workers,
            # In the first step, the members of a cell are its queries too.
            both_ways=self.n_probes > 0,
            stage=STAGE,
        )
        # Own cells may be tight and large, so they tell nothing of what more probes
        # cost.
        if self.n_probes > 0:
            n_compared = members.sizes @ queries.sizes
            self.cost += SIGNS_COST * n_compared + CODES_COST * n_picked
        self.n_probes += probed.shape[1]
        n_entries = np.count_nonzero(self.lists.indices >= 0)
        self.n_entries_after[self.n_probes] = int(n_entries)

    def join_locally(self) -> None:
        """Let the neighbours of each row meet."""
        order = self.index.members.rows
        n_pairs = self.workers.run(
            self.joins.join_locally, order, stage="Joining neighbours", total=len(order)
        )
        self.cost += CODES_COST * n_pairs

    def completed(self) -> np.ndarray:
        """Return the candidates. A row whose cells gave too few searches all cells."""
        count = self.problem.count
        candidates = self.lists.indices
        unfilled = np.flatnonzero(candidates[:, count - 1] < 0)
        if len(unfilled) and self.problem.radius == np.inf:
            queries = self.index.rows.take(unfilled)
            found = self.index.search_surely(queries, count + 1, np.inf, self.workers)
            kept = all_but_self(*found, unfilled)
            candidates[unfilled, :count] = found.indices[kept].reshape(-1, count)
        return candidates
