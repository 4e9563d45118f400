"""Encoded rows in their cells, the k-means that places those, and the loop of probes.

A few steps of Lloyd's k-means run on a sample. Cells need only be compact and of like
size, so scikit-learn's ``KMeans`` would cost more than it saves, and its rounding would
depend on the processor.

Cells are probed in steps, from the nearest. Each step tightens the cutoffs that keep
the pairs of the next out of the lists. Only the last candidates are measured.

The constants change which neighbours an approximate search finds, but not the recall
that it must reach, and nothing in an exact search.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._core import Workers, blas_for_tiles, cached_property, is_mapped
from .._kernels import RESOLVED, NearestLists, probe_cells
from .._lists import STAGE, Cells, Lists
from .._metric import Metric
from .._rescaling import squares
from ._codes import Codes, TransformedMatrix

# A thread takes at most so many of a cell's queries at a time. This changes the time
# alone.
PIECE_QUERIES = 2048
# k-means sees this many rows for each cell, and takes this many steps.
SAMPLED_PER_CELL = 16
K_MEANS_STEPS = 3
# All pairs of more rows than these take longer than small cells do, although each of
# those is encoded again.
MOST_TIGHT_ROWS = 100_000
# A search of all cells takes this many first, which give the lists their cutoffs.
NEAR_CELLS = 8
# Lists are longer than asked by this much. More rows then meet in a local join, and
# float64 decides where the codes rank two rows wrongly.
SPARE_NEIGHBORS = 3
# Candidates lie anywhere in a file, which need not fit into memory. So the queries are
# read in order, once for each of so many parts. A part takes less than the codes did.
FILE_PARTS = 4


class RowsByCell(NamedTuple):
    """Some rows for each cell, as the start and the end of its part of one array."""

    ranges: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray, n_cells: int) -> "RowsByCell":
        """Invert an array that has some cells for each row."""
        offsets = np.arange(len(cells) + 1, dtype=np.int64) * cells.shape[1]
        if cells.size < 2**31:  # or SciPy would widen the cells too
            offsets = offsets.astype(np.int32)
        arrays = np.ones(cells.size, np.int8), cells.ravel(), offsets
        columns = sparse.csr_array(arrays, (len(cells), n_cells)).tocsc()
        ranges = np.column_stack([columns.indptr[:-1], columns.indptr[1:]])
        return cls(
            ranges.astype(np.int64), columns.indices.astype(np.int32, copy=False)
        )

    @classmethod
    def all_in_each(cls, n_rows: int, n_cells: int) -> "RowsByCell":
        """Give every cell all rows."""
        ranges = np.tile(np.array([0, n_rows], np.int64), (n_cells, 1))
        return cls(ranges, np.arange(n_rows, dtype=np.int32))

    @property
    def sizes(self) -> np.ndarray:
        """The number of rows of each cell."""
        return self.ranges[:, 1] - self.ranges[:, 0]

    def in_pieces(self, length: int) -> tuple[np.ndarray, "RowsByCell"]:
        """Cut each cell's rows into even pieces. Return their cells, and their rows."""
        n_pieces = (self.sizes + length - 1) // length
        cell_of = np.repeat(np.arange(len(n_pieces)), n_pieces)
        ranks = np.arange(len(cell_of)) - (np.cumsum(n_pieces) - n_pieces)[cell_of]
        ends = np.column_stack([ranks, ranks + 1]) * self.sizes[cell_of, None]
        ranges = self.ranges[cell_of, :1] + ends // n_pieces[cell_of, None]
        return cell_of, RowsByCell(ranges, self.rows)


def probe(
    lists: NearestLists,
    members: RowsByCell,
    queries: RowsByCell,
    workers: Workers,
    *,
    both_ways: bool = False,
    stage: str | None = None,
) -> int:
    """Offer each cell's members to its queries. Return how many pairs were marked.

    ``both_ways`` also offers the queries to the members, which must have lists.
    """
    cell_of, pieces = queries.in_pieces(PIECE_QUERIES)
    with blas_for_tiles():
        return workers.run(
            probe_cells,
            lists,
            members.ranges[cell_of],
            members.rows,
            *pieces,
            both_ways,
            stage=stage,
            total=len(cell_of),
        )


