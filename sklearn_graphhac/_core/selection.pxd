"""Quickselect whose passes have no branches, several times faster than nth_element."""

from libc.stdint cimport int64_t

from .support cimport mix_bits


cdef inline double select(double* values, int64_t length, int64_t rank) noexcept nogil:
    """Return the value that sorting would put at `rank`. The values are reordered."""
    cdef int64_t n_below, n_equal
    cdef double pivot
    while length > 1:
        pivot = median_of_three(
            values[0], values[length - 1], values[mix_bits(length) % length]
        )
        n_below = move_to_front(values, length, pivot, False)
        if rank < n_below:
            length = n_below
            continue
        if n_below == 0:
            n_equal = move_to_front(values, length, pivot, True)
            if rank < n_equal or n_equal == 0:  # nothing equals a pivot that is NaN
                return pivot
            n_below = n_equal
        values = values + n_below
        length = length - n_below
        rank = rank - n_below
    return values[0]


cdef inline double median_of_three(double first, double second, double third) noexcept nogil:
    return max(min(first, second), min(max(first, second), third))


cdef inline int64_t move_to_front(
    double* values, int64_t length, double pivot, bint or_equal
) noexcept nogil:
    """Move the values under the pivot, and return their number."""
    cdef int64_t count = 0
    cdef int64_t index
    cdef double value
    for index in range(length):
        value = values[index]
        values[index] = values[count]
        values[count] = value
        count += (value <= pivot) if or_equal else (value < pivot)
    return count
