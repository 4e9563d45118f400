"""What takes the stored rows of every task to the same points and codes."""

from dataclasses import dataclass

import numpy as np

from .._core import Workers
from ..neighbors import Codes, Metric, TransformedMatrix
from ._columns import Columns, length

CELL_METRICS = ("euclidean", "l2", "sqeuclidean", "cosine", "correlation")
# There are so many cells, times the root of the number of rows. They are small, since
# no local joins make up for coarse ones.
CELLS_PER_ROOT = 6
# The columns that hold a row's point.
STORED = ("vector", "transform")


@dataclass(frozen=True)
class Space:
    """A metric, and scales that suit all rows."""

    metric: Metric
    is_raw: bool
    scale: float
    min_recall: float

    @classmethod
    def fit(
        cls, metric_name: str, dtype: np.dtype, largest: float, min_recall: float
    ) -> "Space":
        """Choose scales that suit values up to the largest."""
        extremes = np.array([[-largest, largest], [largest, -largest]], dtype)
        metric = Metric.fit(metric_name, extremes)
        is_raw = metric.record.is_angular and dtype == np.float32
        stored = extremes if is_raw else metric.prepare(extremes)
        scale = TransformedMatrix.of(stored, metric, is_raw).scale
        return cls(metric, is_raw, scale, min_recall)

    @property
    def is_exact(self) -> bool:
        """Whether every pair that could enter a list is measured."""
        return self.min_recall == 1

    def count_cells(self, n_rows: int) -> int:
        """Return the number of cells. An exact search probes all, so it takes few."""
        n_cells = int(CELLS_PER_ROOT * n_rows**0.5)
        return min(n_rows, n_cells // 2 if self.is_exact else n_cells)

    def store(self, vectors: np.ndarray) -> Columns:
        """Return the columns in which rows are kept."""
        rows = vectors if self.is_raw else self.metric.prepare(vectors)
        points = TransformedMatrix.of(rows, self.metric, self.is_raw, self.scale)
        return {"vector": rows, "transform": points.transforms}

    def scaled(self, rows: Columns) -> TransformedMatrix:
        """View stored rows for the search by cells."""
        places = np.arange(length(rows), dtype=np.int64)
        return TransformedMatrix(rows["vector"], places, rows["transform"], self.scale)

    def encoded(self, rows: Columns, origin: np.ndarray | None = None) -> Codes:
        """Return the codes of stored rows."""
        return Codes.of(self.scaled(rows), Workers(), origin)
