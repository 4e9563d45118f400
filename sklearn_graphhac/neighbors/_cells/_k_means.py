"""A few steps of Lloyd's k-means on a sample, to split dense points into cells.

Cells need only be compact and of like size, so scikit-learn's ``KMeans`` would cost
more than it saves. The constants change which neighbours an approximate search finds,
but not the recall that it must reach, and nothing in an exact search.
"""

import numpy as np
from scipy import sparse

from ..._core import Workers
from .._rescaling import CENTER_ROWS, squares
from ._kernels import NearestLists, TransformedView
from ._transformed import TransformedMatrix

# An approximate search of n rows has this many cells, times the square root of n.
CELLS_PER_ROOT = 3
# k-means sees this many rows for each cell, and takes this many steps.
SAMPLED_PER_CELL = 16
K_MEANS_STEPS = 3
# A thread takes this many rows at a time.
ROWS_PER_PIECE = 4096


def count_cells(n_rows: int) -> int:
    """Return the number of cells for an approximate search of so many rows."""
    return min(n_rows, int(CELLS_PER_ROOT * n_rows**0.5))


def place_centers(
    rows: TransformedMatrix,
    n_cells: int,
    generator: np.random.Generator,
    workers: Workers,
) -> np.ndarray:
    """Return the centres of the cells."""
    n_sampled = min(len(rows.rows), SAMPLED_PER_CELL * n_cells)
    sample = rows.take(generator.choice(len(rows.rows), n_sampled, replace=False))
    centers = sample.take(slice(n_cells)).to_points()
    middle = np.median(centers, axis=0)
    for _ in range(K_MEANS_STEPS):
        cell_of = nearest_cells(sample, centers, 1, workers)[:, 0]
        # The old centre counts as one more member, so that no cell is empty.
        sums = centers - middle
        lengths = np.sqrt(squares(sums))
        for chunk in workers.chunks(n_sampled, ROWS_PER_PIECE):
            points = sample.take(chunk).to_points() - middle
            entries = np.ones(len(points)), (cell_of[chunk], np.arange(len(points)))
            members = sparse.csr_array(entries, (len(centers), len(points)))
            sums += members @ points
            lengths += members @ np.sqrt(squares(points))
        # A mean lies nearer to the middle than its members do, and the more so the
        # wider its cell is. Such a cell would attract ever more rows. So each centre
        # keeps the direction of the mean, at the mean distance of its members.
        lengths /= 1 + np.bincount(cell_of, minlength=len(centers))
        stretches = lengths / np.maximum(np.sqrt(squares(sums)), 1e-30)
        centers = middle + sums * stretches[:, None]
    return centers


def nearest_cells(
    rows: TransformedMatrix,
    centers: np.ndarray,
    count: int,
    workers: Workers,
    stage: str | None = None,
) -> np.ndarray:
    """Return each row's nearest cells, in order."""
    n_rows = len(rows.rows)
    n_cells = len(centers)
    if n_cells == 1:  # starting the kernel would take a fifth of a small fit
        return np.zeros((n_rows, 1), np.int32)
    transforms = np.column_stack([np.ones(n_cells), np.zeros(n_cells), centers[:, -1]])
    view = TransformedView(np.ascontiguousarray(centers[:, :-1]), transforms)
    lists = NearestLists(rows.view, view, min(count, n_cells))
    # The kernel for probes does this too, if each piece of the rows probes a cell of
    # its own whose members are all the centres.
    starts = np.append(np.arange(0, n_rows, ROWS_PER_PIECE, dtype=np.int64), n_rows)
    n_pieces = len(starts) - 1
    workers.run(
        lists.probe,
        member_offsets=np.arange(n_pieces + 1, dtype=np.int64) * n_cells,
        members=np.tile(np.arange(n_cells, dtype=np.int32), n_pieces),
        query_offsets=starts,
        queries=np.arange(n_rows, dtype=np.int32),
        centers=np.tile(np.median(centers[:CENTER_ROWS], axis=0), (n_pieces, 1)),
        stage=stage,
        total=n_pieces,
    )
    # A row whose products overflow has found no cell, and gets the first.
    return np.maximum(lists.indices, 0, out=lists.indices)
