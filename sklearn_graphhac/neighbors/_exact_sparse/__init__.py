"""The exact searches of sparse rows and of sets."""

from ._prefix_filter import by_prefix_filter, prefix_filter_pays, suits_prefix_filter
from ._searches import (
    by_inverted_index,
    by_sets,
    by_sparse_tiles,
    compares_sets,
    sparse_index,
)
