"""Exact Euclidean neighbours by brute force, through float32 matrix products.

Rows are cut into tiles, and BLAS multiplies two tiles at a time, as in the flat index of
"Billion-Scale Similarity Search with GPUs".

A query's *cutoff* is half its squared distance to the farthest neighbour so far.

Invariant: products only ever give bounds, made safe against rounding, and every distance
that decides anything is measured again in float64. So the result is that of brute force,
whatever the order of work.

Cost: one product for each pair of rows, and about one distance for each neighbour.

From its siblings:
- `_scan`: no_neighbors
- `_lazy_nearest`: Candidates, measure_nearest, offer_product, Query, underflow
- `_tile_products`: Float32Rows, is_empty, mark_candidates, multiply_selections, Selection,
  TileScratch
"""


# The queries, or the rows, as their `Tiling` holds them.
cdef struct Side:
    RowMatrix originals
    Float32Rows whole
    const int32_t* order
    const int64_t* starts


def rounding_margin(int64_t n_terms):
    """Return the relative margin that makes a bound from a float32 product safe."""
    return float32_margin(n_terms)


def rescale_rows(
    Task task, MatrixView rows, const int32_t[::1] order, const double[::1] center, double scale
):
    """Return dense rows in an order, rescaled and in float32, and their squared lengths."""
    cdef int64_t count = order.shape[0]
    cdef int64_t width = center.shape[0]
    cdef int64_t place, index
    cdef float[:, ::1] values = np.empty((count, width), np.float32)
    cdef double[::1] squares = np.empty(count)
    cdef FeatureRow origin = dense_row(&center[0], width)
    cdef FeatureRow row
    for place in prange(count, nogil=True, num_threads=task.n_threads, schedule="static"):
        check_cancelled(&task.signal)
        prefetch_row(row_at(&rows.matrix, order[min(place + 1, count - 1)]))
        row = row_at(&rows.matrix, order[place])
        for index in range(width):
            values[place, index] = (value_at(row, index) - center[index]) * scale
        squares[place] = row_distance(row, origin, Norm.SQUARED) * scale * scale
    return values.base, squares.base


cdef Float32Rows view_of(values, half_squared_norms):
    cdef const float[:, ::1] rows = values
    cdef const float[::1] lengths = half_squared_norms
    return Float32Rows(&rows[0, 0], &lengths[0], rows.shape[1])


cdef Side side_of(tiling, MatrixView originals):
    cdef const int32_t[::1] order = tiling.order
    cdef const int64_t[::1] starts = tiling.starts
    return Side(
        originals.matrix, view_of(tiling.values, tiling.half_squared_norms), &order[0],
        &starts[0]
    )


