"""Place the centres of the cells, and find how many cells each row must probe.

Two rows meet if either probes the other's cell. For a sample of rows that are searched
exactly, that tells the recall of any number of probes before the search runs.
"""

import bisect

import numpy as np
from distributed import Future

from .._core import Workers, serial_blas
from ..neighbors import (
    FIRST_PROBES,
    SAMPLED_PER_CELL,
    assured_share,
    place_centers,
)
from ._columns import Columns, concat, take
from ._exchange import Exchange, Table
from ._recall import sample_rows
from ._space import Space

# k-means sees at least this many rows for each cell, even if they exceed one block.
LEAST_SAMPLED_PER_CELL = 4
# Rows probe fewer cells than one machine would only if that gives this recall.
FULL_RECALL = 0.998
# The pairs whose cells are ranked at a time. This changes the memory alone.
PAIRS_PER_STEP = 256


def find_centers(
    exchange: Exchange, rows: Table, n_rows: int, space: Space, seed: int
) -> Future:
    """Run k-means on a sample, in one task."""
    n_cells = space.count_cells(n_rows)
    n_sampled = np.clip(
        2 * exchange.cap, LEAST_SAMPLED_PER_CELL * n_cells, SAMPLED_PER_CELL * n_cells
    )
    sample = exchange.map(sample_rows, rows, share=n_sampled / n_rows, seed=seed)
    return exchange.map(_place, [sample], n_cells=n_cells, space=space, seed=seed)[0]


def count_probes(
    exchange: Exchange,
    rows: Table,
    n_rows: int,
    centers: Future,
    space: Space,
    *,
    steering: Future | None,
) -> int:
    """Return the probes that give the recall on a sample with its true neighbours.

    An exact search has no sample, and probes all cells.
    """
    n_cells = space.count_cells(n_rows)
    if steering is None or n_cells <= FIRST_PROBES:
        return n_cells
    found = exchange.gather(
        _probes_needed, rows, sample=steering, centers=centers, space=space
    )
    queries, needed = np.hstack(found)
    n_wanted = np.bincount(queries)

    def assured_recall(n_probes: int) -> float:
        return assured_share(np.bincount(queries, needed <= n_probes), n_wanted)

    def fewest_for(recall: float) -> int:
        return bisect.bisect_left(range(n_cells), recall, lo=1, key=assured_recall)

    # The pairs that a few probes miss all lie across borders, which would then show.
    least = min(fewest_for(FULL_RECALL), FIRST_PROBES)
    return max(fewest_for(space.min_recall), least)


def _place(pieces: list[Columns], n_cells: int, space: Space, seed: int) -> np.ndarray:
    sample = space.encoded(concat(pieces))
    return place_centers(sample, n_cells, np.random.default_rng(seed), Workers())


def _probes_needed(
    rows: Columns, sample: Columns, centers: np.ndarray, space: Space
) -> np.ndarray:
    """Return the query and the probes for each true neighbour among these rows."""
    asking, columns = np.nonzero(np.isin(sample["neighbors"], rows["vertex"]))
    places = np.searchsorted(rows["vertex"], sample["neighbors"][asking, columns])
    middle = np.median(centers, axis=0)
    needed = np.empty(len(asking), np.int64)
    centers = centers - middle
    squares = np.einsum("ij,ij->i", centers, centers)

    def to_centers(some: Columns) -> np.ndarray:
        """Return squared distances, less a constant for each row."""
        return squares - 2 * (space.scaled(some).to_points() - middle) @ centers.T

    with serial_blas:
        for chunk in Workers().chunks(len(asking), PAIRS_PER_STEP):
            first = to_centers(take(sample, asking[chunk]))
            second = to_centers(take(rows, places[chunk]))
            needed[chunk] = np.minimum(_rank(first, second), _rank(second, first))
    return np.array([asking, needed])


def _rank(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Count the cells that are as near to a row as the cell of the other one."""
    cells = other.argmin(axis=1)[:, None]
    return np.count_nonzero(own <= np.take_along_axis(own, cells, 1), axis=1)
