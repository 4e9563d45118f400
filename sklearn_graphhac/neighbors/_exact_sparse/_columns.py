"""What all indexes of sparse rows start from: ranked columns, and sets as rows."""

from typing import Any

import numpy as np
from scipy import sparse

from .._metric import Matrix, Metric, SetMetric
from .._metric_rows import MetricRows

# A column that this share of the rows has is cheaper in BLAS, or as a bit of a set,
# than as a list of its rows. This changes the time alone.
COMMON_SHARE = 0.1


class ColumnRanks:
    """Numbers for the columns of some sparse rows, from the commonest to the rarest.

    One more column, which has no rows, stands for those that only queries have.
    """

    def __init__(self, rows: sparse.csr_array) -> None:
        # Hashed features leave most columns empty, and each would cost an offset.
        self.is_complete = rows.shape[1] <= rows.nnz
        if self.is_complete:
            columns = np.arange(rows.shape[1])
            counts = np.bincount(rows.indices, minlength=rows.shape[1])
        else:
            columns, counts = np.unique(rows.indices, return_counts=True)
        self.columns = np.append(columns, rows.shape[1])
        counts = np.append(counts, 0)
        self.commonest = np.argsort(-counts, kind="stable")  # as places in ``columns``
        self.ranks = np.argsort(self.commonest).astype(np.int32)
        self.counts = counts[self.commonest]  # the rows of each rank
        # How many entries the columns of a row hold, on average.
        self.mean_entries = np.square(counts, dtype=float).sum() / rows.shape[0]

    def apply(self, rows: sparse.csr_array) -> sparse.csr_array:
        """Return the same values, in the same order, with their columns' ranks."""
        places = rows.indices
        if not self.is_complete:
            places = np.searchsorted(self.columns, rows.indices)
            places[self.columns[places] != rows.indices] = -1
        shape = rows.shape[0], len(self.columns)
        return sparse.csr_array((rows.data, self.ranks[places], rows.indptr), shape)


def column_ranks(points: MetricRows) -> ColumnRanks:
    """Rank the columns of prepared points, which ``MetricRows.index`` can keep."""
    return ColumnRanks(as_vectors(points.rows, points.metric))


def set_metric_of(metric: Metric) -> SetMetric | None:
    """Return the formula that compares the rows as sets, unless they have a norm."""
    return metric.record.set_metric if metric.norm is None else None


def as_vectors(rows: Matrix, metric: Metric) -> Any:
    """Return sparse rows as they are, and sets as sparse rows of ones."""
    if set_metric_of(metric) is None:
        return rows
    return sparse.csr_array(rows != 0, dtype=float)
