"""Dense rows as a search by cells reads them: rescaled, and in 8 bits a coordinate.

Rows are rescaled as they are read, so no copy of them is needed. ``_core/encoder.pxd``
describes the codes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core import Workers, blas_for_tiles, cached_property, is_mapped, tile_form
from .._kernels import CodeView, TransformedView, code_width
from .._metric import Metric, unit_transforms
from .._rescaling import CENTER_ROWS, LARGEST_VALUE, Rescaling, robust_center, sample

CACHE_LINE = 64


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


@dataclass(frozen=True)
class Codes:
    """Points, and their codes about one origin. Only those of one origin may meet."""

    points: TransformedMatrix
    origin: np.ndarray
    codes: np.ndarray
    scales: np.ndarray  # the kernels' struct CodeScale, for each point

    @classmethod
    def of(
        cls,
        points: TransformedMatrix,
        workers: Workers,
        origin: np.ndarray | None = None,
    ) -> "Codes":
        """Take the origin from the points, unless it is given."""
        if origin is None:
            sampled = sample(np.arange(points.n_points), CENTER_ROWS)
            origin = robust_center(points.take(sampled).to_points())
        codes = cls(
            points,
            origin,
            _empty_codes(points.n_points, code_width(points.rows.shape[1])),
            np.empty((points.n_points, 4), np.float32),
        )
        workers.for_work(codes.codes.size).run(codes.view.encode, origin)
        return codes

    @property
    def n_points(self) -> int:
        """The number of points."""
        return self.points.n_points

    @property
    def errors(self) -> np.ndarray:
        """How far each decoded point may lie from the true one."""
        return self.scales[:, 2]

    @cached_property
    def view(self) -> CodeView:
        """The same, for the kernels."""
        return CodeView(self.points.view, self.codes, self.scales)

    def take(self, chosen: np.ndarray | slice) -> "Codes":
        """Return some of the points."""
        arrays = self.codes[chosen], self.scales[chosen]
        return Codes(self.points.take(chosen), self.origin, *arrays)

    def beside(self, points: TransformedMatrix, workers: Workers) -> "Codes":
        """Return codes of other points, which may meet these."""
        return Codes.of(points, workers, self.origin)

    def squares_to(self, others: "Codes", workers: Workers) -> np.ndarray:
        """Return the squared distances from these decoded points to some others."""
        with blas_for_tiles():
            return workers.serial().run(self.view.squares_to, others.view, tile_form())


def _empty_codes(n_rows: int, width: int) -> np.ndarray:
    """Start at a cache line, so that a row of whole lines touches no more of them."""
    memory = np.empty(n_rows * width + CACHE_LINE, np.int8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + n_rows * width].reshape(n_rows, width)
