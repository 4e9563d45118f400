"""Warn where constraints take from a k-d tree its near-linear time.

Two estimates read the order of the points in the tree, in which near points are mostly
near. The constants decide on the warning alone, at fits of a few seconds.
"""

import numpy as np
from scipy import sparse

from .._validation import warn
from ..constraints import PATTERNED_GROUPS
from ..neighbors import build_kd_tree
from ._kernels import Linkage
from ._problem import LinkageProblem

# The limits for the points that lie between the ends of must-links, summed over the
# links, and for the pairs within groups that a k-d tree cannot pass over.
MANY_SPANNED_POINTS = 1e7
MANY_BANNED_PAIRS = 2e6


def warn_of_slow_constraints(problem: LinkageProblem) -> None:
    """Warn before the merging starts."""
    vertices, linkage = problem.prepared, problem.linkage
    points, constraints = vertices.points, vertices.constraints
    if points is None or constraints is None:
        return
    is_full = problem.threshold == np.inf
    if not (points.suits_kd_tree and (is_full or linkage == Linkage.SINGLE)):
        return
    order = build_kd_tree(points.prepared(), problem.workers).order
    if _banned_near_pairs(constraints.groups[order]) > MANY_BANNED_PAIRS:
        _warn_of_time("groups that each lie together")
    elif linkage == Linkage.SINGLE:
        sizes = np.bincount(constraints.groups.indices)[PATTERNED_GROUPS:]
        if is_full and np.sum(sizes**2.0) > MANY_BANNED_PAIRS:
            _warn_of_time("many large groups under single linkage")
    elif linkage != Linkage.WARD and len(vertices.forced):
        spans = np.ptp(np.argsort(order)[vertices.forced], axis=1)
        if len(spans) * np.median(spans) > MANY_SPANNED_POINTS:
            _warn_of_time("must-links between far rows")


def _banned_near_pairs(groups: sparse.csr_array) -> float:
    """Return the pairs within groups, if most points share one with the next point."""
    n_points = groups.shape[0]
    n_pairs = float(np.sum(np.bincount(groups.indices) ** 2.0))
    by_chance = n_pairs / n_points**2
    with_next = np.mean(groups[1:].multiply(groups[:-1]).sum(axis=1) > 0)
    return n_pairs if with_next - by_chance > 0.5 else 0.0


def _warn_of_time(cause: str) -> None:
    """Name the cause, and the ways out."""
    warn(
        f"With {cause}, the time of linkage on points grows about with the square of "
        "the rows. An early stop is much faster: set a tight distance_threshold and "
        "compute_full_tree=False. So is linkage_on='graph'."
    )
