"""Prim's algorithm on a condensed matrix, in scikit-learn's order among ties.

Invariant: each edge that is taken is the shortest one out of the points reached.

Cost: it reads the matrix once.

From its siblings:
- `_cluster_distance`: CELLS_AHEAD, triangle_start
"""


def prim_order(Task task, const double[::1] triangle, int32_t n_points):
    """Pair each point with the one that Prim's algorithm reaches next.

    These need not be neighbours, but sorted by distance they give the same merges.
    """
    cdef Merge[::1] steps = np.empty(n_points - 1, MERGE)
    cdef Buffer[int32_t] points  # not yet reached, ascending
    cdef Buffer[double] distances  # from each of those to the nearest reached point
    cdef int64_t place = 0
    cdef int64_t step, index, length, best
    cdef int32_t current, ahead
    cdef double least
    cdef const double* cells = &triangle[0]
    with nogil:
        make_singletons(&points, n_points)
        distances.assign(n_points, INFINITY)
        for step in range(n_points - 1):
            current = points[place]
            length = n_points - 1 - step
            least = INFINITY
            best = 0
            for index in range(place):
                ahead = points[min(index + CELLS_AHEAD, place - 1)]
                prefetch(cells + cell_of(ahead, current, n_points))
                distances[index] = min(
                    distances[index], cells[cell_of(points[index], current, n_points)]
                )
                if distances[index] < least:
                    best = index
                    least = distances[index]
            # The points after the current one move up, and so take its place.
            for index in range(place, length):
                points[index] = points[index + 1]
                distances[index] = min(
                    distances[index + 1], cells[cell_of(current, points[index], n_points)]
                )
                if distances[index] < least:
                    best = index
                    least = distances[index]
            steps[step] = Merge(current, points[best], -least)
            place = best
            advance(&task.signal, 1)
    return steps.base


cdef inline int64_t cell_of(int64_t row, int64_t column, int64_t count) noexcept nogil:
    return triangle_start(row, count) + column - row - 1
