"""The exact search among sparse rows: each query takes an inverted index, or tiles.

Tiles are for queries that share columns with many rows. A few common columns, such as
the commonest words, cause most terms of the products. They are stored dense, for BLAS.
Each tile lists its rows for the other columns. The constants change the time alone.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._core import Workers, cached_property
from .._exact_dense import TileSchedule, Tiling
from .._kernels import BoundedLists, SparseSearch, rounding_margin, search_postings
from .._lists import STAGE, Lists
from .._metric import MatrixView
from .._metric_rows import MetricRows
from .._problem import SearchProblem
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
from ._columns import COMMON_SHARE, column_ranks

# The rows of a tile: so few that the products of two tiles stay in the cache.
SPARSE_TILE_ROWS = 384
# Tiles pay once a query's postings have this many entries for each row of the index.
# This changes the time alone.
TILED_ENTRIES = 0.2
# The squared length of a unit row lies this close to 1.
UNIT_ROUNDING = 1e-14
# Among rows of one length that share nothing with a query, rounding decides which are
# nearest. A search of dense rows measures them all, which here could take quadratic
# time. So the two agree wherever no more than this many rows tie.
ROUNDED_TIES = 2000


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
    """Tiles of rescaled rows in float32."""

    common: np.ndarray  # the dense columns
    half_squared_norms: np.ndarray  # less a margin for rounding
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
        self.is_asked = is_asked

    def accepts(self, queries: RankedRows) -> bool:
        """Whether float32 can hold the queries in this index's scale."""
        return _largest(queries.terms) < LARGEST_QUERY / self.rescaling.scale

    def search_own(
        self, count: int, masks: np.ndarray | None, workers: Workers
    ) -> tuple[np.ndarray, np.ndarray]:
        """Search for those of its rows that were to be queries."""
        rows = self.tiling
        lists = self._lists_for(rows, count, np.where(self.is_asked, np.inf, -1))
        search = SparseSearch(rows, rows, lists, lists, self.margin)
        search.skip_masked(masks)
        # In this order, threads at work together seldom share a lock.
        steps, second = np.triu_indices(len(rows.starts) - 1)
        first = second - steps
        is_needed = rows.starts[first] < np.count_nonzero(self.is_asked)
        return _search_pairs(search, first[is_needed], second[is_needed], workers)

    def search(
        self, queries: RankedRows, is_asked: np.ndarray, count: int, workers: Workers
    ) -> tuple[np.ndarray, np.ndarray]:
        """Search for some of the queries."""
        asked = self._tile(queries, np.flatnonzero(is_asked), workers)
        lists = self._lists_for(asked, count, np.inf)
        search = SparseSearch(asked, self.tiling, lists, None, self.margin)
        shape = len(self.tiling.starts) - 1, len(asked.starts) - 1
        second, first = np.indices(shape).reshape(2, -1)
        return _search_pairs(search, first, second, workers)

    def _lists_for(self, queries: Tiling, count: int, squares: Any) -> BoundedLists:
        rows = self.tiling.originals
        return BoundedLists(queries, rows, count, self.rescaling.scale, squares)

    def _tile(
        self, rows: RankedRows, order: np.ndarray, workers: Workers
    ) -> SparseTiling:
        terms = rows.terms[order]
        n_common = len(self.rescaling.center)
        common = terms[:, :n_common]
        rare = terms[:, n_common:] * self.rescaling.scale
        n_tiles = math.ceil(len(order) / SPARSE_TILE_ROWS)
        starts = np.arange(n_tiles + 1, dtype=np.int64) * len(order) // n_tiles
        values = np.empty(common.shape, np.float32)
        totals = sum_by_row(rare, rare.data**2)

        def fill(tile: int) -> None:
            places = slice(starts[tile], starts[tile + 1])
            rescaled = self.rescaling.apply(common[places].toarray())
            values[places] = rescaled
            totals[places] += squares(rescaled)

        workers.map(fill, range(n_tiles))
        half_squared_norms = (totals * (1 - self.margin) / 2).astype(np.float32)
        places = order.astype(np.int32)
        runs = Runs.of(rare, starts)
        return SparseTiling(
            rows.originals, places, starts, values, half_squared_norms, runs
        )


