"""The approximate searches, and the measurement of their recall."""

from ._cell_search import FIRST_PROBES, by_cells
from ._nndescent import by_nndescent
from ._recall import SAMPLED_ROWS, assured_share
