"""The table of searches.

A cost counts the terms of float32 products, of which two cores do about 10**11 in a
second. It comes from the input alone, never from a clock or the number of threads.
Among the exact routes the constants change no result; they do decide where ``"auto"``
turns approximate. That is near the size at which pynndescent, with its compiling,
breaks even. Texts need its longest lists, which is why they stay exact for so long.
"""

from math import inf

from scipy import sparse

from .._core import Route, RouteTable
from ._approximate import by_cells, by_nndescent, by_rare_columns, rare_columns_pay
from ._exact_dense import (
    by_kd_tree,
    by_sketched_tiles,
    by_tiles,
    fastest_index,
    plain_index,
    sketched_index,
    sketches_pay,
)
from ._exact_sparse import (
    by_inverted_index,
    by_prefix_filter,
    by_sets,
    by_sparse_tiles,
    column_ranks,
    compares_sets,
    prefix_filter_pays,
    suits_prefix_filter,
)
from ._lists import Lists
from ._metric import SetMetric
from ._problem import SearchProblem
from ._scans import by_scan

# The exact work that "auto" accepts before it approximates: about two minutes.
AUTO_WORK = 1e13
# Selecting the nearest rows costs as much for each pair as this many features.
SELECTION_FEATURES = 32
# A term of a product of 8-bit codes costs at most this much, on any vector form.
CODE_TERM_COST = 0.5
# A term that BLAS cannot compute costs this many times as much.
SCAN_FACTOR = 50
# The rows at which each of these searches reaches AUTO_WORK.
SETS_ROWS = 300_000
SPARSE_PRODUCT_ROWS = 4_500_000
SPARSE_SCAN_ROWS = 30_000
# Sparse products stay exact at any size while a row's columns hold fewer entries.
SPARSE_PRODUCT_ENTRIES = 2_000_000
# Up to this many rows, an exact search is as fast as an approximate one.
APPROXIMATE_ROWS = 15_000
# Beyond this many rows no trial estimates the pruning: its pairs would take gigabytes.
MOST_ROWS_WITH_TRIAL = 3_000_000
# The tiles whose search estimates the work of all.
TRIAL_TILES = 16
# Fewer new rows than these do not repay the building of tiles, or the use of cells.
TILE_QUERIES = 32
CELL_QUERIES = 256


def product_work(n_queries: int, n_rows: int, width: int) -> float:
    """Return the cost of searching dense rows through all their products."""
    return float(n_queries) * n_rows * (width + SELECTION_FEATURES)


def may_approximate(shape: tuple[int, int], method: str) -> bool:
    """Whether dense rows of this shape could get the search by cells."""
    n_rows, width = shape
    if method == "approximate":
        return n_rows > APPROXIMATE_ROWS
    # Preparing the rows may add a column.
    return method == "auto" and product_work(n_rows, n_rows, width + 1) > AUTO_WORK


def prunes_within(
    problem: SearchProblem, work: float, n_tiles: int = TRIAL_TILES
) -> bool:
    """Whether a trial says that the tiles need no more than this work."""
    if problem.n_rows > MOST_ROWS_WITH_TRIAL or not _has_dense_squares(problem):
        return False
    square = problem.radius_as_norm
    index = fastest_index(problem.prepared, square, problem.workers)
    return index.searches_within(work / CODE_TERM_COST, problem.count, square, n_tiles)


def _is_sparse(problem: SearchProblem) -> bool:
    return sparse.issparse(problem.points.rows)


def _has_dense_squares(problem: SearchProblem) -> bool:
    return problem.points.has_dense_squares


def _has_sparse_squares(problem: SearchProblem) -> bool:
    return problem.points.has_sparse_squares


def _allows_approximation(problem: SearchProblem) -> bool:
    return (
        problem.method != "exact"
        and problem.min_recall < 1
        and problem.count < problem.n_rows - 1
    )


def _suits_cells(problem: SearchProblem) -> bool:
    if problem.new_rows is not None:
        return problem.points.cells is not None
    return (
        _allows_approximation(problem)
        and problem.method != "nndescent"
        and _has_dense_squares(problem)
    )


def _suits_rare_columns(problem: SearchProblem) -> bool:
    record = problem.points.metric.record
    is_by_cosine = record.set_metric in (SetMetric.JACCARD, SetMetric.DICE)
    return (
        _allows_approximation(problem)
        and problem.method != "nndescent"
        and (_has_sparse_squares(problem) or (record.is_boolean and is_by_cosine))
    )


