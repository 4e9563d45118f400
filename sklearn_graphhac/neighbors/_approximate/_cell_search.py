"""Approximate Euclidean neighbours: an inverted file, improved by NN-descent.

Each row first probes its nearest cells. Local joins then let each row's neighbours meet
each other, for as long as that pays, and after that more cells are probed. A sample of
rows whose neighbours are known tells when to stop. All this reads 8-bit codes, and only
the last step reads the rows again. ``neighbors/_cells`` has the steps, and names their
papers.

The constants change which neighbours are found, but not the recall that they reach.
"""

import numpy as np

from .._cells import measure_nearest
from .._problem import SearchProblem, SearchResult
from ._cell_lists import CellLists
from ._new_rows import search_new_rows
from ._recall import RecallSample

# With longer lists than this, a local join costs more than further probes.
MOST_JOINED_NEIGHBORS = 64
# Another local join follows only if the last found this share of what was missing.
LEAST_GAIN = 0.12
# A hopeful guess at what more work gains: w times the work is taken to divide the
# missing neighbours by w to this power. If the recall would cost more than the exact
# search even so, the exact search runs.
BEST_GAIN_EXPONENT = 2.5
# Within a radius, the sample may have too few pairs to show a loss. So it is also taken
# that this many pairs are missing for each that the last doubling of the probes found.
# On embeddings, that holds even for the far harder pairs of 15 neighbours.
MISSING_PER_FOUND = 2
# Float32 cannot rank squares under this size, in the scale of the cells.
SMALLEST_SQUARE = 1e-34


def by_cells(problem: SearchProblem) -> SearchResult | None:
    """Search the points among each other, or new rows in the cells of their fit."""
    if problem.new_rows is None:
        return _search_own_rows(problem)
    return search_new_rows(problem)


def _search_own_rows(problem: SearchProblem) -> SearchResult | None:
    """Return None if the exact search would be as cheap."""
    points = problem.points
    points.indexes.clear()  # a trial of the exact search leaves a copy of the rows
    generator = np.random.default_rng(problem.seed)
    lists = CellLists(problem, generator)
    steering, reporting = RecallSample.draw_two(
        problem, generator, lists.true_distances
    )
    if _underflows(lists, steering) or not _reach_recall(lists, steering, problem):
        return None
    recall = reporting.recall(lists.found_distances(reporting.rows))
    candidates = lists.completed()
    cells = lists.index.cells
    rows = lists.index.rows.points
    order = lists.index.members.rows
    del lists  # so that the codes are gone before the distances take their memory
    found = measure_nearest(
        rows, rows, candidates, problem.count, points.metric, problem.workers, order
    )
    return SearchResult(found, "approximate", recall, cells)


def _underflows(lists: CellLists, sample: RecallSample) -> bool:
    """Whether some row is so far out that, in its scale, the others are all alike."""
    squares = lists.index.to_squares(sample.radii)
    return bool(np.any((sample.radii > 0) & (squares < SMALLEST_SQUARE)))


def _reach_recall(
    lists: CellLists, sample: RecallSample, problem: SearchProblem
) -> bool:
    """Improve the lists; or give up, and return False."""
    may_miss = 1 - problem.min_recall
    missing = 1.0  # by the sample
    unseen = 0.0  # which the sample may be too small to show
    joins_next = False
    while max(missing, unseen) > may_miss:
        if joins_next:
            lists.join_locally()
        elif _could_beat_exact_search(lists, max(missing, unseen) / may_miss):
            lists.probe_more()
            if problem.radius < np.inf:
                unseen = MISSING_PER_FOUND * lists.share_of_last_doubling
        else:
            return False
        missing_before = missing
        missing = 1 - sample.assured_recall(lists.found_distances(sample.rows))
        if joins_next:
            joins_next = missing < missing_before * (1 - LEAST_GAIN)
        else:
            joins_next = problem.count <= MOST_JOINED_NEIGHBORS
        joins_next &= missing > may_miss
    return True


def _could_beat_exact_search(lists: CellLists, shortfall: float) -> bool:
    """Whether probes may be the cheaper way to divide the missing neighbours so."""
    if lists.n_probes == 0:
        return True
    if lists.n_probes >= len(lists.index.cells.centers):
        return False  # all pairs have met, so only the signs keep the recall down
    growth = max(2.0, shortfall ** (1 / BEST_GAIN_EXPONENT))
    return lists.cost * growth <= lists.index.rows.n_points**2 / 2
