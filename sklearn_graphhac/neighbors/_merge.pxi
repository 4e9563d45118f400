"""Merge lists of neighbours.

Invariant: a list is sorted by distance and then by name, and its empty places come last.
An entry that is offered twice is kept once. So the order of the merges has no effect.

Cost: a sort of each list, with the new entries that are no farther than its last.
"""


# A row's number on one machine, or its id on a cluster, which may be negative.
ctypedef fused row_name:
    int32_t
    int64_t

ctypedef pair[double, int64_t] Listed  # a distance and a name


def merge_lists(
    Task task, row_name[:, ::1] names, double[:, ::1] distances, const int64_t[::1] places,
    const int64_t[::1] offsets, const row_name[::1] new_names,
    const double[::1] new_distances,
):
    """Offer each new list, which need not be sorted, to the list at its place."""
    cdef int64_t new, start
    for new in prange(
        places.shape[0], nogil=True, num_threads=task.n_threads, schedule="static"
    ):
        check_cancelled(&task.signal)
        start = offsets[new]
        if offsets[new + 1] > start and names.shape[1] > 0:
            merge_list(
                &names[places[new], 0], &distances[places[new], 0], names.shape[1],
                &new_names[start], &new_distances[start], offsets[new + 1] - start,
            )


cdef int merge_list(
    row_name* names, double* distances, int64_t length, const row_name* new_names,
    const double* new_distances, int64_t n_new,
) except -1 nogil:
    cdef Buffer[Listed] entries
    cdef int64_t rank
    entries.reserve(length + n_new)
    for rank in range(length):
        if is_entry(names[rank], distances[rank]):
            entries.push_back(Listed(distances[rank], names[rank]))
    for rank in range(n_new):
        if new_distances[rank] <= distances[length - 1]:
            if is_entry(new_names[rank], new_distances[rank]):
                entries.push_back(Listed(new_distances[rank], new_names[rank]))
    cdef Listed* first = entries.data()
    sort(first, first + entries.size())
    for rank in range(min(length, unique(first, first + entries.size()) - first)):
        distances[rank] = first[rank].first
        names[rank] = first[rank].second
    return 0


cdef inline bint is_entry(int64_t name, double distance) noexcept nogil:
    return name != -1 or distance < INFINITY
