"""Sort the few rows that were picked for a query by their squared distances.

Counting the smaller values takes n² steps. But they are vectorised and have no branch to
mispredict, so for some dozens of values it is several times faster than a sort.

Invariant: equal squares keep their order.

From its siblings:
- `_nearest_lists`: Meeting
"""


cdef enum:
    MOST_COUNTED = 200  # more values than these are sorted sooner by comparisons


cdef struct SortScratch:
    Buffer[int32_t] ranks
    Buffer[pair[float, int32_t]] entries


cdef int sort_picked(Meeting* meeting, int count, SortScratch* scratch) except -1 nogil:
    """The picked rows must be in rising order, and no square may be NaN."""
    cdef float* squares = meeting.squares.data()
    cdef int32_t* picked = meeting.picked.data()
    cdef pair[float, int32_t]* entries
    cdef int index, place
    scratch.entries.resize(count)
    scratch.ranks.resize(count)
    entries = scratch.entries.data()
    if count <= MOST_COUNTED:
        vectorised(count_smaller(squares, count, scratch.ranks.data()))
    for index in range(count):
        place = scratch.ranks.data()[index] if count <= MOST_COUNTED else index
        entries[place].first = squares[index]
        entries[place].second = picked[index]
    if count > MOST_COUNTED:
        sort(entries, entries + count)
    for index in range(count):
        squares[index] = entries[index].first
        picked[index] = entries[index].second
    return 0


cdef inline int count_smaller(const float* values, int count, int32_t* ranks) noexcept nogil:
    """Write the number of values that sorting would put before each."""
    cdef int index, other
    cdef float value
    cdef bint wins_tie
    for index in range(count):
        ranks[index] = 0
    for other in range(count):
        value = values[other]
        for index in range(count):
            wins_tie = (value == values[index]) & (other < index)
            ranks[index] += (value < values[index]) | wins_tie
    return 0
