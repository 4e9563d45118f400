"""The route that finds sparse rows or sets within a radius, by a prefix filter."""

import numpy as np
from scipy import sparse

from ..._core import Workers
from .._kernels import no_neighbors, split_heaps
from .._lists import STAGE, Lists
from .._metric import Matrix, MatrixView, SetMetric, squared_lengths
from .._metric_rows import MetricRows
from .._problem import SearchProblem
from .._rescaling import sample
from ._kernels import PrefixSearch
from ._prefix_index import UNFILTERED_PAIR_COST, PrefixIndex

# A trial searches so many rows among each other, to tell whether the filter pays.
SAMPLE_ROWS = 1500
# The filter is taken if it needs at most this share of the time, to allow for the
# trial.
MOST_SHARE = 0.5
# The least cosine is lowered by this much, for the rounding of all that leads to it.
COSINE_SLACK = 1e-9
# Shorter rows than this have squares that may underflow.
LEAST_LENGTH = 1e-100


def suits_prefix_filter(problem: SearchProblem) -> bool:
    """Whether rows within the radius are sure to have a positive cosine."""
    if problem.queries is not None or problem.radius == np.inf:
        return False
    return _least_cosine(problem) > 0


def prefix_filter_pays(problem: SearchProblem) -> bool:
    """Whether it is much faster on a sample than a search without it would be."""
    rows = sample(problem.points.rows, SAMPLE_ROWS)
    serial = Workers()
    index = _build_index(problem, rows, serial)
    search = PrefixSearch(index, no_neighbors(rows.shape[0], 1))
    cost = index.cost(*serial.run(search.search_prefixes))
    return cost <= MOST_SHARE * UNFILTERED_PAIR_COST * rows.shape[0] ** 2 / 2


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
    _add_crowded_pairs(found, np.flatnonzero(index.is_crowded), problem)
    return found


def _add_crowded_pairs(
    found: Lists, crowded: np.ndarray, problem: SearchProblem
) -> None:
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
    record = problem.points.metric.record
    set_metric = record.set_metric if record.norm is None else None
    if set_metric is not None:
        rows = sparse.csr_array(rows != 0, dtype=float)
    share = rows.shape[0] / problem.n_rows
    return PrefixIndex(rows, _least_cosine(problem), set_metric, workers, share)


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
