"""Tell a single cloud from clusters. Any method cuts a cloud into pieces.

Clusters have weaker borders than those pieces: fewer edges cross them, at a lower
density. The limit lies under what chance gave on Gaussian and uniform noise, of 100 to
20,000 rows in 2 to 384 dimensions, with lists of 5 and of 15.
"""

import numpy as np

from ._fitted import FittedTree
from ._partitions import intersect
from ._ranks import MOST_NEIGHBORS, Ranks, rank_weights

# The borders of a cloud's pieces hold more than this share of the weight that chance
# would put between them, if it has many dimensions.
THIN_SHARE = 0.62
# The share is 0 on a line, and half as large with so many dimensions more.
DIMENSIONS_TO_HALF_SHARE = 4.5
# The share falls as the pieces grow: by this power of their size in any dimension.
LEAST_POWER = 0.05
# In fewer vertices than fill so many lists, real clusters have strong borders too.
LEAST_JUDGED_LISTS = 6


def split_unless_cloud(
    fitted: FittedTree, wholes: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """Split each of the ``wholes`` by the labels, unless it is a single cloud."""
    assert fitted.neighbors is not None
    n_listed = fitted.neighbors.lists.length
    network = fitted.network.unconstrained.within(wholes)
    # The moves smooth a tree's ragged borders, so that all labels are judged alike.
    pieces = network.move(intersect(wholes, labels), fitted.workers)
    whole_of = np.empty(pieces.max() + 1, np.int64)
    whole_of[pieces] = wholes
    cuts, volumes = network.cuts_and_volumes(pieces)
    totals = np.maximum(np.bincount(whole_of, volumes), 1e-300)
    crossing = np.bincount(whole_of, cuts) / totals
    strengths = crossing * _border_densities(fitted.neighbors, wholes, pieces)

    counts = np.bincount(wholes)
    inside_by_chance = np.bincount(whole_of, (volumes / totals[whole_of]) ** 2)
    typical_sizes = np.maximum(inside_by_chance * counts, 1)
    least = _least_share_in_cloud(typical_sizes, n_listed, fitted.dimension)
    is_split = strengths < least * (1 - inside_by_chance)
    is_split |= counts < LEAST_JUDGED_LISTS * n_listed
    if len(counts) > 1:  # a well-parted group within one list stays whole
        is_split &= counts > n_listed
    return intersect(wholes, np.where(is_split[wholes], labels, 0))


def _border_densities(
    ranks: Ranks, wholes: np.ndarray, pieces: np.ndarray
) -> np.ndarray:
    """Return the density on the borders in each whole, over that in its pieces."""
    indices = ranks.lists.indices
    is_across = (pieces[indices] != pieces[:, None]) & (indices >= 0)
    is_across &= wholes[indices] == wholes[:, None]
    across = (is_across * rank_weights(ranks.lists.length)).sum(axis=1)
    usual = np.bincount(pieces, ranks.log_radii) / np.bincount(pieces)
    sums = np.bincount(wholes, across * (ranks.log_radii - usual[pieces]))
    excess = sums / np.maximum(np.bincount(wholes, across), 1e-300)
    # The density falls with the radius to the power of the dimension.
    return np.exp(-ranks.dimension * np.maximum(excess, 0))


def _least_share_in_cloud(
    piece_sizes: np.ndarray, n_listed: int, dimension: float
) -> np.ndarray:
    """Return the strength of borders in a cloud, over that of random labels."""
    # The larger a piece is, the less of it is within a list's reach of its border.
    power = LEAST_POWER + 1 / dimension
    at_border = (n_listed / piece_sizes) ** power
    # Chance leaves wider gaps between shorter lists, above all in few dimensions.
    at_border *= (n_listed / MOST_NEIGHBORS) ** np.sqrt(power)
    beyond_line = dimension - 1
    share = THIN_SHARE * beyond_line / (beyond_line + DIMENSIONS_TO_HALF_SHARE)
    return share * at_border
