"""Put near rows in one tile, and sketch them, so that bounds can prune the search.

A row's *sketch* is its first principal components, followed by the length of the rest
of the row. Two sketches are never farther apart than their rows. The tiles are cells of
k-means on the sketches, each enclosed in a ball, as in a ball tree of one level.

The constants change only the time of the search. Under ``"auto"`` that decides whether
the search stays exact.
"""

from dataclasses import dataclass

import numpy as np

from ..._core import Workers, serial_blas
from .._cells import (
    SAMPLED_PER_CELL,
    Codes,
    TransformedMatrix,
    place_centers,
)
from .._kernels import SketchSearch, rescale_rows
from .._metric import MatrixView
from .._metric_rows import MetricRows
from .._projection import principal_axes
from .._rescaling import (
    CHUNK_VALUES,
    LARGEST_VALUE,
    Rescaling,
    row_chunks,
    sample,
    squares,
)
from ._tiles import TileIndex, TileSchedule, Tiling

# The mean rows of a tile. With so many, BLAS is near its peak speed.
TILE_ROWS = 640
# The principal components in a sketch. With the length of the rest, it has 64 values.
SKETCH_WIDTH = 63
# From this many features, multiplying the sketches first can save time.
WIDE_ROWS = 3 * (SKETCH_WIDTH + 1)
# The rows from which the principal directions are estimated.
ROWS_FOR_DIRECTIONS = 2000
# Wide rows that fill fewer tiles are multiplied sooner than they are sketched.
LEAST_PRUNED_TILES = 7


@dataclass(frozen=True)
class Sketcher:
    """The projection from rows to their sketches."""

    rescaling: Rescaling
    directions: np.ndarray  # orthonormal columns
    # The variance of the rescaled rows, and its part along the directions. Narrow rows
    # leave both at 0, since they are multiplied as soon as their sketches are.
    variance: float = 0.0
    kept_variance: float = 0.0

    @classmethod
    def fit(
        cls,
        rows: np.ndarray,
        rescaling: Rescaling,
        workers: Workers,
        n_directions: int = SKETCH_WIDTH,
    ) -> "Sketcher":
        """Find rough principal directions."""
        n_rows, width = rows.shape
        if width <= n_directions + 1 or n_rows < 2 * TILE_ROWS:
            first_columns = np.eye(width, min(width, n_directions + 1))
            return cls(rescaling, first_columns)
        chosen = sample(np.arange(n_rows, dtype=np.int32), ROWS_FOR_DIRECTIONS)
        drawn, lengths = workers.run(rescale_rows, MatrixView(rows), chosen, *rescaling)
        longest = max(lengths.max(), 1e-30)
        drawn /= np.float32(np.sqrt(longest))
        # Any columns give valid bounds, as long as they are orthonormal in float64.
        directions = np.linalg.qr(principal_axes(drawn, n_directions).astype(float))[0]
        if width < WIDE_ROWS:
            return cls(rescaling, directions)
        kept_variance = squares(drawn @ directions.astype(np.float32)).mean() * longest
        return cls(rescaling, directions, float(lengths.mean()), float(kept_variance))

    def rules_out_pairs(self, square: float) -> bool:
        """Whether products of sketches are worth trying first, within a squared radius.

        The squared distance of two sketches is twice the kept variance on average.
        """
        scale = float(self.rescaling.scale)
        is_tight = float(square) * scale * scale < self.kept_variance
        return is_tight or 2 * self.kept_variance > self.variance

    def apply(self, rows: np.ndarray, workers: Workers) -> np.ndarray:
        """Return the sketches."""
        sketches = np.empty((len(rows), self.directions.shape[1] + 1), np.float32)

        def fill(chunk: slice) -> None:
            rescaled = self.rescaling.apply(rows[chunk])
            projected = rescaled @ self.directions
            rest = squares(rescaled) - squares(projected)
            sketches[chunk, :-1] = projected
            sketches[chunk, -1] = np.sqrt(np.maximum(rest, 0))

        workers.map(fill, row_chunks(rows))
        return sketches


@dataclass(frozen=True)
class SketchTiling(Tiling):
    """Tiles of near rows, with a ball around each tile's sketches."""

    sketches: np.ndarray  # each has the norm of its row
    centers: np.ndarray
    radii: np.ndarray


