"""Exact neighbours by plain scans: of rows, of sparse products, of given distances.

With `skip_self`, query i is row i and is not its own neighbour.
"""

import numpy as np

from .._core.support import ENTRY

from cython.parallel cimport prange, threadid

from .._core.support cimport Buffer
from .._core.task cimport Task, advance, check_cancelled
from ._rows cimport Matrix, Norm, Row, Rows, row_at, row_distance


cdef enum:
    QUERIES_PER_BLOCK = 16  # each row is fetched once for all of them


def no_neighbors(n_queries, count):
    """Return heaps for `offer`, which any row improves."""
    nearest = np.empty((n_queries, count), ENTRY)
    nearest[...] = (np.inf, -2**62, -1)
    return nearest


def search_directly(
    Task task, Rows queries, Rows rows, int64_t count, Norm norm, bint skip_self
):
    """Measure every pair."""
    cdef int64_t n_queries = queries.matrix.n_rows, start, stop, query, index
    cdef Entry[:, ::1] nearest = no_neighbors(n_queries, count)
    for start in prange(
        0, n_queries, QUERIES_PER_BLOCK, nogil=True, num_threads=task.n_threads,
        schedule="dynamic",
    ):
        stop = min(start + QUERIES_PER_BLOCK, n_queries)
        for index in range(rows.matrix.n_rows):
            check_cancelled(&task.signal)
            for query in range(start, stop):
                if not (skip_self and query == index):
                    offer(&nearest[query, 0], count, row_distance(
                        row_at(&queries.matrix, query), row_at(&rows.matrix, index), norm
                    ), index)
        advance(&task.signal, stop - start)
    return nearest.base


def select_nearest(const double[:, ::1] distances, int64_t count, int64_t first_self):
    """Choose from given distances. Row i skips column `first_self` + i, unless -1."""
    cdef Entry[:, ::1] nearest = no_neighbors(distances.shape[0], count)
    cdef int64_t query, index
    with nogil:
        for query in range(distances.shape[0]):
            for index in range(distances.shape[1]):
                if first_self < 0 or index != first_self + query:
                    offer(&nearest[query, 0], count, distances[query, index], index)
    return nearest.base


cdef struct SparseIndex:
    Matrix rows
    Matrix postings  # the transpose, over the columns in use
    const double* squares  # of each row's length


def search_sparse(
    Task task, Rows queries, Rows terms, const double[::1] query_squares, Rows rows,
    Rows postings, const double[::1] squares, int64_t count, bint skip_self,
):
    """Use a sparse product. `terms` is `queries` over the columns of `postings`."""
    cdef Entry[:, ::1] nearest = no_neighbors(queries.matrix.n_rows, count)
    cdef SparseIndex index = SparseIndex(rows.matrix, postings.matrix, &squares[0])
    cdef Buffer[double] products
    cdef int64_t query
    products.assign(task.n_threads * rows.matrix.n_rows, 0)
    for query in prange(
        queries.matrix.n_rows, nogil=True, num_threads=task.n_threads,
        schedule="dynamic", chunksize=16,
    ):
        multiply(
            &index, row_at(&terms.matrix, query),
            &products[threadid() * rows.matrix.n_rows],
        )
        scan_products(
            &index, row_at(&queries.matrix, query), query_squares[query],
            query if skip_self else -1, &products[threadid() * rows.matrix.n_rows],
            &nearest[query, 0], count,
        )
        advance(&task.signal, 1)
    return nearest.base


cdef void multiply(SparseIndex* index, Row terms, double* products) noexcept nogil:
    cdef int64_t term, entry
    cdef double value
    cdef Row posting
    for term in range(terms.length):
        posting, value = row_at(&index.postings, terms.columns[term]), terms.values[term]
        for entry in range(posting.length):
            products[posting.columns[entry]] += value * posting.values[entry]


cdef void scan_products(
    SparseIndex* index, Row query, double square, int64_t skipped, double* products,
    Entry* nearest, int64_t count,
) noexcept nogil:
    """Measure the rows that rounding leaves a chance, and clear the products."""
    cdef double shrink = 1 - 1e-10, product, total, radius = nearest[0].key
    cdef int64_t row
    for row in range(index.rows.n_rows):
        product, total = products[row], square + index.squares[row]
        products[row] = 0
        if shrink * total - 2 * product <= radius and row != skipped:
            # Without a product nothing cancels, so the sum is exact as it stands.
            if product != 0:
                total = row_distance(query, row_at(&index.rows, row), Norm.SQUARED)
            offer(nearest, count, total, row)
            radius = nearest[0].key
