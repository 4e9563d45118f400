"""The route of an early stop, which starts from the pairs within the threshold alone.

Under these linkages, two clusters can merge under a threshold only if some of their
points are nearer than that. So a point without such a pair is finished at once, and no
cluster ever looks beyond its component of those pairs, unless a list was too short.
"""

from dataclasses import replace

from ...neighbors import ANGULAR_ROUNDING
from .._distances import Linkage
from .._problem import LinkageProblem, Merges
from ._by_reciprocal_pairs import by_lists
from ._by_spanning_tree import by_spanning_lists

# The radius exceeds the threshold by this share, so that no rounding of the lists' bounds
# can leave a merge in doubt.
RADIUS_SLACK = 1e-6


def radius_of(problem: LinkageProblem) -> float:
    """Return the distance to search within, in the user's units."""
    metric = problem.prepared.metric
    threshold = problem.threshold / float(metric.to_prepared_units(1.0))
    if metric.record.is_angular:
        threshold = max(threshold, ANGULAR_ROUNDING)
    return threshold * (1 + RADIUS_SLACK)


def by_radius(problem: LinkageProblem) -> Merges:
    """Search within the threshold, and merge along those lists."""
    vertices = problem.prepared
    assert vertices.search_within is not None
    lists = vertices.search_within(radius_of(problem))
    listed = replace(problem, make_vertices=lambda: replace(vertices, lists=lists))
    if problem.linkage == Linkage.SINGLE:
        return by_spanning_lists(listed)
    return by_lists(listed)
