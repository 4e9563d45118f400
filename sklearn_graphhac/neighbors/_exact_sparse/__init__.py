"""The exact searches of sparse rows and of sets."""

from ._searches import (
    by_inverted_index,
    by_sets,
    by_sparse_tiles,
    compares_sets,
    sparse_index,
)
