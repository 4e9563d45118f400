"""The routes of an update, and their table. None copies more than a piece of the rows.

A cost counts the rows that could be multiplied with all points in the same time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._core import Route, RouteTable, Workers
from .._exact_dense import TileIndex, TileSchedule, fastest_index
from .._exact_sparse import SparseIndex
from .._kernels import BoundedLists
from .._lists import STAGE, Lists
from .._metric_rows import MetricRows
from .._problem import SearchOptions, SearchProblem
from .._routes import APPROXIMATE_ROWS
from .._search import search_exactly, search_like_fit, search_neighbors

# Lists are longer than asked by this much. After a tenth of all points are removed, one
# list in a hundred must then be searched again.
SPARE_ENTRIES = 5
# A piece of the points holds about so many values.
PIECE_VALUES = 1 << 22
# A search of all points costs as much as one for a batch that is this share of them.
FULL_SEARCH_SHARE = 0.25
# A batch of sparse rows repays the building of tiles from this share on.
POSTINGS_SHARE = 0.05
# Rare columns gain so many times as much for all points as for a batch.
RARE_COLUMNS_SPEEDUP = 3


@dataclass(frozen=True)
class UpdateProblem:
    """The nearest points of a batch, which is among the points."""

    points: MetricRows
    count: int  # the neighbours that each point needs now
    options: SearchOptions
    workers: Workers
    batch: np.ndarray
    # The first points, which are not in the batch, seek those of it within these.
    radii: np.ndarray
    tiles: TileIndex | None = None  # of all points

    @property
    def length(self) -> int:
        """The length of a list, with its spare entries."""
        return min(self.count + SPARE_ENTRIES, self.points.n_points - 1)


class BatchLists(NamedTuple):
    """The lists of the batch, and what it adds to those of some other points.

    The entries are in no order, and may include some beyond a point's radius.
    """

    of_batch: Lists
    others: np.ndarray
    of_others: Lists


# The lists of the batch in a piece, and which of its points may have some of the batch
# within their radii. Those that seek none have a negative radius.
Met = tuple[Lists, np.ndarray]


def by_full_search(problem: UpdateProblem) -> Lists:
    """Search for all points, as a fit does."""
    return search_neighbors(
        problem.points, problem.length, problem.options, problem.workers
    )


def suits_tiles(points: MetricRows) -> bool:
    """Whether the points are dense, Euclidean, and too wide for a k-d tree."""
    return points.has_dense_squares and not points.suits_kd_tree


def index_of(points: MetricRows, workers: Workers) -> TileIndex:
    """Return the points in tiles. The points themselves do not keep those."""
    return fastest_index(replace(points, indexes={}), np.inf, workers)


def by_products(problem: UpdateProblem) -> BatchLists:
    """Compare the codes of the batch with those of all rows, once for both ways."""
    points, batch, workers = problem.points, problem.batch, problem.workers
    index = problem.tiles or index_of(points, workers)
    asked, rows = index.tile_queries(points.rows[batch], workers), index.tiling
    squares = np.full(points.n_points, -1.0)
    squares[: len(problem.radii)] = points.metric.enclosing_norms(problem.radii)
    of_batch = index.lists_for(asked, problem.length + 1, np.inf)  # each finds itself
    of_rows = BoundedLists(
        rows,
        asked.originals,
        min(problem.length, len(batch)),
        index.rescaling.scale,
        squares,
    )
    schedule = TileSchedule.by_balls(asked, rows, of_batch, of_rows)
    found = Lists.from_norms(*schedule.run(workers, STAGE), points.metric)
    nearest, norms = workers.run(of_rows.measure_nearest)
    others = np.flatnonzero(nearest.max(axis=1) >= 0)
    of_others = Lists.from_norms(nearest[others], norms[others], points.metric)
    return BatchLists(found.without_self(batch), others, of_others.renamed(batch))


def by_pieces(problem: UpdateProblem) -> BatchLists:
    """Search for the batch in each piece, and for each piece in the batch."""
    workers = problem.workers.quiet()

    def meet(
        piece: MetricRows, batch: MetricRows, count: int, radii: np.ndarray
    ) -> Met:
        found = search_like_fit(piece, batch.rows, count, workers)
        if radii.max() < 0:
            return found, radii >= 0
        nearest = search_like_fit(batch, piece.rows, 1, workers).distances[:, 0]
        return found, nearest <= radii

    return _piece_by_piece(problem, meet)


def by_postings(problem: UpdateProblem) -> BatchLists:
    """Walk the postings of the batch's columns, once for both ways."""
    workers = problem.workers.quiet()

    def meet(
        piece: MetricRows, batch: MetricRows, count: int, radii: np.ndarray
    ) -> Met:
        search = SearchProblem(piece, count, workers, search_exactly, batch.rows)
        squares = piece.metric.enclosing_norms(radii.clip(0))
        return SparseIndex(piece).search_and_mark(search, squares)

    return _piece_by_piece(problem, meet)


def _piece_by_piece(problem: UpdateProblem, meet: Callable[..., Met]) -> BatchLists:
    """Few points have any of the batch within their radius. Only they get a list."""
    points, workers = problem.points, problem.workers
    batch = points.select(problem.batch)
    radii = np.full(points.n_points, -1.0)
    radii[: len(problem.radii)] = problem.radii
    of_batch = Lists.empty(batch.n_points, problem.length)
    of_points = Lists.empty(len(problem.radii), min(problem.length, batch.n_points))
    length = max(1, PIECE_VALUES * points.n_points // max(points.rows.size, 1))
    for places in workers.chunks(points.n_points, length, STAGE):
        piece = points.select(places)
        count = min(problem.length + 1, piece.n_points)  # a row may find itself
        found, is_near = meet(piece, batch, count, radii[places])
        found = replace(found, indices=found.indices + places.start)
        found.drop(found.indices == problem.batch[:, None])
        of_batch.merge(found, np.arange(batch.n_points), workers)
        if len(near := np.flatnonzero(is_near & (radii[places] >= 0))):
            rows = piece.rows[near]
            found = search_like_fit(batch, rows, of_points.length, workers.quiet())
            of_points.put(places.start + near, found.renamed(problem.batch))
    others = np.flatnonzero(of_points.indices[:, 0] >= 0)
    return BatchLists(of_batch, others, of_points.take(others))


def _batch_cost(problem: UpdateProblem) -> float:
    return len(problem.batch)


def _full_search_cost(problem: UpdateProblem) -> float:
    cost = FULL_SEARCH_SHARE * problem.points.n_points
    if problem.points.min_recall < 1:
        return cost / RARE_COLUMNS_SPEEDUP
    # The search by cells meets about so many others for each row, at any size.
    return cost if problem.points.cells is None else min(cost, APPROXIMATE_ROWS)


UPDATE_ROUTES: RouteTable[UpdateProblem, BatchLists | Lists] = RouteTable(
    Route("full_search", lambda problem: True, _full_search_cost, by_full_search),
    Route(
        "products",
        lambda problem: problem.points.has_dense_squares,
        _batch_cost,
        by_products,
        pays=lambda problem: suits_tiles(problem.points),
    ),
    Route(
        "postings",
        lambda problem: problem.points.has_sparse_squares,
        _batch_cost,
        by_postings,
        pays=lambda problem: (
            len(problem.batch) < POSTINGS_SHARE * problem.points.n_points
        ),
    ),
    Route("pieces", lambda problem: True, _batch_cost, by_pieces),
)
