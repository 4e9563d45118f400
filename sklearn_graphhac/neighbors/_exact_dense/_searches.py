"""The exact routes for dense rows, and the scans that serve any rows."""

from .._metric import MatrixView
from .._neighbors import STAGE
from .._problem import NearestNorms, SearchProblem, SearchResult
from ._blocks import select_from_blocks, select_from_pairs
from ._kernels import search_directly
from ._low_dimensional import build_kd_tree
from ._sketches import SketchIndex, index_without_sketches
from ._tiles import TileIndex


def by_kd_tree(problem: SearchProblem) -> NearestNorms:
    """Search a k-d tree of the rows."""
    points = problem.prepared
    queries = problem.queries
    workers = problem.workers
    found = workers.for_work(problem.n_queries * problem.count).run(
        points.index(build_kd_tree, points.metric.norm, workers).search,
        None if queries is None else MatrixView(queries),
        problem.count,
        stage=STAGE,
        total=problem.n_queries,
    )
    return NearestNorms(*found)


def sketch_index(problem: SearchProblem) -> SketchIndex:
    """Return dense rows in tiles of near ones."""
    return problem.prepared.index(SketchIndex, problem.workers)


def by_tiles(problem: SearchProblem) -> NearestNorms | None:
    """Multiply the tiles of dense rows that lower bounds do not rule out."""
    return _search_tiles(sketch_index(problem), problem)


def by_unpruned_tiles(problem: SearchProblem) -> NearestNorms | None:
    """Multiply all tiles of dense rows."""
    index = problem.prepared.index(index_without_sketches, problem.workers)
    return _search_tiles(index, problem)


def _search_tiles(index: TileIndex, problem: SearchProblem) -> NearestNorms | None:
    if problem.queries is not None and not index.accepts(problem.queries):
        return None
    schedule = index.schedule(
        problem.queries, problem.count, problem.workers, problem.radius_as_norm
    )
    schedule.search.skip_masked(problem.masks)
    return NearestNorms(*schedule.run(problem.workers, STAGE))


def by_scan(problem: SearchProblem) -> NearestNorms:
    """Measure every pair from its differences."""
    found = problem.workers.run(
        search_directly,
        queries=MatrixView(problem.asked),
        rows=MatrixView(problem.prepared.rows),
        count=problem.count,
        norm=problem.points.metric.norm,
        skip_self=problem.queries is None,
        stage=STAGE,
        total=problem.n_queries,
    )
    return NearestNorms(*found)


def by_pairs(problem: SearchProblem) -> SearchResult:
    """Call the user's function once for each pair."""
    return SearchResult(
        select_from_pairs(problem.prepared, problem.count, problem.workers)
    )


def by_blocks(problem: SearchProblem) -> SearchResult:
    """Evaluate the metric's formula on a few queries at a time."""
    points = problem.prepared
    asked = problem.asked
    found = select_from_blocks(
        lambda chunk: points.metric.pairwise(asked[chunk], points.rows),
        (problem.n_queries, problem.n_rows),
        problem.count,
        problem.workers,
        skip_self=problem.queries is None,
    )
    return SearchResult(found)
