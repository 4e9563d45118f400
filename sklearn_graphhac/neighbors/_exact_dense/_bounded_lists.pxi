"""The nearest rows of some queries, among rows whose distances are known only within bounds.

Most rows that enter a list are pushed out again. So a list has spare places, and keeps every
row that its bounds do not rule out. Rows are measured in float64 only at the end, or once
too many are in doubt. Bounds and radii are distances, times a scale.

Invariant: no row beyond a list's *radius* is among its nearest, and a row that was offered
is dropped only if enough nearer ones stay. So the order of the offers has no effect.

Cost: a constant for each offer, and one distance for each row in doubt.
"""


cdef enum:
    # A list has these spare places, and one more for every two neighbours.
    SPARE_PLACES = 8
    # The more values a row has, the more alike its distances are, and the more stay in doubt.
    # So a list has one more place for so many, up to two for each neighbour.
    VALUES_PER_PLACE = 4


cdef struct BoundedRow:
    int32_t row
    DistanceBounds bounds


cdef struct ListScratch:
    Buffer[double] uppers
    Buffer[int32_t] chosen
    Buffer[Entry] nearest  # a heap for `offer_neighbor`
    char[64] padding  # keeps threads off each other's cache lines


@cython.final
cdef class BoundedLists:
    """A list for each place of a `Tiling`. A thread must hold the lock of its tile."""

    cdef MatrixView queries, rows
    cdef const int32_t[::1] order
    cdef int64_t count
    cdef double scale
    cdef BoundedRow[:, ::1] candidates
    cdef int32_t[::1] lengths
    cdef float[::1] radii  # minus infinity for a query that seeks nothing
    cdef float[::1] tile_radii  # at least those of all the tile's queries
    cdef Locks locks

    def __init__(self, tiling, rows, int64_t count, double scale, squares):
        """Seek rows within one squared distance, or one for each of the original queries.

        A few farther ones may be found too. With a negative square, a query seeks nothing.
        """
        self.queries = MatrixView(tiling.originals)
        self.rows = MatrixView(rows)
        self.order = tiling.order
        self.count = count
        self.scale = scale
        for_width = min(rows.size // rows.shape[0] // VALUES_PER_PLACE, 2 * count)
        shape = len(tiling.order), count + SPARE_PLACES + count // 2 + for_width
        self.candidates = np.empty(shape, [("row", np.int32), ("bounds", "f4, f4")])
        self.lengths = np.zeros(shape[0], np.int32)
        self.radii = np.empty(shape[0], np.float32)
        self.tile_radii = np.full(len(tiling.starts) - 1, np.inf, np.float32)
        self.limit(np.broadcast_to(squares, self.queries.matrix.n_rows))

    cdef limit(self, const double[:] squares):
        cdef int64_t place
        cdef double square
        with nogil:
            for place in range(self.order.shape[0]):
                square = squares[self.order[place]]
                self.radii[place] = self.enclose(square).upper if square >= 0 else -INFINITY

    def measure_nearest(self, Task task):
        """Return the nearest rows of the original queries, and their squared distances.

        An empty place has the row -1. The lists of queries that have no place stay unset.
        """
        shape = self.queries.matrix.n_rows, self.count
        cdef int32_t[:, ::1] rows = np.empty(shape, np.int32)
        cdef double[:, ::1] squares = np.empty(shape)
        cdef Buffer[ListScratch] scratch
        cdef ListScratch* own
        cdef int64_t place, rank
        scratch.resize(task.n_threads)
        for place in prange(
            self.order.shape[0], nogil=True, num_threads=task.n_threads, schedule="dynamic",
            chunksize=64,
        ):
            check_cancelled(&task.signal)
            own = &scratch[threadid()]
            self.drop_by_bounds(place, own)
            self.measure(place, own)
            for rank in range(self.count):
                squares[self.order[place], rank] = own.nearest[rank].key
                rows[self.order[place], rank] = own.nearest[rank].item
        return rows.base, squares.base

    cdef inline int add(
        self, int32_t place, BoundedRow candidate, ListScratch* scratch
    ) except -1 nogil:
        cdef int64_t n_places = self.candidates.shape[1]
        if candidate.bounds.lower > self.radii[place]:
            return 0
        self.candidates[place, self.lengths[place]] = candidate
        self.lengths[place] += 1
        if self.lengths[place] == n_places:
            self.drop_by_bounds(place, scratch)
            # With under a quarter of the spare places free, it would soon be full again.
            if 4 * (n_places - self.lengths[place]) < n_places - self.count:
                self.drop_by_distances(place, scratch)
        return 0

    cdef inline void prefetch_list(self, int32_t place) noexcept nogil:
        prefetch(&self.candidates[place, 0] + self.lengths[place])

    cdef int drop_by_bounds(self, int32_t place, ListScratch* scratch) except -1 nogil:
        cdef BoundedRow* candidates = &self.candidates[place, 0]
        cdef int length = self.lengths[place]
        cdef int n_kept = 0
        cdef int index
        if length <= self.count:
            return 0
        scratch.uppers.resize(length)
        for index in range(length):
            scratch.uppers[index] = candidates[index].bounds.upper
        cdef float radius = select(scratch.uppers.data(), length, self.count - 1)
        radius = min(radius, self.radii[place])
        for index in range(length):
            candidates[n_kept] = candidates[index]
            n_kept += candidates[index].bounds.lower <= radius
        self.lengths[place] = n_kept
        self.radii[place] = radius
        return 0

    cdef int drop_by_distances(self, int32_t place, ListScratch* scratch) except -1 nogil:
        cdef BoundedRow* candidates = &self.candidates[place, 0]
        cdef int index
        self.measure(place, scratch)
        for index in range(self.count):
            candidates[index].row = scratch.nearest[index].item
            candidates[index].bounds = self.enclose(scratch.nearest[index].key)
        self.lengths[place] = self.count
        self.radii[place] = min(self.radii[place], candidates[0].bounds.upper)
        return 0

    cdef int measure(self, int32_t place, ListScratch* scratch) except -1 nogil:
        """Put the nearest rows of a list into the heap.

        Those that look nearest go first, since their distances rule out most others.
        """
        cdef const BoundedRow* candidates = &self.candidates[place, 0]
        cdef float radius = self.radii[place]
        cdef DistanceBounds bounds
        cdef int index
        scratch.nearest.assign(self.count, Entry(INFINITY, INT64_MIN, -1))
        for index in range(self.lengths[place]):
            if candidates[index].bounds.upper <= radius:
                scratch.chosen.push_back(candidates[index].row)
        self.measure_chosen(place, scratch)
        cdef float reach = min(radius, self.enclose(scratch.nearest[0].key).upper)
        for index in range(self.lengths[place]):
            bounds = candidates[index].bounds
            if bounds.upper > radius and bounds.lower <= reach:
                scratch.chosen.push_back(candidates[index].row)
        return self.measure_chosen(place, scratch)

    cdef int measure_chosen(self, int32_t place, ListScratch* scratch) except -1 nogil:
        cdef FeatureRow query = row_at(&self.queries.matrix, self.order[place])
        cdef int64_t index
        cdef int32_t row
        cdef double square
        for index in range(scratch.chosen.size()):
            prefetch_row(row_at(&self.rows.matrix, scratch.chosen[index]))
        for index in range(scratch.chosen.size()):
            row = scratch.chosen[index]
            square = row_distance(query, row_at(&self.rows.matrix, row), Norm.SQUARED)
            offer_neighbor(scratch.nearest.data(), self.count, square, row)
        scratch.chosen.clear()
        return 0

    cdef inline DistanceBounds enclose(self, double square) noexcept nogil:
        """Return bounds in float32 on the scaled root of a squared distance."""
        cdef double distance = sqrt(square) * self.scale
        if distance > 1e30:
            return DistanceBounds(0, INFINITY)
        return DistanceBounds(distance * (1 - 1e-6) - 1e-30, distance * (1 + 1e-6) + 1e-30)
