"""The routes of an update, and their table. The exact ones copy only a piece at a time.

Their float32 products bound the distances, and are those of the rows or of sketches.

A cost counts the rows that could be multiplied with all points in the same time.
doc/benchmarks.rst has the measurements behind the constants.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from ..._core import GrowingMatrix, Route, RouteTable, Workers, serial_blas
from .._approximate import QUERY_PROBES, inverted_file
from .._cells import CellSearch, nearest_cells
from .._exact_dense import (
    WIDE_ROWS,
    BatchSearch,
    Sketcher,
    lower_half_squared_norms,
    rescale_rows,
    rounding_margin,
)
from .._lists import STAGE, Lists
from .._metric import MatrixView
from .._metric_rows import MetricRows
from .._problem import SearchOptions
from .._rescaling import LARGEST_QUERY, LARGEST_VALUE, Rescaling, sample, squares
from .._routes import CELL_QUERIES
from .._search import search_exactly, search_neighbors

# Fewer rows are multiplied in no time.
LEAST_SKETCHED_ROWS = 5000
# A sketch has one principal component for so many columns, up to a limit.
COLUMNS_PER_DIRECTION = 4
MOST_DIRECTIONS = 127
# So many rows tell which share of all pairs the sketches leave to be measured.
TRIAL_QUERIES = 100
# A measured pair costs about as much as twelve products of whole rows.
MOST_MEASURED_SHARE = 0.04
# Lists are longer than asked by this much. After a tenth of all points are removed, one
# list in a hundred must then be searched again.
SPARE_ENTRIES = 5
# A piece of the points holds about so many values.
PIECE_VALUES = 1 << 22
# A search of all points costs as much as one for a batch that is this share of them.
FULL_SEARCH_SHARE = 0.25
# Cells make either of the two so many times as fast.
CELLS_SPEEDUP = 10


class Bounds(NamedTuple):
    """Float32 rows that are no farther apart than the rescaled points."""

    values: np.ndarray
    half_squared_norms: np.ndarray  # less a margin for rounding

    @classmethod
    def of_rows(
        cls,
        rows: np.ndarray,
        places: np.ndarray,
        rescaling: Rescaling,
        workers: Workers,
    ) -> "Bounds":
        """Rescale some of the rows."""
        values, lengths = workers.run(
            rescale_rows, MatrixView(rows), places.astype(np.int32), *rescaling
        )
        margin = rounding_margin(rows.shape[1])
        return cls(values, lower_half_squared_norms(lengths, margin))


@dataclass(frozen=True)
class Sketches:
    """The sketch of each point. None of them is kept if they would rule out little."""

    sketcher: Sketcher
    values: GrowingMatrix | None
    n_fitted: int  # the points from which the sketcher was estimated

    @classmethod
    def fit(cls, points: MetricRows, radii: np.ndarray, workers: Workers) -> "Sketches":
        """Sketch the points, of which the first have lists with these radii."""
        rows = points.rows
        rescaling = Rescaling.fit(rows, LARGEST_VALUE)
        n_directions = min(MOST_DIRECTIONS, points.width // COLUMNS_PER_DIRECTION)
        with serial_blas:
            sketcher = Sketcher.fit(rows, rescaling, workers, n_directions)
            values = None
            if _measured_share(sketcher, points, radii, workers) < MOST_MEASURED_SHARE:
                values = GrowingMatrix(sketcher.apply(rows, workers))
        return cls(sketcher, values, len(rows))

    def appended(self, rows: np.ndarray, workers: Workers) -> "Sketches | None":
        """Sketch more rows. Return None if float32 cannot hold them in this scale."""
        if self.values is None:
            return self
        rescaling = self.sketcher.rescaling
        if not rescaling.extent(rows) < LARGEST_QUERY / rescaling.scale:
            return None
        with serial_blas:
            sketches = self.sketcher.apply(rows, workers)
        return replace(self, values=self.values.appended(sketches))

    def take(self, places: np.ndarray, workers: Workers) -> "Sketches":
        """Return the sketches of some points."""
        if self.values is None:
            return self
        return replace(self, values=self.values.take(places, workers))

    def bounds(self, places: np.ndarray) -> Bounds:
        """Return some of the sketches. Each has the norm of its row."""
        assert self.values is not None
        values = self.values.matrix[places]
        margin = rounding_margin(len(self.sketcher.directions))
        lengths = np.einsum("ij,ij->i", values, values, dtype=float)
        return Bounds(values, lower_half_squared_norms(lengths, margin))


def may_sketch(points: MetricRows) -> bool:
    """Whether the points are dense, Euclidean, wide and many."""
    if not points.has_dense_squares:
        return False
    return points.width >= WIDE_ROWS and points.n_points >= LEAST_SKETCHED_ROWS


def _measured_share(
    sketcher: Sketcher, points: MetricRows, radii: np.ndarray, workers: Workers
) -> float:
    """Estimate the share of all pairs whose sketches lie within a list's radius."""
    places = sample(np.arange(len(radii)), 10 * TRIAL_QUERIES)
    sketches = sketcher.apply(points.rows[places], workers).astype(float)
    lengths = squares(sketches)
    products = sketches[:TRIAL_QUERIES] @ sketches.T
    between = lengths[:TRIAL_QUERIES, None] + lengths - 2 * products
    within = points.metric.to_norms(radii[places[:TRIAL_QUERIES]])
    scale = sketcher.rescaling.scale
    return float(np.mean(between / scale / scale <= within[:, None]))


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
    sketches: Sketches | None = None  # of all points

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


def by_full_search(problem: UpdateProblem) -> Lists:
    """Search for all points, as a fit does."""
    return search_neighbors(
        problem.points, problem.length, problem.options, problem.workers
    )


