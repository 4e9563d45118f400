"""The searches that measure every pair, or read it from a matrix of distances."""

from functools import partial

import numpy as np

from .._core import Workers
from ._kernels import measure_block, no_neighbors, offer_block, split_heaps
from ._lists import STAGE, Lists
from ._metric import MatrixView, checked_distances
from ._problem import SearchProblem

# So many queries stay in the cache while the rows pass. This changes the time alone.
SCANNED_QUERIES = 200


def by_scan(problem: SearchProblem) -> Lists:
    """Measure blocks of pairs. Among the points, a block serves both of its sides."""
    workers = problem.workers.for_work(problem.n_queries * problem.n_rows)
    is_own = problem.queries is None
    nearest = no_neighbors(problem.n_queries, problem.count)
    offer = partial(workers.run, offer_block, nearest)
    for queries in workers.chunks(problem.n_queries, SCANNED_QUERIES, STAGE):
        if is_own:
            block = _measure(problem, queries, queries, workers)
            offer(block, queries.start, queries.start, True)
        start = queries.stop if is_own else 0
        n_queries = queries.stop - queries.start
        for later in workers.blocks(problem.n_rows - start, n_queries):
            rows = slice(start + later.start, start + later.stop)
            block = _measure(problem, queries, rows, workers)
            offer(block, queries.start, rows.start, False)
            if is_own:
                offer(block.T, rows.start, queries.start, False)
    if problem.points.metric.norm is None:
        return Lists(*split_heaps(nearest))
    return problem.answer(*split_heaps(nearest))


def _measure(
    problem: SearchProblem, queries: slice, rows: slice, workers: Workers
) -> np.ndarray:
    """Return norms, or else distances in the user's units."""
    metric = problem.points.metric
    first, second = problem.asked[queries], problem.prepared.rows[rows]
    if metric.norm is not None:
        views = MatrixView(first), MatrixView(second)
        return workers.run(measure_block, *views, metric.norm).T
    is_square = problem.queries is None and queries == rows
    if is_square and callable(metric.name):  # every call is slow
        block = np.zeros((first.shape[0], first.shape[0]))
        left, right = np.triu_indices(len(block), 1)
        block[left, right] = block[right, left] = metric.call(first, first, left, right)
    else:
        block = metric.pairwise(first, second)
    if is_square:
        np.fill_diagonal(block, 0)
    return checked_distances(block)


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
    workers = workers.for_work(len(asked) * len(columns))
    nearest = no_neighbors(len(asked), count)
    for chunk in workers.blocks(len(asked), len(columns), STAGE):
        places = asked[chunk] if is_whole_row else np.ix_(asked[chunk], columns)
        # Rounding may have made some negative.
        block = np.maximum(distances[places], 0, dtype=float)
        workers.run(offer_block, nearest, block, chunk.start, 0, rows is None)
    return Lists(*split_heaps(nearest))
