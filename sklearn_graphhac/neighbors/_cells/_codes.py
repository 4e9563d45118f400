"""Points in 8 bits a coordinate. ``_encoder.pxi`` describes the codes."""

from dataclasses import dataclass

import numpy as np

from ..._core import Workers, cached_property
from .._rescaling import CENTER_ROWS, robust_center, sample
from ._kernels import CodeView, Encoder
from ._transformed import TransformedMatrix

# Tests set this, to compare the portable kernels with those for this processor.
IS_PORTABLE = False
CACHE_LINE = 64


@dataclass(frozen=True)
class Codes:
    """Points, and their codes about one origin. Only those of one origin may meet."""

    points: TransformedMatrix
    origin: np.ndarray
    codes: np.ndarray
    patterns: np.ndarray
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
        encoder = Encoder(points.rows.shape[1])
        codes = cls(
            points,
            origin,
            _empty_bytes(points.n_points, encoder.width).view(np.int8),
            _empty_bytes(points.n_points, encoder.n_bytes),
            np.empty((points.n_points, 4), np.float32),
        )
        workers.for_work(codes.codes.size).run(codes.view.encode, origin)
        return codes

    @property
    def n_points(self) -> int:
        """The number of points."""
        return self.points.n_points

    @cached_property
    def view(self) -> CodeView:
        """The same, for the kernels."""
        arrays = self.codes, self.patterns, self.scales
        return CodeView(self.points.view, *arrays, IS_PORTABLE)

    def take(self, chosen: np.ndarray | slice) -> "Codes":
        """Return some of the points."""
        arrays = self.codes[chosen], self.patterns[chosen], self.scales[chosen]
        return Codes(self.points.take(chosen), self.origin, *arrays)

    def beside(self, points: TransformedMatrix, workers: Workers) -> "Codes":
        """Return codes of other points, which may meet these."""
        return Codes.of(points, workers, self.origin)


def _empty_bytes(n_rows: int, width: int) -> np.ndarray:
    """Start at a cache line, so that a row of whole lines touches no more of them."""
    memory = np.empty(n_rows * width + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + n_rows * width].reshape(n_rows, width)
