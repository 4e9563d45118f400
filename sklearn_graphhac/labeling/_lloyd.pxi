"""Lloyd's iterations of k-means, in which a vertex only tries its neighbours' clusters.

Invariant: no cluster loses its last vertex, and a vertex only joins a cluster that it
has an edge to. The order is fixed, and so is the result.

Cost: a step is linear in the edges, where trying all centres would grow with their number.
"""


def assign_to_centers(
    Task task, const int64_t[::1] offsets, const int32_t[::1] neighbors,
    const double[:, ::1] rows, const double[:, ::1] centers, const int64_t[::1] start,
):
    """Return, for each vertex, the nearest centre among its own and its neighbours'."""
    cdef int64_t[::1] labels = np.array(start)
    cdef int64_t[::1] counts = np.bincount(start, minlength=centers.shape[0])
    cdef int64_t[::1] last_tried_by = np.full(centers.shape[0], -1, np.int64)
    cdef int64_t vertex, entry, own, label
    cdef double distance, least
    with nogil:
        for vertex in range(rows.shape[0]):
            check_cancelled(&task.signal)
            own = start[vertex]
            if counts[own] == 1:
                continue
            last_tried_by[own] = vertex
            least = squared_distance(rows, vertex, centers, own)
            for entry in range(offsets[vertex], offsets[vertex + 1]):
                label = start[neighbors[entry]]
                if last_tried_by[label] == vertex:
                    continue
                last_tried_by[label] = vertex
                distance = squared_distance(rows, vertex, centers, label)
                if distance < least:
                    least = distance
                    labels[vertex] = label
            counts[own] = counts[own] - 1
            counts[labels[vertex]] = counts[labels[vertex]] + 1
    return labels.base


cdef inline double squared_distance(
    const double[:, ::1] rows, int64_t vertex, const double[:, ::1] centers, int64_t label
) noexcept nogil:
    return norm_in_order(&rows[vertex, 0], &centers[label, 0], rows.shape[1], Norm.SQUARED)
