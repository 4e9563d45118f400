"""Flip the subtrees of a tree, so that neighbouring leaves are near."""

from ._distances import PairDistances, pair_distances, read_condensed
from ._flips import flip_by_few_ends, flip_optimally
