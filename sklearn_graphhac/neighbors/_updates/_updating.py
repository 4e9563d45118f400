"""Every change of the lists: pose the problem, take a route, merge its answer in.

What a result means is decided here, so that no route can differ from another.
"""

from dataclasses import replace

import numpy as np

from ..._core import Workers
from .._approximate import SAMPLED_ROWS, RecallSample
from .._points import Points
from .._problem import SearchResult
from .._routes import may_approximate
from ._exact import by_pieces, by_products
from ._in_cells import with_members
from ._kept import (
    KeptNeighbors,
    among,
    empty_lists,
    merged,
    radii_of,
    resized,
    take,
    without,
)
from ._problem import ListOptions, UpdateProblem
from ._routes import UPDATE_ROUTES, by_full_search, has_dense_squares
from ._sketches import Sketches, may_sketch

# Cells and sketches are fitted again once the points are so many times as many.
STALE_GROWTH = 2
NO_RADII = np.empty(0)


def search_all_points(
    points: Points, options: ListOptions, workers: Workers
) -> KeptNeighbors:
    """Return the lists of points of which nothing is known."""
    if points.n_points == 1:
        return KeptNeighbors(empty_lists(1, 0), "exact", 1.0, None, n_searched=1)
    everyone = np.arange(points.n_points)
    problem = UpdateProblem(points, everyone, options, workers, NO_RADII)
    return _keep_result(by_full_search(problem), problem)


def add_points(
    kept: KeptNeighbors, points: Points, options: ListOptions, workers: Workers
) -> KeptNeighbors:
    """Return the lists of the points, of which the first have the kept ones."""
    n_old = len(kept.lists.indices)
    batch = np.arange(n_old, points.n_points)
    shape = points.n_points, points.width
    has_outgrown_search = points.n_points >= STALE_GROWTH * kept.n_searched and (
        kept.cells is not None or may_approximate(shape, options.method)
    )
    is_short = _are_short(kept, min(options.count, n_old - 1))
    if has_outgrown_search or is_short.any() or _is_too_rough(kept, options):
        return search_all_points(points, options, workers)
    if len(batch) == 0:
        return kept
    radii = radii_of(kept.lists)
    cells, sketches = kept.cells, kept.sketches
    if cells is not None:
        cells = with_members(cells, points.rows[n_old:], workers)
    if sketches is not None:
        sketches = sketches.appended(points.rows[n_old:], workers)
    kept = replace(kept, cells=cells, sketches=sketches)
    kept = _search_for(batch, radii, kept, points, options, workers)
    return _with_recall(kept, len(batch), points, options, workers)


def drop_points(
    kept: KeptNeighbors,
    places: np.ndarray,
    points: Points,
    options: ListOptions,
    workers: Workers,
) -> KeptNeighbors:
    """Return the lists of the points, which had these places in the kept ones."""
    if points.n_points == 1 or _is_too_rough(kept, options):
        return search_all_points(points, options, workers)
    n_dropped = len(kept.lists.indices) - len(places)
    cells, sketches = kept.cells, kept.sketches
    if cells is not None:
        cells = cells._replace(cell_of=cells.cell_of[places])
    if sketches is not None:
        sketches = sketches.take(places, workers)
    kept = replace(
        kept, lists=among(kept.lists, places), cells=cells, sketches=sketches
    )
    short = np.flatnonzero(_are_short(kept, options.count))
    if len(short):
        kept = _search_for(short, NO_RADII, kept, points, options, workers)
    return _with_recall(kept, n_dropped, points, options, workers)


def _are_short(kept: KeptNeighbors, count: int) -> np.ndarray:
    indices = kept.lists.indices
    if not 0 < count <= indices.shape[1]:
        return np.full(len(indices), count > 0)
    return indices[:, count - 1] < 0


def _is_too_rough(kept: KeptNeighbors, options: ListOptions) -> bool:
    """Whether the lists are approximate, and the options have since ruled that out."""
    needs_exact = options.method == "exact" or options.min_recall == 1
    return needs_exact and kept.method != "exact"


def _search_for(
    batch: np.ndarray,
    radii: np.ndarray,
    kept: KeptNeighbors,
    points: Points,
    options: ListOptions,
    workers: Workers,
) -> KeptNeighbors:
    """Give the batch new lists, and enter it into those that have radii."""
    points = replace(points, cells=kept.cells)
    kept = _with_sketches(kept, points, workers)
    problem = UpdateProblem(points, batch, options, workers, radii, kept.sketches)
    update = UPDATE_ROUTES.run(problem)
    if isinstance(update, SearchResult):
        return _keep_result(update, problem)
    length = problem.length
    lists = resized(kept.lists, points.n_points, length)
    lists.indices[batch], lists.distances[batch] = merged(
        update.of_batch, length=length
    )
    others = update.others
    is_beyond = update.of_others.distances > radii[others, None]
    lists.indices[others], lists.distances[others] = merged(
        take(lists, others), without(update.of_others, is_beyond), length=length
    )
    return replace(kept, lists=lists)


def _keep_result(result: SearchResult, problem: UpdateProblem) -> KeptNeighbors:
    points = problem.points
    lists = merged(result.neighbors, length=problem.length)
    kept = KeptNeighbors(
        lists, result.method, result.recall, result.cells, points.n_points
    )
    return _with_sketches(kept, points, problem.workers)


def _with_sketches(
    kept: KeptNeighbors, points: Points, workers: Workers
) -> KeptNeighbors:
    if not may_sketch(points) or kept.cells is not None:
        return replace(kept, sketches=None)
    sketches = kept.sketches
    if sketches is not None and points.n_points < STALE_GROWTH * sketches.n_fitted:
        return kept
    return replace(kept, sketches=Sketches.fit(points, radii_of(kept.lists), workers))


def _with_recall(
    kept: KeptNeighbors,
    n_changed: int,
    points: Points,
    options: ListOptions,
    workers: Workers,
) -> KeptNeighbors:
    """Estimate the recall of approximate lists, and search again if it is too low.

    The sample costs as much as an exact update of as many points, and waits for those.
    """
    if kept.method == "exact":
        return kept
    n_unsampled = kept.n_unsampled + n_changed
    if n_unsampled < min(SAMPLED_ROWS, points.n_points / 100):
        return replace(kept, n_unsampled=n_unsampled)
    generator = np.random.default_rng([options.seed, points.n_points])
    rows = generator.permutation(points.n_points)[:SAMPLED_ROWS]
    problem = UpdateProblem(points, rows, options, workers, NO_RADII, kept.sketches)
    update = by_products(problem) if has_dense_squares(problem) else by_pieces(problem)
    count = options.count
    radii = update.of_batch.distances[:, count - 1]
    sample = RecallSample(rows, np.full(len(rows), count), radii)
    recall = sample.recall(kept.lists.distances[rows, :count])
    if recall < options.min_recall:
        return search_all_points(points, options, workers)
    return replace(kept, recall=recall, n_unsampled=0)
