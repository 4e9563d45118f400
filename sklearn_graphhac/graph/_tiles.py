"""Lay dense rows out for the exact search: centred, in float32, near rows together.

The layout only decides how much work the bounds save. It never changes a result.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.workers import Workers, serial_blas
from ._tile_search import TileSearch

TILE_ROWS = 640  # on average; large enough for BLAS to near its peak
LARGE_TILE_ROWS = 2000  # nearer still, for rows among which no bound prunes
LEAST_LARGE_TILES = 20  # a tile against itself does each product twice
SKETCH_WIDTH = 63  # principal directions; the length of the rest makes 64
WIDE_ROWS = 3 * (SKETCH_WIDTH + 1)  # features from which whole products dominate
SAMPLE_ROWS = 2000
TRIAL_TILES = 16
CHUNK_VALUES = 1 << 17
SCORES_PER_CHUNK = 1 << 19
# Squares of this size leave float32 the most room on both sides.
LARGEST_VALUE = 2.0**36
LARGEST_QUERY = 2.0**50


class View(NamedTuple):
    """Rows in float32, and half their squared lengths less a margin for rounding."""

    values: np.ndarray
    halves: np.ndarray


@dataclass(frozen=True)
class Tiling:
    """Rows sorted into tiles, with a ball around each tile's sketches."""

    originals: np.ndarray
    order: np.ndarray
    starts: np.ndarray
    whole: View
    sketch: View
    centers: np.ndarray
    radii: np.ndarray