def place_centers(
    rows: Codes, n_cells: int, generator: np.random.Generator, workers: Workers
) -> np.ndarray:
    """Return the centres of the cells."""
    n_sampled = min(rows.n_points, SAMPLED_PER_CELL * n_cells)
    sample = rows.take(generator.choice(rows.n_points, n_sampled, replace=False))
    points = sample.points.compacted()
    centers = points.take(slice(n_cells)).to_points()
    for _ in range(K_MEANS_STEPS):
        members = RowsByCell.of(
            nearest_cells(sample, centers, 1, workers), len(centers)
        )
        sums, lengths = workers.run(points.view.sum_cells, *members, rows.origin)
        # The old centre counts as one more member, so that no cell is empty.
        centers -= rows.origin
        sums += centers
        lengths += np.sqrt(squares(centers))
        # A mean lies nearer to the origin than its members do, and the more so the
        # wider its cell is. Such a cell would attract ever more rows. So each centre
        # keeps the direction of the mean, at the mean distance of its members.
        lengths /= 1 + members.sizes
        stretches = lengths / np.maximum(np.sqrt(squares(sums)), 1e-30)
        centers = rows.origin + sums * stretches[:, None]
    return centers


def without_crowded_centers(
    rows: Codes, centers: np.ndarray, workers: Workers
) -> np.ndarray:
    """Keep one of the centres that the codes cannot tell apart.

    Rows that lie so near each other, such as near-copies, then make up one tight cell.
    That is encoded again just once, and all its pairs are compared at full speed.
    """
    encoded = rows.beside(TransformedMatrix.from_points(centers), workers)
    is_kept = np.empty(len(centers), bool)
    for chunk in workers.blocks(len(centers), len(centers)):
        some = encoded.take(chunk)
        least = RESOLVED * (some.errors[:, None] + encoded.errors)
        is_crowding = some.squares_to(encoded, workers) < least**2
        n_rows = is_crowding.sum(axis=1) * (rows.n_points / len(centers))
        has_earlier = np.tril(is_crowding, chunk.start - 1).any(axis=1)
        is_kept[chunk] = ~has_earlier | (n_rows > MOST_TIGHT_ROWS)
    return centers[is_kept]


def nearest_cells(
    rows: Codes,
    centers: np.ndarray,
    count: int,
    workers: Workers,
    stage: str | None = None,
) -> np.ndarray:
    """Return each row's nearest cells, in order."""
    n_cells = len(centers)
    nearest = np.zeros((rows.n_points, min(count, n_cells)), np.int32)
    if n_cells == 1:  # starting the kernels would take a fifth of a small fit
        return nearest
    encoded = rows.beside(TransformedMatrix.from_points(centers), workers)
    for batch in workers.blocks(rows.n_points, nearest.shape[1], stage):
        n_rows = batch.stop - batch.start
        lists = NearestLists(rows.take(batch).view, encoded.view, nearest.shape[1])
        # The rows probe one cell, whose members are the centres.
        members = RowsByCell.all_in_each(n_cells, n_cells=1)
        probe(lists, members, RowsByCell.all_in_each(n_rows, n_cells=1), workers)
        # A row whose squares overflow has found no cell, and gets the first.
        nearest[batch] = np.maximum(lists.indices, 0)
    return nearest


@dataclass(frozen=True)
class InvertedFile:
    """The codes of some rows under a metric, and the cells of all or the first ones."""

    rows: Codes
    metric: Metric
    cells: Cells

    @property
    def n_cells(self) -> int:
        """The number of cells."""
        return len(self.cells.centers)

    @cached_property
    def members(self) -> RowsByCell:
        """The rows of each cell."""
        return RowsByCell.of(self.cells.cell_of[:, None], self.n_cells)

    def to_squares(self, distances: np.ndarray) -> np.ndarray:
        """Return the squared distances between points that the user's stand for."""
        with np.errstate(over="ignore"):
            return self.metric.to_norms(distances) * self.cells.scale * self.cells.scale

    def search_surely(
        self, queries: Codes, count: int, workers: Workers, radius: float = np.inf
    ) -> Lists:
        """Compare with all rows, and measure those that the codes leave in doubt."""
        search = CellSearch(
            self, queries, count, workers.quiet(), radius, is_exact=True
        )
        search.probe(nearest_cells(queries, self.cells.centers, NEAR_CELLS, workers))
        search.probe_all()
        return search.measure()


