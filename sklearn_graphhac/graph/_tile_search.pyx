"""Exact Euclidean neighbours through float32 matrix products.

The products only ever give bounds, made safe against rounding, and every distance
that decides anything is measured again in float64. So the result is that of brute
force, whatever the order of work. Four lower bounds rule pairs out, cheapest first:
the balls around two tiles, the rows' positions along the line from one tile to the
other, the rows' sketches, and the whole rows.
"""

import numpy as np

from ._nearest import no_neighbors

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport nth_element
from libcpp.mutex cimport mutex

from .._core.heap cimport Entry
from .._core.support cimport Buffer
from .._core.task cimport Task, advance, check_cancelled
from ._lazy_nearest cimport Candidates, Query, offer_product, settle, underflow
from ._rows cimport Matrix, Rows, row_at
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
    cdef double margin
    cdef Candidates candidates
    cdef Entry[:, ::1] heaps  # of each query's place
    cdef float[::1] reaches  # likewise: its farthest neighbour so far
    cdef float[::1] tile_reaches  # at least those of all the tile's queries
    cdef Locks locks  # for the heaps and reaches of the tiles

    def __init__(self, queries, index, int64_t count):
        rows = index.tiling
        self.owners = queries, rows, Rows(queries.originals), Rows(rows.originals)
        self.queries = side_of(queries, self.owners[2])
        self.rows = side_of(rows, self.owners[3])
        self.is_symmetric = queries is rows
        self.multiplies_sketches = index.has_telling_sketch
        self.margin = index.margin
        self.candidates = Candidates(
            self.rows.originals, self.rows.order, self.rows.whole.halves,
            index.scale**2 / 2, 2 * self.margin / (1 - self.margin),
        )
        self.heaps = no_neighbors(len(queries.order), count)
        self.reaches = np.full(len(queries.order), np.inf, np.float32)
        self.tile_reaches = np.full(len(queries.starts) - 1, np.inf, np.float32)

    def visit(self, Task task, const int64_t[:, ::1] pairs, const double[::1] gaps):
        """Search pairs of tiles, given lower bounds on their distance as reaches.

        Return the work. On several threads it depends on their timing.
        """
        cdef Buffer[Scratch] scratch
        cdef int64_t pair
        cdef int thread
        scratch.resize(task.n_threads)
        for thread in range(task.n_threads):
            scratch[thread].work = 0
        for pair in prange(
            pairs.shape[0], nogil=True, num_threads=task.n_threads, schedule="dynamic"
        ):
            self.visit_pair(
                pairs[pair, 0], pairs[pair, 1], gaps[pair], &scratch[threadid()]
            )
            advance(&task.signal, 1)
        return sum([scratch[thread].work for thread in range(task.n_threads)])

    def settle(self, Task task):
        """Return the nearest rows of each query, and their squared distances."""
        cdef int64_t n_queries = self.heaps.shape[0], place
        cdef int32_t[:, ::1] rows = np.empty((n_queries, self.heaps.shape[1]), np.int32)
        cdef double[:, ::1] squares = np.empty((n_queries, self.heaps.shape[1]))
        for place in prange(
            n_queries, nogil=True, num_threads=task.n_threads, schedule="dynamic",
            chunksize=64,
        ):
            check_cancelled(&task.signal)
            settle(
                &self.candidates, self.query_at(place), &rows[self.queries.order[place], 0],
                &squares[self.queries.order[place], 0],
            )
        return rows.base, squares.base

    cdef inline Query query_at(self, int32_t place) noexcept nogil:
        return Query(
            row_at(&self.queries.originals, self.queries.order[place]),
            self.queries.whole.halves[place], &self.heaps[place, 0], self.heaps.shape[1],
        )

    cdef bint is_out_of_reach(self, int64_t tile, double gap) noexcept nogil:
        self.locks.each[tile % N_LOCKS].lock()
        cdef float reach = self.tile_reaches[tile]
        self.locks.each[tile % N_LOCKS].unlock()
        return gap > reach

    cdef int visit_pair(
        self, int64_t first, int64_t second, double gap, Scratch* scratch
    ) except -1 nogil:
        cdef bint both_ways = self.is_symmetric and first != second
        if self.is_out_of_reach(first, gap):
            if not both_ways or self.is_out_of_reach(second, gap):
                return 0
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
        self.offer_candidates(scratch, first, second if both_ways else -1)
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
        for index in range(length):
            selection.places[index] = start + index
        if is_searching:
            self.locks.each[tile % N_LOCKS].lock()
            for index in range(length):
                selection.reaches[index] = self.reaches[start + index]
                widest = max(widest, selection.reaches[index])
            self.tile_reaches[tile] = widest
            self.locks.each[tile % N_LOCKS].unlock()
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
        """Give rows without a reach an upper bound, so that few pairs are offered."""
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

    cdef void offer_candidates(
        self, Scratch* scratch, int64_t first, int64_t second
    ) noexcept nogil:
        cdef Selection* left = &scratch.left
        cdef Selection* right = &scratch.right
        cdef int64_t row, column, n_columns = right.places.size()
        cdef const float* products
        for row in range(left.places.size()):
            products = &scratch.products[row * n_columns]
            column = next_candidate(products, left, row, right, 0)
            while column < n_columns:
                if not (self.is_symmetric and left.places[row] == right.places[column]):
                    self.offer(left, row, first, right.places[column], products[column])
                    if second >= 0:
                        self.offer(right, column, second, left.places[row], products[column])
                column = next_candidate(products, left, row, right, column + 1)

    cdef inline void offer(
        self, Selection* selection, int64_t index, int64_t tile, int32_t other,
        float product,
    ) noexcept nogil:
        cdef int32_t place = selection.places[index]
        cdef float reach = selection.reaches[index]
        if selection.halves[index] + self.candidates.halves[other] - product > reach:
            return
        self.locks.each[tile % N_LOCKS].lock()
        offer_product(&self.candidates, self.query_at(place), other, product)
        self.reaches[place] = round_up(self.heaps[place, 0].key * self.candidates.unit)
        selection.reaches[index] = min(reach, self.reaches[place])
        self.locks.each[tile % N_LOCKS].unlock()


cdef inline float round_up(double reach) noexcept nogil:
    return reach * (1 + 1e-6) + underflow() if reach < 1e38 else INFINITY
