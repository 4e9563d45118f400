"""Passes up a tree that decide which rows stay whole.

Invariant: once a row is passed, its node sums up the whole subtree beneath it.

Cost: one pass over the rows.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t


def best_pruning(const int64_t[:, ::1] children, const double[::1] gains):
    """Return the rows that are better whole than split, given what each merge gains."""
    cdef int64_t n_leaves = children.shape[0] + 1
    cdef int64_t row
    cdef double[::1] losses = np.zeros(2 * n_leaves - 1)  # of a whole node, to its best
    cdef uint8_t[::1] is_whole = np.empty(children.shape[0], np.uint8)
    cdef double loss
    with nogil:
        for row in range(children.shape[0]):
            loss = losses[children[row, 0]] + losses[children[row, 1]] - gains[row]
            is_whole[row] = loss < 0
            losses[n_leaves + row] = max(loss, 0)
    return is_whole.base.view(bool)


def heaviest_below(const int64_t[:, ::1] children, const double[::1] values):
    """Return, for each node, the greatest value of a row at or under it; 0 for a leaf."""
    cdef int64_t n_leaves = children.shape[0] + 1
    cdef int64_t row
    cdef double[::1] heaviest = np.zeros(2 * n_leaves - 1)
    with nogil:
        for row in range(children.shape[0]):
            heaviest[n_leaves + row] = max(
                values[row], heaviest[children[row, 0]], heaviest[children[row, 1]]
            )
    return heaviest.base


def sum_below(const int64_t[:, ::1] children, const double[::1] values):
    """Return, for each node, the sum of the rows' values at or under it; 0 for a leaf."""
    cdef int64_t n_leaves = children.shape[0] + 1
    cdef int64_t row
    cdef double[::1] sums = np.zeros(2 * n_leaves - 1)
    with nogil:
        for row in range(children.shape[0]):
            sums[n_leaves + row] = (
                values[row] + sums[children[row, 0]] + sums[children[row, 1]]
            )
    return sums.base
