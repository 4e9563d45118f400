"""What ``linkage`` needs to leave out the observations of weight 0, and place them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist, num_obs_y, squareform

from ..._core import Workers
from ...constraints import SideInformation
from .._library import NOT_FINITE, LibraryDistances
from ._trees import is_known

# The distances in one block. This changes the time and the memory alone.
BLOCK_VALUES = 1 << 21


def condensed_of(condensed: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Return the condensed distances among some observations."""
    is_kept = np.zeros(num_obs_y(condensed), bool)
    is_kept[kept] = True
    return condensed[squareform(np.outer(is_kept, is_kept), checks=False)]


def nearest_kept(
    values: np.ndarray, metric: Any, side: SideInformation, workers: Workers
) -> np.ndarray:
    """Return, for each observation of weight 0, its nearest among the others."""
    assert side.sample_weight is not None
    kept = np.flatnonzero(side.sample_weight)
    others = np.flatnonzero(side.sample_weight == 0)
    between = _distance_function(values, metric, side.sample_weight)
    nearest = np.empty(len(others), np.int64)
    for chunk in workers.chunks(len(others), BLOCK_VALUES // len(kept) + 1):
        distances = between(others[chunk], kept)
        if not np.isfinite(distances).all():
            raise ValueError(f"{NOT_FINITE} That holds for rows of weight 0 too.")
        nearest[chunk] = distances.argmin(axis=1)
    return nearest


def _distance_function(
    values: np.ndarray, metric: Any, weights: np.ndarray
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    if values.ndim == 2 and is_known(metric):
        return LibraryDistances(values, metric, weights=weights).between
    if values.ndim == 2:
        return lambda first, second: cdist(values[first], values[second], metric)

    def look_up(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        rows = np.minimum.outer(first, second).astype(np.int64)
        columns = np.maximum.outer(first, second)
        starts = rows * (2 * len(weights) - rows - 1) // 2
        return values[starts + columns - rows - 1].astype(float)

    return look_up
