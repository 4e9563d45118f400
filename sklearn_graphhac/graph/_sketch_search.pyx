"""Rule pairs of rows out before they are multiplied.

Three lower bounds do so, cheapest first: the balls around two tiles, which the caller
passes as gaps; the rows' positions along the line from one tile to the other; and the
products of the rows' sketches.
"""

cimport cython
from libc.math cimport INFINITY, sqrt, sqrtf
from libc.stdint cimport int64_t, uint8_t
from scipy.linalg.cython_blas cimport sgemv

from ._tile_products cimport Scratch, Selection, View, is_empty, mark_candidates, multiply
from ._tile_search cimport TileSearch, view_of


# How far a tile extends towards another: with its rows, and with their reach.
cdef struct Front:
    float rows
    float reach


@cython.final
cdef class SketchSearch(TileSearch):
    cdef View query_sketches, row_sketches
    cdef const double[:, ::1] query_centers, row_centers
    cdef bint multiplies_sketches

    def __init__(self, queries, index, int64_t count):
        TileSearch.__init__(self, queries, index, count)
        self.query_sketches = view_of(queries.sketches, queries.halves)
        self.row_sketches = view_of(index.tiling.sketches, index.tiling.halves)
        self.query_centers, self.row_centers = queries.centers, index.tiling.centers
        self.multiplies_sketches = index.sketcher.is_telling

    cdef int prune(self, Scratch* scratch, int64_t first, int64_t second) except -1 nogil:
        self.keep_overlapping(scratch, first, second)
        if self.multiplies_sketches and not is_empty(scratch):
            multiply(scratch, self.query_sketches, self.row_sketches)
            keep_needed(scratch)
        return 0

    cdef int keep_overlapping(
        self, Scratch* scratch, int64_t first, int64_t second
    ) except -1 nogil:
        """Drop the rows that are out of all reach, along the line between the tiles."""
        cdef int width = self.row_sketches.width, index
        cdef const double* start = &self.query_centers[first, 0]
        cdef const double* end = &self.row_centers[second, 0]
        cdef double length = 1e-30
        for index in range(width):
            length += (end[index] - start[index]) ** 2
        length = sqrt(length) * (1 + self.margin)
        scratch.direction.resize(width)
        for index in range(width):
            scratch.direction[index] = (end[index] - start[index]) / length
        cdef float* direction = scratch.direction.data()
        cdef float margin = self.margin
        cdef Front left = project(&scratch.left, self.query_sketches, direction, 1, margin)
        cdef Front right = project(&scratch.right, self.row_sketches, direction, -1, margin)
        keep_within(&scratch.left, right)
        return keep_within(&scratch.right, left)


cdef inline Front project(
    Selection* selection, View view, float* direction, float sign, float margin
) noexcept nogil:
    """Place a whole tile along a line, rounding towards the other tile."""
    cdef int length = selection.places.size(), step = 1, index
    cdef int64_t start = selection.places[0]
    cdef float zero = 0
    cdef Front front = Front(-INFINITY, -INFINITY)
    cdef float* positions = selection.positions.data()
    sgemv(
        b"T", &view.width, &length, &sign, <float*>view.values + start * view.width,
        &view.width, direction, &step, &zero, positions, &step,
    )
    for index in range(length):
        positions[index] += 4 * margin * sqrtf(view.halves[start + index])
        front.rows = max(front.rows, positions[index])
        front.reach = max(front.reach, positions[index] + radius(selection, index))
    return front


cdef inline float radius(Selection* selection, int64_t index) noexcept nogil:
    cdef float reach = selection.reaches[index]
    return sqrtf(2 * reach) if reach > 0 else -INFINITY


cdef inline int keep_within(Selection* selection, Front other) except -1 nogil:
    cdef int64_t index
    selection.is_needed.resize(selection.places.size())
    for index in range(selection.places.size()):
        selection.is_needed[index] = 0 <= selection.positions[index] + max(
            other.reach, other.rows + radius(selection, index)
        )
    return narrow(selection)


cdef inline int keep_needed(Scratch* scratch) except -1 nogil:
    """Narrow both selections to the rows that are in some candidate pair."""
    cdef Selection* left = &scratch.left
    cdef Selection* right = &scratch.right
    cdef int64_t row, column, n_columns = right.places.size()
    left.is_needed.resize(left.places.size())
    right.is_needed.assign(n_columns, 0)
    cdef uint8_t* is_needed = right.is_needed.data()
    cdef const uint8_t* is_candidate = scratch.is_candidate.data()
    for row in range(left.places.size()):
        left.is_needed[row] = mark_candidates(scratch, row)
        if left.is_needed[row]:
            for column in range(n_columns):
                is_needed[column] |= is_candidate[column]
    narrow(left)
    return narrow(right)


cdef inline int narrow(Selection* selection) except -1 nogil:
    cdef int64_t index, kept = 0
    for index in range(selection.places.size()):
        selection.places[kept] = selection.places[index]
        selection.reaches[kept] = selection.reaches[index]
        kept += selection.is_needed[index]
    selection.places.resize(kept)
    return 0