class SketchIndex(TileIndex):
    """Exact Euclidean search among dense rows, which skips what bounds rule out."""

    tiling: SketchTiling

    def __init__(self, points: MetricRows, workers: Workers) -> None:
        """Fit the projection and the cells to samples, and then lay out all rows."""
        rows = points.rows
        rescaling = Rescaling.fit(rows, LARGEST_VALUE)
        n_cells = max(1, len(rows) // TILE_ROWS)
        with serial_blas:
            self.sketcher = Sketcher.fit(rows, rescaling, workers)
            sampled = self.sketcher.apply(
                sample(rows, SAMPLED_PER_CELL * n_cells), workers
            )
        # Starting threads would take longer than k-means does on a small sample.
        threads = workers.for_work(len(sampled))
        codes = Codes.of(TransformedMatrix.scaled(sampled, 1.0), threads)
        generator = np.random.default_rng(0)
        self.cell_centers = place_centers(codes, n_cells, generator, threads)
        super().__init__(rows, rescaling, 2 * TILE_ROWS, workers)

    def schedule(
        self,
        queries: np.ndarray | None,
        count: int,
        workers: Workers,
        square: float = np.inf,
    ) -> TileSchedule:
        """Near tiles come first: they shrink the radii that rule the others out."""
        rows = self.tiling
        asked = rows if queries is None else self._tile(queries, workers)
        sums = squares(asked.centers)[:, None] + squares(rows.centers)
        with serial_blas:
            products = asked.centers @ rows.centers.T
        # The factor rounds the distances between the centres down.
        distances = np.sqrt(np.maximum(sums * (1 - 1e-9) - 2 * products, 0))
        if queries is None:
            np.fill_diagonal(distances, -1)  # so each tile meets itself first
            first, second = np.triu_indices(len(distances))
        else:
            first, second = np.indices(distances.shape).reshape(2, -1)
        order = np.argsort(distances[first, second])
        first = first[order]
        second = second[order]
        radii = asked.radii[first] + rows.radii[second]
        gaps = np.maximum(distances[first, second] - radii, 0)
        search = SketchSearch(asked, self, count, self.sketcher.rules_out_pairs(square))
        search.limit(square)
        pairs = np.column_stack([first, second]).astype(np.int64)
        return TileSchedule(search, pairs, gaps**2 / 2)

    def searches_within(
        self, limit: float, count: int, square: float, n_tiles: int
    ) -> bool:
        """Whether a trial of a few tiles says that the work stays under the limit."""
        rows = self.tiling
        workers = Workers(n_threads=1)  # on more, the work depends on their timing
        sizes = np.diff(rows.starts)
        is_tried = np.zeros(len(sizes), bool)
        is_tried[sample(np.arange(len(sizes)), n_tiles)] = True
        queries = rows.originals[rows.order[np.repeat(is_tried, sizes)]]
        budget = limit * len(queries) / len(rows.order)
        search, pairs, gaps = self.schedule(queries, count + 1, workers, square)
        with serial_blas:
            for chunk in workers.chunks(len(gaps), 4 * n_tiles):
                budget -= workers.run(search.visit, pairs[chunk], gaps[chunk])
                if budget < 0:
                    return False
        return True

    def _tile(self, rows: np.ndarray, workers: Workers) -> SketchTiling:
        with serial_blas:
            sketches = self.sketcher.apply(rows, workers)
            cell_of = _nearest_centers(sketches, self.cell_centers, workers)
        order = np.argsort(cell_of, kind="stable").astype(np.int32)
        starts = _tile_starts(np.bincount(cell_of), self.tile_rows)
        sketches = sketches[order]
        values, half_squared_norms = self._lay_out(rows, order, workers)
        centers = np.empty((len(starts) - 1, sketches.shape[1]))
        radii = np.empty(len(centers))

        def enclose(tile: int) -> None:
            places = slice(starts[tile], starts[tile + 1])
            centers[tile] = sketches[places].mean(axis=0, dtype=float)
            radius = np.sqrt(squares(sketches[places] - centers[tile]).max())
            rounding = 2 * self.margin * np.sqrt(half_squared_norms[places].max())
            radii[tile] = radius + rounding

        workers.map(enclose, range(len(centers)))
        return SketchTiling(
            rows, order, starts, values, half_squared_norms, sketches, centers, radii
        )


def repays_sketches(n_rows: int, width: int) -> bool:
    """Whether pruning saves more than it costs to sketch rows of this shape."""
    return width < WIDE_ROWS or n_rows >= LEAST_PRUNED_TILES * TILE_ROWS


def index_without_sketches(points: MetricRows, workers: Workers) -> TileIndex:
    """Return the rows in tiles, in the order in which they come."""
    rows = points.rows
    return TileIndex(rows, Rescaling.fit(rows, LARGEST_VALUE), TILE_ROWS, workers)


def _nearest_centers(
    sketches: np.ndarray, centers: np.ndarray, workers: Workers
) -> np.ndarray:
    """Sketches are so narrow that their products cost less than their codes would."""
    centers = centers[:, :-1].astype(np.float32)
    half_squares = squares(centers) / 2

    def find(chunk: slice) -> np.ndarray:
        products = sketches[chunk] @ centers.T
        products -= half_squares
        return products.argmax(axis=1)

    chunks = workers.chunks(len(sketches), CHUNK_VALUES // len(centers))
    return np.concatenate(workers.map(find, chunks))


def _tile_starts(cell_sizes: np.ndarray, largest: int) -> np.ndarray:
    """Make a tile of each cell, or several of one size of a large cell."""
    n_tiles = (cell_sizes + largest - 1) // largest
    cell_of_tile = np.repeat(np.arange(len(cell_sizes)), n_tiles)
    # Each tile is placed by counting back from the end of its cell.
    tiles_to_end = np.cumsum(n_tiles)[cell_of_tile] - np.arange(len(cell_of_tile))
    rows_to_end = cell_sizes[cell_of_tile] * tiles_to_end // n_tiles[cell_of_tile]
    starts = np.cumsum(cell_sizes)[cell_of_tile] - rows_to_end
    return np.append(starts, cell_sizes.sum())
