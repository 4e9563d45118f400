"""An inverted file: the centres of some cells, and the rows in each."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core import Workers
from ._kernels import NearestLists, probe_cells

# With a margin of so many standard errors, signs rule out a pair that belongs in a list
# less than once in 30,000 times.
SURE_MARGIN = 4.0
# A thread takes at most so many of a cell's queries at a time. This changes the time
# alone.
PIECE_QUERIES = 2048


class Cells(NamedTuple):
    """The centres, in the scale of the points, and the cell of each row."""

    centers: np.ndarray
    scale: float
    cell_of: np.ndarray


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
        """Cut each cell's rows into pieces. Return their cells, and their rows."""
        n_pieces = (self.sizes + length - 1) // length
        cell_of = np.repeat(np.arange(len(n_pieces)), n_pieces)
        first_pieces = np.cumsum(n_pieces) - n_pieces
        starts, stops = self.ranges[cell_of].T
        starts = starts + length * (np.arange(len(cell_of)) - first_pieces[cell_of])
        ranges = np.column_stack([starts, np.minimum(starts + length, stops)])
        return cell_of, RowsByCell(ranges, self.rows)


def probe(
    lists: NearestLists,
    members: RowsByCell,
    queries: RowsByCell,
    margin: float,
    workers: Workers,
    *,
    both_ways: bool = False,
    stage: str | None = None,
) -> int:
    """Offer each cell's members to its queries. Return the pairs that signs picked.

    ``both_ways`` also offers the queries to the members, which must have lists.
    """
    cell_of, pieces = queries.in_pieces(PIECE_QUERIES)
    return workers.run(
        probe_cells,
        lists,
        members.ranges[cell_of],
        members.rows,
        *pieces,
        margin,
        both_ways,
        stage=stage,
        total=len(cell_of),
    )