def _search_pairs(
    search: SparseSearch, first: np.ndarray, second: np.ndarray, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    pairs = np.column_stack([first, second]).astype(np.int64)
    return TileSchedule(search, pairs, np.zeros(len(pairs))).run(workers, STAGE)


def sum_by_row(rows: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """Add up a value for each stored entry. SciPy would sum repeated columns first."""
    owners = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    return np.bincount(owners, values, rows.shape[0]).astype(float)


def _largest(rows: sparse.csr_array) -> float:
    return np.abs(rows.data).max(initial=0)


class SparseIndex:
    """Exact Euclidean search among sparse rows."""

    def __init__(self, points: MetricRows) -> None:
        self.ranks = points.index(column_ranks)
        self.counts = self.ranks.counts
        self.rows = self._rank(points.rows)
        self.tiles: SparseTileIndex | None = None

    def search(self, problem: SearchProblem, *, may_tile: bool) -> Lists:
        """Answer a problem on these rows. Its masks are heeded."""
        queries, count, workers = problem.queries, problem.count, problem.workers
        asked = self.rows if queries is None else self._rank(queries)
        is_tiled = np.zeros(problem.n_queries, bool)
        if may_tile:
            is_tiled = self._suits_tiles(asked.terms, count)
        shape = len(is_tiled), count
        rows = np.empty(shape, np.int32)
        squares = np.empty(shape)
        if is_tiled.any():
            if queries is None:
                tiles = SparseTileIndex(self.rows, self.counts, is_tiled, workers)
                rows, squares = tiles.search_own(count, problem.masks, workers)
            elif self._tiles_for_queries(workers).accepts(asked):
                tiles = self._tiles_for_queries(workers)
                rows, squares = tiles.search(asked, is_tiled, count, workers)
            else:
                is_tiled[:] = False
        listed = np.flatnonzero(~is_tiled)
        if len(listed):
            rows[listed], squares[listed] = self._walk_postings(problem, asked, listed)
        return problem.answer(rows, squares)

    def search_and_mark(
        self, problem: SearchProblem, radii: np.ndarray
    ) -> tuple[Lists, np.ndarray]:
        """Walk the postings. Mark the rows whose squared radii may hold a query."""
        asked = self._rank(problem.queries)
        # The postings lead to no row that shares nothing with a query.
        shortest = _squared_lengths(asked.originals).min()
        is_reached = (1 - UNIT_ROUNDING) * (self._squares + shortest) <= radii
        listed = np.arange(problem.n_queries, dtype=np.int64)
        found = self._walk_postings(
            problem, asked, listed, radii, is_reached.view("u1")
        )
        return problem.answer(*found), is_reached

    def _walk_postings(
        self,
        problem: SearchProblem,
        asked: RankedRows,
        listed: np.ndarray,
        radii: np.ndarray | None = None,
        is_reached: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        query_squares = _squared_lengths(asked.originals)
        # Integers have no rounding, and disjoint unit rows are all equally far.
        are_units = np.all(self._squares == 1) and np.all(query_squares == 1)
        has_exact_ties = are_units or (
            self._has_integers and _are_integers(asked.originals)
        )
        return problem.workers.run(
            search_postings,
            queries=MatrixView(asked.originals),
            terms=MatrixView(asked.terms),
            query_squares=query_squares,
            asked=listed,
            **self._postings,
            count=problem.count,
            skip_self=problem.queries is None,
            n_rounded_ties=0 if has_exact_ties else ROUNDED_TIES,
            masks=problem.masks,
            radii=radii,
            is_reached=is_reached,
            stage=STAGE,
            total=len(listed),
        )

    def _rank(self, rows: sparse.csr_array) -> RankedRows:
        return RankedRows(rows, self.ranks.apply(rows))

    def _suits_tiles(self, terms: sparse.csr_array, count: int) -> np.ndarray:
        shares = self.counts[terms.indices] / self.rows.terms.shape[0]
        # Rows that share nothing with a query may all tie, and tiles measure ties.
        # So one column must promise enough neighbours in the very first tile.
        is_promised = sum_by_row(terms, shares * SPARSE_TILE_ROWS >= count) > 0
        return is_promised & (sum_by_row(terms, shares) >= TILED_ENTRIES)

    def _tiles_for_queries(self, workers: Workers) -> SparseTileIndex:
        if self.tiles is None:
            is_asked = np.zeros(self.rows.terms.shape[0], bool)
            self.tiles = SparseTileIndex(self.rows, self.counts, is_asked, workers)
        return self.tiles

    @cached_property
    def _has_integers(self) -> bool:
        return _are_integers(self.rows.originals)

    @cached_property
    def _squares(self) -> np.ndarray:
        return _squared_lengths(self.rows.originals)

    @cached_property
    def _postings(self) -> dict[str, Any]:
        rows, terms = self.rows
        return {
            "rows": MatrixView(rows),
            "postings": MatrixView(terms.T.tocsr()),
            "squares": self._squares,
            "shortest": np.argsort(self._squares, kind="stable"),
        }


def _are_integers(rows: sparse.csr_array) -> bool:
    return np.array_equal(rows.data, np.rint(rows.data))


def _squared_lengths(rows: sparse.csr_array) -> np.ndarray:
    """Unit rows all get the same, so that rounding does not rank them."""
    squares = sum_by_row(rows, rows.data**2)
    return np.where(np.abs(squares - 1) < UNIT_ROUNDING, 1.0, squares)


def by_sparse_tiles(problem: SearchProblem) -> Lists:
    """Multiply tiles for the queries with common columns, and use lists for others."""
    return problem.prepared.index(SparseIndex).search(problem, may_tile=True)


def by_inverted_index(problem: SearchProblem) -> Lists:
    """Walk the list of rows of each of a query's columns."""
    return problem.prepared.index(SparseIndex).search(problem, may_tile=False)
