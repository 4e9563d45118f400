"""The exact searches of sparse rows and of sets."""

from ._columns import COMMON_SHARE, as_vectors, column_ranks, set_metric_of
from ._index import SparseIndex, by_inverted_index, by_sparse_tiles
from ._prefix_filter import (
    add_crowded_pairs,
    by_prefix_filter,
    prefix_filter_cost,
    prefix_filter_pays,
    suits_prefix_filter,
)
from ._sets import by_sets, compares_sets
