"""The searches that measure every pair, or read it from a matrix of distances."""

from collections.abc import Callable

import numpy as np

from .._core import Workers
from ._kernels import (
    no_neighbors,
    search_directly,
    select_nearest,
    split_heaps,
)
from ._lists import STAGE, Lists
from ._metric import MatrixView, checked_distances
from ._problem import SearchProblem

# The distances in one block. This changes the time and the memory alone.
BLOCK_VALUES = 1 << 21
# The pairs for a user's function between two chances for Ctrl-C.
CALLED_PAIRS = 1 << 17


def by_scan(problem: SearchProblem) -> Lists:
    """Measure every pair of dense or sparse rows from its differences."""
    found = problem.workers.run(
        search_directly,
        queries=MatrixView(problem.asked),
        rows=MatrixView(problem.prepared.rows),
        count=problem.count,
        norm=problem.points.metric.norm,
        skip_self=problem.queries is None,
        stage=STAGE,
        total=problem.n_queries,
    )
    return problem.answer(*found)


def by_pairs(problem: SearchProblem) -> Lists:
    """Call the user's function once for each pair, since every call is slow."""
    n_rows = problem.n_rows
    rows = np.arange(n_rows, dtype=np.int32)
    nearest = Lists.empty(n_rows, problem.count)
    for chunk in problem.workers.chunks(n_rows, CALLED_PAIRS // n_rows, STAGE):
        is_later = rows[chunk, None] < rows
        firsts, seconds = np.nonzero(is_later)
        block = np.full(is_later.shape, np.inf)
        block[is_later] = problem.prepared.measure(
            rows[chunk][firsts], rows[seconds], Workers()
        )
        later = Lists(np.where(is_later, rows, -1), block)
        earlier = Lists(np.where(is_later.T, rows[chunk], -1), block.T)
        nearest.merge(later, rows[chunk], Workers())
        nearest.merge(earlier, rows, Workers())
    return nearest


def by_blocks(problem: SearchProblem) -> Lists:
    """Evaluate the metric's formula on a few queries at a time."""
    points = problem.prepared
    return _select_from_blocks(
        lambda chunk: points.metric.pairwise(problem.asked[chunk], points.rows),
        (problem.n_queries, problem.n_rows),
        problem.count,
        problem.workers,
        skip_self=problem.queries is None,
        check=checked_distances,
    )


def search_distances(
    distances: np.ndarray,
    rows: np.ndarray | None,
    columns: np.ndarray,
    count: int,
    workers: Workers,
) -> Lists:
    """Find the nearest columns of some rows of a checked matrix, by their places.

    Without rows, those of the columns are taken, and none lists itself.
    """
    asked = columns if rows is None else rows
    is_whole_row = np.array_equal(columns, np.arange(distances.shape[1]))

    def distances_of(chunk: slice) -> np.ndarray:
        if is_whole_row:
            return distances[asked[chunk]]
        return distances[np.ix_(asked[chunk], columns)]

    return _select_from_blocks(
        distances_of,
        (len(asked), len(columns)),
        count,
        workers,
        skip_self=rows is None,
        check=lambda block: np.maximum(block, 0),  # rounding made these negative
    )


def _select_from_blocks(
    distances_of: Callable[[slice], np.ndarray],
    shape: tuple[int, int],
    count: int,
    workers: Workers,
    *,
    skip_self: bool,
    check: Callable[[np.ndarray], np.ndarray],
) -> Lists:
    """Choose from a distance matrix, of which only a few rows exist at a time."""
    nearest = no_neighbors(shape[0], count)
    for chunk in workers.chunks(shape[0], BLOCK_VALUES // shape[1], STAGE):
        block = np.ascontiguousarray(distances_of(chunk), float)
        if skip_self:
            np.fill_diagonal(block[:, chunk], 0)
        nearest[chunk] = select_nearest(check(block), count, chunk.start, skip_self)
    return Lists(*split_heaps(nearest))
