"""Merge lists of neighbours that name rows by 64-bit ids, as those on a cluster do.

Invariant: a list is sorted by distance and then by id, and holds no id twice. An infinite
distance marks an empty place. So the order of the merges has no effect.

Cost: linear in the length of a list, for each entry that belongs in it.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from ..._core._kernels cimport Task, check_cancelled
from ..._core.top_k cimport belongs_before, insert_sorted


def merge_id_lists(
    Task task, int64_t[:, ::1] ids, double[:, ::1] distances, const int64_t[::1] places,
    const int64_t[:, ::1] new_ids, const double[:, ::1] new_distances,
):
    """Offer each new list, which need not be sorted, to the list at its place."""
    cdef int64_t new, rank, place
    with nogil:
        for new in range(places.shape[0]):
            check_cancelled(&task.signal)
            place = places[new]
            for rank in range(new_ids.shape[1]):
                offer_id(
                    &ids[place, 0], &distances[place, 0], ids.shape[1], new_ids[new, rank],
                    new_distances[new, rank],
                )


cdef inline void offer_id(
    int64_t* ids, double* distances, int64_t length, int64_t new_id, double distance
) noexcept nogil:
    cdef int64_t rank
    if distance == INFINITY or not belongs_before(ids, distances, length - 1, new_id, distance):
        return
    for rank in range(length):
        if ids[rank] == new_id and distances[rank] < INFINITY:
            return
    insert_sorted(ids, distances, length - 1, new_id, distance)
