"""Sorted lists of neighbours that outlast a search, and every change of them.

Invariant: a list holds every point that is nearer than its last entry, or after an
approximate search nearly every one. Entries that were removed leave empty places at its
end, and no farther point may fill those: an unknown one could lie between.

What a result means is decided here, so that no route can differ from another.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._core import Stored, Workers
from .._approximate import RECALL_ROWS, RecallSample
from .._cells import Codes, TransformedMatrix, nearest_cells
from .._exact_dense import TileIndex
from .._lists import Cells, Lists
from .._metric_rows import MetricRows
from .._problem import SearchOptions
from .._rescaling import LARGEST_QUERY
from .._routes import may_approximate
from ._routes import (
    UPDATE_ROUTES,
    UpdateProblem,
    by_full_search,
    by_pieces,
    by_products,
    index_of,
    suits_tiles,
)

# Cells and tiles are fitted again once the points are so many times as many.
STALE_GROWTH = 2
NO_RADII = np.empty(0)


@dataclass(frozen=True)
class SearchState(Stored):
    """What an update starts from: the lists, and how stale their aids have become."""

    lists: Lists
    n_searched: int  # the points of the last full search
    n_unsampled: int = 0  # those that came or went since the recall was estimated
    # The points in tiles, and how many they were when those were fitted.
    tiles: TileIndex | None = field(default=None, compare=False)
    n_tiled: int = field(default=0, compare=False)


def update_lists(
    state: SearchState | None,
    places: np.ndarray,
    points: MetricRows,
    count: int,
    options: SearchOptions,
    workers: Workers,
) -> SearchState:
    """Return the lists of points that were either added to, or taken from, the old.

    The first points had these places in the state. Without a state, all are searched.
    """
    everyone = np.arange(points.n_points)
    problem = UpdateProblem(points, count, options, workers, everyone, NO_RADII)
    needs_exact = options.method == "exact" or options.min_recall == 1
    if state is None or (needs_exact and state.lists.method != "exact"):
        return _search_all(problem)
    if np.array_equal(places, np.arange(len(state.lists.indices))):
        return _add_points(state, problem)
    return _drop_points(state, places, problem)


def _search_all(problem: UpdateProblem) -> SearchState:
    if problem.points.n_points == 1:
        return SearchState(Lists.empty(1, 0), n_searched=1)
    return _state_of(by_full_search(problem), problem)


def _state_of(found: Lists, problem: UpdateProblem) -> SearchState:
    lists = replace(found.nearest(problem.length, problem.workers), reach=0.0)
    return _with_tiles(SearchState(lists, problem.points.n_points), problem)


def _add_points(state: SearchState, problem: UpdateProblem) -> SearchState:
    points = problem.points
    lists, tiles = state.lists, state.tiles
    n_old = len(lists.indices)
    has_outgrown_search = points.n_points >= STALE_GROWTH * state.n_searched and (
        lists.cells is not None
        or may_approximate((points.n_points, points.width), problem.options.method)
    )
    if has_outgrown_search or len(_short_ones(lists, min(problem.count, n_old - 1))):
        return _search_all(problem)
    batch = np.arange(n_old, points.n_points)
    if len(batch) == 0:
        return state
    rows = points.rows[n_old:]
    if lists.cells is not None:
        lists = replace(lists, cells=_with_members(lists.cells, rows, problem.workers))
    if tiles is not None and tiles.accepts(rows):
        tiles = tiles.extended(points.rows, problem.workers)
    else:
        tiles = None
    state = replace(state, lists=lists, tiles=tiles)
    state = _search_for(state, replace(problem, batch=batch, radii=_radii_of(lists)))
    return _with_recall(state, len(batch), problem)


def _drop_points(
    state: SearchState, places: np.ndarray, problem: UpdateProblem
) -> SearchState:
    if len(places) == 1:
        return _search_all(problem)
    n_old = len(state.lists.indices)
    numbers = np.full(n_old, -1, np.int32)
    numbers[places] = np.arange(len(places))
    lists = state.lists.take(places).renamed(numbers)
    is_gone = lists.indices < 0
    lists.drop(is_gone)
    changed = np.flatnonzero(is_gone.any(axis=1))
    lists.put(changed, lists.take(changed).nearest(lists.length, problem.workers))
    if lists.cells is not None:
        lists = replace(lists, cells=lists.cells.take(places))
    tiles = state.tiles and state.tiles.reduced(problem.points.rows, places)
    state = replace(state, lists=lists, tiles=tiles)
    if len(short := _short_ones(lists, problem.count)):
        state = _search_for(state, replace(problem, batch=short))
    return _with_recall(state, n_old - len(places), problem)


def _short_ones(lists: Lists, count: int) -> np.ndarray:
    return np.flatnonzero(
        np.count_nonzero(lists.indices[:, :count] >= 0, axis=1) < count
    )


def _radii_of(lists: Lists) -> np.ndarray:
    """A list that holds all other points lacks none at any distance."""
    holds_all = np.count_nonzero(lists.indices >= 0, axis=1) == len(lists.indices) - 1
    return np.where(holds_all, np.inf, lists.radii)


def _with_members(cells: Cells, rows: np.ndarray, workers: Workers) -> Cells | None:
    """Put more rows into the cells. Return None if they do not fit their scale."""
    if not float(np.abs(rows).max()) * cells.scale < LARGEST_QUERY:
        return None
    codes = Codes.of(TransformedMatrix.scaled(rows, cells.scale), workers)
    nearest = nearest_cells(codes, cells.centers, 1, workers)[:, 0]
    return cells._replace(cell_of=np.concatenate([cells.cell_of, nearest]))


def _search_for(state: SearchState, problem: UpdateProblem) -> SearchState:
    """Give the batch new lists, and enter it into those that have radii."""
    state = _with_tiles(state, problem)
    points = problem.points.after_search(state.lists)
    update = UPDATE_ROUTES.run(replace(problem, points=points, tiles=state.tiles))
    if isinstance(update, Lists):
        return _state_of(update, problem)
    of_batch, others, of_others = update
    lists = state.lists.extended(points.n_points, problem.length)
    lists.drop(problem.batch)
    lists.merge(of_batch, problem.batch, problem.workers)
    of_others.drop(of_others.distances > problem.radii[others, None])
    lists.merge(of_others, others, problem.workers)
    return replace(state, lists=lists)


def _with_tiles(state: SearchState, problem: UpdateProblem) -> SearchState:
    points = problem.points
    if not suits_tiles(points):
        return replace(state, tiles=None)
    if state.tiles is not None and points.n_points < STALE_GROWTH * state.n_tiled:
        return state
    tiles = index_of(points, problem.workers)
    return replace(state, tiles=tiles, n_tiled=points.n_points)


def _with_recall(
    state: SearchState, n_changed: int, problem: UpdateProblem
) -> SearchState:
    """Estimate the recall of approximate lists, and search again if it is too low.

    The sample costs as much as an exact update of as many points, and waits for those.
    """
    points, count, lists = problem.points, problem.count, state.lists
    if lists.method == "exact":
        return state
    n_unsampled = state.n_unsampled + n_changed
    if n_unsampled < min(RECALL_ROWS, points.n_points / 100):
        return replace(state, n_unsampled=n_unsampled)
    generator = np.random.default_rng([problem.options.seed, points.n_points])
    rows = generator.permutation(points.n_points)[:RECALL_ROWS]
    search = by_products if points.has_dense_squares else by_pieces
    exact = replace(points, min_recall=1.0)
    true = search(
        replace(problem, points=exact, batch=rows, tiles=state.tiles)
    ).of_batch
    radii = np.sort(true.distances)[:, count - 1]
    sample = RecallSample(rows, np.full(len(rows), count), radii)
    recall = sample.recall(lists.distances[rows, :count])
    if recall < problem.options.min_recall:
        return _search_all(problem)
    return replace(state, lists=replace(lists, recall=recall), n_unsampled=0)
