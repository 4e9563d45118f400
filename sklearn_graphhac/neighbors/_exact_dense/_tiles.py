"""Dense rows in cells of near ones, encoded about their cells, and cut into tiles.

The cells come from k-means. Each tile lies in a ball about its cell's origin, as in a
ball tree of one level.

The constants change only the time of the search. Under ``"auto"`` that decides whether
the search stays exact.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..._core import Workers, cached_property, serial_blas, tiles_use_blas
from .._cells import Codes, RowsByCell, TransformedMatrix, nearest_cells, place_centers
from .._kernels import BoundedLists, CodeSearch, TileSearch, encode_in_cells
from .._metric import MatrixView
from .._rescaling import LARGEST_QUERY, Rescaling, robust_center, sample, squares
from ._sketches import Sketcher

# The mean rows of a cell. A tile has at most twice as many.
CELL_ROWS = 640
# Fewer cells than these save less than k-means costs.
LEAST_CELLS = 7
# To load a tile takes as long as to compare it with some dozens of queries. So with
# fewer queries than these for each cell, they all share one, unless balls prune.
LEAST_CELL_QUERIES = 24
# So many tiles tell whether they do.
SAMPLED_BALLS = 64
# The origin of a cell is a median of so many of its rows.
ORIGIN_ROWS = 63
# To measure this share of the pairs takes about as long as their products in float32.
DOUBTFUL_SHARE = 0.03


class Layer(NamedTuple):
    """The codes of rows, or of their sketches, about the origins of their cells.

    They are sorted by cell, so that a tile is read in one stretch.
    """

    origins: np.ndarray  # of each cell, and then one amid all rows
    factor: float  # from the values to the scale of the search
    codes: np.ndarray
    scales: np.ndarray  # the kernels' struct CodeScale, for each row


@dataclass(frozen=True)
class Tiling:
    """Rows, each at a place in some tile."""

    originals: Any
    order: np.ndarray  # from place to original row
    starts: np.ndarray  # the first place of each tile, and the end


@dataclass(frozen=True)
class CodeTiling(Tiling):
    """Tiles of dense rows, with a code at each place."""

    layers: tuple[Layer, ...]
    cells: np.ndarray  # of each tile

    @cached_property
    def balls(self) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the radius of each tile, in the first layer."""
        first = self.layers[0]
        _, code_squares, errors, _ = first.scales.T
        radii = np.maximum.reduceat(np.sqrt(code_squares) + errors, self.starts[:-1])
        offsets = first.origins[self.cells] - first.origins[0]
        return offsets * first.factor, radii

    @cached_property
    def balls_overlap(self) -> bool:
        """Whether most pairs of tiles are too near for their balls to rule them out."""
        centers, radii = (sample(each, SAMPLED_BALLS) for each in self.balls)
        return bool(np.mean(cdist(centers, centers) < radii[:, None] + radii) > 0.5)


