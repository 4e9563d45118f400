"""Search new rows in the cells of an approximate fit."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._core import Workers
from .._cells import Codes, TransformedMatrix
from .._metric import MatrixView, has_moderate_rows, hash_rows
from .._points import Points
from .._problem import SearchProblem, SearchResult
from .._rescaling import LARGEST_QUERY
from ._inverted_file import InvertedFile

# The cells that a new row probes, and the margin of its signs, in standard errors.
QUERY_PROBES = 48
QUERY_MARGIN = 2.5


def search_new_rows(problem: SearchProblem) -> SearchResult | None:
    """Return None if they do not fit the scale of the cells."""
    points = problem.points
    count = problem.count
    workers = problem.workers
    assert points.cells is not None
    scale = points.cells.scale
    stored: Any = problem.new_rows if points.is_raw else problem.queries
    if sparse.issparse(stored):
        stored = stored.toarray()
    if points.is_raw and not has_moderate_rows(stored):
        return None
    if not points.is_raw and not np.abs(stored).max() * scale < LARGEST_QUERY:
        return None
    index = points.index(_inverted_file, points, workers)
    asked = TransformedMatrix.of(stored, points.metric, points.is_raw, scale)
    queries = index.rows.beside(asked, workers)
    candidates = index.search(queries, count, QUERY_PROBES, QUERY_MARGIN, workers)
    _add_equal_rows(candidates, points, stored, workers)
    found = index.measure(asked, candidates, count, workers)
    unfilled = np.flatnonzero(found.indices[:, -1] < 0)
    if len(unfilled):
        sure = index.search_surely(queries.take(unfilled), count, np.inf, workers)
        found.indices[unfilled] = sure.indices
        found.distances[unfilled] = sure.distances
    if found.indices.min() < 0:  # some square has overflowed float32
        return None
    return SearchResult(found, "approximate")


def _inverted_file(_: np.ndarray, points: Points, workers: Workers) -> InvertedFile:
    assert points.cells is not None
    rows = Codes.of(points.transformed(points.cells.scale), workers)
    return InvertedFile(rows, points.metric, points.cells)


def _add_equal_rows(
    indices: np.ndarray, points: Points, stored: np.ndarray, workers: Workers
) -> None:
    """Among near-copies, the codes could miss the very row that was asked for."""
    known, places = points.index(_sorted_hashes, workers)
    hashes = workers.run(hash_rows, MatrixView(stored))
    ranks = np.searchsorted(known, hashes).clip(max=len(known) - 1)
    is_missed = (known[ranks] == hashes) & (indices != places[ranks, None]).all(axis=1)
    indices[is_missed, -1] = places[ranks[is_missed]]


def _sorted_hashes(rows: np.ndarray, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
    return np.unique(workers.run(hash_rows, MatrixView(rows)), return_index=True)
