"""What an approximate search keeps for the queries of ``predict``."""

from typing import NamedTuple

import numpy as np


class Cells(NamedTuple):
    """The centres, in the scale of the points, and the cell of each row."""

    centers: np.ndarray
    scale: float
    cell_of: np.ndarray
