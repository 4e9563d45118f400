"""The table of routes for linkage on points.

A cost is an estimate in nanoseconds on two cores. Its numbers were fitted to the
times of each route, forced on 300 to 10,000 uniform points of 2 to 384 features. They
change no result of a small input, and in a larger one only which of two equally near
pairs merges first.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._core import Route, RouteTable
from ..neighbors import MetricRecord, Norm, radius_pays
from ._engines import (
    by_center_codes,
    by_center_columns,
    by_centers_in_kd_tree,
    by_kd_tree,
    by_library_matrix,
    by_lists,
    by_matrix,
    by_radius,
    by_spanning_kd_tree,
    by_spanning_lists,
    by_touched_components,
    codes_resolve,
    radius_of,
)
from ._kernels import Linkage
from ._problem import LinkageProblem, Merges, is_small
from ._tree_rows import TreeRows
from ._vertices import NOT_REDUCIBLE, OF_CENTERS

# The drop-ins may use a matrix up to this many points, where it takes 576 MB. Beyond,
# it runs only if nothing else can.
MATRIX_POINTS = 12_000
# Beyond so many, it is faster to measure what codes leave in doubt than to scan floats.
UNRESOLVED_FEATURES = 34


def _suits_library_matrix(problem: LinkageProblem) -> bool:
    if problem.library is None:
        return False
    return problem.n_points <= MATRIX_POINTS or problem.vertices is None


def _suits_matrix(problem: LinkageProblem) -> bool:
    return problem.library is None and is_small(problem.n_points)


def _fits_kd_tree(problem: LinkageProblem) -> bool:
    points = problem.prepared.points
    if points is None or len(problem.prepared.weights) == 1:
        return False
    return points.suits_kd_tree


def _suits_lists(problem: LinkageProblem) -> bool:
    has_own_routes = problem.linkage in (Linkage.SINGLE, *NOT_REDUCIBLE)
    return not has_own_routes and problem.vertices is not None


def _suits_centers(problem: LinkageProblem) -> bool:
    return problem.linkage in NOT_REDUCIBLE and problem.vertices is not None


def _suits_spanning(problem: LinkageProblem) -> bool:
    return problem.vertices is not None and problem.linkage == Linkage.SINGLE


def _suits_radius(problem: LinkageProblem) -> bool:
    if problem.library is not None or not 0 < problem.threshold < np.inf:
        return False
    vertices = problem.prepared
    # The mean of a linked set may be near a point that is far from all its members.
    if problem.linkage == Linkage.WARD and len(vertices.forced):
        return False
    return vertices.search_within is not None


def _radius_pays(problem: LinkageProblem) -> bool:
    """A k-d tree and the matrix of a small input need no search at all."""
    points = problem.points
    if is_small(problem.n_points) or points.suits_kd_tree:
        return False
    return radius_pays(points, radius_of(problem), problem.prepared.search_options)


def _has_earlier_merges(problem: LinkageProblem) -> bool:
    if problem.library is not None or problem.threshold == np.inf:
        return False
    return problem.prepared.earlier is not None


def _touched_components_pay(problem: LinkageProblem) -> bool:
    """In a matrix, ties depend on all the points. A k-d tree links all as fast."""
    return not (is_small(problem.n_points) or _fits_kd_tree(problem))


def _leaving_the_matrix_pays(problem: LinkageProblem) -> bool:
    """Copies in a small input are sure to tie, and a formula must measure all pairs."""
    if not _suits_library_matrix(problem):
        return True
    vertices = problem.prepared
    has_copies = len(vertices.weights) < problem.n_points
    must_tie = has_copies and is_small(problem.n_points)
    return vertices.points is not None and not must_tie


def _center_codes_pay(problem: LinkageProblem) -> bool:
    if not _leaving_the_matrix_pays(problem):
        return False
    points = problem.points
    return points.width > UNRESOLVED_FEATURES or codes_resolve(points)


def _record(problem: LinkageProblem) -> MetricRecord:
    if problem.library is not None:
        return problem.library.record
    return problem.prepared.metric.record


def _terms_of_a_pair(problem: LinkageProblem) -> float:
    """A stored value of a sparse row costs as much as four of a dense one."""
    rows: Any
    if problem.library is not None:
        rows = problem.library.given
    elif problem.prepared.points is not None:
        rows = problem.prepared.points.rows
    else:
        return 1
    return rows.size / rows.shape[0] * (4 if sparse.issparse(rows) else 1)


def _measures_every_pair(problem: LinkageProblem) -> bool:
    """Whether the linkage needs more than each cluster's mean or nearest point."""
    if problem.linkage in (Linkage.SINGLE, *OF_CENTERS):
        return False
    record = _record(problem)
    is_square = record.norm == Norm.SQUARED and not record.takes_root
    return problem.linkage == Linkage.COMPLETE or not is_square


