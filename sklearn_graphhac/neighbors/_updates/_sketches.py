"""Float32 rows whose products bound the distances: sketches, or the rows themselves."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._core import GrowingMatrix, Workers, serial_blas
from .._exact_dense import (
    WIDE_ROWS,
    Sketcher,
    lower_half_squared_norms,
    rescale_rows,
    rounding_margin,
)
from .._metric import MatrixView
from .._metric_rows import MetricRows
from .._rescaling import LARGEST_QUERY, LARGEST_VALUE, Rescaling, sample, squares

# Fewer rows are multiplied in no time.
LEAST_SKETCHED_ROWS = 5000
# A sketch has one principal component for so many columns, up to a limit.
COLUMNS_PER_DIRECTION = 4
MOST_DIRECTIONS = 127
# So many rows tell which share of all pairs the sketches leave to be measured.
TRIAL_QUERIES = 100
# A measured pair costs about as much as twelve products of whole rows.
MOST_MEASURED_SHARE = 0.04


class Bounds(NamedTuple):
    """Float32 rows that are no farther apart than the rescaled points."""

    values: np.ndarray
    half_squared_norms: np.ndarray  # less a margin for rounding

    @classmethod
    def of_rows(
        cls,
        rows: np.ndarray,
        places: np.ndarray,
        rescaling: Rescaling,
        workers: Workers,
    ) -> "Bounds":
        """Rescale some of the rows."""
        values, lengths = workers.run(
            rescale_rows, MatrixView(rows), places.astype(np.int32), *rescaling
        )
        margin = rounding_margin(rows.shape[1])
        return cls(values, lower_half_squared_norms(lengths, margin))


@dataclass(frozen=True)
class Sketches:
    """The sketch of each point. None of them is kept if they would rule out little."""

    sketcher: Sketcher
    values: GrowingMatrix | None
    n_fitted: int  # the points from which the sketcher was estimated

    @classmethod
    def fit(cls, points: MetricRows, radii: np.ndarray, workers: Workers) -> "Sketches":
        """Sketch the points, of which the first have lists with these radii."""
        rows = points.rows
        rescaling = Rescaling.fit(rows, LARGEST_VALUE)
        n_directions = min(MOST_DIRECTIONS, points.width // COLUMNS_PER_DIRECTION)
        with serial_blas:
            sketcher = Sketcher.fit(rows, rescaling, workers, n_directions)
            values = None
            if _measured_share(sketcher, points, radii, workers) < MOST_MEASURED_SHARE:
                values = GrowingMatrix(sketcher.apply(rows, workers))
        return cls(sketcher, values, len(rows))

    def appended(self, rows: np.ndarray, workers: Workers) -> "Sketches | None":
        """Sketch more rows. Return None if float32 cannot hold them in this scale."""
        if self.values is None:
            return self
        rescaling = self.sketcher.rescaling
        if not rescaling.extent(rows) < LARGEST_QUERY / rescaling.scale:
            return None
        with serial_blas:
            sketches = self.sketcher.apply(rows, workers)
        return replace(self, values=self.values.appended(sketches))

    def take(self, places: np.ndarray, workers: Workers) -> "Sketches":
        """Return the sketches of some points."""
        if self.values is None:
            return self
        return replace(self, values=self.values.take(places, workers))

    def bounds(self, places: np.ndarray) -> Bounds:
        """Return some of the sketches. Each has the norm of its row."""
        assert self.values is not None
        values = self.values.matrix[places]
        margin = rounding_margin(len(self.sketcher.directions))
        lengths = np.einsum("ij,ij->i", values, values, dtype=float)
        return Bounds(values, lower_half_squared_norms(lengths, margin))


def may_sketch(points: MetricRows) -> bool:
    """Whether the points are dense, Euclidean, wide and many."""
    if not points.has_dense_squares:
        return False
    return points.width >= WIDE_ROWS and points.n_points >= LEAST_SKETCHED_ROWS


def _measured_share(
    sketcher: Sketcher, points: MetricRows, radii: np.ndarray, workers: Workers
) -> float:
    """Estimate the share of all pairs whose sketches lie within a list's radius."""
    places = sample(np.arange(len(radii)), 10 * TRIAL_QUERIES)
    sketches = sketcher.apply(points.rows[places], workers).astype(float)
    lengths = squares(sketches)
    products = sketches[:TRIAL_QUERIES] @ sketches.T
    between = lengths[:TRIAL_QUERIES, None] + lengths - 2 * products
    within = points.metric.to_norms(radii[places[:TRIAL_QUERIES]])
    scale = sketcher.rescaling.scale
    return float(np.mean(between / scale / scale <= within[:, None]))
