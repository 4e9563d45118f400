"""The table of routes for linkage on points.

A cost is an estimate in nanoseconds on two cores, fitted to the benchmark
``steps_in_time``. It changes no result.
"""

from typing import Any

from scipy import sparse

from .._core import Route, RouteTable
from ..neighbors import Norm, suits_kd_tree
from ._by_matrix import by_library_matrix, by_matrix
from ._by_reciprocal_pairs import by_kd_tree, by_lists
from ._cluster_distance import Linkage
from ._connected import by_connected_clusters, by_edge_heap
from ._problem import LinkageProblem, Merges
from ._single import by_spanning_kd_tree, by_spanning_lists
from ._tree_rows import TreeRows

# A matrix of this many points takes 576 MB. Beyond, it runs only if nothing else can.
MATRIX_POINTS = 12_000

MATRIX_PAIR = 20  # to store a pair's distance, and to link it
MATRIX_TERM = 0.3  # for each feature of a pair
KD_TREE_POINT = 5000
LIST_POINT = 30_000
PRODUCT_TERM = 0.05  # for each feature of a pair, where BLAS serves


def _suits_library_matrix(problem: LinkageProblem) -> bool:
    if problem.library is None or problem.connectivity is not None:
        return False
    return problem.n_points <= MATRIX_POINTS or problem.samples is None


def _suits_matrix(problem: LinkageProblem) -> bool:
    if problem.library is not None or problem.connectivity is not None:
        return False
    return problem.n_points <= MATRIX_POINTS


def _has_free_samples(problem: LinkageProblem) -> bool:
    """Whether there are samples to merge, and any two of them may."""
    if problem.samples is None or problem.connectivity is not None:
        return False
    return len(problem.samples.sizes) > 1


def _has_few_features(problem: LinkageProblem) -> bool:
    points = problem.prepared.points
    return points is not None and suits_kd_tree(points)


def _suits_lists(problem: LinkageProblem) -> bool:
    return _has_free_samples(problem) and problem.linkage != Linkage.SINGLE


def _suits_kd_tree(problem: LinkageProblem) -> bool:
    return _suits_lists(problem) and _has_few_features(problem)


def _suits_spanning_lists(problem: LinkageProblem) -> bool:
    return _has_free_samples(problem) and problem.linkage == Linkage.SINGLE


def _suits_spanning_kd_tree(problem: LinkageProblem) -> bool:
    return _suits_spanning_lists(problem) and _has_few_features(problem)


def _suits_edge_heap(problem: LinkageProblem) -> bool:
    if problem.library is None or problem.connectivity is None:
        return False
    return not (
        problem.linkage == Linkage.WARD and sparse.issparse(problem.library.given)
    )


def _suits_connected_clusters(problem: LinkageProblem) -> bool:
    return problem.connectivity is not None and problem.samples is not None


def _terms_of_a_pair(problem: LinkageProblem) -> float:
    points = problem.samples.points if problem.samples is not None else None
    if points is None:
        return 1
    rows: Any = points.rows
    return rows.size / rows.shape[0]


def _matrix_cost(problem: LinkageProblem) -> float:
    n_pairs = problem.n_points**2 / 2
    return n_pairs * (MATRIX_PAIR + MATRIX_TERM * _terms_of_a_pair(problem))


def _kd_tree_cost(problem: LinkageProblem) -> float:
    return KD_TREE_POINT * problem.n_points


def _lists_cost(problem: LinkageProblem) -> float:
    """Without products, lists measure each pair as the matrix does, and some again."""
    if problem.samples is None or problem.samples.metric.norm != Norm.SQUARED:
        return LIST_POINT * problem.n_points + _matrix_cost(problem)
    n_pairs = problem.n_points**2 / 2
    products = n_pairs * PRODUCT_TERM * _terms_of_a_pair(problem)
    return LIST_POINT * problem.n_points + products


def _edges_cost(problem: LinkageProblem) -> float:
    return 0 if problem.connectivity is None else len(problem.connectivity.neighbors)


LINKAGE_ROUTES: RouteTable[LinkageProblem, Merges | TreeRows] = RouteTable(
    Route("library_matrix", _suits_library_matrix, _matrix_cost, by_library_matrix),
    Route("matrix", _suits_matrix, _matrix_cost, by_matrix),
    Route("kd_tree", _suits_kd_tree, _kd_tree_cost, by_kd_tree),
    Route("lists", _suits_lists, _lists_cost, by_lists),
    Route(
        "spanning_kd_tree", _suits_spanning_kd_tree, _kd_tree_cost, by_spanning_kd_tree
    ),
    Route("spanning_lists", _suits_spanning_lists, _lists_cost, by_spanning_lists),
    Route("edge_heap", _suits_edge_heap, _edges_cost, by_edge_heap),
    Route(
        "connected_clusters",
        _suits_connected_clusters,
        _edges_cost,
        by_connected_clusters,
    ),
)
