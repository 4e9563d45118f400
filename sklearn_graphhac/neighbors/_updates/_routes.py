"""The table of updates.

A cost counts the rows that could be multiplied with all points in the same time.
doc/benchmarks.rst has the measurements behind the constants.
"""

from math import inf

from scipy import sparse

from ..._core import Route, RouteTable
from .._exact_dense import suits_kd_tree
from .._metric import Norm
from .._problem import SearchResult
from .._routes import CELL_QUERIES
from .._search import search_neighbors
from ._exact import by_pieces, by_products
from ._in_cells import by_cells
from ._problem import Update, UpdateProblem

# A search of all points costs as much as one for a batch that is this share of them.
FULL_SEARCH_SHARE = 0.25
# Cells make either of the two so many times as fast.
CELLS_SPEEDUP = 10


def by_full_search(problem: UpdateProblem) -> SearchResult:
    """Search for all points, as a fit does."""
    options = problem.options
    return search_neighbors(
        problem.points,
        problem.length,
        options.method,
        problem.workers,
        options.seed,
        options.min_recall,
    )


def _always(_: UpdateProblem) -> bool:
    return True


def has_dense_squares(problem: UpdateProblem) -> bool:
    """Whether distances follow from the products of dense rows."""
    points = problem.points
    return points.metric.norm == Norm.SQUARED and not sparse.issparse(points.rows)


def _has_cells(problem: UpdateProblem) -> bool:
    return problem.points.cells is not None


def _products_pay(problem: UpdateProblem) -> bool:
    return not suits_kd_tree(problem.points)


def _batch_cost(problem: UpdateProblem) -> float:
    return len(problem.batch)


def _cells_cost(problem: UpdateProblem) -> float:
    """A small batch does not repay the codes of all points."""
    n_rows = len(problem.batch)
    return n_rows / CELLS_SPEEDUP if n_rows >= CELL_QUERIES else inf


def _full_search_cost(problem: UpdateProblem) -> float:
    cost = FULL_SEARCH_SHARE * problem.points.n_points
    return cost / CELLS_SPEEDUP if _has_cells(problem) else cost


UPDATE_ROUTES: RouteTable[UpdateProblem, Update | SearchResult] = RouteTable(
    Route("full_search", _always, _full_search_cost, by_full_search),
    Route("products", has_dense_squares, _batch_cost, by_products, pays=_products_pay),
    Route("pieces", _always, _batch_cost, by_pieces),
    Route("cells", _has_cells, _cells_cost, by_cells),
)
