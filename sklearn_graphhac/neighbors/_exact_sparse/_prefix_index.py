"""The index of the prefix filter, which ``_prefix_search.pxi`` describes.

The constants change the time alone. Costs are in nanoseconds on one core.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ..._core import Workers
from .._metric import MatrixView, SetMetric
from ._kernels import describe_rows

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
        ranks, width = _rank_columns(rows)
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


def _rank_columns(rows: Any) -> tuple[np.ndarray, int]:
    """Number the columns from the least used. Return each entry's, and their number."""
    columns = rows.indices
    if rows.shape[1] > rows.nnz:  # hashed features may have billions of unused columns
        columns = np.unique(columns, return_inverse=True)[1]
    n_holders = np.bincount(columns, minlength=1)
    ranks = np.empty(len(n_holders), np.int32)
    ranks[np.argsort(n_holders, kind="stable")] = np.arange(len(n_holders))
    return ranks.take(columns), len(ranks)