def _suits_nndescent(problem: SearchProblem) -> bool:
    record = problem.points.metric.record
    return (
        _allows_approximation(problem)
        and problem.queries is None
        and record.pynndescent_name is not None
        and (record.pynndescent_takes_sparse or not _is_sparse(problem))
        and (problem.method == "nndescent" or not _has_dense_squares(problem))
    )


def _product_cost(problem: SearchProblem) -> float:
    return product_work(problem.n_queries, problem.n_rows, problem.points.width)


def _cost_reaching_auto_work(problem: SearchProblem, n_rows: int) -> float:
    return AUTO_WORK * (problem.n_queries * problem.n_rows / n_rows**2)


def _scan_cost(problem: SearchProblem) -> float:
    if _is_sparse(problem):
        return _cost_reaching_auto_work(problem, SPARSE_SCAN_ROWS)
    return SCAN_FACTOR * _product_cost(problem)


def _sparse_product_cost(problem: SearchProblem) -> float:
    return _cost_reaching_auto_work(problem, SPARSE_PRODUCT_ROWS)


def _cells_cost(problem: SearchProblem) -> float:
    """An approximate route costs the exact work that the caller would rather accept."""
    if problem.new_rows is not None:
        return 0 if problem.n_queries >= CELL_QUERIES else inf
    return 0 if problem.method == "approximate" else AUTO_WORK


def _rare_columns_cost(problem: SearchProblem) -> float:
    """If it is asked for, it comes even before the prefix filter, which it weighs."""
    return -inf if problem.method == "approximate" else AUTO_WORK


def _tiles_pay(problem: SearchProblem) -> bool:
    if problem.queries is None or problem.n_queries >= TILE_QUERIES:
        return True
    built = problem.prepared.indexes  # by an earlier batch
    return plain_index in built or sketched_index in built


def _sketched_tiles_pay(problem: SearchProblem) -> bool:
    if not _tiles_pay(problem):
        return False
    return sketches_pay(problem.prepared, problem.radius_as_norm)


def _cells_pay(problem: SearchProblem) -> bool:
    if problem.new_rows is not None:
        return True
    if problem.n_rows <= APPROXIMATE_ROWS or problem.points.suits_kd_tree:
        return False
    return problem.method == "approximate" or not prunes_within(problem, AUTO_WORK)


def _rare_columns_pay(problem: SearchProblem) -> bool:
    if problem.method != "approximate" and not _nndescent_pays(problem):
        return False
    if problem.queries is None and problem.n_rows <= APPROXIMATE_ROWS:
        return False
    return rare_columns_pay(problem)


def _nndescent_pays(problem: SearchProblem) -> bool:
    if problem.method == "nndescent":
        return True
    if problem.n_rows <= APPROXIMATE_ROWS or problem.points.suits_kd_tree:
        return False
    if _has_sparse_squares(problem):
        return (
            problem.prepared.index(column_ranks).mean_entries > SPARSE_PRODUCT_ENTRIES
        )
    return True


SEARCH_ROUTES: RouteTable[SearchProblem, Lists] = RouteTable(
    Route(
        "prefix_filter",
        suits_prefix_filter,
        lambda problem: 0,
        by_prefix_filter,
        pays=prefix_filter_pays,
    ),
    Route(
        "kd_tree",
        lambda problem: problem.points.suits_kd_tree,
        lambda problem: problem.n_queries,  # next to nothing, beside the others
        by_kd_tree,
    ),
    Route(
        "sketched_tiles",
        _has_dense_squares,
        _product_cost,
        by_sketched_tiles,
        pays=_sketched_tiles_pay,
    ),
    Route("tiles", _has_dense_squares, _product_cost, by_tiles, pays=_tiles_pay),
    Route(
        "sparse_tiles",
        _has_sparse_squares,
        _sparse_product_cost,
        by_sparse_tiles,
        pays=_tiles_pay,
    ),
    Route(
        "inverted_index",
        _has_sparse_squares,
        _sparse_product_cost,
        by_inverted_index,
    ),
    Route(
        "sets",
        compares_sets,
        lambda problem: _cost_reaching_auto_work(problem, SETS_ROWS),
        by_sets,
    ),
    Route("scan", lambda problem: True, _scan_cost, by_scan),
    Route("cells", _suits_cells, _cells_cost, by_cells, pays=_cells_pay),
    Route(
        "rare_columns",
        _suits_rare_columns,
        _rare_columns_cost,
        by_rare_columns,
        pays=_rare_columns_pay,
    ),
    Route(
        "nndescent",
        _suits_nndescent,
        lambda problem: 0 if problem.method == "nndescent" else AUTO_WORK,
        by_nndescent,
        pays=_nndescent_pays,
    ),
)
APPROXIMATE_ROUTES = ("cells", "rare_columns", "nndescent")