class CellSearch:
    """For each query, the nearest rows that it has met so far, as far as codes tell.

    If the queries are the rows themselves, none lists itself.
    """

    def __init__(
        self,
        index: InvertedFile,
        queries: Codes,
        count: int,
        workers: Workers,
        radii: Any = np.inf,
        *,
        is_exact: bool = False,
    ) -> None:
        """Let the lists take only the rows within one radius, or one for each."""
        self.index = index
        self.queries = queries
        self.count = count
        self.workers = workers
        length = count + SPARE_NEIGHBORS
        self.candidates = NearestLists(queries.view, index.rows.view, length, is_exact)
        self.candidates.limit(index.to_squares(np.full(queries.n_points, radii)))
        self.n_probes = 0  # of each query
        self.n_entries_after = {0: 0}  # in all lists, by the number of probes
        self.n_compared = 0  # the pairs that were multiplied, outside the own cells

    def probe(
        self,
        probed: np.ndarray,
        step_ends: Sequence[int] = (1,),
        *,
        asked: np.ndarray | None = None,
        both_ways: bool = False,
    ) -> None:
        """Let each query, or each of those ``asked``, meet the members of some cells.

        ``both_ways`` also offers the queries to the members, which must have lists.
        """
        members = self.index.members
        for cells in filter(np.size, np.hsplit(probed, step_ends)):
            queries = RowsByCell.of(cells, self.index.n_cells)
            if asked is not None:
                queries = queries._replace(rows=asked[queries.rows].astype(np.int32))
            # When all rows probe their own cells, each pair meets twice anyway.
            is_own_cell = asked is None and self.n_probes == 0
            probe(
                self.candidates,
                members,
                queries,
                self.workers,
                both_ways=both_ways and not is_own_cell,
                stage=STAGE,
            )
            if not is_own_cell:
                self.n_compared += members.sizes @ queries.sizes
            self.n_probes += cells.shape[1]
            n_entries = np.count_nonzero(self.candidates.indices >= 0)
            self.n_entries_after[self.n_probes] = int(n_entries)

    def probe_all(self) -> None:
        """Let every query meet every row."""
        everyone = RowsByCell.all_in_each(self.queries.n_points, self.index.n_cells)
        probe(self.candidates, self.index.members, everyone, self.workers)

    def measure(self, asked: np.ndarray | slice = slice(None)) -> Lists:
        """Return the nearest candidates of all queries, or of some."""
        return measure_nearest(
            self.index.rows.points,
            self.queries.points.take(asked),
            self.candidates.indices[asked],
            self.count,
            self.index.metric,
            self.workers,
        )


def measure_nearest(
    rows: TransformedMatrix,
    queries: TransformedMatrix,
    candidates: np.ndarray,
    count: int,
    metric: Metric,
    workers: Workers,
    near_order: np.ndarray | None = None,
) -> Lists:
    """Keep the nearest of each query's candidates. An empty place is infinitely far.

    In a ``near_order``, queries that follow each other find their rows in the cache.
    """
    order = np.arange(queries.n_points, dtype=np.int32)
    part_rows = rows.n_points
    if queries is rows and is_mapped(rows.rows):
        part_rows = math.ceil(rows.n_points / FILE_PARTS)
    elif near_order is not None:
        order = near_order
    indices = np.full((queries.n_points, count), -1, np.int32)
    squares = np.full(indices.shape, np.inf)
    for part in workers.chunks(rows.n_points, part_rows):
        asked = queries.view, candidates, order
        workers.run(rows.view.measure, *asked, part.start, part.stop, indices, squares)
    # The square of the scale could overflow.
    squares /= rows.scale
    squares /= rows.scale
    return Lists.from_norms(indices, squares, metric)
