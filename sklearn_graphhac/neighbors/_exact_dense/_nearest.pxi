"""Exact neighbours by plain scans: of rows, or of given distances.

With `skip_self`, query i is row i and is not its own neighbour.

Invariant: a query's heap holds the nearest rows so far, with the farthest on top. Of
equally near rows, the lowest numbers stay.

Cost: one distance for each query and row.
"""

import numpy as np

from cython.parallel cimport prange

from ..._core._kernels cimport Task, advance, check_cancelled
from .._metric._kernels cimport Norm, Rows, row_at, row_distance


cdef enum:
    QUERIES_PER_BLOCK = 16  # each row is fetched once for all of them


ENTRY = np.dtype([("key", float), ("tie", np.int64), ("item", np.int32)])  # an `Entry`


def no_neighbors(n_queries, count):
    """Return heaps for `offer_neighbor`, which any row improves."""
    nearest = np.empty((n_queries, count), ENTRY)
    nearest[...] = (np.inf, -2**62, -1)
    return nearest


def split_heaps(nearest):
    """Return the rows that the heaps hold, and their distances."""
    return nearest["item"].copy(), nearest["key"].copy()


def search_directly(
    Task task, Rows queries, Rows rows, int64_t count, Norm norm, bint skip_self
):
    """Measure every pair. Threads share the queries or, if those are few, the rows."""
    cdef int64_t n_queries = queries.matrix.n_rows, n_rows = rows.matrix.n_rows
    cdef int64_t n_blocks = (n_queries + QUERIES_PER_BLOCK - 1) // QUERIES_PER_BLOCK
    cdef int64_t n_shares = max(1, task.n_threads // n_blocks)
    cdef int64_t piece, share, start, stop, query, index
    cdef Entry[:, ::1] nearest = no_neighbors(n_shares * n_queries, count)
    cdef Entry entry
    with nogil:
        for piece in prange(
            n_blocks * n_shares, num_threads=task.n_threads, schedule="dynamic"
        ):
            share, start = piece % n_shares, piece // n_shares * QUERIES_PER_BLOCK
            stop = min(start + QUERIES_PER_BLOCK, n_queries)
            for index in range(n_rows * share // n_shares, n_rows * (share + 1) // n_shares):
                check_cancelled(&task.signal)
                for query in range(start, stop):
                    if not (skip_self and query == index):
                        offer_neighbor(&nearest[share * n_queries + query, 0], count, row_distance(
                            row_at(&queries.matrix, query), row_at(&rows.matrix, index), norm
                        ), index)
            advance(&task.signal, (stop - start) * (share == 0))
        for query in range(n_queries, n_shares * n_queries):
            for index in range(count):
                entry = nearest[query, index]
                if entry.item >= 0:
                    offer_neighbor(&nearest[query % n_queries, 0], count, entry.key, entry.item)
    return split_heaps(nearest.base[:n_queries])


def offer_pairs(
    Entry[:, ::1] nearest, const int32_t[::1] firsts, const int32_t[::1] seconds,
    const double[::1] distances,
):
    """Offer each pair's ends to each other."""
    cdef int64_t pair
    with nogil:
        for pair in range(distances.shape[0]):
            offer_neighbor(&nearest[firsts[pair], 0], nearest.shape[1], distances[pair], seconds[pair])
            offer_neighbor(&nearest[seconds[pair], 0], nearest.shape[1], distances[pair], firsts[pair])


def select_nearest(const double[:, ::1] distances, int64_t count, int64_t first_self):
    """Choose from given distances. Row i skips column `first_self` + i, unless -1."""
    cdef Entry[:, ::1] nearest = no_neighbors(distances.shape[0], count)
    cdef int64_t query, index
    with nogil:
        for query in range(distances.shape[0]):
            for index in range(distances.shape[1]):
                if first_self < 0 or index != first_self + query:
                    offer_neighbor(&nearest[query, 0], count, distances[query, index], index)
    return nearest.base
