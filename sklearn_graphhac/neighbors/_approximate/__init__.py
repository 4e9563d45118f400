"""The approximate searches, and the measurement of their recall."""

from ._cell_search import FIRST_PROBES, by_cells
from ._nndescent import by_nndescent
from ._rare_columns import by_rare_columns, rare_columns_pay
from ._recall import RECALL_ROWS, RecallSample, assured_share
