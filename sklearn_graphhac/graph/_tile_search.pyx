"""Exact Euclidean neighbours through float32 matrix products.

The products only ever give lower bounds, made safe against rounding. A pair whose
bound is within the current radius of either row is measured again in float64. So
the result is that of brute force, whatever the order of work. Four bounds apply,
cheapest first: the balls around two tiles, the rows' positions along the line from
one tile to the other, the rows' sketches, and the whole rows.
"""

import numpy as np

from ._nearest import no_neighbors

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport copy_n, nth_element
from libcpp.mutex cimport mutex

from .._core.heap cimport Entry
from .._core.support cimport Buffer
from .._core.task cimport Task, advance
from ._nearest cimport offer
from ._rows cimport Matrix, Norm, Rows, row_at, row_distance
from ._tile_bounds cimport (
    Front,
    Scratch,
    Selection,
    View,
    keep_needed,
    keep_within,
    multiply,
    next_candidate,
    project,
)


cdef enum:
    N_LOCKS = 256


cdef struct Locks:
    mutex[N_LOCKS] each


cdef struct Side:
    Matrix originals
    View whole
    View sketch
    const double* centers  # of each tile's sketches
    const int32_t* order  # from place to original row
    const int64_t* starts  # the first place of each tile


cdef View view_of(view):
    cdef const float[:, ::1] values = view.values
    cdef const float[::1] halves = view.halves
    return View(&values[0, 0], &halves[0], values.shape[1])


cdef Side side_of(tiling, Rows originals):
    cdef const int32_t[::1] order = tiling.order
    cdef const int64_t[::1] starts = tiling.starts
    cdef const double[:, ::1] centers = tiling.centers
    return Side(
        originals.matrix, view_of(tiling.whole), view_of(tiling.sketch), &centers[0, 0],
        &order[0], &starts[0],
    )


