"""Every search for neighbours: prepare the problem, take a route, finish its answer.

What a result means is decided here and in ``_problem.py``, so that no route can differ
from another.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from .._core import Workers, as_dense, logger
from ._exact_sparse import prefix_filter_pays, suits_prefix_filter
from ._lists import Lists
from ._metric import WITH_MISSING, Matrix, Metric, Norm, arcs, has_nan, on_unit_sphere
from ._metric_rows import MetricRows, chords
from ._problem import SearchOptions, SearchProblem
from ._rescaling import sample
from ._routes import APPROXIMATE_ROUTES, SEARCH_ROUTES, may_approximate, prunes_within

# An exact search that costs more than this, about half a minute, is announced.
SLOW_WORK = 4e12
# No result depends on that estimate, so its trial searches only so many tiles.
ANNOUNCING_TILES = 4
# One row in so many, and no more rows than these, tell whether a radius leaves most
# lists short.
LEAST_SPACING = 15
MOST_SAMPLED_ROWS = 1000


def search_neighbors(
    points: MetricRows,
    count: int,
    options: SearchOptions,
    workers: Workers,
    radius: float = np.inf,
    masks: np.ndarray | None = None,
) -> Lists:
    """Return the ``count`` nearest other vertices of each, perhaps within a radius."""
    record = points.metric.record
    is_supported = record.pynndescent_name or record.is_on_sphere
    if options.method == "nndescent" and not is_supported:
        raise ValueError(
            "neighbor_search='nndescent' does not support "
            f"metric={points.metric.name!r}. Use neighbor_search='exact'."
        )
    # An index is as large as the rows, so it is only kept once predict needs it.
    points = replace(points, indexes={})
    problem = SearchProblem(
        points,
        count,
        workers,
        search_exactly,
        **options._asdict(),
        radius=radius,
        masks=masks,
    )
    _announce_if_slow(problem)
    lists = _solve(problem)
    if radius < np.inf:
        lists.drop(lists.distances > radius)
    return replace(lists, reach=radius)


def skips_masked_pairs(points: MetricRows, options: SearchOptions) -> bool:
    """Whether the routes that are likely to run heed ``SearchProblem.masks``."""
    if points.metric.norm != Norm.SQUARED or options.method == "nndescent":
        return False
    if sparse.issparse(points.rows):
        return not _tries_rare_columns(_trial_problem(points, options))
    shape = points.n_points, points.width
    return not (points.suits_kd_tree or may_approximate(shape, options.method))


def radius_pays(points: MetricRows, radius: float, options: SearchOptions) -> bool:
    """Whether a sample says that a search is much faster within this radius."""
    problem = _trial_problem(points, options, radius)
    # The nearer a pair is, the sooner the rare columns show it.
    if _tries_rare_columns(problem):
        return True
    if suits_prefix_filter(problem):
        return prefix_filter_pays(problem)
    if not points.has_dense_squares:
        return False
    # A row with a neighbour in so thin a sample has enough to fill its list. The radius
    # then bounds its search no better than its last neighbour does.
    n_sampled = np.clip(points.n_points // LEAST_SPACING, 2, MOST_SAMPLED_ROWS)
    places = np.sort(sample(np.arange(points.n_points), n_sampled))
    sampled = MetricRows(points.take(places), points.metric)
    nearest = search_exactly(sampled, None, 1, Workers()).distances
    return bool(np.median(nearest) > radius)


def _trial_problem(
    points: MetricRows, options: SearchOptions, radius: float = np.inf
) -> SearchProblem:
    """Return a problem that only serves to tell which route would run."""
    points = replace(points, indexes={})
    return SearchProblem(
        points, 1, Workers(), search_exactly, **options._asdict(), radius=radius
    )


def _tries_rare_columns(problem: SearchProblem) -> bool:
    route = SEARCH_ROUTES.routes["rare_columns"]
    return route.applies(problem) and SEARCH_ROUTES.choose(problem) is route


def search_exactly(
    points: MetricRows, queries: Matrix | None, count: int, workers: Workers
) -> Lists:
    """Search for prepared queries, or with None for each vertex among the others."""
    problem = SearchProblem(points, count, workers, search_exactly, queries)
    return _solve(problem)


def search_like_fit(
    points: MetricRows,
    queries: Matrix,
    count: int,
    workers: Workers,
    new_rows: Matrix | None = None,
) -> Lists:
    """Search for prepared queries, approximately if the points were searched so."""
    problem = SearchProblem(
        points,
        count,
        workers,
        search_exactly,
        queries,
        new_rows,
        method="approximate",
        min_recall=points.min_recall,
    )
    return _solve(problem)


def search_new_rows(points: MetricRows, X: Any, count: int, workers: Workers) -> Lists:
    """Search for checked rows: many of them approximately, if the fit did."""
    return search_like_fit(points, points.prepare_queries(X), count, workers, X)


def search_among(
    points: MetricRows, candidates: np.ndarray, workers: Workers
) -> Callable[[np.ndarray, int], Lists]:
    """Return a search for vertices among these, as exact as that of all was."""
    if len(candidates) < points.n_points:
        among = points.select(candidates)
    else:
        among = replace(points, indexes={})
    owned = cache(partial(among.owned, workers))

    def search(queries: np.ndarray, count: int) -> Lists:
        asked = points.select(queries).owned(workers)
        rows = asked.prepared().rows
        return search_like_fit(owned(), rows, count, workers, asked.rows)

    return search


def _solve(problem: SearchProblem) -> Lists:
    if problem.points.metric.record.is_on_sphere:
        return _solve_by_chords(problem)
    return SEARCH_ROUTES.run(_with_missing_values(problem))


def _solve_by_chords(problem: SearchProblem) -> Lists:
    """Chords find the neighbours of places, and their arcs are measured afterwards."""
    places = problem.points
    queries = problem.queries
    indices = search_exactly(
        places.index(chords),
        None if queries is None else on_unit_sphere(queries),
        problem.count,
        problem.workers,
    ).indices
    lengths = arcs(problem.asked[:, None], places.rows[indices])
    return Lists(indices, lengths)


def _with_missing_values(problem: SearchProblem) -> SearchProblem:
    """Queries may lack values that all training rows had. No norm serves those."""
    metric = problem.points.metric
    rows = problem.points.rows
    if metric.norm is None or not metric.record.takes_nan:
        return problem
    if not has_nan(problem.queries):
        return problem
    rows = as_dense(rows)
    return replace(problem, points=MetricRows(rows, Metric(WITH_MISSING, metric.scale)))


def _announce_if_slow(problem: SearchProblem) -> None:
    if problem.method not in ("auto", "exact"):
        return
    if problem.points.metric.record.is_on_sphere or suits_prefix_filter(problem):
        return
    routes = SEARCH_ROUTES.routes.values()
    exact = replace(problem, method="exact")
    if min(each.cost(exact) for each in routes if each.applies(exact)) <= SLOW_WORK:
        return
    approximate = replace(problem, method="approximate")
    if (
        SEARCH_ROUTES.choose(approximate).name in APPROXIMATE_ROUTES
        and SEARCH_ROUTES.choose(problem).name not in APPROXIMATE_ROUTES
        and not prunes_within(problem, SLOW_WORK, ANNOUNCING_TILES)
    ):
        logger.warning(
            "This exact search may take minutes. neighbor_search='approximate' finds "
            "nearly the same neighbours much sooner."
        )
