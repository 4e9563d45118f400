"""Split dense points into cells, by k-means."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core import Workers
from .._cells import Cells
from .._exact_dense import LARGEST_VALUE
from .._metric import Metric, unit_transforms
from .._rescaling import Rescaling, squares
from ._descent import NearestLists, PointSource

CELLS_PER_ROOT = 3  # of the number of rows
SAMPLED_PER_CELL = 16
K_MEANS_STEPS = 3
QUERIES_PER_PIECE = 4096


class ScaledRows(NamedTuple):
    """Stored rows, and what takes each to a point whose squares fit float32."""

    rows: np.ndarray
    transforms: np.ndarray  # scale, shift and one more coordinate
    scale: float  # of those points, over the prepared rows

    @classmethod
    def of(
        cls, rows: np.ndarray, metric: Metric, is_raw: bool, scale: float | None = None
    ) -> "ScaledRows":
        """Take the scale from the rows, unless it is given."""
        if is_raw:
            return cls(rows, unit_transforms(rows, metric.record.is_centered), 1.0)
        scale = scale or float(Rescaling.fit(rows, LARGEST_VALUE).scale)
        return cls(rows, np.tile([scale, 0.0, 0.0], (len(rows), 1)), scale)

    @property
    def source(self) -> PointSource:
        """The same, for the kernels."""
        return PointSource(self.rows, self.transforms)

    def take(self, places: np.ndarray) -> "ScaledRows":
        """Copy some of the rows."""
        return ScaledRows(self.rows[places], self.transforms[places], self.scale)

    def to_points(self) -> np.ndarray:
        """Return the points themselves, in float64."""
        scales, shifts, extras = np.hsplit(self.transforms, 3)
        return np.hstack([self.rows * scales - shifts, extras])


def count_cells(n_rows: int) -> int:
    """Return the number of cells for so many rows."""
    return min(n_rows, int(CELLS_PER_ROOT * n_rows**0.5))


def place_centers(
    rows: ScaledRows, n_cells: int, generator: np.random.Generator, workers: Workers
) -> np.ndarray:
    """Take a few steps of k-means on a sample."""
    n_sampled = min(len(rows.rows), SAMPLED_PER_CELL * n_cells)
    sample = rows.take(generator.choice(len(rows.rows), n_sampled, replace=False))
    centers = sample.take(np.arange(min(n_cells, n_sampled))).to_points()
    middle = np.median(centers, axis=0)
    for _ in range(K_MEANS_STEPS):
        cell_of = nearest_cells(sample, centers, 1, workers)[:, 0]
        sums = centers - middle
        lengths = np.sqrt(squares(sums))
        for chunk in workers.chunks(n_sampled, QUERIES_PER_PIECE, None):
            points = sample.take(np.arange(n_sampled)[chunk]).to_points() - middle
            entries = np.ones(len(points)), (cell_of[chunk], np.arange(len(points)))
            members = sparse.csr_array(entries, (len(centers), len(points)))
            sums += members @ points
            lengths += members @ np.sqrt(squares(points))
        # A mean lies nearer to the middle than its members, the more so the wider its
        # cell, which then draws ever more rows. So each goes out to their distance.
        lengths /= 1 + np.bincount(cell_of, minlength=len(centers))
        centers = (
            middle
            + sums * (lengths / np.maximum(np.sqrt(squares(sums)), 1e-30))[:, None]
        )
    return centers


def nearest_cells(
    rows: ScaledRows,
    centers: np.ndarray,
    count: int,
    workers: Workers,
    stage: str | None = None,
) -> np.ndarray:
    """Return each row's nearest cells, in order."""
    n_rows, n_cells = len(rows.rows), len(centers)
    transforms = np.column_stack([np.ones(n_cells), np.zeros(n_cells), centers[:, -1]])
    source = PointSource(np.ascontiguousarray(centers[:, :-1]), transforms)
    lists = NearestLists(rows.source, source, min(count, n_cells))
    # Each piece of the rows probes one cell, which holds all the centres.
    starts = np.append(np.arange(0, n_rows, QUERIES_PER_PIECE), n_rows)
    n_pieces = len(starts) - 1
    workers.run(
        lists.probe,
        member_offsets=np.arange(n_pieces + 1) * n_cells,
        members=np.tile(np.arange(n_cells, dtype=np.int32), n_pieces),
        query_offsets=starts,
        queries=np.arange(n_rows, dtype=np.int32),
        centers=np.tile(np.median(centers[:255], axis=0), (n_pieces, 1)),
        stage=stage,
        total=n_pieces,
    )
    return np.maximum(lists.indices, 0, out=lists.indices)


def rows_by_cell(cells: np.ndarray, n_cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Given some cells for each row, return the rows of each cell as CSR arrays."""
    offsets = np.arange(len(cells) + 1) * cells.shape[1]
    arrays = np.ones(cells.size, np.int8), cells.ravel(), offsets
    columns = sparse.csr_array(arrays, (len(cells), n_cells)).tocsc()
    return columns.indptr.astype(np.int64), columns.indices.astype(np.int32)


def probe(
    lists: NearestLists,
    cells: Cells,
    probed: np.ndarray,
    workers: Workers,
    stage: str | None,
) -> None:
    """Offer each query the rows of the cells that it probes."""
    n_cells = len(cells.centers)
    workers.run(
        lists.probe,
        *rows_by_cell(cells.cell_of[:, None], n_cells),
        *rows_by_cell(probed, n_cells),
        cells.centers,
        stage=stage,
        total=n_cells,
    )