def _with_risk_of_ties(problem: LinkageProblem, cost: float) -> float:
    """In a small input a tie would waste the work, so the gain must be clear."""
    return 2 * cost if is_small(problem.n_points) else cost


def _matrix_cost(problem: LinkageProblem) -> float:
    linking = 22 if problem.linkage == Linkage.SINGLE else 42
    terms = _terms_of_a_pair(problem)
    measuring = 0.7 * terms
    if problem.library is not None and _record(problem).scipy_name == "mahalanobis":
        measuring += 0.15 * terms**2  # SciPy multiplies each pair by a square matrix
    return problem.n_points**2 / 2 * (linking + measuring)


def _kd_tree_cost(problem: LinkageProblem) -> float:
    """Each feature makes the tree two fifths slower."""
    width = _terms_of_a_pair(problem)
    each = 6000 if _measures_every_pair(problem) else 2000
    cost = 8e6 + problem.n_points * each * 1.4 ** min(width, 10)
    return _with_risk_of_ties(problem, cost)


def _lists_cost(problem: LinkageProblem) -> float:
    n_pairs = problem.n_points**2 / 2
    terms = _terms_of_a_pair(problem)
    stops_early = problem.threshold < np.inf
    if stops_early and problem.prepared.lists and not _fits_kd_tree(problem):
        searches = 0.0  # the lists of a graph seldom run out before a threshold
    elif _record(problem).norm != Norm.SQUARED:
        searches = 1.5 * _matrix_cost(problem)  # they measure some pairs twice
    elif _measures_every_pair(problem):
        searches = n_pairs * (25 + 0.12 * terms)
    else:
        searches = n_pairs * (4 + 0.08 * terms)
    each = 15_000 if problem.linkage == Linkage.SINGLE else 35_000
    return _with_risk_of_ties(problem, 2e7 + problem.n_points * each + searches)


def _scan_cost(problem: LinkageProblem, each_pair: float, each_term: float) -> float:
    each_pair += each_term * _terms_of_a_pair(problem)
    cost = 4e6 + problem.n_points * 6000 + problem.n_points**2 / 2 * each_pair
    return _with_risk_of_ties(problem, cost)


LINKAGE_ROUTES: RouteTable[LinkageProblem, Merges | TreeRows] = RouteTable(
    Route("radius", _suits_radius, lambda problem: 0, by_radius, pays=_radius_pays),
    Route(
        "touched_components",
        _has_earlier_merges,
        lambda problem: 0,
        by_touched_components,
        pays=_touched_components_pay,
    ),
    Route("library_matrix", _suits_library_matrix, _matrix_cost, by_library_matrix),
    Route("matrix", _suits_matrix, _matrix_cost, by_matrix),
    Route(
        "kd_tree",
        lambda problem: _suits_lists(problem) and _fits_kd_tree(problem),
        _kd_tree_cost,
        by_kd_tree,
        pays=_leaving_the_matrix_pays,
    ),
    Route("lists", _suits_lists, _lists_cost, by_lists, pays=_leaving_the_matrix_pays),
    Route(
        "spanning_kd_tree",
        lambda problem: _suits_spanning(problem) and _fits_kd_tree(problem),
        _kd_tree_cost,
        by_spanning_kd_tree,
        pays=_leaving_the_matrix_pays,
    ),
    Route(
        "spanning_lists",
        _suits_spanning,
        _lists_cost,
        by_spanning_lists,
        pays=_leaving_the_matrix_pays,
    ),
    Route(
        "centers_kd_tree",
        lambda problem: _suits_centers(problem) and _fits_kd_tree(problem),
        _kd_tree_cost,
        by_centers_in_kd_tree,
        pays=_leaving_the_matrix_pays,
    ),
    Route(
        "center_columns",
        lambda problem: (
            _suits_centers(problem) and _terms_of_a_pair(problem) <= UNRESOLVED_FEATURES
        ),
        partial(_scan_cost, each_pair=2.4, each_term=0.35),
        by_center_columns,
        pays=_leaving_the_matrix_pays,
    ),
    Route(
        "center_codes",
        _suits_centers,
        partial(_scan_cost, each_pair=2, each_term=0.06),
        by_center_codes,
        pays=_center_codes_pay,
    ),
)
