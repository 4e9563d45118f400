"""What an update of the lists is asked, and what its routes answer."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core import Workers
from .._neighbors import Neighbors
from .._points import Points
from ._sketches import Sketches

# Lists are longer than asked by this much. After a tenth of all points are removed, one
# list in a hundred must then be searched again.
SPARE_ENTRIES = 5


@dataclass(frozen=True)
class ListOptions:
    """The neighbours that each point needs now, and how they may be found."""

    count: int
    method: str
    seed: int
    min_recall: float

    def length(self, n_points: int) -> int:
        """Return the length of a list, with its spare entries."""
        return min(self.count + SPARE_ENTRIES, n_points - 1)


@dataclass(frozen=True)
class UpdateProblem:
    """The nearest points of a batch, which is among the points."""

    points: Points
    batch: np.ndarray
    options: ListOptions
    workers: Workers
    # The first points, which are not in the batch, seek those of it within these.
    radii: np.ndarray
    sketches: Sketches | None = None  # of all points

    @property
    def length(self) -> int:
        """The length of a list."""
        return self.options.length(self.points.n_points)


class Update(NamedTuple):
    """The lists of the batch, and what it adds to those of some other points.

    The entries are in no order, and may include some beyond a point's radius.
    """

    of_batch: Neighbors
    others: np.ndarray
    of_others: Neighbors
