"""Centre and scale rows, so that float32 loses little of their differences."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

# Rows are scaled up to this size. Their squares then leave float32 the most room on
# both sides.
LARGEST_VALUE = 2.0**36
# A query may reach this size in the same scale before its products could overflow.
LARGEST_QUERY = 2.0**50
# The centre is a median of this many rows. Any centre near the data would do.
CENTER_ROWS = 255
# NumPy works on this many values at a time, which fit the cache.
CHUNK_VALUES = 1 << 17


class Rescaling(NamedTuple):
    """A centre that outliers do not move, and a scale that is a power of 2."""

    center: np.ndarray
    scale: float

    @classmethod
    def fit(cls, rows: np.ndarray, largest: float) -> "Rescaling":
        """Bring the values of dense rows to at most ``largest``."""
        center = robust_center(sample(rows, CENTER_ROWS))
        extent = cls(center, scale=1.0).extent(rows)
        return cls(center, scale_to(largest, extent))

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """Return the rescaled rows in float64."""
        rescaled = rows - self.center
        rescaled *= self.scale
        return rescaled

    def extent(self, rows: np.ndarray) -> float:
        """Return the greatest difference from the centre, before scaling."""
        above = rows.max(axis=0) - self.center
        below = self.center - rows.min(axis=0)
        return max(above.max(), below.max())


def robust_center(rows: np.ndarray) -> np.ndarray:
    """Return a median of each column."""
    return np.sort(rows.T)[:, len(rows) // 2].astype(float)


def scale_to(largest: float, extent: float) -> float:
    """Return the power of 2 that takes ``extent`` nearest to ``largest`` from below."""
    return 2.0 ** np.floor(np.log2(largest / max(extent, 1e-130)))


def sample(rows: Any, count: int) -> Any:
    """Draw the same rows every time, from a dense or sparse array."""
    n_rows = rows.shape[0]
    generator = np.random.default_rng(0)
    return rows[generator.choice(n_rows, min(count, n_rows), replace=False)]


def row_chunks(rows: np.ndarray) -> Iterator[slice]:
    """Split rows into pieces that fit the cache."""
    length = max(1, CHUNK_VALUES // rows.shape[1])
    return (slice(start, start + length) for start in range(0, len(rows), length))


def squares(rows: np.ndarray) -> np.ndarray:
    """Return the squared length of each row."""
    return np.einsum("ij,ij->i", rows, rows)
