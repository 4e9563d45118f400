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

from ...neighbors import Lists
from ...tree import to_merges
from .._problem import LinkageProblem, Merges
from .._vertices import EarlierMerges
from ._by_nearest_clusters import by_lists
from ._by_radius import RADIUS_SLACK


def by_touched_components(problem: LinkageProblem) -> Merges:
    """Empty the lists of all other vertices, so that those are finished at once.

    The vertices keep their numbers, by which a new fit breaks its ties too.
    """
    vertices = problem.prepared
    earlier, lists = vertices.earlier, vertices.lists
    assert earlier is not None and lists is not None
    is_touched = _is_touched(earlier, lists, problem.threshold * (1 + RADIUS_SLACK))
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


def _is_touched(earlier: EarlierMerges, lists: Lists, radius: float) -> np.ndarray:
    """Find the component of one more vertex, which stands for all that has changed."""
    change = len(earlier.is_changed)
    changed = np.flatnonzero(earlier.is_changed)
    sources, places = np.nonzero(lists.distances <= radius)
    # Two vertices whose lists end within the radius may be a pair that neither lists.
    crowded = np.flatnonzero(lists.radii <= radius)
    edges = np.concatenate(
        [
            np.column_stack([changed, np.full(len(changed), change)]),
            np.where(earlier.pairs < 0, change, earlier.pairs),
            np.column_stack([sources, lists.indices[sources, places]]),
            np.column_stack([crowded[:-1], crowded[1:]]),
        ]
    )
    shape = change + 1, change + 1
    graph = sparse.coo_array((np.ones(len(edges), bool), tuple(edges.T)), shape)
    components = connected_components(graph, directed=False)[1]
    return components[:change] == components[change]
