"""The approximate searches, and the measurement of their recall."""

from ._cell_search import FIRST_PROBES, QUERY_PROBES, by_cells, inverted_file
from ._nndescent import by_nndescent
from ._recall import RECALL_ROWS, RecallSample, assured_share
