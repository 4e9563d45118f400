"""The approximate route of an update, in the cells of the last full search."""

import numpy as np

from ..._core import Workers
from .._approximate import QUERY_MARGIN, QUERY_PROBES, InvertedFile
from .._cells import Cells, Codes, TransformedMatrix, nearest_cells, probe
from .._neighbors import STAGE
from .._rescaling import LARGEST_QUERY
from ._problem import Update, UpdateProblem


def by_cells(problem: UpdateProblem) -> Update | None:
    """Let the batch and the members of its nearest cells meet, in both directions.

    Return None if those cells have too few members to fill a list.
    """
    points = problem.points
    batch = problem.batch
    workers = problem.workers
    cells = points.cells
    assert cells is not None
    codes = Codes.of(points.transformed(cells.scale), workers)
    index = InvertedFile(codes, points.metric, cells)
    radii = np.zeros(points.n_points)
    radii[: len(problem.radii)] = problem.radii
    radii[batch] = np.inf
    lists = index.empty_lists(codes, problem.length, np.inf)
    lists.limit(index.to_squares(radii))
    probed = nearest_cells(codes.take(batch), cells.centers, QUERY_PROBES, workers)
    # The nearest cell goes first, so that the signs have cutoffs for the others.
    for some in (probed[:, :1], probed[:, 1:]):
        queries = index.by_cell(some)
        queries = queries._replace(rows=batch[queries.rows].astype(np.int32))
        probe(
            lists,
            index.members,
            queries,
            QUERY_MARGIN,
            workers,
            both_ways=len(problem.radii) > 0,
            stage=STAGE,
        )
    candidates = lists.indices
    if candidates[batch, problem.length - 1].min() < 0:
        return None
    others = np.flatnonzero(candidates[: len(problem.radii), 0] >= 0)
    of_batch, of_others = (
        index.measure(
            codes.points.take(asked), candidates[asked], problem.length, workers
        )
        for asked in (batch, others)
    )
    return Update(of_batch, others, of_others)


def with_members(cells: Cells, rows: np.ndarray, workers: Workers) -> Cells | None:
    """Put more rows into the cells. Return None if they do not fit their scale."""
    if not float(np.abs(rows).max()) * cells.scale < LARGEST_QUERY:
        return None
    codes = Codes.of(TransformedMatrix.scaled(rows, cells.scale), workers)
    nearest = nearest_cells(codes, cells.centers, 1, workers)[:, 0]
    return cells._replace(cell_of=np.concatenate([cells.cell_of, nearest]))
