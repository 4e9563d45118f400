"""Encoded rows in their cells, and the one loop in which queries probe those.

Cells are probed in steps, from the nearest. Each step tightens the cutoffs with which
the signs rule out the pairs of the next. Only the last candidates are measured.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import Workers, cached_property, is_mapped
from .._lists import STAGE, Cells, Lists
from .._metric import Metric
from ._cells import SURE_MARGIN, RowsByCell, nearest_cells, probe
from ._codes import Codes, TransformedMatrix
from ._kernels import NearestLists

# A search of all cells takes this many first, which give the signs their cutoffs.
NEAR_CELLS = 8
# Lists are longer than asked by this much. More rows then meet in a local join, and
# float64 has the last word where the codes rank two rows wrongly.
SPARE_NEIGHBORS = 3
# Candidates lie anywhere in a file, which need not fit into memory. So the queries are
# read in order, once for each of so many parts. A part takes less than the codes did.
FILE_PARTS = 4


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
        """Probe all cells, and measure every row that the codes leave in doubt."""
        search = CellSearch(
            self, queries, count, workers.quiet(), radius, is_exact=True
        )
        near = nearest_cells(queries, self.cells.centers, NEAR_CELLS, workers)
        search.probe(near, SURE_MARGIN)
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
        # The pairs whose signs, and whose codes, were compared outside the own cells.
        self.n_compared = self.n_picked = 0

    def probe(
        self,
        probed: np.ndarray,
        margin: float,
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
            n_picked = probe(
                self.candidates,
                members,
                queries,
                margin,
                self.workers,
                both_ways=both_ways and not is_own_cell,
                stage=STAGE,
            )
            if not is_own_cell:
                self.n_compared += members.sizes @ queries.sizes
                self.n_picked += n_picked
            self.n_probes += cells.shape[1]
            n_entries = np.count_nonzero(self.candidates.indices >= 0)
            self.n_entries_after[self.n_probes] = int(n_entries)

    def probe_all(self) -> None:
        """Let every query meet every row, so that the signs lose next to no pair."""
        everyone = RowsByCell.all_in_each(self.queries.n_points, self.index.n_cells)
        probe(self.candidates, self.index.members, everyone, SURE_MARGIN, self.workers)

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
