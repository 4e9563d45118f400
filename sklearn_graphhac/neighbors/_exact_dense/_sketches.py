"""Short sketches of wide rows, whose codes rule most pairs out at less cost.

A row's *sketch* is its first principal components, followed by the length of the rest
of the row. Two sketches are never farther apart than their rows.
"""

from dataclasses import dataclass

import numpy as np

from ..._core import Workers, serial_blas
from .._projection import ROWS_FOR_AXES, principal_axes
from .._rescaling import Rescaling, row_chunks, sample, squares

# The principal components in a sketch. With the length of the rest, it has 64 values.
SKETCH_WIDTH = 63
# From this many features, comparing the sketches first can save time.
WIDE_ROWS = 3 * (SKETCH_WIDTH + 1)
# Fewer rows are compared sooner than they are sketched.
LEAST_SKETCHED_ROWS = 12_000


@dataclass(frozen=True)
class Sketcher:
    """The projection from rows to their sketches."""

    rescaling: Rescaling
    directions: np.ndarray  # orthonormal columns
    # The variance of the rescaled rows, and its part along the directions.
    variance: float
    kept_variance: float

    @classmethod
    def fit(cls, rows: np.ndarray, rescaling: Rescaling) -> "Sketcher":
        """Find rough principal directions."""
        drawn = rescaling.apply(sample(rows, ROWS_FOR_AXES))
        lengths = squares(drawn)
        longest = max(lengths.max(), 1e-30)
        drawn = (drawn / np.sqrt(longest)).astype(np.float32)
        axes = principal_axes(drawn, min(SKETCH_WIDTH, *drawn.shape))
        with serial_blas:
            # Any columns give valid bounds, as long as they are orthonormal in float64.
            directions = np.linalg.qr(axes.astype(float))[0]
            kept_variance = float(squares(drawn @ axes).mean()) * longest
        return cls(rescaling, directions, float(lengths.mean()), kept_variance)

    def rules_out_pairs(self, square: float) -> bool:
        """Whether the sketches are worth comparing first, within a squared radius.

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

        with serial_blas:
            workers.map(fill, row_chunks(rows))
        return sketches

    def errors_of(self, sketches: np.ndarray) -> np.ndarray:
        """Bound how far rounding has moved each sketch.

        The worst is the root of the rest. Its square is a difference of sums that have
        as many terms as the directions have entries, at most.
        """
        share = np.sqrt(4 * self.directions.size * np.finfo(float).eps)
        return (share + np.finfo(np.float32).eps) * np.sqrt(squares(sketches))


def may_repay_sketches(n_rows: int, width: int) -> bool:
    """Whether rows of this shape are worth a look at their principal components."""
    return width >= WIDE_ROWS and n_rows >= LEAST_SKETCHED_ROWS
