"""An inverted index of the directions of sparse rows, which ``_candidates.pxi`` reads.

The constants change which neighbours are found, but not the recall that they reach.
"""

import numpy as np
from scipy import sparse

from .._exact_sparse import as_vectors, column_ranks, set_metric_of
from .._kernels import UNIT_LENGTH, DirectedRows, ShortRows
from .._metric import Matrix, MatrixView, divide_by_lengths, squared_lengths
from .._metric_rows import MetricRows
from .._rescaling import CENTER_ROWS, robust_center, sample

# A column that more than this share of the rows use is centred. No Euclidean
# distance changes, and a large value there no longer gives all rows one direction.
CENTERED_SHARE = 0.9


class DirectionIndex:
    """The directions of some rows, in the order in which the postings list them."""

    def __init__(self, points: MetricRows) -> None:
        """Take prepared rows that are sparse and Euclidean, or that are sets."""
        self.metric = points.metric
        self.set_metric = set_metric_of(points.metric)
        rows = as_vectors(points.rows, self.metric)
        self.ranks = points.index(column_ranks)
        self.center = self._find_center(rows)
        directions, lengths = self._directions_of(rows)
        order = _largest_values_first(directions, self.ranks.counts)
        directions, lengths = directions[order], lengths[order]
        self.places = np.argsort(order)  # of each row
        self.shortest = np.argsort(lengths, kind="stable")
        self.rows = DirectedRows(rows, directions, lengths, order.astype(np.int32))
        self.postings = ShortRows(_less_their_means(directions.tocsc()))

    def direct(self, queries: Matrix) -> DirectedRows:
        """Return prepared queries as the kernel reads them."""
        rows = as_vectors(queries, self.metric)
        numbers = np.arange(rows.shape[0], dtype=np.int32)
        return DirectedRows(rows, *self._directions_of(rows), numbers)

    def _find_center(self, rows: sparse.csr_array) -> sparse.csr_array:
        ranks = self.ranks
        n_centered = 0
        if self.set_metric is None:  # or else the distances would change
            n_centered = np.sum(ranks.counts > CENTERED_SHARE * rows.shape[0])
        sampled = ranks.apply(sample(rows, CENTER_ROWS))[:, :n_centered]
        columns = ranks.columns[ranks.commonest[:n_centered]]
        entries = robust_center(sampled.toarray()), (np.zeros_like(columns), columns)
        return sparse.csr_array(entries, (1, rows.shape[1]))

    def _directions_of(
        self, rows: sparse.csr_array
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """Values are rounded towards 0, so no product exceeds that of unit rows."""
        if self.center.nnz:
            rows = rows - self.center[np.zeros(rows.shape[0], np.intp)]
        lengths = np.sqrt(squared_lengths(MatrixView(rows)))
        directions = self.ranks.apply(rows)
        directions.data = directions.data.copy()
        divide_by_lengths(MatrixView(directions), directions.data)
        directions.data *= UNIT_LENGTH
        directions.data = directions.data.astype(np.int16)
        return directions, lengths


def _largest_values_first(
    directions: sparse.csr_array, counts: np.ndarray
) -> np.ndarray:
    """Order the rows by the mean ratio of their values to their columns' usual ones."""
    arrays = np.abs(directions.data, dtype=np.float32), directions.indices
    sizes = sparse.csr_array((*arrays, directions.indptr), directions.shape)
    totals = np.ones(sizes.shape[0], np.float32) @ sizes
    ratios = sizes @ (counts / np.maximum(totals, 1)).astype(np.float32)
    return np.argsort(-ratios / np.maximum(np.diff(sizes.indptr), 1), kind="stable")


def _less_their_means(postings: sparse.csc_array) -> sparse.csc_array:
    """A row whose posting is not read is likely to have the column's mean.

    Without this, the few rows that are read in a common column would outrank the rest.
    """
    means = postings.sum(axis=0, dtype=np.int64) / postings.shape[0]
    postings.data -= np.repeat(means.astype(np.int16), np.diff(postings.indptr))
    return postings
