"""Split sparse rows into a prefix of rare columns, and a suffix of common ones.

The columns are numbered from the least used to the most used. A row's suffix is as long as it
can be while it stays shorter than `least_cosine` times the row. The suffix alone then cannot
give so great a cosine with any other row.

Cost: that of sorting each row.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport sort

from ..._core._kernels cimport Task, check_cancelled
from ..._core.support cimport Buffer, Edge


cdef struct RowScratch:
    Buffer[Edge] entries
    char[64] padding  # keeps threads off each other's cache lines


def split_rows(
    Task task, const int64_t[::1] offsets, int32_t[::1] columns, double[::1] values,
    double least_cosine,
):
    """Sort each row of a CSR matrix in place, and find where its suffix starts.

    Return the rows' lengths, the entries of their prefixes, and the lengths of their
    suffixes as shares of their own.
    """
    cdef int64_t n_rows = offsets.shape[0] - 1
    cdef double[::1] lengths = np.zeros(n_rows)
    cdef int64_t[::1] prefix_sizes = np.zeros(n_rows, np.int64)
    cdef double[::1] suffix_shares = np.zeros(n_rows)
    cdef Buffer[RowScratch] scratch
    cdef int64_t row, start, size
    scratch.resize(task.n_threads)
    for row in prange(n_rows, nogil=True, num_threads=task.n_threads, schedule="static"):
        check_cancelled(&task.signal)
        start = offsets[row]
        size = offsets[row + 1] - start
        if size == 0:
            continue
        sort_row(&columns[start], &values[start], size, &scratch[threadid()].entries)
        lengths[row] = length_of(&values[start], size)
        prefix_sizes[row] = count_prefix(&values[start], size, least_cosine * lengths[row])
        start = start + prefix_sizes[row]
        size = size - prefix_sizes[row]
        if size > 0:
            suffix_shares[row] = length_of(&values[start], size) / lengths[row]
    return lengths.base, prefix_sizes.base, suffix_shares.base


cdef int sort_row(
    int32_t* columns, double* values, int64_t size, Buffer[Edge]* entries
) except -1 nogil:
    cdef int64_t index
    entries.resize(size)
    for index in range(size):
        entries.data()[index] = Edge(columns[index], values[index])
    sort(entries.data(), entries.data() + size, has_lower_column)
    for index in range(size):
        columns[index] = entries.data()[index].neighbor
        values[index] = entries.data()[index].value
    return 0


cdef inline bint has_lower_column(Edge first, Edge second) noexcept nogil:
    return first.neighbor < second.neighbor


cdef inline double length_of(const double* values, int64_t size) noexcept nogil:
    cdef double square = 0
    cdef int64_t index
    for index in range(size):
        square += values[index] * values[index]
    return sqrt(square)


cdef inline int64_t count_prefix(
    const double* values, int64_t size, double longest_suffix
) noexcept nogil:
    cdef double square = 0
    while size > 0:
        square += values[size - 1] * values[size - 1]
        if square >= longest_suffix * longest_suffix:
            break
        size -= 1
    return size
