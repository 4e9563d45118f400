"""The exact routes for dense rows."""

from ..._core import Workers
from .._kernels import KdIndex
from .._lists import STAGE, Lists
from .._metric import MatrixView
from .._metric_rows import MetricRows
from .._problem import SearchProblem
from .._rescaling import LARGEST_VALUE, Rescaling
from ._sketches import Sketcher, may_repay_sketches
from ._tiles import TileIndex, TileSchedule


def build_kd_tree(points: MetricRows, workers: Workers) -> KdIndex:
    """Return the tree of prepared rows that suit one."""
    rows = points.rows
    return workers.for_work(rows.size).run(
        KdIndex, MatrixView(rows), points.metric.norm
    )


def by_kd_tree(problem: SearchProblem) -> Lists:
    """Search a k-d tree of the rows."""
    queries = problem.queries
    workers = problem.workers
    found = workers.for_work(problem.n_queries * problem.count).run(
        problem.prepared.index(build_kd_tree, workers).search,
        None if queries is None else MatrixView(queries),
        problem.count,
        stage=STAGE,
        total=problem.n_queries,
    )
    return problem.answer(*found)


def _rescaling(points: MetricRows) -> Rescaling:
    return Rescaling.fit(points.rows, LARGEST_VALUE)


def _sketcher(points: MetricRows) -> Sketcher:
    return Sketcher.fit(points.rows, points.index(_rescaling))


def plain_index(points: MetricRows, workers: Workers) -> TileIndex:
    """Return prepared rows in tiles of near ones."""
    return TileIndex.fit(points.rows, points.index(_rescaling), None, workers)


def sketched_index(points: MetricRows, workers: Workers) -> TileIndex:
    """Return the same with sketches."""
    sketcher = points.index(_sketcher)
    return TileIndex.fit(points.rows, sketcher.rescaling, sketcher, workers)


def sketches_pay(points: MetricRows, square: float) -> bool:
    """Whether they speed up a search of prepared rows, within a squared radius."""
    if not may_repay_sketches(points.n_points, points.width):
        return False
    return points.index(_sketcher).rules_out_pairs(square)


def fastest_index(points: MetricRows, square: float, workers: Workers) -> TileIndex:
    """Return the index that such a search takes."""
    build = sketched_index if sketches_pay(points, square) else plain_index
    return points.index(build, workers)


def by_tiles(problem: SearchProblem) -> Lists | None:
    """Compare the codes of the rows that lower bounds do not rule out."""
    return _search_tiles(problem.prepared.index(plain_index, problem.workers), problem)


def by_sketched_tiles(problem: SearchProblem) -> Lists | None:
    """Do the same, but compare the codes of their sketches first."""
    index = problem.prepared.index(sketched_index, problem.workers)
    return _search_tiles(index, problem)


def _search_tiles(index: TileIndex, problem: SearchProblem) -> Lists | None:
    queries = problem.queries
    if queries is not None and not index.accepts(queries):
        return None
    rows = asked = index.tiling
    if queries is not None:
        asked = index.tile_queries(queries, problem.workers)
    lists = index.lists_for(asked, problem.count, problem.radius_as_norm)
    schedule = TileSchedule.by_balls(
        asked, rows, lists, lists if queries is None else None
    )
    schedule.search.skip_masked(problem.masks)
    return problem.answer(*schedule.run(problem.workers, STAGE))
