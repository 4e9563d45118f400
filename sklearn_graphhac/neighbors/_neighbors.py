"""The result of every search."""

from typing import NamedTuple

import numpy as np

from ._metric import Metric

STAGE = "Finding neighbours"


class Neighbors(NamedTuple):
    """The nearest rows of each query, in no particular order.

    Under a radius or bans, a list may have empty places: the index -1, infinitely far.
    """

    indices: np.ndarray
    distances: np.ndarray

    @classmethod
    def from_norms(
        cls, indices: np.ndarray, norms: np.ndarray, metric: Metric
    ) -> "Neighbors":
        """Turn norms between prepared rows into distances. They are overwritten."""
        is_empty = indices < 0
        norms[is_empty] = 0  # or the metric would take them for an overflow
        distances = metric.from_norms(norms)
        distances[is_empty] = np.inf
        return cls(indices, distances)


def nearest_of(candidates: Neighbors, count: int) -> Neighbors:
    """Shorten each list. Of equally near rows, the first stay."""
    nearest = np.lexsort(candidates)[:, :count]
    return Neighbors(*(np.take_along_axis(each, nearest, 1) for each in candidates))


def all_but_self(
    indices: np.ndarray, distances: np.ndarray, selves: np.ndarray
) -> np.ndarray:
    """Mask out one entry of each row: the row itself, or else its farthest."""
    dropped = np.where(indices == selves[:, None], np.nan, distances).argmax(axis=1)
    return np.arange(indices.shape[1]) != dropped[:, None]
