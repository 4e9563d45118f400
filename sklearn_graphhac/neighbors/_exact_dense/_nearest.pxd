from libc.stdint cimport int32_t, int64_t

from ..._core.heap cimport Entry, precedes, sink


cdef inline void offer_neighbor(
    Entry* nearest, int64_t count, double distance, int32_t index
) noexcept nogil:
    """Keep the `count` nearest rows in a heap. Of equally near ones the lowest stay."""
    cdef Entry entry = Entry(distance, -<int64_t>index, index)
    if precedes(nearest[0], entry):
        sink(nearest, count, 0, entry)
