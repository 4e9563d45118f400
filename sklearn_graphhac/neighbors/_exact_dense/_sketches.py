"""Put near rows in one tile, and sketch them, so that bounds can prune the search."""

from dataclasses import dataclass

import numpy as np

from ..._core import Workers, serial_blas
from .._metric import Rows
from .._rescaling import Rescaling, row_chunks, sample, squares
from ._kernels import SketchSearch, rescale_rows
from ._tiles import LARGEST_VALUE, Plan, TileIndex, Tiling

TILE_ROWS = 640  # on average; large enough for BLAS to near its peak
LARGE_TILE_ROWS = 2000  # nearer still, for rows among which no bound prunes
LEAST_LARGE_TILES = 12  # for the threads to share
SKETCH_WIDTH = 63  # principal directions; the length of the rest makes 64
WIDE_ROWS = 3 * (SKETCH_WIDTH + 1)  # features from which whole products dominate
SAMPLE_ROWS = 2000
ROWS_PER_CELL = 40  # in the sample that places the cells
TRIAL_TILES = 16
SCORES_PER_CHUNK = 1 << 19


@dataclass(frozen=True)
class Sketcher:
    """Projects rows, and appends the length of the rest: no distance grows by that."""

    rescaling: Rescaling
    directions: np.ndarray  # orthonormal columns
    keeps_most_variance: bool  # whether products of sketches are worth trying first

    @classmethod
    def fit(
        cls, rows: np.ndarray, rescaling: Rescaling, workers: Workers
    ) -> "Sketcher":
        """Find rough principal directions."""
        n_rows, width = rows.shape
        if width <= SKETCH_WIDTH + 1 or n_rows < 2 * TILE_ROWS:
            return cls(rescaling, np.eye(width, min(width, SKETCH_WIDTH + 1)), False)
        # Any orthonormal columns are right, so only the last step needs float64.
        chosen = sample(np.arange(n_rows, dtype=np.int32), SAMPLE_ROWS)
        drawn, lengths = workers.run(rescale_rows, Rows(rows), chosen, *rescaling)
        longest = max(lengths.max(), 1e-30)
        drawn /= np.float32(np.sqrt(longest))
        directions = drawn[:SKETCH_WIDTH].T
        for dtype in (np.float32, np.float32, float):
            spanned = drawn.T @ (drawn @ directions)
            directions = np.linalg.qr(spanned.astype(dtype))[0]
        held = squares(drawn @ directions.astype(np.float32)).sum()
        holds_most = bool(held > lengths.sum() / longest / 2)
        return cls(rescaling, directions, holds_most and width >= WIDE_ROWS)

    def apply(self, rows: np.ndarray, workers: Workers) -> np.ndarray:
        """Return the sketches."""
        sketches = np.empty((len(rows), self.directions.shape[1] + 1), np.float32)

        def fill(chunk: slice) -> None:
            rescaled = self.rescaling.apply(rows[chunk])
            sketches[chunk, :-1] = projected = rescaled @ self.directions
            rest = squares(rescaled) - squares(projected)
            sketches[chunk, -1] = np.sqrt(np.maximum(rest, 0))

        workers.map(fill, row_chunks(rows))
        return sketches


