"""The route that finds sparse rows or sets within a radius, by a prefix filter.

``_prefix_search.pxi`` describes its index. The constants change the time alone. Costs
are in nanoseconds on one core.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ..._core import Workers
from .._kernels import PrefixSearch, describe_rows, no_neighbors, split_heaps
from .._lists import STAGE, Lists
from .._metric import Matrix, MatrixView, SetMetric, squared_lengths
from .._metric_rows import MetricRows
from .._problem import SearchProblem
from .._rescaling import sample
from ._columns import ColumnRanks, as_vectors, set_metric_of

# With so many buckets for each entry of a row, rows that share little have a bound of
# about 0.3. Their number is a multiple of the kernel's vector, and has a limit.
BUCKETS_PER_ENTRY = 2.5
BUCKET_VECTOR = 32
MOST_BUCKETS = 1024
# The time for each bucket of a pair, and to measure a pair for each entry of a row.
BUCKET_COST = 0.06
MEASURED_ENTRY_COST = 8.0
# The time of a search without a filter: for each pair, and for each row.
UNFILTERED_PAIR_COST = 4.0
UNFILTERED_ROW_COST = 50_000.0
# Tails rule out the rest of the pairs in a column.
BOUNDED_SHARE = 0.35
# A trial searches so many rows among each other, to tell whether the filter pays.
FILTER_TRIAL_ROWS = 1500
# The filter is taken if it needs at most this share of the time, to allow for the
# trial.
MOST_TIME_SHARE = 0.5
# The least cosine is lowered by this much, for the rounding of all that leads to it.
COSINE_SLACK = 1e-9
# Shorter rows than this have squares that may underflow.
LEAST_LENGTH = 1e-100


class PrefixIndex:
    """The prefixes and the bucket lengths of some rows.

    Some rows are *crowded*: they share their prefix with so many others, as near-copies
    do, that a search without a filter is faster among them.
    """

    def __init__(
        self,
        rows: Any,
        least_cosine: float,
        set_metric: SetMetric | None,
        workers: Workers,
        sampled_share: float = 1.0,
    ) -> None:
        """Take a canonical CSR array, which holds ones if its rows are sets.

        If they are a sample, a row is crowded if it would be so among all rows.
        """
        self.rows = rows
        self.least_cosine = least_cosine
        self.set_metric = set_metric
        self.mean_entries = rows.nnz / rows.shape[0]
        n_vectors = (
            math.floor(BUCKETS_PER_ENTRY * self.mean_entries / BUCKET_VECTOR) + 1
        )
        self.n_buckets = min(n_vectors * BUCKET_VECTOR, MOST_BUCKETS)
        ranked = ColumnRanks(rows).apply(rows)
        width = ranked.shape[1]
        ranks = (width - 1 - ranked.indices).astype(np.int32)  # from the least used
        tails, self.bucket_lengths = workers.run(
            describe_rows, MatrixView(rows), ranks, least_cosine, self.n_buckets
        )
        arrays = tails, ranks, rows.indptr.copy()
        self.prefixes = sparse.csr_array(arrays, (rows.shape[0], width))
        self.prefixes.eliminate_zeros()
        self.is_crowded = self._find_crowded(sampled_share)

    def cost(self, n_bounded: int, n_measured: int) -> float:
        """Return the time of this work, and of the crowded pairs."""
        n_crowded_pairs = np.count_nonzero(self.is_crowded) ** 2 / 2
        return (
            n_bounded * BUCKET_COST * self.n_buckets
            + n_measured * MEASURED_ENTRY_COST * self.mean_entries
            + n_crowded_pairs * UNFILTERED_PAIR_COST
        )

    def _find_crowded(self, sampled_share: float) -> np.ndarray:
        """Take the rows that meet the most others, for as long as that saves time."""
        n_rows, width = self.prefixes.shape
        n_postings = np.bincount(self.prefixes.indices, minlength=width).astype(float)
        n_met = self.prefixes.astype(bool) @ n_postings
        costs = n_met * (BOUNDED_SHARE * BUCKET_COST * self.n_buckets)
        row_cost = UNFILTERED_ROW_COST * sampled_share
        costly = np.flatnonzero(costs > row_cost)
        ranked = costly[np.argsort(-costs[costly], kind="stable")]
        # One more crowded row meets all those before it.
        unfiltered_costs = row_cost + UNFILTERED_PAIR_COST * np.arange(len(ranked))
        is_crowded = np.zeros(n_rows, bool)
        is_crowded[ranked] = costs[ranked] > unfiltered_costs
        return is_crowded


def suits_prefix_filter(problem: SearchProblem) -> bool:
    """Whether rows within the radius are sure to have a positive cosine."""
    if problem.queries is not None or problem.radius == np.inf:
        return False
    return _least_cosine(problem) > 0


def prefix_filter_cost(problem: SearchProblem) -> float:
    """Return its time for each pair of a sample."""
    rows = sample(problem.points.rows, FILTER_TRIAL_ROWS)
    serial = Workers()
    index = _build_index(problem, rows, serial)
    search = PrefixSearch(index, no_neighbors(rows.shape[0], 1))
    return index.cost(*serial.run(search.search_prefixes)) / (rows.shape[0] ** 2 / 2)


def prefix_filter_pays(problem: SearchProblem) -> bool:
    """Whether it is much faster than a search without it would be."""
    return prefix_filter_cost(problem) <= MOST_TIME_SHARE * UNFILTERED_PAIR_COST


def by_prefix_filter(problem: SearchProblem) -> Lists:
    """Filter all pairs but those of two crowded rows, which another route searches."""
    points = problem.points
    workers = problem.workers
    index = _build_index(problem, points.rows, workers)
    heaps = no_neighbors(points.n_points, problem.count)
    search = PrefixSearch(index, heaps)
    workers.run(search.search_prefixes, stage=STAGE, total=index.prefixes.shape[1])
    found = Lists(*split_heaps(heaps))
    if points.metric.norm is not None:
        found = Lists.from_norms(found.indices, found.distances, points.metric)
    add_crowded_pairs(found, np.flatnonzero(index.is_crowded), problem)
    return found


def add_crowded_pairs(
    found: Lists, crowded: np.ndarray, problem: SearchProblem
) -> None:
    """Search these points among each other exactly, and improve their lists."""
    if len(crowded) < 2:
        return
    points = MetricRows(problem.points.rows[crowded], problem.points.metric)
    count = min(problem.count, len(crowded) - 1)
    among = problem.search_exactly(points, None, count, problem.workers)
    both = found.take(crowded).nearest(problem.count, problem.workers)
    both.merge(among.renamed(crowded), np.arange(len(crowded)), problem.workers)
    found.put(crowded, both)


def _build_index(problem: SearchProblem, rows: Matrix, workers: Workers) -> PrefixIndex:
    """Take all rows of the problem, or a sample."""
    metric = problem.points.metric
    return PrefixIndex(
        as_vectors(rows, metric),
        _least_cosine(problem),
        set_metric_of(metric),
        workers,
        sampled_share=rows.shape[0] / problem.n_rows,
    )


def _least_cosine(problem: SearchProblem) -> float:
    """Return a cosine that all pairs within the radius reach, or at most 0."""
    record = problem.points.metric.record
    if problem.points.has_sparse_squares:
        cosine = _least_cosine_of_rows(problem)
    elif record.set_metric == SetMetric.DICE and record.is_boolean:
        # The geometric mean of two sizes is at most their arithmetic mean.
        cosine = 1 - problem.radius
    elif record.set_metric == SetMetric.JACCARD and record.is_boolean:
        # Dice's similarity is 2 J / (1 + J), where J is Jaccard's.
        jaccard = max(1 - problem.radius, 0)
        cosine = 2 * jaccard / (1 + jaccard)
    else:
        return 0.0
    return cosine - COSINE_SLACK


def _least_cosine_of_rows(problem: SearchProblem) -> float:
    """A squared distance is at least 2 (1 - cosine) times both lengths."""
    rows = problem.points.rows
    square = problem.radius_as_norm
    if problem.points.metric.record.is_angular:
        return 1 - square / 2
    is_empty = np.diff(rows.indptr) == 0
    least = float(squared_lengths(MatrixView(rows))[~is_empty].min(initial=np.inf))
    # An empty row has no cosine, so it must be beyond the radius of all others.
    if not LEAST_LENGTH**2 < least < np.inf or (is_empty.any() and least <= 2 * square):
        return 0.0
    return 1 - square / (2 * least)
