"""Neighbours from distances that are given, or are computed in blocks."""

from collections.abc import Callable

import numpy as np

from ..._core import Workers
from .._metric import checked_distances
from .._neighbors import STAGE, Neighbors
from .._points import Points
from ._kernels import no_neighbors, offer_pairs, select_nearest, split_heaps

# The distances in one block. This changes the time and the memory alone.
BLOCK_VALUES = 1 << 21
# The pairs for a user's function between two chances for Ctrl-C.
CALLED_PAIRS = 1 << 17


def select_from_blocks(
    distances_of: Callable[[slice], np.ndarray],
    shape: tuple[int, int],
    count: int,
    workers: Workers,
    *,
    skip_self: bool,
    check: Callable[[np.ndarray], np.ndarray] = checked_distances,
) -> Neighbors:
    """Choose from a distance matrix, of which only a few rows exist at a time."""
    nearest = no_neighbors(shape[0], count)
    for chunk in workers.chunks(shape[0], max(1, BLOCK_VALUES // shape[1]), STAGE):
        block = np.array(distances_of(chunk), float, order="C")
        if skip_self:
            np.fill_diagonal(block[:, chunk], 0)
        nearest[chunk] = select_nearest(check(block), count, chunk.start, skip_self)
    return Neighbors(*split_heaps(nearest))


def clamp(distances: np.ndarray) -> np.ndarray:
    """Return checked distances, with 0 for those that rounding made negative."""
    return np.maximum(distances, 0)


def select_from_pairs(points: Points, count: int, workers: Workers) -> Neighbors:
    """Measure each pair of points once, for a metric whose every call is slow."""
    n_rows = points.n_points
    nearest = no_neighbors(n_rows, count)
    quiet = Workers()
    for chunk in workers.chunks(n_rows, max(1, CALLED_PAIRS // n_rows), STAGE):
        is_later = np.arange(n_rows)[chunk, None] < np.arange(n_rows)
        firsts, seconds = np.array(np.nonzero(is_later), np.int32)
        firsts += chunk.start
        offer_pairs(nearest, firsts, seconds, points.measure(firsts, seconds, quiet))
    return Neighbors(*split_heaps(nearest))


def search_distances(
    distances: np.ndarray, samples: np.ndarray, count: int, workers: Workers
) -> Neighbors:
    """Find the nearest among some samples of a square matrix, by their places."""

    def distances_of(chunk: slice) -> np.ndarray:
        if len(samples) == len(distances):
            return distances[chunk]
        return distances[np.ix_(samples[chunk], samples)]

    shape = len(samples), len(samples)
    return select_from_blocks(
        distances_of, shape, count, workers, skip_self=True, check=clamp
    )
