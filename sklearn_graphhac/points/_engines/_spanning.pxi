"""Minimum spanning trees of given distances, in scikit-learn's order among ties.

Invariant: each edge that is taken is the shortest one out of a set of points.

Cost: Prim's algorithm reads a condensed matrix once; Kruskal's is near-linear in the
edges, which come sorted.
"""

import numpy as np

from ...tree import MERGE

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from ..._core.support cimport Buffer, prefetch
from ..._core._kernels cimport Task, advance, check_cancelled
from ..._core.union_find cimport find_set, make_singletons
from ...tree._merge cimport Merge
from .._distances._kernels cimport CELLS_AHEAD, triangle_start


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


def kruskal_edges(
    Task task, const int32_t[::1] sources, const int32_t[::1] targets, int32_t n_points
):
    """Return the places of the edges that close no cycle with earlier ones."""
    cdef int64_t[::1] taken = np.empty(n_points, np.int64)
    cdef Buffer[int32_t] parents
    cdef int64_t count = 0
    cdef int64_t index
    cdef int32_t first, second
    with nogil:
        make_singletons(&parents, n_points)
        for index in range(sources.shape[0]):
            check_cancelled(&task.signal)
            first = find_set(parents.data(), sources[index])
            second = find_set(parents.data(), targets[index])
            if first != second:
                parents[max(first, second)] = min(first, second)
                taken[count] = index
                count += 1
    return taken.base[:count]
