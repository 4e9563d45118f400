"""Sorted lists of neighbours that outlast a search.

Invariant: a list holds every point that is nearer than its last entry, or after an
approximate search nearly every one. Entries that were removed leave empty places at its
end, and no farther point may fill those: an unknown one could lie between.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._cells import Cells
from .._neighbors import Neighbors
from ._sketches import Sketches


@dataclass(frozen=True)
class KeptNeighbors:
    """The list of each point, and what is known of their quality."""

    lists: Neighbors
    method: str
    recall: float
    cells: Cells | None
    n_searched: int  # the points of the last full search
    n_unsampled: int = 0  # those that came or went since the recall was estimated
    sketches: Sketches | None = None  # they change no result, and are not stored

    def nearest(self, count: int) -> Neighbors:
        """Return a copy of the first entries."""
        return Neighbors(*(each[:, :count].copy() for each in self.lists))

    def __getstate__(self) -> dict[str, Any]:
        cells = None if self.cells is None else tuple(self.cells)
        arrays = {"lists": tuple(self.lists), "cells": cells, "sketches": None}
        return vars(self) | arrays

    def __setstate__(self, state: dict[str, Any]) -> None:
        cells = None if state["cells"] is None else Cells(*state["cells"])
        vars(self).update(state, lists=Neighbors(*state["lists"]), cells=cells)


def empty_lists(n_lists: int, length: int) -> Neighbors:
    """Return lists without entries."""
    shape = n_lists, length
    return Neighbors(np.full(shape, -1, np.int32), np.full(shape, np.inf))


def resized(lists: Neighbors, n_lists: int, length: int) -> Neighbors:
    """Return a copy with more lists, which are empty, and of another length."""
    copy = empty_lists(n_lists, length)
    for target, source in zip(copy, lists, strict=True):
        target[: len(source), : source.shape[1]] = source[:, :length]
    return copy


def merged(*candidates: Neighbors, length: int) -> Neighbors:
    """Return sorted lists of the nearest candidates. None may come twice."""
    indices = np.hstack([each.indices for each in candidates]).astype(np.int32)
    distances = np.hstack([each.distances for each in candidates])
    # As an unsigned number, -1 sorts after a neighbour that is infinitely far.
    order = np.lexsort((indices.view(np.uint32), distances))[:, :length]
    return Neighbors(
        np.take_along_axis(indices, order, 1), np.take_along_axis(distances, order, 1)
    )


def without(lists: Neighbors, is_dropped: np.ndarray) -> Neighbors:
    """Empty some places."""
    return Neighbors(
        np.where(is_dropped, -1, lists.indices),
        np.where(is_dropped, np.inf, lists.distances),
    )


def radii_of(lists: Neighbors) -> np.ndarray:
    """Return the distance up to which each list lacks no point."""
    n_points, length = lists.indices.shape
    if length == 0:
        return np.full(n_points, np.inf)
    counts = np.count_nonzero(lists.indices >= 0, axis=1)
    lasts = lists.distances[np.arange(n_points), counts - 1]
    return np.where(counts == n_points - 1, np.inf, lasts)


def among(lists: Neighbors, places: np.ndarray) -> Neighbors:
    """Return the lists of some points, which are numbered anew, without the others."""
    numbers = np.full(len(lists.indices) + 1, -1, np.int32)  # the last is that of -1
    numbers[places] = np.arange(len(places))
    indices = numbers[lists.indices[places]]
    distances = lists.distances[places]
    changed = np.flatnonzero((indices < 0).any(axis=1))
    rest = without(take(Neighbors(indices, distances), changed), indices[changed] < 0)
    indices[changed], distances[changed] = merged(rest, length=indices.shape[1])
    return Neighbors(indices, distances)


def take(lists: Neighbors, places: np.ndarray | slice) -> Neighbors:
    """Return some of the lists."""
    return Neighbors(lists.indices[places], lists.distances[places])
