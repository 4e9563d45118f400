"""The route of an update, which links only the components that the update touches.

Under average linkage, two clusters merge under a threshold only if some of their points
are nearer than that. So each component of those pairs is linked as if it were alone.
And a cluster that ended apart from all others had no say in their merges. The earlier
merges thus stand, except in the components of a changed vertex, and of the clusters
that have lost one.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...neighbors import Lists, search_among
from ...tree import to_merges
from .._problem import LinkageProblem, Merges
from .._vertices import EarlierMerges
from ._by_nearest_clusters import by_lists
from ._by_radius import RADIUS_SLACK

# Each search goes one step along a chain of crowds. After so many, all crowds count as
# touched. This changes the time alone.
MOST_SEARCHES = 3


def by_touched_components(problem: LinkageProblem) -> Merges:
    """Empty the lists of all other vertices, so that those are finished at once.

    The vertices keep their numbers, by which a new fit breaks its ties too.
    """
    vertices = problem.prepared
    earlier, lists = vertices.earlier, vertices.lists
    assert earlier is not None and lists is not None
    is_touched = _is_touched(problem, earlier, lists)
    rest = replace(
        lists.extended(len(is_touched), lists.length),
        reach=np.where(is_touched, lists.radii, np.inf),
    )
    rest.drop(~(is_touched[:, None] & is_touched[lists.indices]))
    new = by_lists(
        replace(problem, make_vertices=lambda: replace(vertices, lists=rest))
    )
    stands = ~np.append(is_touched, True)[earlier.pairs[:, 0]]
    heights = vertices.metric.to_prepared_units(earlier.heights[stands])
    old = to_merges(earlier.pairs[stands], -heights)
    return new._replace(pairs=np.concatenate([old, new.pairs]))


def _is_touched(
    problem: LinkageProblem, earlier: EarlierMerges, lists: Lists
) -> np.ndarray:
    """Mark the components that have changed.

    A vertex is *crowded* if its list ends within the threshold. Two such may be a pair
    that neither lists, so searches among them find the rest of a component.
    """
    radius = problem.threshold * (1 + RADIUS_SLACK)
    components, changed = _listed_components(earlier, lists, radius)
    is_touched = components == changed
    is_crowded = lists.radii <= radius
    is_reached = is_touched
    for _ in range(MOST_SEARCHES):
        reached = np.flatnonzero(is_crowded & is_reached)
        others = np.flatnonzero(is_crowded & ~is_touched)
        if len(reached) == 0 or len(others) == 0:
            return is_touched
        found = search_among(problem.points, reached, problem.workers)(others, 1)
        distances = problem.points.metric.to_prepared_units(found.distances[:, 0])
        is_reached = np.isin(components, components[others[distances <= radius]])
        is_touched = is_touched | is_reached
    return is_touched | np.isin(components, components[is_crowded])


def _listed_components(
    earlier: EarlierMerges, lists: Lists, radius: float
) -> tuple[np.ndarray, int]:
    """Return each vertex's, and that of one more, which stands for all changes."""
    change = len(earlier.is_changed)
    changed = np.flatnonzero(earlier.is_changed)
    sources, places = np.nonzero(lists.distances <= radius)
    edges = np.concatenate(
        [
            np.column_stack([changed, np.full(len(changed), change)]),
            np.where(earlier.pairs < 0, change, earlier.pairs),
            np.column_stack([sources, lists.indices[sources, places]]),
        ]
    )
    shape = change + 1, change + 1
    graph = sparse.coo_array((np.ones(len(edges), bool), tuple(edges.T)), shape)
    components = connected_components(graph, directed=False)[1]
    return components[:change], components[change]
