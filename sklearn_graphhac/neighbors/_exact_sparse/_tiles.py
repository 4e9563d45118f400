"""Lay sparse rows out in tiles, for queries that share columns with many rows.

A few common columns, such as the commonest words, cause most terms of the products.
They are stored dense, for BLAS. Each tile lists its rows for the other columns.
The constants change the time alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core import Workers
from .._exact_dense import (
    TileSchedule,
    Tiling,
    even_starts,
    lower_half_squared_norms,
    rounding_margin,
)
from .._rescaling import (
    CENTER_ROWS,
    LARGEST_QUERY,
    LARGEST_VALUE,
    Rescaling,
    robust_center,
    sample,
    scale_to,
    squares,
)
from ._kernels import SparseSearch

# The rows of a tile: so few that the products of two tiles stay in the cache.
TILE_ROWS = 384
# A column that this share of the rows has is cheaper in BLAS than in lists.
COMMON_SHARE = 0.1


class RankedRows(NamedTuple):
    """Sparse rows, and the same with the columns numbered commonest first."""

    originals: sparse.csr_array
    terms: sparse.csr_array


class Runs(NamedTuple):
    """The entries of the rare columns; the kernel's struct explains the fields."""

    firsts: np.ndarray
    columns: np.ndarray
    offsets: np.ndarray
    rows: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, rare: sparse.csr_array, starts: np.ndarray) -> "Runs":
        """Sort the entries by tile, and then by column."""
        entries = rare.tocsc().tocoo()
        numbers = np.arange(len(starts), dtype=np.min_scalar_type(len(starts)))
        tiles = np.repeat(numbers[:-1], np.diff(starts))[entries.row]
        order = np.argsort(tiles, kind="stable")
        tiles = tiles[order]
        columns = entries.col[order].astype(np.int32)
        begins = np.ones(len(order) + 1, bool)
        begins[1:-1] = (tiles[1:] != tiles[:-1]) | (columns[1:] != columns[:-1])
        offsets = np.flatnonzero(begins)
        return cls(
            np.searchsorted(tiles[offsets[:-1]], numbers),
            columns[offsets[:-1]],
            offsets,
            (entries.row[order] - starts[tiles]).astype(np.int32),
            entries.data[order].astype(np.float32),
        )


@dataclass(frozen=True)
class SparseTiling(Tiling):
    """Tiles whose values are only the common columns."""

    runs: Runs


class SparseTileIndex:
    """Exact Euclidean search among sparse rows, through the product of every pair."""

    def __init__(
        self,
        rows: RankedRows,
        counts: np.ndarray,
        is_asked: np.ndarray,
        workers: Workers,
    ) -> None:
        """Take the number of rows in each column, and which rows will be queries."""
        terms = rows.terms
        n_common = max(1, np.count_nonzero(counts > COMMON_SHARE * terms.shape[0]))
        center = robust_center(sample(terms, CENTER_ROWS)[:, :n_common].toarray())
        self.rescaling = Rescaling(center, scale_to(LARGEST_VALUE, 2 * _largest(terms)))
        self.margin = rounding_margin(n_common + np.diff(terms.indptr).max())
        # A shuffle gives each tile its share of every column. The queries go first.
        order = np.random.default_rng(0).permutation(terms.shape[0])
        order = order[np.argsort(~is_asked[order], kind="stable")]
        self.tiling = self._tile(rows, order, workers)
        self.n_asked = int(np.count_nonzero(is_asked))

    def accepts(self, queries: RankedRows) -> bool:
        """Whether float32 can hold the queries in this index's scale."""
        return _largest(queries.terms) < LARGEST_QUERY / self.rescaling.scale

    def schedule_own(self, count: int) -> TileSchedule:
        """Prepare the search for those of its rows that were to be queries."""
        rows = self.tiling
        search, pairs, gaps = TileSchedule.of_all_pairs(
            SparseSearch(rows, self, count), rows, rows
        )
        search.leave_out(self.n_asked)
        is_needed = rows.starts[pairs[:, 0]] < self.n_asked
        return TileSchedule(search, pairs[is_needed], gaps[is_needed])

    def schedule(
        self, queries: RankedRows, is_asked: np.ndarray, count: int, workers: Workers
    ) -> TileSchedule:
        """Prepare the search for some of the queries."""
        asked = self._tile(queries, np.flatnonzero(is_asked), workers)
        return TileSchedule.of_all_pairs(
            SparseSearch(asked, self, count), asked, self.tiling
        )

    def _tile(
        self, rows: RankedRows, order: np.ndarray, workers: Workers
    ) -> SparseTiling:
        terms = rows.terms[order]
        n_common = len(self.rescaling.center)
        common = terms[:, :n_common]
        rare = terms[:, n_common:] * self.rescaling.scale
        starts = even_starts(len(order), TILE_ROWS)
        values = np.empty(common.shape, np.float32)
        totals = sum_by_row(rare, rare.data**2)

        def fill(tile: int) -> None:
            places = slice(starts[tile], starts[tile + 1])
            rescaled = self.rescaling.apply(common[places].toarray())
            values[places] = rescaled
            totals[places] += squares(rescaled)

        workers.map(fill, range(len(starts) - 1))
        half_squared_norms = lower_half_squared_norms(totals, self.margin)
        places = order.astype(np.int32)
        runs = Runs.of(rare, starts)
        return SparseTiling(
            rows.originals, places, starts, values, half_squared_norms, runs
        )


def sum_by_row(rows: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """Add up a value for each stored entry. SciPy would sum repeated columns first."""
    owners = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    return np.bincount(owners, values, rows.shape[0]).astype(float)


def _largest(rows: sparse.csr_array) -> float:
    return np.abs(rows.data).max(initial=0)
