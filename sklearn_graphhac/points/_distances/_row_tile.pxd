from libc.stdint cimport int32_t

from ..._core.support cimport Buffer
from ..._core.table cimport Table
from ...neighbors._metric._kernels cimport FeatureRow, Norm


cdef enum:
    # The distances of a tile of this size stay in the cache.
    TILE_ROWS = 512
    TILE_COLUMNS = 256
    # From this many features, a single pair keeps the vector unit busy. The sums of
    # narrower rows have another order, so this can change the last digit of a height.
    WIDE = 24


# Copies of some rows in one precision, and their squared lengths.
cdef struct Copies:
    Buffer[double] values
    Buffer[float] singles
    Buffer[double] squares


# One stored value of a sparse row, in the list of its column.
cdef struct Posting:
    int32_t row
    int32_t following  # -1 at the end of the list
    double value


cdef struct RowTile:
    Buffer[FeatureRow] rows
    Buffer[FeatureRow] columns
    Copies row_copies  # kept from one set of columns to the next
    Copies column_copies
    Buffer[Posting] postings  # of sparse rows, kept likewise
    Table first_postings
    bint wants_bounds  # whether lower bounds will do, which float32 gives faster
    Buffer[float] single_products


cdef inline bint is_wide(FeatureRow row) noexcept nogil:
    return not row.columns and row.length >= WIDE


cdef inline void clear_rows(RowTile* tile) noexcept nogil:
    tile.rows.clear()
    tile.row_copies.squares.clear()


cdef int measure_tile(
    RowTile* tile, Norm norm, bint may_round, double* distances
) except -1 nogil