def row_chunks(rows: np.ndarray) -> Iterator[slice]:
    """Split rows into pieces that fit the cache."""
    length = max(1, CHUNK_VALUES // rows.shape[1])
    return (slice(start, start + length) for start in range(0, len(rows), length))


def find_frame(rows: np.ndarray, largest: float) -> tuple[np.ndarray, float]:
    """Return a centre that outliers do not move, and a scale that is a power of 2."""
    center = np.median(_sample(rows, SAMPLE_ROWS // 4).astype(float), axis=0)
    return center, 2.0 ** np.floor(
        np.log2(largest / max(_extent(rows, center), 1e-130))
    )


def _extent(rows: np.ndarray, center: np.ndarray) -> float:
    return max((rows.max(axis=0) - center).max(), (center - rows.min(axis=0)).max())


def _sample(rows: np.ndarray, count: int) -> np.ndarray:
    generator = np.random.default_rng(0)
    return rows[generator.choice(len(rows), min(count, len(rows)), replace=False)]


class TileIndex:
    """Exact Euclidean search among dense rows."""

    def __init__(self, rows: np.ndarray, workers: Workers) -> None:
        self.center, self.scale = find_frame(rows, LARGEST_VALUE)
        # Twice the worst relative error of a float32 product and of the casts.
        self.margin = min((rows.shape[1] + 16) * 2.0**-23, 0.5)
        with serial_blas:
            self.directions, self.has_telling_sketch = self._principal_directions(rows)
            sketch = self._sketch(rows, workers)
            self.tile_rows = TILE_ROWS
            self.cells = _k_means(sketch, len(rows) // TILE_ROWS, workers)
            if rows.shape[1] >= WIDE_ROWS and self._is_shapeless(sketch):
                larger = min(LARGE_TILE_ROWS, len(rows) // LEAST_LARGE_TILES)
                self.tile_rows = max(TILE_ROWS, larger)
                self.cells = self.cells[: max(1, len(rows) // self.tile_rows)]
            self.tiling = self._tile(rows, sketch, workers)

    def accepts(self, queries: np.ndarray) -> bool:
        """Whether float32 can hold the queries in this index's scale."""
        return _extent(queries, self.center) < LARGEST_QUERY / self.scale

    def search(
        self, queries: np.ndarray | None, count: int, workers: Workers, stage: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the nearest rows and squares: to each query, or else to each row."""
        with serial_blas:
            tiling = self.tiling
            if queries is not None:
                tiling = self._tile(queries, self._sketch(queries, workers), workers)
            search = TileSearch(tiling, self, count)
            pairs, gaps = self._pairs_near_first(tiling)
            workers.run(search.visit, pairs, gaps, stage=stage, total=len(gaps))
        return workers.run(search.settle)

    def searches_within(self, limit: float, count: int) -> bool:
        """Whether the rows' own search needs less work, going by a few tiles' trial.

        Without any pruning the work is n * n * (d + 32). The trial runs on one
        thread, which makes it repeatable.
        """
        rows, workers = self.tiling, Workers()
        sizes = np.diff(rows.starts)
        is_tried = np.zeros(len(sizes), bool)
        is_tried[_sample(np.arange(len(sizes)), TRIAL_TILES)] = True
        queries = rows.originals[rows.order[np.repeat(is_tried, sizes)]]
        budget = limit * len(queries) / len(rows.order)
        with serial_blas:
            tiling = self._tile(queries, self._sketch(queries, workers), workers)
            search = TileSearch(tiling, self, count + 1)
            pairs, gaps = self._pairs_near_first(tiling)
            for chunk in workers.chunks(len(gaps), 4 * TRIAL_TILES, None):
                budget -= workers.run(search.visit, pairs[chunk], gaps[chunk])
                if budget < 0:
                    return False
        return True

    def _framed(self, rows: np.ndarray) -> np.ndarray:
        framed = rows - self.center
        framed *= self.scale
        return framed

    def _principal_directions(self, rows: np.ndarray) -> tuple[np.ndarray, bool]:
        """Return orthonormal columns, and whether they hold most of the variance."""
        n_rows, width = rows.shape
        if width <= SKETCH_WIDTH + 1 or n_rows < 2 * TILE_ROWS:
            return np.eye(width, min(width, SKETCH_WIDTH + 1)), False
        # Any orthonormal columns are right, so only the last step needs float64.
        sample = self._framed(_sample(rows, SAMPLE_ROWS))
        sample = (sample / (np.abs(sample).max() or 1)).astype(np.float32)
        directions = sample[:SKETCH_WIDTH].T
        for dtype in (np.float32, np.float32, float):
            spanned = sample.T @ (sample @ directions)
            directions = np.linalg.qr(spanned.astype(dtype))[0]
        held = _squares(sample @ directions.astype(np.float32)).sum()
        is_telling = held > _squares(sample).sum() / 2
        return directions, bool(is_telling) and width >= WIDE_ROWS

    def _is_shapeless(self, sketch: np.ndarray) -> bool:
        """Whether neither the sketches nor the cells hold much of the variance."""
        between = np.median(_squares(self.cells[:, :-1].astype(float)))
        total = _squares(_sample(sketch, SAMPLE_ROWS).astype(float)).mean()
        return not self.has_telling_sketch and bool(between < total / 20)

    def _sketch(self, rows: np.ndarray, workers: Workers) -> np.ndarray:
        """Project, and append the length of the rest: no distance grows by that."""
        sketch = np.empty((len(rows), self.directions.shape[1] + 1), np.float32)

        def fill(chunk: slice) -> None:
            framed = self._framed(rows[chunk])
            sketch[chunk, :-1] = projected = framed @ self.directions
            rest = _squares(framed) - _squares(projected)
            sketch[chunk, -1] = np.sqrt(np.maximum(rest, 0))

        workers.map(fill, row_chunks(rows))
        return sketch

    def _tile(self, rows: np.ndarray, sketch: np.ndarray, workers: Workers) -> Tiling:
        cell_of = _nearest_cells(sketch, self.cells, workers)
        order = np.argsort(cell_of, kind="stable").astype(np.int32)
        starts = _tile_starts(np.bincount(cell_of), 2 * self.tile_rows)
        sketch = sketch[order]
        values, halves = (
            np.empty(rows.shape, np.float32),
            np.empty(len(rows), np.float32),
        )

        def fill(tile: int) -> tuple[np.ndarray, float]:
            places = slice(starts[tile], starts[tile + 1])
            members, squares = order[places], np.empty(places.stop - places.start)
            for chunk in row_chunks(values[places]):
                values[places][chunk] = framed = self._framed(rows[members[chunk]])
                squares[chunk] = _squares(framed)
            halves[places] = squares * (1 - self.margin) / 2
            center = sketch[places].mean(axis=0, dtype=float)
            radius = np.sqrt(_squares(sketch[places] - center).max())
            return center, radius + self.margin * np.sqrt(squares.max())

        centers, radii = map(
            np.array, zip(*workers.map(fill, range(len(starts) - 1)), strict=True)
        )
        # A sketch is as long as its row, so the two share their halves.
        views = View(values, halves), View(sketch, halves)
        return Tiling(rows, order, starts, *views, centers, radii)

    def _pairs_near_first(self, queries: Tiling) -> tuple[np.ndarray, np.ndarray]:
        """Near tiles come first: they shrink the radii that rule the others out."""
        rows = self.tiling
        sums = _squares(queries.centers)[:, None] + _squares(rows.centers)
        products = queries.centers @ rows.centers.T
        distances = np.sqrt(np.maximum(sums * (1 - 1e-9) - 2 * products, 0))
        if queries is rows:
            np.fill_diagonal(distances, -1)
            first, second = np.triu_indices(len(distances))
        else:
            first, second = np.indices(distances.shape).reshape(2, -1)
        order = np.argsort(distances[first, second])
        first, second = first[order], second[order]
        radii = queries.radii[first] + rows.radii[second]
        gaps = np.maximum(distances[first, second] - radii, 0)
        return np.column_stack([first, second]), gaps**2 / 2


def _squares(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)


def _nearest_cells(
    sketch: np.ndarray, cells: np.ndarray, workers: Workers
) -> np.ndarray:
    # One more column subtracts half of each cell's square within the product.
    padded = np.column_stack([cells, -_squares(cells) / 2])
    length = max(1, SCORES_PER_CHUNK // len(cells))

    def nearest(start: int) -> np.ndarray:
        rows = sketch[start : start + length]
        return (np.insert(rows, rows.shape[1], 1, axis=1) @ padded.T).argmax(axis=1)

    return np.concatenate(workers.map(nearest, range(0, len(sketch), length)))


def _k_means(sketch: np.ndarray, n_cells: int, workers: Workers) -> np.ndarray:
    """A few rough steps on a sample: scikit-learn's would cost more than they save."""
    sample = _sample(sketch, 40 * max(n_cells, 1))
    cells = sample[: max(n_cells, 1)].copy()
    for _ in range(5):
        cell_of = _nearest_cells(sample, cells, workers)
        np.add.at(cells, cell_of, sample)
        cells /= np.bincount(cell_of, minlength=len(cells))[:, None] + 1
    return cells


def _tile_starts(cell_sizes: np.ndarray, largest: int) -> np.ndarray:
    """Make a tile of each cell, or several of a large one."""
    n_pieces = -(-cell_sizes // largest)
    cell = np.repeat(np.arange(len(cell_sizes)), n_pieces)
    remaining = np.cumsum(n_pieces)[cell] - np.arange(len(cell))
    starts = (
        np.cumsum(cell_sizes)[cell] - cell_sizes[cell] * remaining // n_pieces[cell]
    )
    return np.append(starts, cell_sizes.sum())
