"""Dense rows that are rescaled as they are read, so that no copy of them is needed."""

from typing import NamedTuple

import numpy as np

from .._metric import Metric, unit_transforms
from .._rescaling import LARGEST_VALUE, Rescaling
from ._kernels import TransformedView


class TransformedMatrix(NamedTuple):
    """Stored rows, and the transform that takes each to a point.

    The squares of those points fit float32. A point has one more coordinate than its
    row, which sets a row of zeros apart from all unit rows.
    """

    rows: np.ndarray
    transforms: np.ndarray  # a scale, a shift and the last coordinate, for each row
    scale: float  # of the points, relative to the prepared rows

    @classmethod
    def of(
        cls, rows: np.ndarray, metric: Metric, is_raw: bool, scale: float | None = None
    ) -> "TransformedMatrix":
        """Take the scale from the rows, unless it is given."""
        if is_raw:
            return cls(rows, unit_transforms(rows, metric.record.is_centered), 1.0)
        if scale is None:
            scale = float(Rescaling.fit(rows, LARGEST_VALUE).scale)
        return cls.scaled(rows, scale)

    @classmethod
    def scaled(cls, rows: np.ndarray, scale: float) -> "TransformedMatrix":
        """Multiply all rows by one number."""
        return cls(rows, np.tile([scale, 0.0, 0.0], (len(rows), 1)), scale)

    @property
    def view(self) -> TransformedView:
        """The same, for the kernels."""
        return TransformedView(self.rows, self.transforms)

    def take(self, places: np.ndarray | slice) -> "TransformedMatrix":
        """Return some of the rows."""
        return TransformedMatrix(self.rows[places], self.transforms[places], self.scale)

    def to_points(self) -> np.ndarray:
        """Return the points themselves, in float64."""
        scales, shifts, last_coordinates = np.hsplit(self.transforms, 3)
        return np.hstack([self.rows * scales - shifts, last_coordinates])
