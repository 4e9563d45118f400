"""Encoded points in their cells, and searches among them for other points."""

from dataclasses import dataclass

import numpy as np

from ..._core import Workers, cached_property
from .._cells import (
    SPARE_NEIGHBORS,
    SURE_MARGIN,
    Cells,
    Codes,
    NearestLists,
    RowsByCell,
    TransformedMatrix,
    measure_nearest,
    nearest_cells,
    probe,
)
from .._metric import Metric
from .._neighbors import STAGE, Neighbors

# A search of all cells takes this many first, which give the signs their cutoffs.
NEAR_CELLS = 8


@dataclass(frozen=True)
class InvertedFile:
    """The codes of some points under a metric, and their cells."""

    rows: Codes
    metric: Metric
    cells: Cells

    @cached_property
    def members(self) -> RowsByCell:
        """The rows of each cell."""
        return self.by_cell(self.cells.cell_of[:, None])

    def by_cell(self, probed: np.ndarray) -> RowsByCell:
        """Return the queries of each cell, given the cells of each query."""
        return RowsByCell.of(probed, len(self.cells.centers))

    def to_squares(self, distances: np.ndarray) -> np.ndarray:
        """Return the squared distances between points that the user's stand for."""
        with np.errstate(over="ignore"):
            return self.metric.to_norms(distances) * self.cells.scale * self.cells.scale

    def empty_lists(
        self, queries: Codes, count: int, radius: float, *, is_exact: bool = False
    ) -> NearestLists:
        """Return lists that take the rows within a radius, as far as codes can tell."""
        length = count + SPARE_NEIGHBORS
        lists = NearestLists(queries.view, self.rows.view, length, is_exact)
        if radius < np.inf:
            lists.limit(self.to_squares(np.full(queries.n_points, radius)))
        return lists

    def search(
        self, queries: Codes, count: int, n_probes: int, margin: float, workers: Workers
    ) -> np.ndarray:
        """Return candidates for the nearest rows, from the nearest cells."""
        lists = self.empty_lists(queries, count, np.inf)
        probed = nearest_cells(queries, self.cells.centers, n_probes, workers)
        # The nearest cell goes first, so that the signs have cutoffs for the others.
        for cells in (probed[:, :1], probed[:, 1:]):
            probe(
                lists, self.members, self.by_cell(cells), margin, workers, stage=STAGE
            )
        return lists.indices

    def search_surely(
        self, queries: Codes, count: int, radius: float, workers: Workers
    ) -> Neighbors:
        """Probe all cells, and measure every row that the codes leave in doubt."""
        lists = self.empty_lists(queries, count, radius, is_exact=True)
        probed = nearest_cells(queries, self.cells.centers, NEAR_CELLS, workers)
        everyone = RowsByCell.all_in_each(queries.n_points, len(self.cells.centers))
        # The nearest cells go first, so that the signs have cutoffs for the others.
        for asking in (self.by_cell(probed[:, :1]), self.by_cell(probed), everyone):
            probe(lists, self.members, asking, SURE_MARGIN, workers)
        return self.measure(queries.points, lists.indices, count, workers)

    def measure(
        self,
        queries: TransformedMatrix,
        candidates: np.ndarray,
        count: int,
        workers: Workers,
    ) -> Neighbors:
        """Keep the nearest of each query's candidates."""
        return measure_nearest(
            self.rows.points, queries, candidates, count, self.metric, workers
        )
