"""Recover each vertex's sorted list of neighbours from a symmetric graph.

Invariant: a row of the graph holds the vertex's own neighbours, and otherwise only
vertices that are no nearer. Of equally near ones, the lower index comes first.

Cost: one insertion into a short list for each edge.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t

from .._core._kernels cimport Task, check_cancelled
from .._core.top_k cimport insert_sorted


def nearest_in_rows(
    Task task, const int64_t[::1] offsets, const int32_t[::1] neighbors,
    const double[::1] lengths, int64_t count,
):
    """Return the indices and the distances. A short list ends with -1 and infinity."""
    cdef int64_t n_vertices = offsets.shape[0] - 1
    cdef int32_t[:, ::1] indices = np.full((n_vertices, count), -1, np.int32)
    cdef double[:, ::1] distances = np.full((n_vertices, count), np.inf)
    cdef int64_t vertex, entry
    for vertex in prange(
        n_vertices, nogil=True, num_threads=task.n_threads, schedule="static"
    ):
        check_cancelled(&task.signal)
        for entry in range(offsets[vertex], offsets[vertex + 1]):
            if lengths[entry] < distances[vertex, count - 1]:
                insert_sorted(
                    &indices[vertex, 0], &distances[vertex, 0],
                    min(entry - offsets[vertex], count - 1),
                    neighbors[entry], lengths[entry],
                )
    return indices.base, distances.base
