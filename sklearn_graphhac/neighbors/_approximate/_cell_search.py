"""Approximate Euclidean neighbours: an inverted file, improved by NN-descent.

Each row first probes its nearest cells. Local joins then let each row's neighbours meet
each other, for as long as that pays, and after that more cells are probed. A sample of
rows whose neighbours are known tells when to stop. All this reads 8-bit codes, and only
the last step reads the rows again. ``neighbors/_cells`` has the steps, and names their
papers.

The constants change which neighbours are found, but not the recall that they reach.
"""

from statistics import NormalDist

import numpy as np

from .._cells import (
    Cells,
    Codes,
    LocalJoins,
    count_cells,
    measure_nearest,
    nearest_cells,
    place_centers,
    probe,
    without_crowded_centers,
)
from .._neighbors import STAGE, all_but_self
from .._problem import SearchProblem, SearchResult
from ._inverted_file import InvertedFile
from ._new_rows import search_new_rows
from ._recall import RecallSample

# At first each row probes this many cells, or this share of them if that is more.
FIRST_PROBES = 12
FIRST_SHARE = 0.01
# It does so in steps, since each one tightens the cutoffs with which the signs rule out
# the pairs of the next. These are the cells of the first steps, and of all later ones.
EARLY_STEPS = (1, 1, 2)
LATER_STEP = 8
# The least margin of the signs, in standard errors. With less, they save no more time.
LEAST_MARGIN = 0.5
# Within a radius, signs may lose this share of what the recall allows.
LOST_AT_A_RADIUS = 0.05
# With longer lists than this, a local join costs more than further probes.
MOST_JOINED_NEIGHBORS = 64
# Another local join follows only if the last found this share of what was missing.
LEAST_GAIN = 0.12
# The time for a pair of sign patterns, and for a pair of codes that is then offered to
# the lists, where a pair in the exact search takes 1.
SIGNS_COST = 0.2
CODES_COST = 2.5
# A hopeful guess at what more work gains: w times the work is taken to divide the
# missing neighbours by w to this power. If the recall would cost more than the exact
# search even so, the exact search runs.
BEST_GAIN_EXPONENT = 2.5
# Float32 cannot rank squares under this size, in the scale of the cells.
SMALLEST_SQUARE = 1e-34


def by_cells(problem: SearchProblem) -> SearchResult | None:
    """Search the points among each other, or new rows in the cells of their fit."""
    if problem.new_rows is None:
        return _search_own_rows(problem)
    return search_new_rows(problem)


def _search_own_rows(problem: SearchProblem) -> SearchResult | None:
    """Return None if the exact search would be as cheap."""
    problem.points.indexes.clear()  # a trial of the exact search leaves a copy of the rows
    generator = np.random.default_rng(problem.seed)
    search = CellSearch(problem, generator)
    steering, reporting = RecallSample.draw_two(
        problem, generator, search.true_distances
    )
    if search.underflows(steering) or not search.reach_recall(steering):
        return None
    recall = reporting.recall(search.found_distances(reporting))
    candidates = search.finish()
    cells = search.index.cells
    rows = search.index.rows.points
    order = search.index.members.rows
    del search  # so that the codes are gone before the distances take their memory
    found = measure_nearest(
        rows,
        rows,
        candidates,
        problem.count,
        problem.points.metric,
        problem.workers,
        order,
    )
    return SearchResult(found, "approximate", recall, cells)


