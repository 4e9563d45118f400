"""Approximate neighbours of sparse rows or sets, from the postings of rare columns.

Each query reads a budget of postings, and measures the rows that share the most with it
there; ``_partial_products.pxi`` has the details. No query depends on another. So a
sample whose neighbours are known finds the least budget that gives the recall, and all
queries are then searched once. New rows are served so too, by a sample of their own.

Joins of neighbours' neighbours cost about as much as the postings that they would save.

The constants change which neighbours are found, but not the recall that they reach.
Costs are in nanoseconds for each query, on one core.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core import Workers
from .._exact_sparse import (
    COMMON_SHARE,
    add_crowded_pairs,
    by_inverted_index,
    by_sets,
    column_ranks,
    prefix_filter_cost,
    suits_prefix_filter,
)
from .._kernels import CandidateSearch
from .._lists import STAGE, Lists
from .._problem import SearchProblem
from ._directions import DirectionIndex
from ._recall import BEST_GAIN_EXPONENT, RECALL_ROWS, RecallSample, draw_neighbors

# The first budget has so many postings for each neighbour, and each later one is at
# least so many times the last.
FIRST_POSTINGS = 20
LEAST_GROWTH = 1.08
# The square of the candidates, over the budget times the neighbours. With the first
# ratio, TF-IDF reaches its recall soonest. The second serves rows whose common columns
# weigh much, since partial products rank those badly.
CANDIDATE_RATIOS = (1 / 3, 20)
# The time for a posting, or for two stored values of a candidate; and to fetch one.
POSTING_COST = 2.5
CANDIDATE_COST = 40.0
# The indexes take this long for each stored value.
INDEXING_COST = 150.0
# The exact search takes this long for a pair of rows or a term in its tiles.
TILED_COST = 0.45
# It takes this long for a pair of sets.
SET_PAIR_COST = 3.5
# pynndescent takes this long for a set in a dense row. On texts it is slower than all.
NNDESCENT_COST = 400_000.0
# The exact search must take so many times as long as the indexes and the samples.
LEAST_EXACT_RATIO = 2


class Plan(NamedTuple):
    """The work for each query, and whether the crowded ones are searched exactly.

    A crowded query is among many near-copies, which partial products may not rank.
    """

    budget: int
    n_candidates: int
    resolves_crowded: bool = False


class RareColumnSearch:
    """The queries of a problem, and the index of its rows."""

    def __init__(self, problem: SearchProblem) -> None:
        self.problem = problem
        self.index = index = problem.prepared.index(DirectionIndex)
        if problem.queries is None:
            self.queries, self.places = index.rows, index.places
        else:
            self.queries = index.direct(problem.queries)
            self.places = np.arange(problem.n_queries, dtype=np.int64)

    def search(
        self, asked: np.ndarray | slice, plan: Plan, radius: float, workers: Workers
    ) -> tuple[Lists, np.ndarray]:
        """Return the lists of some queries, and which of them are crowded."""
        count, metric = self.problem.count, self.index.metric
        has_norm = metric.norm is not None
        if has_norm:
            radius = metric.enclosing_norms(radius)
        search = CandidateSearch(
            self.index, self.queries, count, radius, plan.budget, plan.n_candidates
        )
        places = self.places[asked]
        indices, distances, is_crowded = workers.run(
            search.search_candidates, places, stage=STAGE, total=len(places)
        )
        if has_norm:
            return Lists.from_norms(indices, distances, metric), is_crowded
        return Lists(indices, distances), is_crowded


def by_rare_columns(problem: SearchProblem) -> Lists | None:
    """Return None if another search would be as cheap."""
    steering, reporting = _draw_samples(problem)
    search = RareColumnSearch(problem)
    plan = _cheapest_plan(search, steering)
    if plan is None:
        return None
    radius = max(problem.radius, steering.radii.max())
    found, is_crowded = search.search(slice(None), plan, radius, problem.workers)
    if plan.resolves_crowded:
        _resolve_crowded(found, np.flatnonzero(is_crowded), problem, steering)
    recall = reporting.recall(found.distances[reporting.rows])
    return replace(
        found, method="approximate", recall=recall, min_recall=problem.min_recall
    )


def _resolve_crowded(
    found: Lists, crowded: np.ndarray, problem: SearchProblem, sample: RecallSample
) -> None:
    """Search them exactly: among each other if that is enough, or else among all."""
    if problem.queries is None:
        add_crowded_pairs(found, crowded, problem)
        if sample.assured_recall(found.distances[sample.rows]) >= problem.min_recall:
            return
    found.put(crowded, problem.exact_lists(crowded, problem.count))


def _draw_samples(problem: SearchProblem) -> tuple[RecallSample, RecallSample]:
    """Return one sample to steer by, and another to report."""
    points = problem.prepared
    if problem.queries is None:  # then the exact index is not needed again
        points = replace(points, indexes=dict(points.indexes))
    # So few queries do not repay the building of tiles.
    search = by_inverted_index if points.has_sparse_squares else by_sets

    def true_distances(rows: np.ndarray, count: int) -> np.ndarray:
        sampled = replace(
            problem,
            points=points,
            queries=problem.asked[rows],
            count=count,
            workers=problem.workers.quiet(),
            masks=None,
        )
        return search(sampled).distances

    generator = np.random.default_rng(problem.seed)
    rows, distances = draw_neighbors(problem, generator, true_distances)
    # A radius may hold too few of the sample's pairs to show a loss. Farther pairs are
    # harder to find, so they can stand in for more.
    radius = max(problem.radius, np.median(distances[:, 0]))
    return (
        RecallSample.within(radius, rows[::2], distances[::2]),
        RecallSample.within(problem.radius, rows[1::2], distances[1::2]),
    )


def _cheapest_plan(search: RareColumnSearch, sample: RecallSample) -> Plan | None:
    """Raise the budget until it gives the recall, or costs more than another plan."""
    problem = search.problem
    exact_cost = _exact_cost(problem)
    best, least_cost = None, exact_cost
    if problem.method == "auto" and not sparse.issparse(problem.points.rows):
        least_cost = min(exact_cost, NNDESCENT_COST)
    for ratio in CANDIDATE_RATIOS:
        plan = _plan_for(FIRST_POSTINGS * problem.count, ratio, problem)
        while (cost := _cost_of(plan, problem)) < least_cost:
            found, is_crowded = search.search(
                sample.rows, plan, np.inf, problem.workers.quiet()
            )
            if sample.assured_recall(found.distances) >= problem.min_recall:
                best, least_cost = plan, cost
                break
            found.distances[is_crowded] = 0  # as if all their neighbours were found
            missing = 1 - sample.assured_recall(found.distances)
            shortfall = missing / (1 - problem.min_recall)
            # A fit searches its crowded rows among each other, and new rows among all.
            share = is_crowded.mean() ** (2 if problem.queries is None else 1)
            cost += share * exact_cost
            if shortfall <= 1 and cost < least_cost:
                best, least_cost = plan._replace(resolves_crowded=True), cost
            growth = max(LEAST_GROWTH, shortfall ** (1 / BEST_GAIN_EXPONENT))
            plan = _plan_for(math.ceil(growth * plan.budget), ratio, problem)
    return best


def _plan_for(budget: int, ratio: float, problem: SearchProblem) -> Plan:
    return Plan(budget, round(math.sqrt(ratio * budget * problem.count)))


def _cost_of(plan: Plan, problem: SearchProblem) -> float:
    row_values = problem.prepared.index(column_ranks).counts.sum() / problem.n_rows
    candidate_cost = CANDIDATE_COST + POSTING_COST * row_values / 2
    return POSTING_COST * plan.budget + candidate_cost * plan.n_candidates


def _listed_cost(problem: SearchProblem) -> float:
    """Return the cost of reading all postings of a query's columns."""
    ranks = problem.prepared.index(column_ranks)
    if problem.points.has_sparse_squares:
        return POSTING_COST * ranks.mean_entries
    # The common columns of sets are compared as bits, which costs next to nothing.
    rare = ranks.counts[ranks.counts <= COMMON_SHARE * problem.n_rows]
    n_postings = (rare / problem.n_rows) @ rare
    return SET_PAIR_COST * problem.n_rows + POSTING_COST * n_postings


def _exact_cost(problem: SearchProblem) -> float:
    """Return that of the cheapest exact search."""
    costs = [_listed_cost(problem)]
    if problem.points.has_sparse_squares:
        counts = problem.prepared.index(column_ranks).counts
        # BLAS takes as long for a common column as the postings of a barely rare one.
        n_terms = np.minimum(counts / problem.n_rows, COMMON_SHARE) @ counts
        # In a fit, the product of two tiles serves the rows of both.
        n_ways = 1 if problem.queries is None else 2
        costs.append(n_ways * TILED_COST * (problem.n_rows + n_terms))
    if suits_prefix_filter(problem):
        costs.append(prefix_filter_cost(problem) * problem.n_rows / 2)
    return min(costs)


def rare_columns_pay(problem: SearchProblem) -> bool:
    """Whether the exact search would take clearly longer than index and samples."""
    indexing = INDEXING_COST * problem.prepared.index(column_ranks).counts.sum()
    sampling = 2 * RECALL_ROWS * _listed_cost(problem)
    exact = problem.n_queries * _exact_cost(problem)
    return exact > LEAST_EXACT_RATIO * (indexing + sampling)
