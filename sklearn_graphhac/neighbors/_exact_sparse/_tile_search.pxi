"""The products of two tiles of sparse rows: BLAS for common columns, then the rest.

The rest is a merge of the two tiles' sorted columns. Unlike `_postings.pxi`, it writes only
to products that are in the cache, and each product serves both of its rows.

Invariant: together they are the whole product, within the index's rounding margin.

Cost: pairs times common columns, and one term for each pair that shares a rare one.

From its siblings:
- `_tile_products`: TileScratch
"""


# The rare columns of all tiles. A run holds the entries of one tile in one column.
cdef struct Runs:
    const int64_t* firsts  # of each tile
    const int32_t* columns  # of each run; ascending within a tile
    const int64_t* offsets  # of each run's entries
    const int32_t* rows  # of each entry, within its tile
    const float* values


cdef Runs runs_of(tiling):
    cdef const int64_t[::1] firsts = tiling.runs.firsts
    cdef const int64_t[::1] offsets = tiling.runs.offsets
    cdef const int32_t[::1] columns = tiling.runs.columns
    cdef const int32_t[::1] rows = tiling.runs.rows
    cdef const float[::1] values = tiling.runs.values
    if rows.shape[0] == 0:
        return Runs(&firsts[0], NULL, NULL, NULL, NULL)
    return Runs(&firsts[0], &columns[0], &offsets[0], &rows[0], &values[0])


@cython.final
cdef class SparseSearch(TileSearch):
    cdef Runs query_runs, row_runs

    def __init__(self, queries, index, int64_t count):
        TileSearch.__init__(self, queries, index, count)
        self.query_runs = runs_of(queries)
        self.row_runs = runs_of(index.tiling)

    cdef int multiply_tiles(
        self, TileScratch* scratch, int64_t first, int64_t second
    ) except -1 nogil:
        cdef Runs left = self.query_runs
        cdef Runs right = self.row_runs
        cdef int64_t ours = left.firsts[first]
        cdef int64_t our_end = left.firsts[first + 1]
        cdef int64_t theirs = right.firsts[second]
        cdef int64_t their_end = right.firsts[second + 1]
        cdef int32_t our_column, their_column
        TileSearch.multiply_tiles(self, scratch, first, second)
        while ours < our_end and theirs < their_end:
            our_column = left.columns[ours]
            their_column = right.columns[theirs]
            if our_column == their_column:
                add_products(
                    &left, ours, &right, theirs, scratch.products.data(),
                    scratch.right.places.size(),
                )
            ours += our_column <= their_column
            theirs += our_column >= their_column
        return 0


cdef inline void add_products(
    Runs* left, int64_t ours, Runs* right, int64_t theirs, float* products, int64_t width
) noexcept nogil:
    cdef int64_t entry, other
    cdef float* row
    cdef float value
    for entry in range(left.offsets[ours], left.offsets[ours + 1]):
        row = products + left.rows[entry] * width
        value = left.values[entry]
        for other in range(right.offsets[theirs], right.offsets[theirs + 1]):
            row[right.rows[other]] += value * right.values[other]
