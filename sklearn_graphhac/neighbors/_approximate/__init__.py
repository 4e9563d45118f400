"""The approximate searches, and the measurement of their recall."""

from ._cell_lists import FIRST_PROBES
from ._cell_search import by_cells
from ._inverted_file import InvertedFile
from ._new_rows import QUERY_MARGIN, QUERY_PROBES
from ._nndescent import by_nndescent
from ._recall import SAMPLED_ROWS, RecallSample, assured_share
