"""Exact Euclidean neighbours by brute force, one pair of tiles of rows at a time.

A subclass bounds the distances between two tiles through their products, as in the flat
index of "Billion-Scale Similarity Search with GPUs".

Invariant: products only ever give bounds, and every distance that decides anything is
measured in float64. So the result is that of brute force, whatever the order of work.

Cost: one product for each pair of rows, and one or two distances for each neighbour.

From its siblings:
- `_bounded_lists`: BoundedLists, BoundedRow, ListScratch
"""


# A candidate that waits for the lock of a tile.
cdef struct Offer:
    int32_t index  # in the selection
    BoundedRow candidate


# Some rows of one tile.
cdef struct Selection:
    int64_t tile
    Buffer[int32_t] places
    Buffer[int32_t] rows  # the original ones
    Buffer[float] radii  # no less than those of their lists
    Buffer[Offer] offers


cdef struct TileScratch:
    Selection left  # of the queries
    Selection right
    ListScratch lists
    RankScratch ranks
    double work  # the pairs that were multiplied, times their cost
    char[64] padding  # keeps threads off each other's cache lines


cdef class TileSearch:
    """Fills the lists of the queries, and those of the rows if they have any.

    If both have the same lists, each pair of tiles serves both directions, and no row is its
    own neighbour.
    """

    cdef readonly BoundedLists query_lists
    cdef BoundedLists row_lists
    cdef const int32_t[::1] query_order, row_order
    cdef const int64_t[::1] query_starts, row_starts
    cdef bint is_symmetric
    cdef const uint64_t[::1] masks
    cdef bint has_masks

    def __init__(self, queries, rows, query_lists, row_lists):
        self.query_lists = query_lists
        self.row_lists = row_lists
        self.query_order = queries.order
        self.row_order = rows.order
        self.query_starts = queries.starts
        self.row_starts = rows.starts
        self.is_symmetric = query_lists is row_lists

    def skip_masked(self, masks):
        """In a search of its own rows, skip the pairs whose masks share a bit."""
        self.masks = masks
        self.has_masks = masks is not None

    def visit(self, Task task, const int64_t[:, ::1] pairs, const double[::1] gaps):
        """Search pairs of tiles, given lower bounds on their scaled distances.

        Return the work. On several threads it depends on their timing.
        """
        cdef Buffer[TileScratch] scratch
        cdef int64_t pair
        cdef int thread
        scratch.resize(task.n_threads)
        self.make_room(task.n_threads)
        for thread in range(task.n_threads):
            scratch[thread].work = 0
        for pair in prange(
            pairs.shape[0], nogil=True, num_threads=task.n_threads, schedule="dynamic"
        ):
            self.visit_pair(
                pairs[pair, 0], pairs[pair, 1], gaps[pair], &scratch[threadid()], threadid()
            )
            advance(&task.signal, 1)
        return sum([scratch[thread].work for thread in range(task.n_threads)])

    cdef make_room(self, int n_threads):
        """Give each thread what the subclass needs."""
        raise NotImplementedError

    cdef int search_selections(self, TileScratch* scratch, int thread) except -1 nogil:
        """Offer every pair that may be within a radius, and deliver the offers."""
        raise NotImplementedError

    cdef int visit_pair(
        self, int64_t first, int64_t second, double gap, TileScratch* scratch, int thread
    ) except -1 nogil:
        # Within one tile, each pair comes twice anyway.
        cdef bint is_own_tile = self.is_symmetric and first == second
        cdef bint both_ways = self.row_lists is not None and not is_own_tile
        if radius_of_tile(self.query_lists, first) < gap:
            if not both_ways or radius_of_tile(self.row_lists, second) < gap:
                return 0
        select_tile(&scratch.left, first, &self.query_starts[0], &self.query_order[0])
        select_tile(&scratch.right, second, &self.row_starts[0], &self.row_order[0])
        cdef float widest = read_radii(self.query_lists, &scratch.left)
        if both_ways:
            widest = max(widest, read_radii(self.row_lists, &scratch.right))
        if widest < gap:
            return 0
        return self.search_selections(scratch, thread)

    @cython.final
    cdef inline bint is_skipped(self, int32_t query, int32_t row) noexcept nogil:
        if self.is_symmetric and query == row:
            return True
        return self.has_masks and self.masks[query] & self.masks[row] != 0

    @cython.final
    cdef float bound_on_last(
        self, TileScratch* scratch, int64_t query, float* values
    ) except? -1 nogil:
        """Given a value for each selected row, return one within which they fill a list.

        It gives a query its first radius. The values of masked pairs are overwritten.
        """
        cdef int64_t n_columns = scratch.right.rows.size()
        cdef int64_t rank = self.query_lists.count  # one spare, for the query itself
        cdef int64_t column
        if rank >= n_columns:
            return INFINITY
        if self.has_masks:
            for column in range(n_columns):
                if self.is_skipped(scratch.left.rows[query], scratch.right.rows[column]):
                    values[column] = INFINITY
        return bound_on_rank(values, n_columns, rank, &scratch.ranks)

    @cython.final
    cdef inline int offer(
        self, TileScratch* scratch, int32_t query, int32_t column, DistanceBounds bounds
    ) except -1 nogil:
        cdef Selection* left = &scratch.left
        cdef Selection* right = &scratch.right
        if self.is_skipped(left.rows[query], right.rows[column]):
            return 0
        if bounds.lower <= left.radii[query]:
            left.offers.push_back(Offer(query, BoundedRow(right.rows[column], bounds)))
        if bounds.lower <= right.radii[column]:
            right.offers.push_back(Offer(column, BoundedRow(left.rows[query], bounds)))
        return 0

    @cython.final
    cdef int deliver_offers(self, TileScratch* scratch) except -1 nogil:
        add_offers(self.query_lists, &scratch.left, &scratch.lists)
        return add_offers(self.row_lists, &scratch.right, &scratch.lists)


