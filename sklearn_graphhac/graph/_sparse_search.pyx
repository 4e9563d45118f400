"""Exact Euclidean neighbours of sparse rows, through the list of each column's rows."""

from ._nearest import no_neighbors, split_heaps

from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t

from .._core.heap cimport Entry
from .._core.support cimport Buffer
from .._core.task cimport Task, advance
from ._nearest cimport offer
from ._rows cimport Matrix, Norm, Row, Rows, row_at, row_distance


cdef struct SparseIndex:
    Matrix rows
    Matrix postings  # the transpose, over the columns in use
    const double* squares  # of each row's length


def search_sparse(
    Task task, Rows queries, Rows terms, const double[::1] query_squares, Rows rows,
    Rows postings, const double[::1] squares, int64_t count, bint skip_self,
):
    """Return the nearest rows of each query, and their squared distances.

    `terms` is `queries` over the columns of `postings`. With `skip_self`, query i is
    row i and is not its own neighbour.
    """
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
    return split_heaps(nearest.base)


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
