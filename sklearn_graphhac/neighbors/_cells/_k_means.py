"""A few steps of Lloyd's k-means on a sample, to split dense points into cells.

Cells need only be compact and of like size, so scikit-learn's ``KMeans`` would cost
more than it saves, and its rounding would depend on the processor. The constants change
which neighbours an approximate search finds, but not the recall that it must reach, and
nothing in an exact search.
"""

import numpy as np

from ..._core import Workers
from .._rescaling import squares
from ._cells import RowsByCell, probe
from ._codes import Codes
from ._kernels import NearestLists
from ._transformed import TransformedMatrix

# An approximate search of n rows has this many cells, times the square root of n.
CELLS_PER_ROOT = 3
# k-means sees this many rows for each cell, and takes this many steps.
SAMPLED_PER_CELL = 16
K_MEANS_STEPS = 3
# The margin of the signs, in standard errors, when they pick among centres. It is
# narrow, since a cell that is almost the nearest serves almost as well.
CENTER_MARGIN = 0.5
# All pairs of more rows than these take longer than small cells do, although each of
# those is encoded again.
MOST_TIGHT_ROWS = 100_000
# This many rows have lists of centres at a time.
ROWS_PER_BATCH = 1 << 15


def count_cells(n_rows: int) -> int:
    """Return the number of cells for an approximate search of so many rows."""
    return min(n_rows, int(CELLS_PER_ROOT * n_rows**0.5))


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
    firsts, counts = workers.run(encoded.view.find_unresolved)
    is_too_large = counts * (rows.n_points / len(centers)) > MOST_TIGHT_ROWS
    return centers[(firsts == np.arange(len(centers))) | is_too_large]


def nearest_cells(
    rows: Codes,
    centers: np.ndarray,
    count: int,
    workers: Workers,
    margin: float = CENTER_MARGIN,
    stage: str | None = None,
) -> np.ndarray:
    """Return each row's nearest cells, in order."""
    n_cells = len(centers)
    nearest = np.zeros((rows.n_points, min(count, n_cells)), np.int32)
    if n_cells == 1:  # starting the kernels would take a fifth of a small fit
        return nearest
    encoded = rows.beside(TransformedMatrix.from_points(centers), workers)
    for batch in workers.chunks(rows.n_points, ROWS_PER_BATCH, stage):
        n_rows = batch.stop - batch.start
        lists = NearestLists(rows.take(batch).view, encoded.view, nearest.shape[1])
        # The rows probe one cell, whose members are the centres.
        members = RowsByCell.all_in_each(n_cells, n_cells=1)
        probe(
            lists, members, RowsByCell.all_in_each(n_rows, n_cells=1), margin, workers
        )
        # A row whose squares overflow has found no cell, and gets the first.
        nearest[batch] = np.maximum(lists.indices, 0)
    return nearest