cdef inline float radius_of_tile(BoundedLists lists, int64_t tile) noexcept nogil:
    lock(&lists.locks, tile)
    cdef float radius = lists.tile_radii[tile]
    unlock(&lists.locks, tile)
    return radius


cdef int select_tile(
    Selection* selection, int64_t tile, const int64_t* starts, const int32_t* order
) except -1 nogil:
    """Select all rows of a tile, as rows that seek nothing."""
    cdef int64_t length = starts[tile + 1] - starts[tile]
    cdef int64_t index
    selection.tile = tile
    selection.places.resize(length)
    selection.rows.resize(length)
    selection.radii.assign(length, -INFINITY)
    for index in range(length):
        selection.places[index] = starts[tile] + index
        selection.rows[index] = order[starts[tile] + index]
    return 0


cdef float read_radii(BoundedLists lists, Selection* selection) noexcept nogil:
    """Give a whole tile the radii of its lists, and return the greatest."""
    cdef float widest = -INFINITY
    cdef int64_t index
    lock(&lists.locks, selection.tile)
    for index in range(selection.places.size()):
        selection.radii[index] = lists.radii[selection.places[index]]
        widest = max(widest, selection.radii[index])
    lists.tile_radii[selection.tile] = widest
    unlock(&lists.locks, selection.tile)
    return widest


cdef int add_offers(
    BoundedLists lists, Selection* selection, ListScratch* scratch
) except -1 nogil:
    cdef Offer* offers = selection.offers.data()
    cdef int64_t count = selection.offers.size()
    cdef int64_t number
    cdef int32_t index, place
    if count == 0:
        return 0
    # Nothing may fail for want of memory while the lock is held.
    scratch.uppers.reserve(lists.candidates.shape[1])
    scratch.chosen.reserve(lists.candidates.shape[1])
    scratch.nearest.reserve(lists.count)
    lock(&lists.locks, selection.tile)
    for number in range(count):
        lists.prefetch_list(selection.places[offers[min(number + 8, count - 1)].index])
        index = offers[number].index
        place = selection.places[index]
        lists.radii[place] = min(lists.radii[place], selection.radii[index])
        lists.add(place, offers[number].candidate, scratch)
        selection.radii[index] = lists.radii[place]
    unlock(&lists.locks, selection.tile)
    selection.offers.clear()
    return 0
