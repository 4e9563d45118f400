"""Let the neighbours of each row meet, since they are likely to be each other's.

This is the local join of NN-descent, from "Efficient K-Nearest Neighbor Graph Construction
for Generic Similarity Measures".

Invariant: who meets whom follows from the lists as they were before the call.

Cost: for lists of length k, one tile of up to 4 k² products for each row.

From its siblings:
- `_code_view`: seek_within
- `_nearest_lists`: Meeting, NearestLists
"""


cdef enum:
    # Reverse neighbours are taken by their rank, in this many bands of ranks.
    RANK_BANDS = 4


cdef struct JoinScratch:
    Buffer[int32_t] group
    Meeting meeting


@cython.final
cdef class LocalJoins:
    """The joins of one set of lists, whose queries must be the rows."""

    cdef NearestLists lists
    cdef int32_t[:, ::1] ids_at_last_join
    cdef const float[::1] cutoffs

    def __init__(self, NearestLists lists):
        self.lists = lists
        self.ids_at_last_join = np.full_like(lists.indices, INT32_MAX)  # which is no row

    def join_locally(self, Task task, const int32_t[::1] order):
        """Offer each row's neighbours, of both directions, to each other.

        Pairs that met at the last join do not meet again. Return the number of pairs.
        """
        cdef int32_t[:, ::1] forward = self.ids_at_last_join
        cdef int32_t[:, ::1] reverse = np.empty_like(forward)
        cdef Buffer[int32_t] n_reverse
        cdef Buffer[JoinScratch] scratch
        cdef int64_t n_pairs = 0
        cdef int64_t place
        cdef int32_t row
        self.cutoffs = self.lists.copy_cutoffs()
        scratch.resize(task.n_threads)
        with nogil:
            for row in prange(order.shape[0], num_threads=task.n_threads, schedule="static"):
                self.flag_old_entries(row, &scratch[threadid()].group)
            reverse_lists(forward, reverse, &n_reverse)
            # Long runs keep the threads in different cells, and so off each other's lists.
            for place in prange(
                order.shape[0], num_threads=task.n_threads, schedule="dynamic", chunksize=2048
            ):
                row = order[place]
                n_pairs += self.join_at(
                    &forward[row, 0], &reverse[row, 0], n_reverse[row], &scratch[threadid()]
                )
                advance(&task.signal, 1)
        return n_pairs

    cdef int flag_old_entries(self, int32_t row, Buffer[int32_t]* before) except -1 nogil:
        """Note a list, and flag what it held at the last join. The row fills its gaps."""
        cdef int32_t* entries = &self.ids_at_last_join[row, 0]
        cdef int64_t length = self.lists.length
        cdef int64_t index
        cdef int32_t other
        before.resize(length)
        for index in range(length):
            before.data()[index] = row_of_entry(entries[index])
        for index in range(length):
            other = self.lists.ids[row, index] if self.lists.ids[row, index] >= 0 else row
            entries[index] = flagged(other, holds(before.data(), length, other))
        return 0

    cdef int64_t join_at(
        self, const int32_t* forward, const int32_t* reverse, int64_t n_reverse,
        JoinScratch* scratch,
    ) except -1 nogil:
        """Let the new neighbours of one row meet each other, and its old ones."""
        cdef Buffer[int32_t]* group = &scratch.group
        cdef Meeting* meeting = &scratch.meeting
        cdef int first, count
        group.clear()
        add_to_group(group, forward, self.lists.length, wants_old=False)
        add_to_group(group, reverse, n_reverse, wants_old=False)
        cdef int n_new = group.size()
        if n_new == 0:
            return 0
        add_to_group(group, forward, self.lists.length, wants_old=True)
        add_to_group(group, reverse, n_reverse, wants_old=True)
        self.load_group(scratch)
        compare(
            &meeting.results, meeting.rows.points.data(), n_new, &meeting.members, 0,
            group.size(),
        )
        for first in range(n_new):
            count = list_later(&meeting.results, first)
            self.lists.offer_marked(meeting, first, squares_of(&meeting.results, first), count)
        return <int64_t>n_new * group.size()

    cdef int load_group(self, JoinScratch* scratch) except -1 nogil:
        cdef Meeting* meeting = &scratch.meeting
        cdef int index
        self.lists.rows.gather(&meeting.rows, scratch.group.data(), scratch.group.size())
        for index in range(scratch.group.size()):
            prefetch_bytes(meeting.rows.points[index].code, self.lists.rows.encoder.width)
            self.lists.prefetch_list(scratch.group[index])
        seek_within(&meeting.rows, &self.cutoffs[0])
        meeting.queries = &meeting.rows
        return self.lists.pack_rows(meeting)


cdef inline int list_later(TileResults* results, int first) noexcept nogil:
    """List the members that are marked for one, and come after it. Return their number."""
    cdef int32_t* marked = results.marked.data()
    cdef int count = 0
    cdef int index
    for index in range(list_marked(results, first)):
        marked[count] = marked[index]
        count += marked[index] > first
    return count


# An entry that was there at the last join is stored as its complement.


cdef inline int32_t flagged(int32_t row, bint is_old) noexcept nogil:
    return ~row if is_old else row


cdef inline bint is_old_entry(int32_t entry) noexcept nogil:
    return entry < 0


cdef inline int32_t row_of_entry(int32_t entry) noexcept nogil:
    return ~entry if is_old_entry(entry) else entry


cdef inline int add_to_group(
    Buffer[int32_t]* group, const int32_t* entries, int64_t count, bint wants_old
) except -1 nogil:
    cdef int64_t index
    cdef int32_t row
    for index in range(count):
        row = row_of_entry(entries[index])
        if is_old_entry(entries[index]) == wants_old:
            if not holds(group.data(), group.size(), row):
                group.push_back(row)
    return 0


cdef int reverse_lists(
    const int32_t[:, ::1] forward, int32_t[:, ::1] reverse, Buffer[int32_t]* counts
) except -1 nogil:
    """List the rows that list each row, with their flags. Those that rank it high stay."""
    cdef int64_t length = forward.shape[1]
    cdef int64_t band, rank
    cdef int32_t row, entry, target
    counts.assign(forward.shape[0], 0)
    for band in range(RANK_BANDS):
        for row in range(forward.shape[0]):
            for rank in range(band * length // RANK_BANDS, (band + 1) * length // RANK_BANDS):
                entry = forward[row, rank]
                target = row_of_entry(entry)
                if counts.data()[target] < length:
                    reverse[target, counts.data()[target]] = flagged(row, is_old_entry(entry))
                    counts.data()[target] += 1
    return 0


cdef inline bint holds(const int32_t* ids, int64_t count, int32_t wanted) noexcept nogil:
    """The loop has no branch, so that the compiler can vectorise it."""
    cdef int64_t index
    cdef int32_t found = 0
    for index in range(count):
        found |= ids[index] == wanted
    return found
