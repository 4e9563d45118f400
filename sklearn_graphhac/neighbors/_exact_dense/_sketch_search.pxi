"""Rule pairs of rows out before they are multiplied.

Three lower bounds do so, cheapest first: the balls around two tiles, which the caller
passes as gaps; the rows' positions along the line from one tile to the other; and the
products of the rows' sketches.

Invariant: every bound is rounded down, so no row within a cutoff is dropped.

Cost: that of the plain search on the rows that are left, and of the bounds.

From its siblings:
- `_tile_products`: Float32Rows, is_empty, mark_candidates, multiply_selections, Selection,
  TileScratch
- `_tile_search`: TileSearch, view_of
"""


# How far a tile extends towards another: with its rows, and with their search radii.
cdef struct Extent:
    float rows
    float cutoff


@cython.final
cdef class SketchSearch(TileSearch):
    cdef Float32Rows query_sketches, row_sketches
    cdef const double[:, ::1] query_centers, row_centers
    cdef bint multiplies_sketches

    def __init__(self, queries, index, int64_t count, bint multiplies_sketches):
        TileSearch.__init__(self, queries, index, count)
        self.query_sketches = view_of(queries.sketches, queries.half_squared_norms)
        self.row_sketches = view_of(index.tiling.sketches, index.tiling.half_squared_norms)
        self.query_centers = queries.centers
        self.row_centers = index.tiling.centers
        self.multiplies_sketches = multiplies_sketches

    cdef int prune(self, TileScratch* scratch, int64_t first, int64_t second) except -1 nogil:
        self.keep_overlapping(scratch, first, second)
        if self.multiplies_sketches and not is_empty(scratch):
            multiply_selections(scratch, self.query_sketches, self.row_sketches)
            keep_needed(scratch)
        return 0

    cdef int keep_overlapping(
        self, TileScratch* scratch, int64_t first, int64_t second
    ) except -1 nogil:
        """Drop the rows that are beyond every cutoff, along the line between the tiles."""
        cdef int width = self.row_sketches.width
        cdef int index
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
        cdef Extent left = place_on_line(
            &scratch.left, self.query_sketches, direction, sign=1, margin=margin
        )
        cdef Extent right = place_on_line(
            &scratch.right, self.row_sketches, direction, sign=-1, margin=margin
        )
        keep_within(&scratch.left, right)
        return keep_within(&scratch.right, left)


cdef inline Extent place_on_line(
    Selection* selection, Float32Rows view, float* direction, float sign, float margin
) noexcept nogil:
    """Place a whole tile along a line, rounding towards the other tile."""
    cdef int length = selection.places.size()
    cdef int step = 1
    cdef int index
    cdef int64_t start = selection.places[0]
    cdef float zero = 0
    cdef Extent extent = Extent(-INFINITY, -INFINITY)
    cdef float* positions = selection.positions.data()
    sgemv(
        b"T", &view.width, &length, &sign, <float*>view.values + start * view.width,
        &view.width, direction, &step, &zero, positions, &step,
    )
    for index in range(length):
        positions[index] += 4 * margin * sqrtf(view.half_squared_norms[start + index])
        extent.rows = max(extent.rows, positions[index])
        extent.cutoff = max(extent.cutoff, positions[index] + radius(selection, index))
    return extent


cdef inline float radius(Selection* selection, int64_t index) noexcept nogil:
    cdef float cutoff = selection.cutoffs[index]
    return sqrtf(2 * cutoff) if cutoff > 0 else -INFINITY


cdef inline int keep_within(Selection* selection, Extent other) except -1 nogil:
    """Keep the rows that the other tile's radii reach, or whose own radius reaches it.

    The two tiles measure along opposite directions, so their positions add up.
    """
    cdef int64_t index
    cdef float reach
    selection.is_needed.resize(selection.places.size())
    for index in range(selection.places.size()):
        reach = max(other.cutoff, other.rows + radius(selection, index))
        selection.is_needed[index] = selection.positions[index] + reach >= 0
    return narrow(selection)


cdef inline int keep_needed(TileScratch* scratch) except -1 nogil:
    """Narrow both selections to the rows that are in some candidate pair."""
    cdef Selection* left = &scratch.left
    cdef Selection* right = &scratch.right
    cdef int64_t n_columns = right.places.size()
    cdef int64_t row, column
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
    """Drop the rows that are not needed."""
    cdef int64_t kept = 0
    cdef int64_t index
    for index in range(selection.places.size()):
        selection.places[kept] = selection.places[index]
        selection.cutoffs[kept] = selection.cutoffs[index]
        kept += selection.is_needed[index]
    selection.places.resize(kept)
    return 0