def by_products(problem: UpdateProblem) -> BatchLists:
    """Multiply the batch with all dense rows, or their sketches, once for both ways."""
    points = problem.points
    workers = problem.workers
    sketches = problem.sketches
    bounds_of: Callable[[np.ndarray], Bounds]
    if sketches is not None and sketches.values is not None:
        rescaling = sketches.sketcher.rescaling
        bounds_of = sketches.bounds
    else:
        rescaling = Rescaling.fit(points.rows, LARGEST_VALUE)
        bounds_of = partial(
            Bounds.of_rows, points.rows, rescaling=rescaling, workers=workers
        )
    search = BatchSearch(
        MatrixView(points.rows),
        problem.batch.astype(np.int32),
        bounds_of(problem.batch),
        rescaling.scale,
        problem.length,
        points.metric.enclosing_norms(problem.radii),
    )
    with serial_blas:
        for piece in _pieces(problem, points.n_points):
            bounds = bounds_of(np.arange(piece.start, piece.stop))
            workers.run(search.visit, bounds, piece.start)
    indices, squares = search.lists_of_rows
    others = np.flatnonzero(indices[:, 0] >= 0)
    return BatchLists(
        Lists.from_norms(*search.lists_of_batch, points.metric),
        others,
        Lists.from_norms(indices[others], squares[others], points.metric),
    )


def by_pieces(problem: UpdateProblem) -> BatchLists:
    """Search for the batch in each piece, and for each piece in the batch."""
    points = problem.points
    batch = MetricRows(points.rows[problem.batch], points.metric)
    return BatchLists(
        _search_for_batch(problem, batch), *_search_in_batch(problem, batch)
    )


def _search_for_batch(problem: UpdateProblem, batch: MetricRows) -> Lists:
    points = problem.points
    nearest = Lists.empty(batch.n_points, problem.length)
    for piece in _pieces(problem, points.n_points):
        among = MetricRows(points.rows[piece], points.metric)
        count = min(problem.length + 1, among.n_points)  # a row may find itself
        found = search_exactly(among, batch.rows, count, problem.workers.quiet())
        found = replace(found, indices=found.indices + piece.start)
        found.drop(found.indices == problem.batch[:, None])
        nearest.merge(found, np.arange(batch.n_points), problem.workers)
    return nearest


def _search_in_batch(
    problem: UpdateProblem, batch: MetricRows
) -> tuple[np.ndarray, Lists]:
    """Few points have any of the batch within their radius. Only they get a list."""
    rows = problem.points.rows
    workers = problem.workers.quiet()
    count = min(problem.length, batch.n_points)
    lists = Lists.empty(len(problem.radii), count)
    for piece in _pieces(problem, len(problem.radii)):
        found = search_exactly(batch, rows[piece], 1, workers)
        near = np.flatnonzero(found.distances[:, 0] <= problem.radii[piece])
        if len(near):
            found = found.take(near)
            if count > 1:
                found = search_exactly(batch, rows[piece.start + near], count, workers)
            lists.put(piece.start + near, found.renamed(problem.batch))
    others = np.flatnonzero(lists.indices[:, 0] >= 0)
    return others, lists.take(others)


def _pieces(problem: UpdateProblem, n_rows: int) -> Iterator[slice]:
    rows = problem.points.rows
    length = max(1, PIECE_VALUES * rows.shape[0] // max(rows.size, 1))
    return problem.workers.chunks(n_rows, length, STAGE)


def by_cells(problem: UpdateProblem) -> BatchLists | None:
    """Let the batch and the members of its nearest cells meet, in both directions.

    The cells are those of the last full search. Return None if they have too few
    members to fill a list.
    """
    batch = problem.batch
    workers = problem.workers
    n_others = len(problem.radii)
    index = inverted_file(problem.points, workers)
    radii = np.zeros(problem.points.n_points)
    radii[:n_others] = problem.radii
    radii[batch] = np.inf
    search = CellSearch(index, index.rows, problem.length, workers, radii)
    queries = index.rows.take(batch)
    probed = nearest_cells(queries, index.cells.centers, QUERY_PROBES, workers)
    search.probe(probed, asked=batch, both_ways=n_others > 0)
    candidates = search.candidates.indices
    if candidates[batch, problem.length - 1].min() < 0:
        return None
    others = np.flatnonzero(candidates[:n_others, 0] >= 0)
    return BatchLists(search.measure(batch), others, search.measure(others))


def _has_cells(problem: UpdateProblem) -> bool:
    return problem.points.cells is not None


def _batch_cost(problem: UpdateProblem) -> float:
    return len(problem.batch)


def _cells_cost(problem: UpdateProblem) -> float:
    """A small batch does not repay the codes of all points."""
    n_rows = len(problem.batch)
    return n_rows / CELLS_SPEEDUP if n_rows >= CELL_QUERIES else inf


def _full_search_cost(problem: UpdateProblem) -> float:
    cost = FULL_SEARCH_SHARE * problem.points.n_points
    return cost / CELLS_SPEEDUP if _has_cells(problem) else cost


UPDATE_ROUTES: RouteTable[UpdateProblem, BatchLists | Lists] = RouteTable(
    Route("full_search", lambda problem: True, _full_search_cost, by_full_search),
    Route(
        "products",
        lambda problem: problem.points.has_dense_squares,
        _batch_cost,
        by_products,
        pays=lambda problem: not problem.points.suits_kd_tree,
    ),
    Route("pieces", lambda problem: True, _batch_cost, by_pieces),
    Route("cells", _has_cells, _cells_cost, by_cells),
)
