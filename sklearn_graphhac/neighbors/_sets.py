"""Rows as the sets of their nonzero columns."""

from typing import Any

import numpy as np
from scipy import sparse

from .._core import Workers
from ._neighbors import STAGE, Neighbors
from ._rows import Rows
from ._set_search import SetMetric, distances_from_counts, search_sets

COMMON_SHARE = 0.12  # of the rows; a column that so many have is cheaper as a bit


def _sizes(rows: sparse.csr_array) -> np.ndarray:
    return np.diff(rows.indptr).astype(float)


def _members(
    first: Any, second: Any, with_values: bool = False
) -> list[sparse.csr_array]:
    """Return both as rows of ones, over the columns or (column, value) pairs in use."""
    both = sparse.csr_array(first), sparse.csr_array(second)
    keys = [
        rows.indices + 1j * rows.data if with_values else rows.indices for rows in both
    ]
    used, places = np.unique(np.concatenate(keys), return_inverse=True)
    return [
        sparse.csr_array(
            (np.ones(rows.nnz), columns, rows.indptr), (rows.shape[0], len(used) + 1)
        )
        for rows, columns in zip(both, np.split(places, [both[0].nnz]), strict=True)
    ]


def _packed(rows: sparse.csr_array) -> np.ndarray:
    words, entries = (
        np.zeros((rows.shape[0], rows.shape[1] // 64 + 1), np.uint64),
        rows.tocoo(),
    )
    np.add.at(
        words,
        (entries.row, entries.col // 64),
        np.uint64(1) << (entries.col % 64).astype(np.uint64),
    )
    return words


def set_distances(first: Any, second: Any, metric: SetMetric) -> np.ndarray:
    """Return all distances between two lists of rows."""
    width = first.shape[1]
    if not sparse.issparse(first):
        left, right = (first != 0).astype(float), (second != 0).astype(float)
        return distances_from_counts(
            metric, left @ right.T, left.sum(axis=1), right.sum(axis=1), width
        )
    left, right = _members(first, second)
    shared = (left @ right.T).toarray()
    if metric == SetMetric.HAMMING:  # two unequal values differ in one place, not two
        ours, theirs = _members(first, second, with_values=True)
        shared = (shared + (ours @ theirs.T).toarray()) / 2
    return distances_from_counts(
        metric, np.ascontiguousarray(shared), _sizes(left), _sizes(right), width
    )


def search_among_sets(
    rows: Any, queries: Any, metric: SetMetric, count: int, workers: Workers
) -> Neighbors:
    """Search for the queries, or with None for each row among the others."""
    asked, members = _members(rows if queries is None else queries, rows)
    is_common = (
        np.bincount(members.indices, minlength=members.shape[1])
        > COMMON_SHARE * members.shape[0]
    )
    found = workers.run(
        search_sets,
        metric,
        queries=Rows(asked[:, ~is_common]),
        query_sizes=_sizes(asked),
        postings=Rows(members[:, ~is_common].T.tocsr()),
        query_bits=_packed(asked[:, is_common]),
        bits=_packed(members[:, is_common]).T.copy(),
        sizes=_sizes(members),
        width=rows.shape[1],
        count=count,
        skip_self=queries is None,
        stage=STAGE,
        total=asked.shape[0],
    )
    return Neighbors(*found)
