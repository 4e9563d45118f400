"""The approximate searches, and the measurement of their recall."""

from ._cell_lists import FIRST_PROBES
from ._cell_search import by_cells
from ._nndescent import by_nndescent
from ._recall import SAMPLED_ROWS, assured_share