class CellSearch:
    """Lists of neighbours, and the two steps that improve them."""

    def __init__(self, problem: SearchProblem, generator: np.random.Generator) -> None:
        """Encode the rows, and put them into cells."""
        self.problem = problem
        self.workers = workers = problem.workers
        rows = Codes.of(problem.points.transformed(), workers)
        centers = place_centers(rows, count_cells(rows.n_points), generator, workers)
        centers = without_crowded_centers(rows, centers, workers)
        n_probes = max(FIRST_PROBES, int(FIRST_SHARE * len(centers)))
        nearest = nearest_cells(rows, centers, n_probes, workers, stage="Finding cells")
        cells = Cells(centers, rows.points.scale, nearest[:, 0].copy())
        self.first_cells: np.ndarray | None = nearest
        self.index = InvertedFile(rows, problem.points.metric, cells)
        self.lists = self.index.empty_lists(rows, problem.count, problem.radius)
        self.joins = LocalJoins(self.lists)
        self.early_steps = iter(EARLY_STEPS)
        self.n_probes = 0  # of each row so far
        self.cost = SIGNS_COST * rows.n_points * len(centers)  # so far

    @property
    def margin(self) -> float:
        """With this, signs keep a pair right at its cutoff as often as recall asks.

        Most pairs are well inside their cutoff when they meet, since it is still
        falling. A radius does not fall, so there the signs may lose far fewer.
        """
        may_lose = 1 - self.problem.min_recall
        if self.problem.radius < np.inf:
            may_lose *= LOST_AT_A_RADIUS
        return max(-NormalDist().inv_cdf(min(may_lose, 0.5)), LEAST_MARGIN)

    def true_distances(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Return the distances from some rows to their nearest, themselves included."""
        queries = self.index.rows.take(rows)
        radius = self.problem.radius
        return self.index.search_surely(queries, count, radius, self.workers).distances

    def found_distances(self, sample: RecallSample) -> np.ndarray:
        """Return the distances to the neighbours that the sample has so far."""
        queries = self.index.rows.points.take(sample.rows)
        candidates = self.lists.indices[sample.rows]
        found = self.index.measure(
            queries, candidates, self.problem.count, self.workers
        )
        return found.distances

    def underflows(self, sample: RecallSample) -> bool:
        """Whether some row is so far out that, in its scale, the others are all alike."""
        scale = self.index.cells.scale
        squares = self.index.metric.to_norms(sample.radii) * scale * scale
        return bool(np.any((sample.radii > 0) & (squares < SMALLEST_SQUARE)))

    def reach_recall(self, sample: RecallSample) -> bool:
        """Improve the lists; or give up, and return False."""
        may_miss = 1 - self.problem.min_recall
        missing = 1.0
        joins_next = False
        while missing > may_miss:
            if joins_next:
                self.join_locally()
            elif self.could_beat_exact_search(missing / may_miss):
                self.probe_more()
            else:
                return False
            missing_before = missing
            missing = 1 - sample.assured_recall(self.found_distances(sample))
            if joins_next:
                joins_next = missing < missing_before * (1 - LEAST_GAIN)
            else:
                joins_next = self.problem.count <= MOST_JOINED_NEIGHBORS
        return True

    def could_beat_exact_search(self, shortfall: float) -> bool:
        """Whether it may be the cheaper way to divide the missing neighbours so."""
        if self.n_probes == 0:
            return True
        if self.n_probes >= len(self.index.cells.centers):
            return False  # all pairs have met, so only the signs keep the recall down
        growth = max(2.0, shortfall ** (1 / BEST_GAIN_EXPONENT))
        return self.cost * growth <= self.problem.n_rows**2 / 2

    def probe_more(self) -> None:
        """Double the cells that each row is searched against."""
        nearest = self.first_cells
        self.first_cells = None  # so that they take no memory during the joins
        if nearest is None:
            rows = self.index.rows
            centers = self.index.cells.centers
            nearest = nearest_cells(rows, centers, 2 * self.n_probes, self.workers)
        while self.n_probes < nearest.shape[1]:
            step = next(self.early_steps, LATER_STEP)
            self._probe(nearest[:, self.n_probes : self.n_probes + step])

    def _probe(self, probed: np.ndarray) -> None:
        # In the first step, the members of a cell are its queries too.
        both_ways = self.n_probes > 0
        self.n_probes += probed.shape[1]
        members = self.index.members
        queries = self.index.by_cell(probed)
        n_picked = probe(
            self.lists,
            members,
            queries,
            self.margin,
            self.workers,
            both_ways=both_ways,
            stage=STAGE,
        )
        self.cost += (
            SIGNS_COST * (members.sizes @ queries.sizes) + CODES_COST * n_picked
        )

    def join_locally(self) -> None:
        """Let the neighbours of each row meet."""
        order = self.index.members.rows
        n_pairs = self.workers.run(
            self.joins.join_locally, order, stage="Joining neighbours", total=len(order)
        )
        self.cost += CODES_COST * n_pairs

    def finish(self) -> np.ndarray:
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
