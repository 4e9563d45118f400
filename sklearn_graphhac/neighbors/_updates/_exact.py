"""The exact routes of an update. They copy only a piece of the points at a time."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from ..._core import serial_blas
from .._exact_dense import BatchSearch
from .._metric import MatrixView
from .._neighbors import STAGE, Neighbors
from .._points import Points
from .._rescaling import LARGEST_VALUE, Rescaling
from .._search import search_exactly
from ._kept import empty_lists, merged, take, without
from ._problem import Update, UpdateProblem
from ._sketches import Bounds

# A piece of the points holds about so many values.
PIECE_VALUES = 1 << 22


def by_products(problem: UpdateProblem) -> Update:
    """Multiply the batch with all dense rows, or their sketches, once for both ways."""
    points = problem.points
    workers = problem.workers
    sketches = problem.sketches
    bounds_of: Callable[[np.ndarray], Bounds]
    if sketches is not None and sketches.values is not None:
        rescaling = sketches.sketcher.rescaling
        bounds_of = sketches.bounds
    else:
        rescaling = Rescaling.fit(points.rows, LARGEST_VALUE)
        bounds_of = partial(
            Bounds.of_rows, points.rows, rescaling=rescaling, workers=workers
        )
    search = BatchSearch(
        MatrixView(points.rows),
        problem.batch.astype(np.int32),
        bounds_of(problem.batch),
        rescaling.scale,
        problem.length,
        points.metric.enclosing_norms(problem.radii),
    )
    with serial_blas:
        for piece in _pieces(problem, points.n_points):
            bounds = bounds_of(np.arange(piece.start, piece.stop))
            workers.run(search.visit, bounds, piece.start)
    indices, squares = search.lists_of_rows
    others = np.flatnonzero(indices[:, 0] >= 0)
    return Update(
        Neighbors.from_norms(*search.lists_of_batch, points.metric),
        others,
        Neighbors.from_norms(indices[others], squares[others], points.metric),
    )


def by_pieces(problem: UpdateProblem) -> Update:
    """Search for the batch in each piece, and for each piece in the batch."""
    points = problem.points
    batch = Points(points.rows[problem.batch], points.metric)
    return Update(_search_for_batch(problem, batch), *_search_in_batch(problem, batch))


def _search_for_batch(problem: UpdateProblem, batch: Points) -> Neighbors:
    points = problem.points
    nearest = empty_lists(batch.n_points, problem.length)
    for piece in _pieces(problem, points.n_points):
        among = Points(points.rows[piece], points.metric)
        count = min(problem.length + 1, among.n_points)  # a row may find itself
        found = search_exactly(among, batch.rows, count, problem.workers.quiet())
        found = found._replace(indices=found.indices + piece.start)
        found = without(found, found.indices == problem.batch[:, None])
        nearest = merged(nearest, found, length=problem.length)
    return nearest


def _search_in_batch(
    problem: UpdateProblem, batch: Points
) -> tuple[np.ndarray, Neighbors]:
    """Few points have any of the batch within their radius. Only they get a list."""
    rows = problem.points.rows
    workers = problem.workers.quiet()
    count = min(problem.length, batch.n_points)
    others = [np.empty(0, np.int64)]
    lists = [empty_lists(0, count)]
    for piece in _pieces(problem, len(problem.radii)):
        found = search_exactly(batch, rows[piece], 1, workers)
        near = np.flatnonzero(found.distances[:, 0] <= problem.radii[piece])
        found = take(found, near)
        if len(near) == 0:
            continue
        if count > 1:
            found = search_exactly(batch, rows[piece.start + near], count, workers)
        others.append(piece.start + near)
        lists.append(found._replace(indices=problem.batch[found.indices]))
    indices, distances = zip(*lists, strict=True)
    return np.concatenate(others), Neighbors(np.vstack(indices), np.vstack(distances))


def _pieces(problem: UpdateProblem, n_rows: int) -> Iterator[slice]:
    rows = problem.points.rows
    n_values = rows.nnz if sparse.issparse(rows) else rows.size
    length = max(1, PIECE_VALUES * rows.shape[0] // max(n_values, 1))
    return problem.workers.chunks(n_rows, length, STAGE)
