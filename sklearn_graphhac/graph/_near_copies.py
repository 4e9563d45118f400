"""Keep groups of near-copies whole.

More near-copies than ``n_neighbors`` fill each other's lists, so the group is a sparse
graph although all its pairs are alike. Average linkage would read the missing edges as
0, and part the group along with, or before, the real clusters. So each of its edges
stands for all the pairs that are missing.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._core import weight_unit
from ._adjacency import CsrArrays

# Both numbers decide which weights are raised, and so can change the tree.
# Near-copies lie within this share of the median length of an edge.
NEAR = 0.02
# The shortest edge out of their group is this many times the longest that they list.
SEPARATION = 8


def strengthen_near_copies(
    weights: np.ndarray,
    lengths: CsrArrays,
    radii: np.ndarray,
    usual_length: float,
    sizes: np.ndarray,
) -> None:
    """Raise the weights within each group, so that it merges before anything joins it.

    ``radii`` holds each vertex's distance to its last neighbour.
    """
    limit = NEAR * usual_length
    if not np.any(radii <= limit):
        return
    is_near = lengths.values <= limit
    near = lengths._replace(values=is_near).to_matrix().copy()
    near.eliminate_zeros()
    n_groups, group_of = connected_components(near, directed=False)
    groups = group_of[lengths.sources]
    is_inside = groups == group_of[lengths.neighbors]

    widest = np.zeros(n_groups)
    gaps = np.full(n_groups, usual_length)
    np.maximum.at(widest, group_of, radii)
    np.minimum.at(gaps, groups[~is_inside], lengths.values[~is_inside])
    is_tight = (widest <= limit) & (SEPARATION * widest <= gaps)
    counts = np.bincount(group_of)
    is_tight &= np.bincount(groups, is_inside, n_groups) < counts * (counts - 1)
    chosen = is_inside & is_tight[groups]
    # No two halves of a group have more pairs, so every merge in it scores at least 1.
    totals = np.bincount(group_of, sizes / weight_unit(sizes))
    n_pairs = totals[groups[chosen]] ** 2 / 4
    weights[chosen] = n_pairs * (1 + weights[chosen])
