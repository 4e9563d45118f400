"""Lay rows out for the exact search: rescaled, in float32, and cut into tiles.

The layout only decides how much work there is. It never changes a result.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._core import Workers, serial_blas
from .._kernels import TileSearch, rescale_rows, rounding_margin
from .._metric import MatrixView
from .._rescaling import LARGEST_QUERY, Rescaling


@dataclass(frozen=True)
class Tiling:
    """Rows, each at a place in some tile."""

    originals: Any
    order: np.ndarray  # from place to original row
    starts: np.ndarray  # the first place of each tile, and the end
    values: np.ndarray
    half_squared_norms: np.ndarray  # less a margin for rounding


class TileSchedule(NamedTuple):
    """A search, the pairs of tiles for it, and lower bounds on their distances."""

    search: TileSearch
    pairs: np.ndarray
    gaps: np.ndarray

    @classmethod
    def of_all_pairs(
        cls, search: TileSearch, queries: Tiling, rows: Tiling
    ) -> "TileSchedule":
        """Order the pairs so that threads at work together seldom share a lock."""
        n_queries = len(queries.starts) - 1
        n_rows = len(rows.starts) - 1
        if queries is rows:
            first, second = np.triu_indices(n_rows)
            pairs = np.column_stack([second - first, second])
        else:
            second, first = np.indices((n_rows, n_queries)).reshape(2, -1)
            pairs = np.column_stack([first, second])
        return cls(search, pairs.astype(np.int64), np.zeros(len(pairs)))

    def run(self, workers: Workers, stage: str | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the nearest rows of each query, and their squared distances."""
        search, pairs, gaps = self
        with serial_blas:
            workers.run(search.visit, pairs, gaps, stage=stage, total=len(gaps))
        return workers.run(search.measure_nearest)


def lower_half_squared_norms(squares: np.ndarray, margin: float) -> np.ndarray:
    """Return halves of the squared norms, so low that rounding keeps a bound valid."""
    return (squares * (1 - margin) / 2).astype(np.float32)


def even_starts(n_rows: int, tile_rows: int) -> np.ndarray:
    """Cut rows into tiles of at most ``tile_rows``, and of about one size."""
    n_tiles = math.ceil(n_rows / tile_rows)
    return np.arange(n_tiles + 1, dtype=np.int64) * n_rows // n_tiles


class TileIndex:
    """Exact Euclidean search among dense rows, through the product of every pair.

    It suits rows that are searched once, by few queries. ``SketchIndex`` adds pruning.
    """

    def __init__(
        self, rows: np.ndarray, rescaling: Rescaling, tile_rows: int, workers: Workers
    ) -> None:
        self.rescaling = rescaling
        self.tile_rows = tile_rows
        self.margin = rounding_margin(rows.shape[1])
        self.tiling = self._tile(rows, workers)

    def accepts(self, queries: np.ndarray) -> bool:
        """Whether float32 can hold the queries in this index's scale."""
        return self.rescaling.extent(queries) < LARGEST_QUERY / self.rescaling.scale

    def schedule(
        self,
        queries: np.ndarray | None,
        count: int,
        workers: Workers,
        square: float = np.inf,
    ) -> TileSchedule:
        """Prepare the search for each query or row, within a squared radius."""
        tiling = self.tiling if queries is None else self._tile(queries, workers)
        search = TileSearch(tiling, self, count)
        search.limit(square)
        return TileSchedule.of_all_pairs(search, tiling, self.tiling)

    def _tile(self, rows: np.ndarray, workers: Workers) -> Tiling:
        order = np.arange(len(rows), dtype=np.int32)
        starts = even_starts(len(rows), self.tile_rows)
        return Tiling(rows, order, starts, *self._lay_out(rows, order, workers))

    def _lay_out(
        self, rows: np.ndarray, order: np.ndarray, workers: Workers
    ) -> tuple[np.ndarray, np.ndarray]:
        values, squares = workers.for_work(rows.size).run(
            rescale_rows, MatrixView(rows), order, *self.rescaling
        )
        return values, lower_half_squared_norms(squares, self.margin)