@cython.final
cdef class TileSearch:
    """The nearest rows of each query, improved one pair of tiles at a time.

    If both tilings are the same, each pair of tiles serves both directions.
    """

    cdef Side queries, rows
    cdef object owners
    cdef bint is_symmetric, multiplies_sketches
    cdef double unit, margin
    cdef Entry[:, ::1] heaps
    cdef float[::1] reaches  # of each query's place: its farthest neighbour so far
    cdef Locks locks  # for the heaps and reaches of the tiles

    def __init__(self, queries, index, int64_t count):
        rows = index.tiling
        self.owners = queries, rows, Rows(queries.originals), Rows(rows.originals)
        self.queries = side_of(queries, self.owners[2])
        self.rows = side_of(rows, self.owners[3])
        self.is_symmetric = queries is rows
        self.multiplies_sketches = index.has_telling_sketch
        self.unit, self.margin = index.scale**2 / 2, index.margin
        self.heaps = no_neighbors(len(queries.order), count)
        self.reaches = np.full(len(queries.order), np.inf, np.float32)

    @property
    def nearest(self):
        return self.heaps.base

    def visit(self, Task task, const int64_t[:, ::1] pairs, const double[::1] gaps):
        """Search pairs of tiles, given lower bounds on their distance as reaches."""
        cdef Buffer[Scratch] scratch
        cdef int64_t pair
        scratch.resize(task.n_threads)
        for pair in prange(
            pairs.shape[0], nogil=True, num_threads=task.n_threads, schedule="dynamic"
        ):
            self.visit_pair(
                pairs[pair, 0], pairs[pair, 1], gaps[pair], &scratch[threadid()]
            )
            advance(&task.signal, 1)

    cdef int visit_pair(
        self, int64_t first, int64_t second, double gap, Scratch* scratch
    ) except -1 nogil:
        cdef bint both_ways = self.is_symmetric and first != second
        cdef Selection* left = &scratch.left
        cdef Selection* right = &scratch.right
        cdef float widest = max(
            self.select_tile(left, &self.queries, first, True),
            self.select_tile(right, &self.rows, second, both_ways),
        )
        if gap > widest:
            return 0
        if widest < INFINITY:
            self.keep_overlapping(scratch, first, second)
            if self.multiplies_sketches and not (left.places.empty() or right.places.empty()):
                multiply(scratch, self.queries.sketch, self.rows.sketch)
                keep_needed(scratch)
            if left.places.empty() or right.places.empty():
                return 0
        multiply(scratch, self.queries.whole, self.rows.whole)
        if widest == INFINITY:
            self.estimate_reaches(scratch)
        self.measure_candidates(scratch, first, second if both_ways else -1)
        return 0

    cdef float select_tile(
        self, Selection* selection, Side* side, int64_t tile, bint is_searching
    ) except -1 nogil:
        """Select all rows of a tile, and return the greatest reach among them."""
        cdef int64_t start = side.starts[tile], index
        cdef int64_t length = side.starts[tile + 1] - start
        cdef float widest = 0
        selection.places.resize(length)
        selection.positions.resize(length)
        selection.reaches.assign(length, -INFINITY)
        if is_searching:
            self.locks.each[tile % N_LOCKS].lock()
            copy_n(&self.reaches[start], length, selection.reaches.data())
            self.locks.each[tile % N_LOCKS].unlock()
        for index in range(length):
            selection.places[index] = start + index
            widest = max(widest, selection.reaches[index])
        return widest

    cdef int keep_overlapping(
        self, Scratch* scratch, int64_t first, int64_t second
    ) except -1 nogil:
        """Drop the rows that are out of all reach, along the line between the tiles."""
        cdef int width = self.rows.sketch.width, index
        cdef const double* start = self.queries.centers + first * width
        cdef const double* end = self.rows.centers + second * width
        cdef double length = 1e-30
        for index in range(width):
            length += (end[index] - start[index]) ** 2
        length = sqrt(length) * (1 + self.margin)
        scratch.direction.resize(width)
        for index in range(width):
            scratch.direction[index] = (end[index] - start[index]) / length
        cdef float* direction = scratch.direction.data()
        cdef Front left = project(&scratch.left, self.queries.sketch, direction, 1, self.margin)
        cdef Front right = project(&scratch.right, self.rows.sketch, direction, -1, self.margin)
        keep_within(&scratch.left, right)
        return keep_within(&scratch.right, left)

    cdef int estimate_reaches(self, Scratch* scratch) except -1 nogil:
        """Give rows without a reach an upper bound, so that few pairs are measured."""
        cdef int64_t row, column, n_columns = scratch.right.places.size()
        cdef int64_t rank = self.heaps.shape[1]  # one spare, for the row itself
        if rank >= n_columns:
            return 0
        # Ranking the best of each of a few groups is almost as tight, and far cheaper.
        cdef int64_t n_groups = min(4 * (rank + 1), n_columns), start
        cdef float grow = (1 + self.margin) / (1 - self.margin)
        cdef const float* halves = scratch.right.halves.data()
        cdef const float* products
        cdef float* bounds
        for row in range(scratch.left.places.size()):
            if scratch.left.reaches[row] < INFINITY:
                continue
            scratch.bounds.assign(n_groups, INFINITY)
            bounds, products = scratch.bounds.data(), &scratch.products[row * n_columns]
            start = 0
            while start < n_columns:
                for column in range(min(n_groups, n_columns - start)):
                    bounds[column] = min(
                        bounds[column],
                        grow * halves[start + column] - products[start + column],
                    )
                start += n_groups
            nth_element(bounds, bounds + rank, bounds + n_groups)
            scratch.left.reaches[row] = round_up(
                bounds[rank] + grow * scratch.left.halves[row]
            )
        return 0

    cdef void measure_candidates(
        self, Scratch* scratch, int64_t first, int64_t second
    ) noexcept nogil:
        cdef Selection* left = &scratch.left
        cdef Selection* right = &scratch.right
        cdef int64_t row, column, n_columns = right.places.size()
        cdef int32_t query, other
        cdef double distance
        cdef const float* products
        for row in range(left.places.size()):
            products = &scratch.products[row * n_columns]
            query = self.queries.order[left.places[row]]
            column = next_candidate(products, left, row, right, 0)
            while column < n_columns:
                other = self.rows.order[right.places[column]]
                if not (self.is_symmetric and query == other):
                    distance = row_distance(
                        row_at(&self.queries.originals, query),
                        row_at(&self.rows.originals, other),
                        Norm.SQUARED,
                    )
                    self.record(left, row, first, query, other, distance)
                    if second >= 0:
                        self.record(right, column, second, other, query, distance)
                column = next_candidate(products, left, row, right, column + 1)

    cdef inline void record(
        self, Selection* selection, int64_t index, int64_t tile, int32_t query,
        int32_t other, double distance,
    ) noexcept nogil:
        if distance * self.unit > selection.reaches[index]:
            return
        self.locks.each[tile % N_LOCKS].lock()
        offer(&self.heaps[query, 0], self.heaps.shape[1], distance, other)
        cdef float reach = round_up(self.heaps[query, 0].key * self.unit)
        self.reaches[selection.places[index]] = reach
        self.locks.each[tile % N_LOCKS].unlock()
        selection.reaches[index] = min(selection.reaches[index], reach)


cdef inline float round_up(double reach) noexcept nogil:
    """The constant covers the products that underflow."""
    return reach * (1 + 1e-6) + 1e-30 if reach < 1e38 else INFINITY
