"""Dense rows that are rescaled as they are read, so that no copy of them is needed."""

from typing import NamedTuple

import numpy as np

from .._metric import Metric, unit_transforms
from .._rescaling import LARGEST_VALUE, Rescaling
from .._row_copies import is_mapped
from ._kernels import TransformedView


class TransformedMatrix(NamedTuple):
    """Stored rows, and the transforms that take some of them to points.

    The squares of those points fit float32. A point has one more coordinate than its
    row, which sets a row of zeros apart from all unit rows.
    """

    rows: np.ndarray
    places: np.ndarray  # the row of each point
    transforms: np.ndarray  # a scale, a shift and the last coordinate, for each point
    scale: float  # of the points, relative to the prepared rows

    @classmethod
    def of(
        cls, rows: np.ndarray, metric: Metric, is_raw: bool, scale: float | None = None
    ) -> "TransformedMatrix":
        """Take the scale from the rows, unless it is given."""
        if is_raw:
            transforms = unit_transforms(rows, metric.record.is_centered)
            return cls(rows, _every(rows), transforms, 1.0)
        if scale is None:
            scale = float(Rescaling.fit(rows, LARGEST_VALUE).scale)
        return cls.scaled(rows, scale)

    @classmethod
    def scaled(cls, rows: np.ndarray, scale: float) -> "TransformedMatrix":
        """Multiply all rows by one number."""
        transforms = np.tile([scale, 0.0, 0.0], (len(rows), 1))
        return cls(rows, _every(rows), transforms, scale)

    @classmethod
    def from_points(cls, points: np.ndarray) -> "TransformedMatrix":
        """Undo ``to_points``."""
        matrix = cls.scaled(np.ascontiguousarray(points[:, :-1]), 1.0)
        matrix.transforms[:, -1] = points[:, -1]
        return matrix

    @property
    def n_points(self) -> int:
        """The number of points."""
        return len(self.places)

    @property
    def view(self) -> TransformedView:
        """The same, for the kernels."""
        return TransformedView(self.rows, self.places, self.transforms)

    def take(self, chosen: np.ndarray | slice) -> "TransformedMatrix":
        """Return some of the points. No row is copied."""
        return self._replace(
            places=self.places[chosen], transforms=self.transforms[chosen]
        )

    def compacted(self) -> "TransformedMatrix":
        """Return the same points, with their rows read into memory."""
        if not is_mapped(self.rows):
            return self
        # In rising order, each part of the file is read just once.
        places, new_places = np.unique(self.places, return_inverse=True)
        return self._replace(rows=self.rows[places], places=new_places.astype(np.int64))

    def to_points(self) -> np.ndarray:
        """Return the points themselves, in float64."""
        scales, shifts, last_coordinates = np.hsplit(self.transforms, 3)
        return np.hstack([self.rows[self.places] * scales - shifts, last_coordinates])


def _every(rows: np.ndarray) -> np.ndarray:
    return np.arange(len(rows), dtype=np.int64)
