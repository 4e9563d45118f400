"""What takes the stored rows of every task to the same points and codes."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from .._core import Workers
from ..neighbors import Codes, Metric, TransformedMatrix

METRICS = ("euclidean", "l2", "sqeuclidean", "cosine", "correlation")
# Signs lose a pair right at its cutoff this often, as a share of what may be missed.
# Most pairs are well within it: on embeddings, they lose a fiftieth as many in all.
LOST_TO_SIGNS = 0.5
# With a margin of so many standard errors, every cosine may be 1.
NO_PICKING = 200.0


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

    @property
    def margin(self) -> float:
        """The margin of the signs. The recall is foretold as if they lost no pair."""
        if self.is_exact:
            return NO_PICKING
        return NormalDist().inv_cdf(1 - (1 - self.min_recall) * LOST_TO_SIGNS)

    def store(self, vectors: np.ndarray) -> np.ndarray:
        """Return the form in which rows are kept."""
        return vectors if self.is_raw else self.metric.prepare(vectors)

    def scaled(self, rows: np.ndarray) -> TransformedMatrix:
        """View stored rows for the search by cells."""
        return TransformedMatrix.of(rows, self.metric, self.is_raw, self.scale)

    def encoded(self, rows: np.ndarray, origin: np.ndarray | None = None) -> Codes:
        """Return the codes of stored rows."""
        return Codes.of(self.scaled(rows), Workers(), origin)

    def to_squares(self, distances: np.ndarray) -> np.ndarray:
        """Return the squared distances between the points of the search by cells."""
        return self.metric.to_norms(distances) * self.scale * self.scale
