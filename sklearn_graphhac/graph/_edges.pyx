"""Check the arrays of a sparse graph, and make a graph symmetric."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy
from libcpp.algorithm cimport sort

from .._core.folding cimport fold
from .._core.support cimport Buffer, Edge, Linkage, scramble
from .._core.task cimport Task, check_cancelled


def is_canonical(
    Task task, const int64_t[::1] offsets, const int32_t[::1] neighbors,
    const double[::1] weights,
):
    """Whether a graph is symmetric, sorted, finite, positive and without loops.

    The offsets must be valid already. Symmetry costs no transposition: each entry
    adds the hash of its edge from one end and subtracts it from the other, and an
    asymmetric graph leaves 0 with a chance of 2 ** -64.
    """
    cdef int64_t n_vertices = offsets.shape[0] - 1, vertex, entry, n_faults = 0
    cdef uint64_t balance = 0
    cdef int64_t neighbor, previous
    for vertex in prange(
        n_vertices, nogil=True, num_threads=task.n_threads, schedule="dynamic",
        chunksize=4096,
    ):
        check_cancelled(&task.signal)
        previous = -1
        for entry in range(offsets[vertex], offsets[vertex + 1]):
            neighbor = neighbors[entry]
            n_faults += (
                (neighbor <= previous) | (neighbor == vertex)
                | (not weights[entry] > 0) | (weights[entry] == INFINITY)
            )
            balance += signed_hash(vertex, neighbor, weights[entry])
            previous = neighbor
        n_faults += previous >= n_vertices
    return n_faults == 0 and balance == 0


cdef inline uint64_t signed_hash(
    uint64_t vertex, uint64_t neighbor, double weight
) noexcept nogil:
    cdef uint64_t bits, flip = -<uint64_t>(vertex < neighbor)
    cdef uint64_t swap = (vertex ^ neighbor) & flip
    memcpy(&bits, &weight, sizeof(bits))
    bits = scramble(scramble((vertex ^ swap) << 32 | (neighbor ^ swap)) + bits)
    return (bits ^ flip) - flip


def compress_edges(
    Task task, int64_t n_vertices, const int32_t[::1] sources,
    const int32_t[::1] targets, const double[::1] values, Linkage rule, bint mirror,
):
    """Return CSR arrays with sorted rows and no loops. Stored zeros stay.

    With `mirror`, each edge is entered in both directions. Repeats fold by `rule`,
    in ascending order, so that the order of the input cannot change a sum.
    """
    cdef int64_t[::1] offsets = np.zeros(n_vertices + 1, np.int64)
    cdef Buffer[int64_t] ends
    cdef Buffer[Edge] edges
    cdef int64_t index, vertex, start
    with nogil:
        ends.assign(n_vertices + 1, 0)
        for index in range(sources.shape[0]):
            check_cancelled(&task.signal)
            ends[sources[index] + 1] += 1
            if mirror:
                ends[targets[index] + 1] += 1
        for vertex in range(n_vertices):
            ends[vertex + 1] += ends[vertex]
        edges.resize(ends[n_vertices])
        for index in range(sources.shape[0]):
            check_cancelled(&task.signal)
            edges[ends[sources[index]]] = Edge(targets[index], values[index])
            ends[sources[index]] += 1
            if mirror:
                edges[ends[targets[index]]] = Edge(sources[index], values[index])
                ends[targets[index]] += 1
        for vertex in prange(
            n_vertices, num_threads=task.n_threads, schedule="dynamic", chunksize=1024
        ):
            check_cancelled(&task.signal)
            start = ends[vertex - 1] if vertex else 0
            offsets[vertex + 1] = sort_and_fold(
                edges.data() + start, ends[vertex] - start, vertex, rule
            )
        for vertex in range(n_vertices):
            offsets[vertex + 1] += offsets[vertex]

    cdef int32_t[::1] neighbors = np.empty(offsets[n_vertices], np.int32)
    cdef double[::1] folded = np.empty(offsets[n_vertices])
    with nogil:
        for vertex in range(n_vertices):
            start = (ends[vertex - 1] if vertex else 0) - offsets[vertex]
            for index in range(offsets[vertex], offsets[vertex + 1]):
                neighbors[index] = edges[start + index].neighbor
                folded[index] = edges[start + index].value
    return offsets.base, neighbors.base, folded.base


cdef inline bint sorts_before(Edge first, Edge second) noexcept nogil:
    if first.neighbor != second.neighbor:
        return first.neighbor < second.neighbor
    return first.value < second.value


cdef int64_t sort_and_fold(
    Edge* row, int64_t length, int32_t vertex, Linkage rule
) noexcept nogil:
    cdef int64_t index, kept = 0
    sort(row, row + length, sorts_before)
    for index in range(length):
        if kept and row[kept - 1].neighbor == row[index].neighbor:
            row[kept - 1].value = fold(rule, row[kept - 1].value, row[index].value)
        elif row[index].neighbor != vertex:
            row[kept] = row[index]
            kept += 1
    return kept