@dataclass(frozen=True)
class Survey:
    """What samples tell of dense rows."""

    sketcher: Sketcher
    cells: np.ndarray
    has_structure: bool  # whether bounds will rule out enough pairs to repay their cost

    @classmethod
    def of(cls, rows: np.ndarray, workers: Workers) -> "Survey":
        """Sketch a sample of the rows, and look for clusters in it."""
        rescaling = Rescaling.fit(rows, LARGEST_VALUE)
        n_cells = max(1, len(rows) // TILE_ROWS)
        with serial_blas:
            sketcher = Sketcher.fit(rows, rescaling, workers)
            sketches = sketcher.apply(sample(rows, ROWS_PER_CELL * n_cells), workers)
            cells = _k_means(sketches, n_cells, workers)
        between = np.median(squares(cells[:, :-1].astype(float)))
        has_clusters = between >= squares(sketches.astype(float)).mean() / 20
        is_narrow = rows.shape[1] < WIDE_ROWS
        return cls(
            sketcher, cells, has_clusters or sketcher.keeps_most_variance or is_narrow
        )


def index_without_sketches(
    rows: np.ndarray, survey: Survey, workers: Workers
) -> TileIndex:
    """Return large tiles, for rows among which no bound prunes."""
    larger = min(LARGE_TILE_ROWS, len(rows) // LEAST_LARGE_TILES)
    return TileIndex(rows, survey.sketcher.rescaling, max(TILE_ROWS, larger), workers)


@dataclass(frozen=True)
class SketchTiling(Tiling):
    """Tiles of near rows, with a ball around each tile's sketches."""

    sketches: np.ndarray  # each has the norm of its row
    centers: np.ndarray
    radii: np.ndarray


class SketchIndex(TileIndex):
    """Exact Euclidean search among dense rows, which skips what bounds rule out."""

    tiling: SketchTiling

    def __init__(self, rows: np.ndarray, survey: Survey, workers: Workers) -> None:
        self.sketcher, self.cells = survey.sketcher, survey.cells
        super().__init__(rows, survey.sketcher.rescaling, 2 * TILE_ROWS, workers)

    def plan(self, queries: np.ndarray | None, count: int, workers: Workers) -> Plan:
        """Near tiles come first: they shrink the radii that rule the others out."""
        rows = self.tiling
        asked = rows if queries is None else self._tile(queries, workers)
        sums = squares(asked.centers)[:, None] + squares(rows.centers)
        with serial_blas:
            products = asked.centers @ rows.centers.T
        distances = np.sqrt(np.maximum(sums * (1 - 1e-9) - 2 * products, 0))
        if queries is None:
            np.fill_diagonal(distances, -1)
            first, second = np.triu_indices(len(distances))
        else:
            first, second = np.indices(distances.shape).reshape(2, -1)
        order = np.argsort(distances[first, second])
        first, second = first[order], second[order]
        radii = asked.radii[first] + rows.radii[second]
        gaps = np.maximum(distances[first, second] - radii, 0)
        search = SketchSearch(asked, self, count)
        return Plan(search, np.column_stack([first, second]), gaps**2 / 2)

    def searches_within(self, limit: float, count: int) -> bool:
        """Go by a trial of a few tiles, on one thread so that it is repeatable."""
        rows, workers = self.tiling, Workers()
        sizes = np.diff(rows.starts)
        is_tried = np.zeros(len(sizes), bool)
        is_tried[sample(np.arange(len(sizes)), TRIAL_TILES)] = True
        queries = rows.originals[rows.order[np.repeat(is_tried, sizes)]]
        budget = limit * len(queries) / len(rows.order)
        search, pairs, gaps = self.plan(queries, count + 1, workers)
        with serial_blas:
            for chunk in workers.chunks(len(gaps), 4 * TRIAL_TILES, None):
                budget -= workers.run(search.visit, pairs[chunk], gaps[chunk])
                if budget < 0:
                    return False
        return True

    def _tile(self, rows: np.ndarray, workers: Workers) -> SketchTiling:
        with serial_blas:
            sketches = self.sketcher.apply(rows, workers)
            cell_of = _nearest_cells(sketches, self.cells, workers)
        order = np.argsort(cell_of, kind="stable").astype(np.int32)
        starts = _tile_starts(np.bincount(cell_of), self.tile_rows)
        sketches = sketches[order]
        values, half_squared_norms = self._lay_out(rows, order, workers)

        def enclose(tile: int) -> tuple[np.ndarray, float]:
            places = slice(starts[tile], starts[tile + 1])
            center = sketches[places].mean(axis=0, dtype=float)
            radius = np.sqrt(squares(sketches[places] - center).max())
            return center, radius + 2 * self.margin * np.sqrt(
                half_squared_norms[places].max()
            )

        balls = zip(*workers.map(enclose, range(len(starts) - 1)), strict=True)
        return SketchTiling(
            rows,
            order,
            starts,
            values,
            half_squared_norms,
            sketches,
            *map(np.array, balls),
        )


def _nearest_cells(
    sketches: np.ndarray, cells: np.ndarray, workers: Workers
) -> np.ndarray:
    # One more column subtracts half of each cell's square within the product.
    padded = np.column_stack([cells, -squares(cells) / 2])
    length = max(1, SCORES_PER_CHUNK // len(cells))

    def nearest(start: int) -> np.ndarray:
        rows = sketches[start : start + length]
        return (np.insert(rows, rows.shape[1], 1, axis=1) @ padded.T).argmax(axis=1)

    return np.concatenate(workers.map(nearest, range(0, len(sketches), length)))


def _k_means(sketches: np.ndarray, n_cells: int, workers: Workers) -> np.ndarray:
    """A few rough steps: scikit-learn's would cost more than they save."""
    cells = sketches[:n_cells].copy()
    for _ in range(5):
        cell_of = _nearest_cells(sketches, cells, workers)
        np.add.at(cells, cell_of, sketches)
        cells /= np.bincount(cell_of, minlength=n_cells)[:, None] + 1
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
