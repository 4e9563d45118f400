"""Flip the subtrees of a tree, so that neighbouring leaves are near."""

from ._flips import (
    PairDistances,
    flip_by_few_ends,
    flip_optimally,
    pair_distances,
    read_condensed,
)
