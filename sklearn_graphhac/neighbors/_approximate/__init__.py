"""The approximate searches, and the measurement of their recall."""

from ._cell_search import FIRST_PROBES, by_cells
from ._descent import NearestLists
from ._k_means import (
    SAMPLED_PER_CELL,
    ScaledRows,
    count_cells,
    nearest_cells,
    place_centers,
    rows_by_cell,
)
from ._nndescent import by_nndescent
from ._recall import SAMPLED_ROWS, assured_mean
