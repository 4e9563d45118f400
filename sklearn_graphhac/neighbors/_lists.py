"""Lists of neighbours, which every search returns.

Invariant: a list lacks no row that is nearer than its *radius*, or after an approximate
search hardly any. The radius of a full list is the distance of its farthest entry. A
list may also have empty places, with the index -1 at an infinite distance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._core import Stored, Workers
from ._kernels import merge_lists
from ._metric import Metric

STAGE = "Finding neighbours"


class Cells(NamedTuple):
    """The centres of an approximate search, in its scale, and the cell of each row."""

    centers: np.ndarray
    scale: float
    cell_of: np.ndarray

    def take(self, places: np.ndarray | slice) -> "Cells":
        """Return the same cells, for some of the rows."""
        return self._replace(cell_of=self.cell_of[places])


@dataclass(frozen=True)
class Lists(Stored):
    """The nearest rows of each query. They are in no order, unless they were merged."""

    # A row for each list. The indices have 32 bits; on Dask they are ids of 64.
    indices: np.ndarray
    distances: np.ndarray
    # The radius of a list with empty places, unless one of its entries is farther. It
    # may differ from list to list.
    reach: Any = np.inf
    # The rows of a graph differ in length, so they lie end to end, from these offsets.
    # Their radius is their reach. Such lists can only be read, and merged into others.
    offsets: np.ndarray | None = None
    # The search that found them, and its estimate of the share that it found.
    method: str = "exact"
    recall: float = 1.0
    # What it leaves to later searches among the same rows: the cells of dense ones, or
    # the recall that is enough among sparse ones.
    cells: Cells | None = None
    min_recall: float = 1.0

    @classmethod
    def empty(cls, n_lists: int, length: int, dtype: Any = np.int32) -> Self:
        """Return lists without entries."""
        shape = n_lists, length
        return cls(np.full(shape, -1, dtype), np.full(shape, np.inf))

    @classmethod
    def from_norms(cls, indices: np.ndarray, norms: np.ndarray, metric: Metric) -> Self:
        """Turn norms between prepared rows into distances. They are overwritten."""
        is_empty = indices < 0
        norms[is_empty] = 0  # or the metric would take them for an overflow
        distances = metric.from_norms(norms)
        distances[is_empty] = np.inf
        return cls(indices, distances)

    @property
    def length(self) -> int:
        """The number of places in each list."""
        return self.indices.shape[1]

    @property
    def radii(self) -> np.ndarray:
        """The distance under which each list lacks no row."""
        if self.offsets is not None:
            return self.reach
        radii = self.distances.max(axis=1, initial=0)
        short = np.flatnonzero(radii == np.inf)
        is_entry = self.indices[short] >= 0
        farthest = self.distances[short].max(axis=1, initial=0, where=is_entry)
        reach = np.broadcast_to(self.reach, len(radii))
        radii[short] = np.maximum(farthest, reach[short])
        return radii

    @property
    def flat(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The offsets, the indices and the distances, as in a CSR matrix."""
        offsets = self.offsets
        if offsets is None:
            offsets = np.arange(len(self.indices) + 1, dtype=np.int64) * self.length
        return offsets, self.indices.ravel(), self.distances.ravel()

    def take(self, places: np.ndarray | slice) -> Self:
        """Return some of the lists."""
        reach = self.reach if np.isscalar(self.reach) else self.reach[places]
        indices, distances = self.indices[places], self.distances[places]
        return replace(self, indices=indices, distances=distances, reach=reach)

    def renamed(self, names: np.ndarray) -> Self:
        """Return the lists with another name in place of each index."""
        return replace(
            self, indices=np.append(names, names.dtype.type(-1))[self.indices]
        )

    def in_units(self, convert: Callable[[Any], np.ndarray]) -> Self:
        """Return the lists with all their distances converted."""
        return replace(
            self, distances=convert(self.distances), reach=convert(self.reach)
        )

    def extended(self, n_lists: int, length: int) -> Self:
        """Return a copy of sorted lists with more lists, or more or fewer places.

        The new places are empty, and nothing is known beyond a list's last entry.
        """
        copy = self.empty(n_lists, length, self.indices.dtype)
        kept = slice(len(self.indices)), slice(min(length, self.length))
        copy.indices[kept] = self.indices[kept]
        copy.distances[kept] = self.distances[kept]
        return replace(self, indices=copy.indices, distances=copy.distances, reach=0.0)

    def nearest(self, length: int, workers: Workers) -> Self:
        """Return sorted lists of the nearest entries."""
        places = np.arange(len(self.flat[0]) - 1)
        lists = self.empty(len(places), length, self.indices.dtype)
        lists.merge(self, places, workers)
        return replace(
            self,
            indices=lists.indices,
            distances=lists.distances,
            reach=self.radii,
            offsets=None,
        )

    def repeated(self, origins: np.ndarray, workers: Workers) -> Self:
        """Return sorted lists for points that repeat these, each at least once.

        Point i is a copy of ``origins[i]``. Copies do not list each other.
        """
        if len(origins) == len(self.indices):
            return self
        order = np.argsort(origins, kind="stable").astype(self.indices.dtype)
        counts = np.bincount(origins)
        starts = np.cumsum(counts) - counts
        lists = self.take(origins).renamed(order[starts])
        for rank in range(1, min(counts.max(), self.length)):
            names = np.where(counts > rank, order.take(starts + rank, mode="clip"), -1)
            has_more = self.renamed(names).indices.max(axis=1) >= 0
            places = np.flatnonzero(has_more[origins])
            more = self.take(origins[places]).renamed(names)
            more.drop(more.indices < 0)
            lists.merge(more, places, workers)
        return replace(lists, cells=self.cells and self.cells.take(origins))

    def without_self(self, selves: np.ndarray) -> Self:
        """Return lists with one entry less: the query itself, or else the farthest."""
        is_self = self.indices == selves[:, None]
        dropped = np.where(is_self, np.nan, self.distances).argmax(axis=1)
        is_kept = np.arange(self.length) != dropped[:, None]
        shape = len(selves), self.length - 1
        return replace(
            self,
            indices=self.indices[is_kept].reshape(shape),
            distances=self.distances[is_kept].reshape(shape),
        )

    # The rest change the lists in place.

    def drop(self, where: np.ndarray) -> None:
        """Empty the places of a mask, or whole lists."""
        self.indices[where] = -1
        self.distances[where] = np.inf

    def put(self, places: np.ndarray, lists: "Lists") -> None:
        """Replace some lists by others of the same length."""
        self.indices[places] = lists.indices
        self.distances[places] = lists.distances

    def merge(self, new: "Lists", places: np.ndarray, workers: Workers) -> None:
        """Offer each new list to the sorted one at its place. No place may come twice.

        That list then holds the nearest of both, sorted by distance and by index.
        """
        offsets, indices, distances = new.flat
        workers.for_work(len(indices)).run(
            merge_lists,
            self.indices,
            self.distances,
            places.astype(np.int64, copy=False),
            offsets,
            indices.astype(self.indices.dtype, copy=False),
            distances,
        )
