"""Dot products of sparse rows that round as SciPy's cosine does on their dense copy.

SciPy keeps one sum for the even columns and one for the odd ones, and adds the last of
an odd number of columns at the end. Dense rows come here only if they are integers,
whose products are exact in any order.
"""

from typing import Any

import numpy as np
from scipy import sparse


def without_unused_columns(rows: sparse.csr_array) -> sparse.csr_array:
    """Renumber the columns in use, so that each keeps its order and its sum."""
    used, ranks = np.unique(rows.indices, return_inverse=True)
    columns = 2 * ranks + rows.indices % 2
    n_paired = rows.shape[1] // 2 * 2
    columns[rows.indices == n_paired] = 2 * len(used)
    shape = rows.shape[0], 2 * len(used) + 1
    if shape[1] >= rows.shape[1]:
        return rows
    return sparse.csr_array((rows.data, columns, rows.indptr), shape)


def cosine_distances(first: Any, second: Any) -> np.ndarray:
    """Return all cosine distances between two lists of rows."""
    lengths = np.sqrt(squared_lengths(first)), np.sqrt(squared_lengths(second))
    cosines = products(first, second) / np.outer(*lengths)
    return 1 - np.clip(cosines, -1, 1)


def products(first: Any, second: Any) -> np.ndarray:
    """Return all dot products between two lists of rows."""
    if not sparse.issparse(first):
        return first @ second.T
    total = np.zeros((first.shape[0], second.shape[0]))
    for left, right in zip(_split_by_sum(first), _split_by_sum(second), strict=True):
        total += (left @ right.T).toarray()
    return total


def squared_lengths(rows: Any) -> np.ndarray:
    """Return the dot product of each row with itself."""
    if not sparse.issparse(rows):
        return np.einsum("ij,ij->i", rows, rows)
    total = np.zeros(rows.shape[0])
    ones = np.ones(rows.shape[1])
    for part in _split_by_sum(rows):
        total += part.power(2) @ ones
    return total


def _split_by_sum(rows: sparse.csr_array) -> list[sparse.csr_array]:
    n_paired = rows.shape[1] // 2 * 2
    sum_of_entry = np.where(rows.indices < n_paired, rows.indices % 2, 2)
    parts = []
    for number in range(3):
        is_kept = sum_of_entry == number
        offsets = np.append(0, np.cumsum(is_kept))[rows.indptr]
        entries = rows.data[is_kept], rows.indices[is_kept], offsets
        parts.append(sparse.csr_array(entries, rows.shape))
    return parts