class TileSchedule(NamedTuple):
    """A search, the pairs of tiles for it, and lower bounds on their distances."""

    search: TileSearch
    pairs: np.ndarray
    gaps: np.ndarray

    @classmethod
    def by_balls(
        cls,
        queries: CodeTiling,
        rows: CodeTiling,
        query_lists: BoundedLists,
        row_lists: BoundedLists | None = None,
        *,
        is_trial: bool = False,
    ) -> "TileSchedule":
        """Near tiles come first: they shrink the radii that rule the others out."""
        query_centers, query_radii = queries.balls
        centers, radii = rows.balls
        sums = squares(query_centers)[:, None] + squares(centers)
        with serial_blas:
            products = query_centers @ centers.T
        # The factor rounds the distances between the centres down.
        distances = np.sqrt(np.maximum(sums * (1 - 1e-9) - 2 * products, 0))
        if query_lists is row_lists:
            np.fill_diagonal(distances, -1)  # so each tile meets itself first
            first, second = np.triu_indices(len(distances))
        else:
            first, second = np.indices(distances.shape).reshape(2, -1)
        order = np.argsort(distances[first, second])
        first = first[order]
        second = second[order]
        gaps = distances[first, second] - query_radii[first] - radii[second]
        # Where BLAS multiplies the codes, it is faster on the rows themselves. But the
        # work of a trial must be the same on every processor.
        share = -1 if tiles_use_blas() and not is_trial else DOUBTFUL_SHARE
        search = CodeSearch(queries, rows, query_lists, row_lists, share)
        pairs = np.column_stack([first, second]).astype(np.int64)
        return cls(search, pairs, np.maximum(gaps, 0))

    def run(self, workers: Workers, stage: str | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the nearest rows of each query, and their squared distances."""
        search, pairs, gaps = self
        with serial_blas:
            workers.run(search.visit, pairs, gaps, stage=stage, total=len(gaps))
        return workers.run(search.query_lists.measure_nearest)


@dataclass(frozen=True)
class TileIndex:
    """Exact Euclidean search among dense rows, which skips what bounds rule out."""

    rows: np.ndarray
    rescaling: Rescaling
    sketcher: Sketcher | None
    centers: np.ndarray  # of the cells, in the first layer and in the search's scale
    cell_of: np.ndarray
    layers: tuple[Layer, ...]

    @classmethod
    def fit(
        cls,
        rows: np.ndarray,
        rescaling: Rescaling,
        sketcher: Sketcher | None,
        workers: Workers,
    ) -> "TileIndex":
        """With a sketcher, the sketches are the first layer, and decide the cells."""
        values = _values_of(rows, rescaling, sketcher, workers)
        centers, cell_of = _find_cells(*values[0], workers)
        members = _sort_by_cell(cell_of)
        origins = [_origins_of(each, members) for each, _ in values]
        layers = _encode(values, origins, cell_of, sketcher, workers)
        return cls(rows, rescaling, sketcher, centers, cell_of, layers)

    def accepts(self, rows: np.ndarray) -> bool:
        """Whether float32 can hold other rows in this index's scale."""
        return self.rescaling.extent(rows) < LARGEST_QUERY / self.rescaling.scale

    def _beside(
        self, rows: np.ndarray, workers: Workers, *, in_cells: bool = True
    ) -> "TileIndex":
        """Return other rows in the same cells, or all about the last origin."""
        values = _values_of(rows, self.rescaling, self.sketcher, workers)
        cell_of = np.full(len(rows), 0 if in_cells else len(self.centers), np.int32)
        if in_cells and len(self.centers) > 1:
            codes = Codes.of(TransformedMatrix.scaled(*values[0]), workers)
            cell_of = nearest_cells(codes, self.centers, 1, workers)[:, 0]
        origins = [layer.origins for layer in self.layers]
        layers = _encode(values, origins, cell_of, self.sketcher, workers)
        return replace(self, rows=rows, cell_of=cell_of, layers=layers)

    def extended(self, rows: np.ndarray, workers: Workers) -> "TileIndex":
        """Return the index of rows that start with those of this one."""
        added = self._beside(rows[len(self.rows) :], workers)
        cell_ends = np.bincount(self.cell_of, minlength=len(self.centers)).cumsum()
        places = cell_ends[np.sort(added.cell_of)]
        layers = tuple(
            old._replace(
                codes=np.insert(old.codes, places, new.codes, axis=0),
                scales=np.insert(old.scales, places, new.scales, axis=0),
            )
            for old, new in zip(self.layers, added.layers, strict=True)
        )
        cell_of = np.concatenate([self.cell_of, added.cell_of])
        return replace(self, rows=rows, cell_of=cell_of, layers=layers)

    def reduced(self, rows: np.ndarray, kept: np.ndarray) -> "TileIndex":
        """Return the index of rows that had these numbers in this one."""
        cell_of = self.cell_of[kept]
        place_of = np.empty(len(self.rows), np.int32)
        place_of[self.tiling.order] = np.arange(len(self.rows))
        places = place_of[kept[_sort_by_cell(cell_of).rows]]
        layers = tuple(
            layer._replace(codes=layer.codes[places], scales=layer.scales[places])
            for layer in self.layers
        )
        return replace(self, rows=rows, cell_of=cell_of, layers=layers)

    @cached_property
    def tiling(self) -> CodeTiling:
        """The rows in tiles."""
        members = _sort_by_cell(self.cell_of)
        cells, (ranges, order) = members.in_pieces(2 * CELL_ROWS)
        starts = np.append(ranges[:, 0], len(order))
        return CodeTiling(self.rows, order, starts, self.layers, cells.astype(np.int32))

    def tile_queries(self, queries: np.ndarray, workers: Workers) -> CodeTiling:
        """Return tiles of other rows, which may meet these."""
        are_scattered = 1 < len(queries) < LEAST_CELL_QUERIES * len(self.centers)
        in_cells = not (are_scattered and self.tiling.balls_overlap)
        return self._beside(queries, workers, in_cells=in_cells).tiling

    def lists_for(self, queries: Tiling, count: int, squares: Any) -> BoundedLists:
        """Return empty lists of these rows, within squared distances."""
        return BoundedLists(queries, self.rows, count, self.rescaling.scale, squares)

    def searches_within(
        self, limit: float, count: int, square: float, n_tiles: int
    ) -> bool:
        """Whether a trial of a few tiles says that the work stays under the limit."""
        rows = self.tiling
        workers = Workers(n_threads=1)  # on more, the work depends on their timing
        sizes = np.diff(rows.starts)
        is_tried = np.zeros(len(sizes), bool)
        is_tried[sample(np.arange(len(sizes)), n_tiles)] = True
        tried = self.rows[rows.order[np.repeat(is_tried, sizes)]]
        queries = self._beside(tried, workers).tiling
        budget = limit * len(queries.order) / len(rows.order)
        lists = self.lists_for(queries, count + 1, square)
        search, pairs, gaps = TileSchedule.by_balls(queries, rows, lists, is_trial=True)
        with serial_blas:
            for chunk in workers.chunks(len(gaps), 4 * n_tiles):
                budget -= workers.run(search.visit, pairs[chunk], gaps[chunk])
                if budget < 0:
                    return False
        return True


def _values_of(
    rows: np.ndarray, rescaling: Rescaling, sketcher: Sketcher | None, workers: Workers
) -> list[tuple[np.ndarray, float]]:
    """Return what each layer encodes, and its factor."""
    if sketcher is None:
        return [(rows, rescaling.scale)]
    return [(sketcher.apply(rows, workers), 1.0), (rows, rescaling.scale)]


def _find_cells(
    values: np.ndarray, factor: float, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres of some cells that have rows, and the cell of each row."""
    n_cells = len(values) // CELL_ROWS
    if n_cells < LEAST_CELLS:
        return np.zeros((1, 0)), np.zeros(len(values), np.int32)
    codes = Codes.of(TransformedMatrix.scaled(values, factor), workers)
    centers = place_centers(codes, n_cells, np.random.default_rng(0), workers)
    nearest = nearest_cells(codes, centers, 1, workers)[:, 0]
    used, cell_of = np.unique(nearest, return_inverse=True)
    return centers[used], cell_of.astype(np.int32)


def _origins_of(values: np.ndarray, members: RowsByCell) -> np.ndarray:
    ranges = np.vstack([members.ranges, [0, len(values)]])
    origins = np.empty((len(ranges), values.shape[1]))
    for cell, (start, stop) in enumerate(ranges):
        spacing = (stop - start - 1) // ORIGIN_ROWS + 1
        origins[cell] = robust_center(values[members.rows[start:stop:spacing]])
    return origins


def _sort_by_cell(cell_of: np.ndarray) -> RowsByCell:
    """The codes and the tiles must both have this order."""
    return RowsByCell.of(cell_of[:, None], cell_of.max(initial=0) + 1)


def _encode(
    values: list[tuple[np.ndarray, float]],
    origins: list[np.ndarray],
    cell_of: np.ndarray,
    sketcher: Sketcher | None,
    workers: Workers,
) -> tuple[Layer, ...]:
    order = _sort_by_cell(cell_of).rows
    layers = []
    for (rows, factor), of_cells in zip(values, origins, strict=True):
        encoded = workers.for_work(rows.size).run(
            encode_in_cells, MatrixView(rows), order, cell_of, of_cells, factor
        )
        layers.append(Layer(of_cells, factor, *encoded))
    if sketcher is not None:
        sketches, _ = values[0]
        layers[0].scales[:, 2] += sketcher.errors_of(sketches)[order]
    return tuple(layers)
