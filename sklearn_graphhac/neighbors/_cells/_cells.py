"""An inverted file: the centres of some cells, and the rows in each."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core import Workers
from ._kernels import NearestLists, probe_cells

# With a margin of so many standard errors, signs rule out a pair that belongs in a list
# less than once in a million times.
SURE_MARGIN = 5.0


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
        return cls.between(columns.indptr, columns.indices)

    @classmethod
    def between(cls, offsets: np.ndarray, rows: np.ndarray) -> "RowsByCell":
        """Read CSR arrays."""
        ranges = np.column_stack([offsets[:-1], offsets[1:]]).astype(np.int64)
        return cls(ranges, rows.astype(np.int32, copy=False))

    @classmethod
    def all_in_each(cls, n_rows: int, n_cells: int) -> "RowsByCell":
        """Give every cell all rows."""
        ranges = np.tile(np.array([0, n_rows], np.int64), (n_cells, 1))
        return cls(ranges, np.arange(n_rows, dtype=np.int32))

    @property
    def sizes(self) -> np.ndarray:
        """The number of rows of each cell."""
        return self.ranges[:, 1] - self.ranges[:, 0]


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
    return workers.run(
        probe_cells,
        lists,
        *members,
        *queries,
        margin,
        both_ways,
        stage=stage,
        total=len(members.ranges),
    )
