"""Approximate neighbours from pynndescent, which is imported only here, on demand.

It runs NN-descent, from "Efficient K-Nearest Neighbor Graph Construction for Generic
Similarity Measures". It works in float32, caps cosine distances, and marks unfilled
slots in ways that depend on the metric. So it gets centred, scaled rows under a plain
norm wherever that is possible, and only its indices are used.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._core import Workers, lock_of, logger, renumber, stored_values
from .._lists import Lists
from .._metric import MetricRecord, Norm
from .._metric_rows import MetricRows
from .._problem import SearchProblem
from .._rescaling import Rescaling, row_chunks, squares
from ._recall import RecallSample

# It is asked for these multiples of the neighbours in turn, until the recall holds.
FACTORS = (1, 2, 4)
# Its thresholds are absolute, and suit neighbours at distances of 1 or more.
LARGEST_COORDINATE = 2.0**20
# Neighbours nearer than this share of a row's length are lost in float32's rounding,
# so such a row is searched exactly.
RESOLUTION = 2.0**-16
announced: set[tuple[str, bool]] = set()


def by_nndescent(problem: SearchProblem) -> Lists | None:
    """Return None if even the longest lists do not reach the recall."""
    count = problem.count
    generator = np.random.default_rng(problem.seed)
    problem.points.indexes.clear()  # choosing the route may have left an index
    problem = replace(problem, points=problem.points.prepared())
    quiet = Workers(problem.workers.n_threads)

    def true_distances(rows: np.ndarray, count: int) -> np.ndarray:
        queries = problem.points.take(rows)
        return problem.search_exactly(problem.points, queries, count, quiet).distances

    steering, reporting = RecallSample.draw_two(problem, generator, true_distances)
    for factor in FACTORS:
        if factor * count >= problem.n_rows - 1:
            break
        longer = search_by_nndescent(problem, factor * count)
        nearest = np.argsort(longer.distances, kind="stable")[:, :count]
        indices = np.take_along_axis(longer.indices, nearest, 1)
        distances = np.take_along_axis(longer.distances, nearest, 1)
        if steering.assured_recall(distances[steering.rows]) >= problem.min_recall:
            recall = reporting.recall(distances[reporting.rows])
            return Lists(indices, distances, method="nndescent", recall=recall)
    return None


def search_by_nndescent(problem: SearchProblem, count: int) -> Lists:
    """Take only the indices from pynndescent, and redo the rows that it cannot see."""
    points = problem.points
    workers = problem.workers
    indices, resolutions = propose(points, count, workers, problem.seed)
    is_unfilled = (indices < 0).any(axis=1)
    indices[is_unfilled] = 0
    vertices = np.repeat(np.arange(len(indices), dtype=np.int32), count)
    distances = points.measure(vertices, indices.ravel(), workers).reshape(-1, count)
    lists = Lists(indices, distances)

    doubtful = np.flatnonzero(is_unfilled | (lists.radii < resolutions))
    if len(doubtful):
        lists.put(doubtful, problem.exact_lists(doubtful, count))
    return lists


def propose(
    points: MetricRows, count: int, workers: Workers, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return neighbours (-1 for none), and the least distance each row resolves."""
    data, resolutions = _in_float32(points, workers)
    record = points.metric.record
    name = str(record.pynndescent_name)
    if sparse.issparse(data) and record.is_angular:
        name = "cosine"  # its angular trees split sparse rows far better
    # Numba's default threading layer aborts when two threads enter it.
    with lock_of(propose), workers.progress("Finding neighbours (pynndescent)", 1):
        _announce(name, sparse.issparse(data))
        import numba
        from pynndescent import NNDescent

        threads_before = numba.get_num_threads()
        try:
            with warnings.catch_warnings():
                # The caller searches those rows again.
                warnings.filterwarnings("ignore", "Failed to correctly find")
                indices, distances = NNDescent(
                    data,
                    metric=name,
                    n_neighbors=count + 1,
                    random_state=seed,
                    n_jobs=min(workers.n_threads, threads_before),
                ).neighbor_graph
        finally:
            numba.set_num_threads(threads_before)
    found = Lists(indices, distances).without_self(np.arange(len(indices)))
    return found.indices.astype(np.int32), resolutions


def _announce(name: str, is_sparse: bool) -> None:
    if (name, is_sparse) not in announced:
        announced.add((name, is_sparse))
        logger.warning(
            "Starting pynndescent, which may first compile for some minutes. "
            "neighbor_search='exact' needs no compilation."
        )


def _in_float32(points: MetricRows, workers: Workers) -> tuple[Any, np.ndarray]:
    rows: Any = points.rows
    n_rows = rows.shape[0]
    if points.metric.norm is None:
        return _without_loss(rows, points.metric.record), np.zeros(n_rows)
    if sparse.issparse(rows):
        scale = LARGEST_COORDINATE / (abs(rows.data).max(initial=0) or 1)
        data = _narrow(rows * scale)
        lengths = np.sqrt(rows.power(2).sum(axis=1))
    else:
        rescaling = Rescaling.fit(rows, LARGEST_COORDINATE)
        scale = rescaling.scale
        data = np.empty(rows.shape, np.float32)
        lengths = np.empty(n_rows)
        for chunk in row_chunks(rows):
            data[chunk] = rescaled = rescaling.apply(rows[chunk])
            lengths[chunk] = np.sqrt(squares(rescaled)) / scale
    resolution = np.maximum(lengths * RESOLUTION, 1e-3 / scale)
    is_squared = points.metric.norm == Norm.SQUARED
    return data, points.metric.from_norms(resolution**2 if is_squared else resolution)


def _without_loss(rows: Any, record: MetricRecord) -> Any:
    """Recode or rescale rows, as far as their metric allows, before the cast."""
    values = stored_values(rows)
    if record.is_boolean:
        values = values != 0
    elif record.compares_values:
        places = renumber(values)
        # Consecutive bit patterns give float32 a billion distinct values; 0 stays.
        first_pattern = np.float32(1).view(np.int32)
        patterns = first_pattern + places.reshape(values.shape).astype(np.int32)
        values = np.where(values == 0, 0, patterns.view(np.float32))
    else:
        values = values / (np.abs(values).max() or 1)
    if sparse.issparse(rows):
        return _narrow(
            sparse.csr_array((values, rows.indices, rows.indptr), rows.shape)
        )
    return values.astype(np.float32)


def _narrow(rows: sparse.csr_array) -> sparse.csr_matrix:
    data = sparse.csr_matrix(rows, dtype=np.float32)
    data.indices = data.indices.astype(np.int32)
    data.indptr = data.indptr.astype(np.int32)
    return data
