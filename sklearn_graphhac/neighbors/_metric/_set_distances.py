"""Rows as the sets of their nonzero columns, and the distances between those."""

from typing import Any

import numpy as np
from scipy import sparse

from ._kernels import SetMetric, distances_from_counts


def count_members(rows: sparse.csr_array) -> np.ndarray:
    """Return the size of each set."""
    return np.diff(rows.indptr).astype(float)


def as_members(
    first: Any, second: Any, with_values: bool = False
) -> list[sparse.csr_array]:
    """Return both as rows of ones, over the columns or (column, value) pairs in use."""
    both = sparse.csr_array(first), sparse.csr_array(second)
    keys = [rows.indices for rows in both]
    if with_values:  # a complex number holds a pair, and np.unique can sort those
        keys = [rows.indices + 1j * rows.data for rows in both]
    used, places = np.unique(np.concatenate(keys), return_inverse=True)
    return [
        sparse.csr_array(
            (np.ones(rows.nnz), columns, rows.indptr), (rows.shape[0], len(used) + 1)
        )
        for rows, columns in zip(both, np.split(places, [both[0].nnz]), strict=True)
    ]


def set_distances(first: Any, second: Any, metric: SetMetric) -> np.ndarray:
    """Return all distances between two lists of rows."""
    width = first.shape[1]
    if not sparse.issparse(first):
        left = (first != 0).astype(float)
        right = (second != 0).astype(float)
        return distances_from_counts(
            metric, left @ right.T, left.sum(axis=1), right.sum(axis=1), width
        )
    left, right = as_members(first, second)
    shared = (left @ right.T).toarray()
    if metric == SetMetric.HAMMING:  # two unequal values differ in one place, not two
        ours, theirs = as_members(first, second, with_values=True)
        shared = (shared + (ours @ theirs.T).toarray()) / 2
    return distances_from_counts(
        metric,
        np.ascontiguousarray(shared),
        count_members(left),
        count_members(right),
        width,
    )
