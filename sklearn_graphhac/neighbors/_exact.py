"""The exact routes of the search. Of equally near rows, each keeps the lowest."""

from typing import Any

import numpy as np
from scipy import sparse

from . import _nearest
from ._blocks import select_from_blocks, select_from_pairs
from ._low_dimensional import build_kd_tree
from ._neighbors import STAGE
from ._rows import Rows
from ._search_problem import NearestNorms, SearchProblem, SearchResult
from ._sets import search_among_sets
from ._sketches import SketchIndex, Survey, index_without_sketches
from ._sparse import SparseIndex
from ._tiles import TileIndex


def by_kd_tree(problem: SearchProblem) -> NearestNorms:
    """Search a k-d tree of the rows."""
    points, queries, workers = problem.prepared, problem.queries, problem.workers
    found = workers.for_work(problem.n_queries * problem.count).run(
        points.index(build_kd_tree, points.metric.norm, workers).search,
        None if queries is None else Rows(queries),
        problem.count,
        stage=STAGE,
        total=problem.n_queries,
    )
    return NearestNorms(*found)


def survey_of(problem: SearchProblem) -> Survey:
    """Return what samples tell of dense rows."""
    return problem.prepared.index(Survey.of, problem.workers)


def sketch_index(problem: SearchProblem) -> SketchIndex:
    """Return dense rows in tiles of near ones."""
    return problem.prepared.index(SketchIndex, survey_of(problem), problem.workers)


def by_pruned_tiles(problem: SearchProblem) -> NearestNorms | None:
    """Multiply the tiles of dense rows that lower bounds do not rule out."""
    return _search_tiles(sketch_index(problem), problem)


def by_tiles(problem: SearchProblem) -> NearestNorms | None:
    """Multiply all tiles of dense rows."""
    survey, workers = survey_of(problem), problem.workers
    index = problem.prepared.index(index_without_sketches, survey, workers)
    return _search_tiles(index, problem)


def _search_tiles(index: TileIndex, problem: SearchProblem) -> NearestNorms | None:
    if problem.queries is not None and not index.accepts(problem.queries):
        return None
    plan = index.plan(problem.queries, problem.count, problem.workers)
    return NearestNorms(*plan.run(problem.workers, STAGE))


def sparse_index(problem: SearchProblem) -> SparseIndex:
    """Return the index of sparse rows."""
    return problem.prepared.index(SparseIndex)


def by_sparse_tiles(problem: SearchProblem) -> NearestNorms:
    """Multiply tiles for the queries with common columns, and use lists for others."""
    return _search_sparse(problem, may_tile=True)


def by_inverted_index(problem: SearchProblem) -> NearestNorms:
    """Walk the list of rows of each of a query's columns."""
    return _search_sparse(problem, may_tile=False)


def _search_sparse(problem: SearchProblem, *, may_tile: bool) -> NearestNorms:
    found = sparse_index(problem).search(
        problem.queries, problem.count, may_tile, problem.workers, STAGE
    )
    return NearestNorms(*found)


def by_scan(problem: SearchProblem) -> NearestNorms:
    """Measure every pair from its differences."""
    found = problem.workers.run(
        _nearest.search_directly,
        queries=Rows(problem.asked),
        rows=Rows(problem.prepared.rows),
        count=problem.count,
        norm=problem.points.metric.norm,
        skip_self=problem.queries is None,
        stage=STAGE,
        total=problem.n_queries,
    )
    return NearestNorms(*found)


def compares_sets(problem: SearchProblem) -> bool:
    """Whether the distances follow from the numbers of shared nonzero columns."""
    record = problem.points.metric.record
    if record.set_metric is None:
        return False
    if record.is_boolean:
        return True
    return _is_sparse_binary(problem.points.rows) and _is_sparse_binary(problem.asked)


def _is_sparse_binary(rows: Any) -> bool:
    return sparse.issparse(rows) and bool(np.all(rows.data == 1))


def by_sets(problem: SearchProblem) -> SearchResult:
    """Count the members that each query shares with every row."""
    points = problem.prepared
    set_metric = points.metric.record.set_metric
    assert set_metric is not None
    found = search_among_sets(
        points.rows, problem.queries, set_metric, problem.count, problem.workers
    )
    return SearchResult(found)


def by_pairs(problem: SearchProblem) -> SearchResult:
    """Call the user's function once for each pair."""
    return SearchResult(
        select_from_pairs(problem.prepared, problem.count, problem.workers)
    )


def by_blocks(problem: SearchProblem) -> SearchResult:
    """Evaluate the metric's formula on a few queries at a time."""
    points, asked = problem.prepared, problem.asked
    found = select_from_blocks(
        lambda chunk: points.metric.pairwise(asked[chunk], points.rows),
        (problem.n_queries, problem.n_rows),
        problem.count,
        problem.workers,
        skip_self=problem.queries is None,
    )
    return SearchResult(found)
