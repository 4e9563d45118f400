"""Well-parted groups that are smaller than a list of neighbours.

Their members must list strangers, however far those are, and weights by rank would hide
how far. Two tests find such groups. Both pass only where nearly all the data is in
well-parted groups, so a few duplicates among topics change nothing.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ._ranks import listed_edges

# So large a share of the vertices must be in groups. Chance, and the duplicates in real
# data, put under half in closed ones.
LEAST_GROUPED_SHARE = 0.8


def is_in_own_group(indices: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Mask out the strangers in sorted lists, if the data is in such groups."""
    is_listed = indices >= 0
    if indices.shape[1] < 2:
        return is_listed
    for find_groups in (_closed_groups, _groups_below_gap):
        groups = find_groups(indices, distances)  # -1 for a vertex in none
        if np.mean(groups >= 0) >= LEAST_GROUPED_SHARE:
            is_own = groups[indices] == groups[:, None]
            is_own[:, 0] = True  # an outlier joins the nearest group
            return is_own & is_listed
    return is_listed


def _closed_groups(indices: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """A group is closed if each member lists just the others before its largest jump.

    The groups may differ in width, but must be smaller than a list.
    """
    n_vertices, n_listed = indices.shape
    logs = np.log(distances.clip(1e-300, 1e300))
    n_near = np.diff(logs, axis=1).argmax(axis=1) + 1
    is_near = np.arange(n_listed) < n_near[:, None]
    # Each vertex names its group by the lowest of itself and its near neighbours.
    lowest = indices.min(axis=1, where=is_near, initial=n_vertices)
    names = np.minimum(lowest, np.arange(n_vertices)).clip(min=0)
    is_same = names[indices] == names[:, None]
    lists_all_members = np.bincount(names)[names] == n_near + 1
    agrees = (is_same == is_near).all(axis=1) & lists_all_members
    is_closed = np.bincount(names, ~agrees)[names] == 0
    return np.where(is_closed, names, -1)


def _groups_below_gap(indices: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Look for one distance that all groups lie within, and that parts them all.

    The groups may have any size. A gap counts if it is wider than the range of the
    longest tenth of the distances below it, which a smooth distribution never has.
    """
    is_listed = indices >= 0
    lengths = np.sort(distances[is_listed])
    no_groups = np.full(len(indices), -1)
    # Enough vertices must have a neighbour below the gap.
    lowest = np.quantile(distances[:, 0], LEAST_GROUPED_SHARE, method="higher")
    lasts = np.arange(np.searchsorted(lengths, lowest), len(lengths) - 1)
    spreads = lengths[lasts] - lengths[lasts * 9 // 10]
    lasts = lasts[lengths[lasts + 1] - lengths[lasts] > spreads]
    if len(lasts) == 0:
        return no_groups
    is_short = distances <= lengths[lasts[0]]
    short_edges = listed_edges(indices, np.ones(indices.shape), is_short)
    groups = connected_components(short_edges, directed=False)[1]
    # Distances on a grid have gaps too, but their long edges stay inside a group.
    is_inside = (groups[indices] == groups[:, None]) & is_listed
    if not np.array_equal(is_inside, is_short):
        return no_groups
    return np.where(is_short[:, 0], groups, -1)
