"""Search new rows in the cells of an approximate fit."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._core import Workers
from .._cells import CellSearch, Codes, InvertedFile, TransformedMatrix, nearest_cells
from .._lists import Lists
from .._metric import MatrixView, has_moderate_rows, hash_rows
from .._metric_rows import MetricRows
from .._problem import SearchProblem
from .._rescaling import LARGEST_QUERY

# The cells that a new row probes, and the margin of its signs, in standard errors.
QUERY_PROBES = 48
QUERY_MARGIN = 2.5


def search_new_rows(problem: SearchProblem) -> Lists | None:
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
    index = points.index(inverted_file, workers)
    asked = TransformedMatrix.of(stored, points.metric, points.is_raw, scale)
    queries = index.rows.beside(asked, workers)
    search = CellSearch(index, queries, count, workers)
    probed = nearest_cells(queries, points.cells.centers, QUERY_PROBES, workers)
    search.probe(probed, QUERY_MARGIN)
    _add_equal_rows(search.candidates.indices, points, stored, workers)
    found = search.measure()
    unfilled = np.flatnonzero(found.indices[:, -1] < 0)
    if len(unfilled):
        found.put(unfilled, index.search_surely(queries.take(unfilled), count, workers))
    if found.indices.min() < 0:  # some square has overflowed float32
        return None
    return replace(found, method="approximate")


def inverted_file(points: MetricRows, workers: Workers) -> InvertedFile:
    """Encode points that have cells."""
    assert points.cells is not None
    rows = Codes.of(points.transformed(points.cells.scale), workers)
    return InvertedFile(rows, points.metric, points.cells)


def _add_equal_rows(
    indices: np.ndarray, points: MetricRows, stored: np.ndarray, workers: Workers
) -> None:
    """Among near-copies, the codes could miss the very row that was asked for."""
    known, places = points.index(_sorted_hashes, workers)
    hashes = workers.run(hash_rows, MatrixView(stored))
    ranks = np.searchsorted(known, hashes).clip(max=len(known) - 1)
    is_missed = (known[ranks] == hashes) & (indices != places[ranks, None]).all(axis=1)
    indices[is_missed, -1] = places[ranks[is_missed]]


def _sorted_hashes(
    points: MetricRows, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    return np.unique(workers.run(hash_rows, MatrixView(points.rows)), return_index=True)
