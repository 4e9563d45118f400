"""Bound the distances between two tiles of sparse rows, through their products in float32.

BLAS takes the common columns, and the rest is a merge of the two tiles' sorted columns.
Unlike `_postings.pxi`, that writes only to products that are in the cache, and each product
serves both of its rows. So it is twice as fast on the TF-IDF of the texts of Banking77.

Invariant: together they are the whole product, within the index's rounding margin.

Cost: pairs times common columns, and one term for each pair that shares a rare one.

From its siblings:
- `_tile_search`: TileScratch, TileSearch
- `_float_products`: FloatProducts, offer_products
"""


# The rows of all tiles. A run holds the entries of one tile in one rare column.
cdef struct SparseTiles:
    const float* common
    const float* half_squared_norms
    const int64_t* firsts  # of each tile
    const int32_t* columns  # of each run; ascending within a tile
    const int64_t* offsets  # of each run's entries
    const int32_t* rows  # of each entry, within its tile
    const float* values


cdef SparseTiles tiles_of(tiling):
    cdef const float[:, ::1] common = tiling.common
    cdef const float[::1] half_squared_norms = tiling.half_squared_norms
    cdef const int64_t[::1] firsts = tiling.runs.firsts
    cdef const int64_t[::1] offsets = tiling.runs.offsets
    cdef const int32_t[::1] columns = tiling.runs.columns
    cdef const int32_t[::1] rows = tiling.runs.rows
    cdef const float[::1] values = tiling.runs.values
    if rows.shape[0] == 0:
        return SparseTiles(
            &common[0, 0], &half_squared_norms[0], &firsts[0], NULL, NULL, NULL, NULL
        )
    return SparseTiles(
        &common[0, 0], &half_squared_norms[0], &firsts[0], &columns[0], &offsets[0], &rows[0],
        &values[0],
    )


def rounding_margin(int64_t n_terms):
    """Return the relative margin that makes a bound from a float32 product safe."""
    return float32_margin(n_terms)


@cython.final
cdef class SparseSearch(TileSearch):
    cdef object owners
    cdef SparseTiles queries, rows
    cdef int n_common
    cdef double margin
    cdef Buffer[FloatProducts] scratch

    def __init__(self, queries, rows, query_lists, row_lists, double margin):
        TileSearch.__init__(self, queries, rows, query_lists, row_lists)
        self.owners = queries, rows  # the structs point into these
        self.queries = tiles_of(queries)
        self.rows = tiles_of(rows)
        self.n_common = rows.common.shape[1]
        self.margin = margin

    cdef make_room(self, int n_threads):
        self.scratch.resize(n_threads)

    cdef int search_selections(self, TileScratch* scratch, int thread) except -1 nogil:
        cdef FloatProducts* own = &self.scratch[thread]
        own.products.resize(scratch.left.places.size() * scratch.right.places.size())
        own.query_norms = self.queries.half_squared_norms + scratch.left.places[0]
        own.row_norms = self.rows.half_squared_norms + scratch.right.places[0]
        own.margin = self.margin
        self.multiply_tiles(scratch, own.products.data())
        return offer_products(self, scratch, own)

    cdef void multiply_tiles(self, TileScratch* scratch, float* products) noexcept nogil:
        cdef SparseTiles* left = &self.queries
        cdef SparseTiles* right = &self.rows
        cdef int64_t n_columns = scratch.right.places.size()
        cdef int64_t ours = left.firsts[scratch.left.tile]
        cdef int64_t our_end = left.firsts[scratch.left.tile + 1]
        cdef int64_t theirs = right.firsts[scratch.right.tile]
        cdef int64_t their_end = right.firsts[scratch.right.tile + 1]
        cdef int32_t our_column, their_column
        multiply_rows(
            left.common + <int64_t>scratch.left.places[0] * self.n_common,
            scratch.left.places.size(),
            right.common + <int64_t>scratch.right.places[0] * self.n_common,
            n_columns, self.n_common, products,
        )
        while ours < our_end and theirs < their_end:
            our_column = left.columns[ours]
            their_column = right.columns[theirs]
            if our_column == their_column:
                add_products(left, ours, right, theirs, products, n_columns)
            ours += our_column <= their_column
            theirs += our_column >= their_column


cdef inline void add_products(
    SparseTiles* left, int64_t ours, SparseTiles* right, int64_t theirs, float* products,
    int64_t width,
) noexcept nogil:
    cdef int64_t entry, other
    cdef float* row
    cdef float value
    for entry in range(left.offsets[ours], left.offsets[ours + 1]):
        row = products + left.rows[entry] * width
        value = left.values[entry]
        for other in range(right.offsets[theirs], right.offsets[theirs + 1]):
            row[right.rows[other]] += value * right.values[other]
