"""The index of the prefix filter, which ``_prefix_search.pxi`` describes.

The constants change the time alone.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..._core import Workers
from .._metric import SetMetric
from ._kernels import split_rows

# The columns are cut into so many stages, in each of which as many suffixes start.
N_STAGES = 64
# The time for a pair of rows in a search without a filter, where one posting takes 1.
UNFILTERED_PAIR_COST = 1.5


class PrefixIndex:
    """Rows in an order, and for each column the places whose prefix has it.

    Some rows are *crowded*: they share their prefix with so many others, as near-copies
    do, that a search without a filter is faster among them. They come last.
    """

    def __init__(
        self,
        rows: Any,
        least_cosine: float,
        set_metric: SetMetric | None,
        workers: Workers,
    ) -> None:
        """Take a canonical CSR array, which holds ones if its rows are sets."""
        self.originals = rows
        self.least_cosine = least_cosine
        self.set_metric = set_metric
        columns, n_holders = _rank_columns(rows)
        offsets = rows.indptr.astype(np.int64)
        values = rows.data.copy()
        self.lengths, prefix_sizes, self.suffix_shares = workers.run(
            split_rows, offsets, columns, values, least_cosine
        )
        shape = rows.shape[0], len(n_holders)
        self.sorted_rows = sparse.csr_array((values, columns, rows.indptr), shape)

        # A suffix lies beyond the last column of its prefix.
        suffix_starts = np.zeros(shape[0], np.int64)
        has_prefix = prefix_sizes > 0
        last_entries = (offsets[:-1] + prefix_sizes - 1)[has_prefix]
        suffix_starts[has_prefix] = columns[last_entries] + 1
        shares = np.arange(N_STAGES) / N_STAGES
        stage_starts = np.quantile(suffix_starts, shares, method="lower")
        self.stage_starts = stage_starts.astype(np.int32)
        self.stages = np.searchsorted(stage_starts, suffix_starts, side="right") - 1

        prefixes = self._unit_prefixes(prefix_sizes)
        is_crowded = self._find_crowded(prefixes)
        self.n_uncrowded = int(np.count_nonzero(~is_crowded))
        self.order = np.lexsort((suffix_starts, is_crowded)).astype(np.int32)
        postings = prefixes[self.order].tocsc()
        # An empty array has no address, so each gets one entry that is never read.
        self.postings = (
            postings.indptr.astype(np.int64),
            np.append(postings.indices, 0).astype(np.int32),
            np.append(postings.data, np.float32(0)),
        )

    @property
    def crowded(self) -> np.ndarray:
        """The crowded rows, in rising order."""
        return np.sort(self.order[self.n_uncrowded :])

    def _unit_prefixes(self, sizes: np.ndarray) -> sparse.csr_array:
        """Return the absolute values in the prefixes, as shares of their rows' lengths."""
        rows = self.sorted_rows
        offsets = np.append(0, np.cumsum(sizes))
        entries = np.repeat(rows.indptr[:-1] - offsets[:-1], sizes)
        entries += np.arange(len(entries))
        values = np.abs(rows.data[entries]) / np.repeat(self.lengths, sizes)
        arrays = values.astype(np.float32), rows.indices[entries], offsets
        return sparse.csr_array(arrays, rows.shape)

    def _find_crowded(self, prefixes: sparse.csr_array) -> np.ndarray:
        """Take the rows with the most postings, for as long as that saves time."""
        n_rows, width = prefixes.shape
        n_postings = np.bincount(prefixes.indices, minlength=width).astype(float)
        pattern = sparse.csr_array(prefixes, dtype=bool)
        costs = pattern @ n_postings
        ranked = np.argsort(-costs, kind="stable")
        is_crowded = np.zeros(n_rows, bool)
        # One more crowded row meets all the others, in both directions.
        is_crowded[ranked] = costs[ranked] > 2 * UNFILTERED_PAIR_COST * np.arange(
            1, n_rows + 1
        )
        return is_crowded


def _rank_columns(rows: Any) -> tuple[np.ndarray, np.ndarray]:
    """Number the columns from the least used, and return each entry's and their uses."""
    columns = rows.indices
    if rows.shape[1] > rows.nnz:  # hashed features may have billions of unused columns
        columns = np.unique(columns, return_inverse=True)[1]
    n_holders = np.bincount(columns, minlength=1)
    ranks = np.empty(len(n_holders), np.int32)
    ranks[np.argsort(n_holders, kind="stable")] = np.arange(len(n_holders))
    return ranks[columns], n_holders
