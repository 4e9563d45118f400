"""The exact routes for dense rows."""

from ..._core import Workers
from .._kernels import KdIndex
from .._lists import STAGE, Lists
from .._metric import MatrixView
from .._metric_rows import MetricRows
from .._problem import SearchProblem
from ._sketches import SketchIndex, index_without_sketches
from ._tiles import TileIndex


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


def sketch_index(problem: SearchProblem) -> SketchIndex:
    """Return dense rows in tiles of near ones."""
    return problem.prepared.index(SketchIndex, problem.workers)


def by_tiles(problem: SearchProblem) -> Lists | None:
    """Multiply the tiles of dense rows that lower bounds do not rule out."""
    return _search_tiles(sketch_index(problem), problem)


def by_unpruned_tiles(problem: SearchProblem) -> Lists | None:
    """Multiply all tiles of dense rows."""
    index = problem.prepared.index(index_without_sketches, problem.workers)
    return _search_tiles(index, problem)


def _search_tiles(index: TileIndex, problem: SearchProblem) -> Lists | None:
    if problem.queries is not None and not index.accepts(problem.queries):
        return None
    schedule = index.schedule(
        problem.queries, problem.count, problem.workers, problem.radius_as_norm
    )
    schedule.search.skip_masked(problem.masks)
    return problem.answer(*schedule.run(problem.workers, STAGE))
