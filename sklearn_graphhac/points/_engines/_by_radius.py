"""The route of an early stop, which starts from the pairs within the threshold alone.

Under these linkages, two clusters can merge under a threshold only if some of their
points are nearer than that. So a point without such a pair is finished at once, and no
cluster ever looks beyond its component of those pairs, unless a list was too short.
"""

from dataclasses import replace

import numpy as np

from ...tree import MERGE
from .._kernels import Linkage
from .._problem import LinkageProblem, Merges
from .._vertices import Vertices
from ._by_nearest_clusters import by_lists
from ._by_spanning_tree import by_spanning_lists

# The radius exceeds the threshold by this share, so that no rounding of the lists'
# bounds can leave a merge in doubt.
RADIUS_SLACK = 1e-6


def radius_of(problem: LinkageProblem) -> float:
    """Return the distance to search within, in the user's units."""
    metric = problem.prepared.metric
    threshold = problem.threshold / float(metric.to_prepared_units(1.0))
    return threshold * (1 + RADIUS_SLACK)


def by_radius(problem: LinkageProblem) -> Merges:
    """Search within the threshold, and merge along those lists."""
    vertices = problem.prepared
    assert vertices.search_within is not None
    lists = vertices.search_within(radius_of(problem))
    points = replace(problem.points, min_recall=lists.min_recall)
    if points.is_prepared and problem.linkage != Linkage.SINGLE:
        # The points keep their numbers, by which the other routes break ties too.
        return by_lists(_among(problem, replace(vertices, source=points, lists=lists)))
    # Only the points that have a pair are prepared, or searched again.
    is_listed = lists.indices >= 0
    is_paired = np.count_nonzero(is_listed, axis=1) > 0
    is_paired[lists.indices[is_listed]] = True
    is_paired[vertices.forced] = True
    paired = np.flatnonzero(is_paired)
    if len(paired) == 0:
        return Merges(np.empty(0, MERGE))
    lists = lists.take(paired).renamed(np.cumsum(is_paired, dtype=np.int32) - 1)
    rows = points.select(paired).prepared()
    rest = Vertices(rows, vertices.weights[paired], lists)
    if vertices.constraints is not None:
        constraints = vertices.constraints.take(paired)
        rest = replace(rest, constraints=constraints, numbers=paired)
    link = by_spanning_lists if problem.linkage == Linkage.SINGLE else by_lists
    return link(_among(problem, rest)).renamed(paired)


def _among(problem: LinkageProblem, vertices: Vertices) -> LinkageProblem:
    return replace(problem, make_vertices=lambda: vertices)