cdef class TileSearch:
    """The nearest rows of each query, improved one pair of tiles at a time.

    If both tilings are the same, each pair of tiles serves both directions.
    """

    cdef Side queries, rows
    cdef object owners
    cdef bint is_symmetric
    cdef double margin
    cdef Candidates candidates
    cdef Entry[:, ::1] heaps  # of each query's place
    cdef float[::1] cutoffs  # likewise: its farthest neighbour so far
    cdef float[::1] tile_cutoffs  # at least those of all the tile's queries
    cdef Buffer[uint64_t] masks  # of each place; empty if no pair is skipped
    cdef Locks locks  # for the heaps and cutoffs of the tiles

    def __init__(self, queries, index, int64_t count):
        rows = index.tiling
        query_view = MatrixView(queries.originals)
        row_view = MatrixView(rows.originals)
        self.owners = queries, rows, query_view, row_view  # the structs point into these
        self.queries = side_of(queries, query_view)
        self.rows = side_of(rows, row_view)
        self.is_symmetric = queries is rows
        self.margin = index.margin
        self.candidates = Candidates(
            originals=self.rows.originals,
            order=self.rows.order,
            half_squared_norms=self.rows.whole.half_squared_norms,
            unit=index.rescaling.scale**2 / 2,
            spread=2 * self.margin / (1 - self.margin),
        )
        self.heaps = no_neighbors(len(queries.order), count)
        self.cutoffs = np.full(len(queries.order), np.inf, np.float32)
        self.tile_cutoffs = np.full(len(queries.starts) - 1, np.inf, np.float32)

    def limit(self, double square):
        """Seek only the rows within a squared distance. Empty places get the row -1."""
        if square == INFINITY:
            return
        self.heaps.base["key"] = square
        self.cutoffs[:] = round_up(square * self.candidates.unit)
        self.tile_cutoffs[:] = round_up(square * self.candidates.unit)

    def skip_masked(self, const uint64_t[::1] masks):
        """In a search of its own rows, skip the pairs whose masks share a bit."""
        cdef int64_t place
        if masks is None:
            return
        with nogil:
            for place in range(self.heaps.shape[0]):
                self.masks.push_back(masks[self.rows.order[place]])

    def leave_out(self, int64_t first_place):
        """Seek no neighbours for the queries from this place on."""
        self.cutoffs[first_place:] = -INFINITY

    def visit(self, Task task, const int64_t[:, ::1] pairs, const double[::1] gaps):
        """Search pairs of tiles, given lower bounds on their distance as cutoffs.

        Return the work. On several threads it depends on their timing.
        """
        cdef Buffer[TileScratch] scratch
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

    def measure_nearest(self, Task task):
        """Return the nearest rows of each query, and their squared distances.

        Those of queries that have no place, or were left out, stay unset.
        """
        cdef int64_t n_queries = self.heaps.shape[0]
        cdef int64_t place
        shape = self.queries.originals.n_rows, self.heaps.shape[1]
        cdef int32_t[:, ::1] rows = np.empty(shape, np.int32)
        cdef double[:, ::1] squares = np.empty(shape)
        for place in prange(
            n_queries, nogil=True, num_threads=task.n_threads, schedule="dynamic",
            chunksize=64,
        ):
            check_cancelled(&task.signal)
            if self.cutoffs[place] > -INFINITY:
                measure_nearest(
                    &self.candidates, self.query_at(place),
                    &rows[self.queries.order[place], 0],
                    &squares[self.queries.order[place], 0],
                )
        return rows.base, squares.base

    cdef int prune(self, TileScratch* scratch, int64_t first, int64_t second) except -1 nogil:
        """A subclass may drop rows from the selections of two tiles."""
        return 0

    cdef int multiply_tiles(
        self, TileScratch* scratch, int64_t first, int64_t second
    ) except -1 nogil:
        return multiply_selections(scratch, self.queries.whole, self.rows.whole)

    cdef inline Query query_at(self, int32_t place) noexcept nogil:
        return Query(
            row_at(&self.queries.originals, self.queries.order[place]),
            self.queries.whole.half_squared_norms[place], &self.heaps[place, 0],
            self.heaps.shape[1],
        )

    cdef inline bint is_skipped(self, int32_t first, int32_t second) noexcept nogil:
        if self.is_symmetric and first == second:
            return True
        return not self.masks.empty() and self.masks[first] & self.masks[second] != 0

    cdef bint is_beyond_cutoff(self, int64_t tile, double gap) noexcept nogil:
        lock(&self.locks, tile)
        cdef float cutoff = self.tile_cutoffs[tile]
        unlock(&self.locks, tile)
        return gap > cutoff

    cdef int visit_pair(
        self, int64_t first, int64_t second, double gap, TileScratch* scratch
    ) except -1 nogil:
        cdef bint both_ways = self.is_symmetric and first != second
        if self.is_beyond_cutoff(first, gap):
            if not both_ways or self.is_beyond_cutoff(second, gap):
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
            self.prune(scratch, first, second)
            if is_empty(scratch):
                return 0
        self.multiply_tiles(scratch, first, second)
        if widest == INFINITY:
            self.estimate_cutoffs(scratch)
        self.offer_candidates(scratch, first, second if both_ways else -1)
        return 0

    cdef float select_tile(
        self, Selection* selection, Side* side, int64_t tile, bint is_searching
    ) except -1 nogil:
        """Select all rows of a tile, and return the greatest cutoff among them."""
        cdef int64_t start = side.starts[tile]
        cdef int64_t index
        cdef int64_t length = side.starts[tile + 1] - start
        cdef float widest = 0
        selection.places.resize(length)
        selection.positions.resize(length)
        selection.cutoffs.assign(length, -INFINITY)
        for index in range(length):
            selection.places[index] = start + index
        if is_searching:
            lock(&self.locks, tile)
            for index in range(length):
                selection.cutoffs[index] = self.cutoffs[start + index]
                widest = max(widest, selection.cutoffs[index])
            self.tile_cutoffs[tile] = widest
            unlock(&self.locks, tile)
        return widest

    cdef int estimate_cutoffs(self, TileScratch* scratch) except -1 nogil:
        """Give rows without a cutoff an upper bound, so that few pairs are offered."""
        cdef int64_t n_columns = scratch.right.places.size()
        cdef int64_t row, column
        cdef int64_t rank = self.heaps.shape[1]  # one spare, for the row itself
        if rank >= n_columns:
            return 0
        # This turns a half squared norm that was rounded down into one rounded up.
        cdef float grow = (1 + self.margin) / (1 - self.margin)
        cdef const float* half_squared_norms = scratch.right.half_squared_norms.data()
        cdef const float* products
        scratch.bounds.resize(n_columns)
        cdef float* bounds = scratch.bounds.data()
        for row in range(scratch.left.places.size()):
            if scratch.left.cutoffs[row] < INFINITY:
                continue
            products = &scratch.products[row * n_columns]
            for column in range(n_columns):
                bounds[column] = grow * half_squared_norms[column] - products[column]
            if not self.masks.empty():
                for column in range(n_columns):
                    if self.is_skipped(scratch.left.places[row], scratch.right.places[column]):
                        bounds[column] = INFINITY
            scratch.left.cutoffs[row] = round_up(
                bound_on_rank(bounds, n_columns, rank, &scratch.minima)
                + grow * scratch.left.half_squared_norms[row]
            )
        return 0

    cdef void offer_candidates(
        self, TileScratch* scratch, int64_t first, int64_t second
    ) noexcept nogil:
        """Offer to the queries of the first tile, and to those of the second unless -1."""
        cdef Selection* left = &scratch.left
        cdef Selection* right = &scratch.right
        cdef int64_t n_columns = right.places.size()
        cdef int64_t row, column
        cdef const uint8_t* marks = scratch.is_candidate.data()
        cdef const uint8_t* mark
        cdef float product
        for row in range(left.places.size()):
            if not mark_candidates(scratch, row):
                continue
            mark = <uint8_t*>memchr(marks, 1, n_columns)
            while mark:
                column = mark - marks
                product = scratch.products[row * n_columns + column]
                if not self.is_skipped(left.places[row], right.places[column]):
                    self.offer_pair(left, row, first, right.places[column], product)
                    if second >= 0:
                        self.offer_pair(right, column, second, left.places[row], product)
                mark = <uint8_t*>memchr(mark + 1, 1, n_columns - column - 1)

    cdef inline void offer_pair(
        self, Selection* selection, int64_t index, int64_t tile, int32_t other,
        float product,
    ) noexcept nogil:
        cdef int32_t place = selection.places[index]
        cdef float cutoff = selection.cutoffs[index]
        cdef float own = selection.half_squared_norms[index]
        if own + self.candidates.half_squared_norms[other] - product > cutoff:
            return
        lock(&self.locks, tile)
        offer_product(&self.candidates, self.query_at(place), other, product)
        self.cutoffs[place] = round_up(self.heaps[place, 0].key * self.candidates.unit)
        selection.cutoffs[index] = min(cutoff, self.cutoffs[place])
        unlock(&self.locks, tile)


cdef inline float round_up(double cutoff) noexcept nogil:
    """Return a float32 that is no less than the cutoff."""
    return cutoff * (1 + 1e-6) + underflow() if cutoff < 1e38 else INFINITY
