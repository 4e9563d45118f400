"""The exact routes for sparse rows and for sets."""

from typing import Any

import numpy as np
from scipy import sparse

from .._neighbors import STAGE
from .._problem import NearestNorms, SearchProblem, SearchResult
from ._index import SparseIndex
from ._sets import search_among_sets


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
        problem.queries, problem.count, may_tile, problem.workers, STAGE, problem.masks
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
