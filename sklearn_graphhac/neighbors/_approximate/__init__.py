"""The approximate searches, and the measurement of their recall."""

from ._cell_search import FIRST_PROBES, by_cells
from ._new_rows import QUERY_MARGIN, QUERY_PROBES, inverted_file
from ._nndescent import by_nndescent
from ._recall import SAMPLED_ROWS, RecallSample, assured_share
