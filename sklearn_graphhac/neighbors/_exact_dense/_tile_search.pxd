from libc.stdint cimport int32_t, int64_t, uint64_t

from ..._core.heap cimport Entry
from ..._core.locks cimport Locks
from ..._core.support cimport Buffer
from ._lazy_nearest cimport Candidates, Query
from .._metric._kernels cimport RowMatrix
from ._tile_products cimport Float32Rows, Selection, TileScratch


# The queries, or the rows, as their `Tiling` holds them.
cdef struct Side:
    RowMatrix originals
    Float32Rows whole
    const int32_t* order
    const int64_t* starts


cdef Float32Rows view_of(values, half_squared_norms)


cdef class TileSearch:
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

    cdef int prune(self, TileScratch* scratch, int64_t first, int64_t second) except -1 nogil
    cdef int multiply_tiles(
        self, TileScratch* scratch, int64_t first, int64_t second
    ) except -1 nogil

    cdef inline Query query_at(self, int32_t place) noexcept nogil
    cdef inline bint is_skipped(self, int32_t first, int32_t second) noexcept nogil
    cdef bint is_beyond_cutoff(self, int64_t tile, double gap) noexcept nogil
    cdef int visit_pair(
        self, int64_t first, int64_t second, double gap, TileScratch* scratch
    ) except -1 nogil
    cdef float select_tile(
        self, Selection* selection, Side* side, int64_t tile, bint is_searching
    ) except -1 nogil
    cdef int estimate_cutoffs(self, TileScratch* scratch) except -1 nogil
    cdef void offer_candidates(
        self, TileScratch* scratch, int64_t first, int64_t second
    ) noexcept nogil
    cdef inline void offer_pair(
        self, Selection* selection, int64_t index, int64_t tile, int32_t other,
        float product,
    ) noexcept nogil
