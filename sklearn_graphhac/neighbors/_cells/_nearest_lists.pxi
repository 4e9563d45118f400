"""Lists of the nearest rows, ranked by the products of their 8-bit codes.

A pair that the codes do not resolve is measured in float64 instead, unless their errors
show that it is too far to matter. So no data can defeat the codes; it can only slow them.

A list's *cutoff* is the squared distance of its last entry.

Invariant: a list holds the nearest of all rows that were ever offered to it, by their
least computed distance and then by number. So the order of the offers has no effect.

Cost: one insertion for each pair that a tile marks and that is within a cutoff.

From its siblings:
- `_transformed_view`: PointScratch
- `_code_view`: CodeBlock, CodeView, RESOLVED, set_cutoff
"""

# Where every distance is to be measured, a pair counts as resolved only if it is this many
# times as far apart as its errors. No pair is, since an error exceeds a 1,000th of a length.
cdef float NEVER_RESOLVED = 1e4


cdef enum:
    N_LOCKS = 1024  # which the lists share


cdef struct ListLock:
    SpinLock spin
    char[63] padding  # so that threads at work on different lists share no cache line


# Queries that are offered the rows of a block, and perhaps are offered to them in turn.
cdef struct Meeting:
    CodeBlock* queries
    CodeBlock rows
    TileMembers members  # the same rows
    TileResults results
    RankScratch ranks
    PointScratch points


@cython.final
cdef class NearestLists:
    """For each query, the nearest rows so far; -1 where there is none yet.

    If the queries are the rows themselves, none is its own neighbour. With `is_exact`,
    every pair that could enter a list is measured.
    """

    cdef CodeView queries, rows
    cdef int form
    cdef bint is_symmetric
    cdef int64_t length
    cdef float resolved
    cdef int32_t[:, ::1] ids
    cdef float[:, ::1] distances
    cdef ListLock[N_LOCKS] locks

    def __init__(self, CodeView queries, CodeView rows, int64_t length, bint is_exact=False):
        self.queries = queries
        self.rows = rows
        self.form = tile_form()
        self.length = length
        self.is_symmetric = queries is rows
        self.resolved = NEVER_RESOLVED if is_exact else <float>RESOLVED
        self.ids = np.full((queries.n_points, length), -1, np.int32)
        self.distances = np.full((queries.n_points, length), np.inf, np.float32)

    @property
    def indices(self):
        """The rows of each list, nearest first."""
        return self.ids.base

    def limit(self, const double[:] squares):
        """Let each list, which must be empty, take only rows within about its square."""
        cdef int64_t query
        with nogil:
            for query in range(self.queries.n_points):
                self.distances[query, :] = widened(
                    squares[query], self.queries.scale_of(query).error
                )

    cdef float[::1] copy_cutoffs(self):
        return self.distances[:, self.length - 1].copy()

    cdef inline int pack_rows(self, Meeting* meeting) except -1 nogil:
        return pack_members(
            &meeting.members, self.form, self.rows.encoder.width, meeting.rows.points.data(),
            meeting.rows.points.size(),
        )

    cdef inline int offer_marked(
        self, Meeting* meeting, int query, const float* squares, int count
    ) except -1 nogil:
        """Offer a query and the first of the listed rows to each other."""
        cdef CodeBlock* rows = &meeting.rows
        cdef int32_t query_id = meeting.queries.ids[query]
        cdef float query_error = meeting.queries.points[query].scale.error
        cdef float cutoff = meeting.queries.cutoffs[query]
        cdef bint has_read_query = False
        cdef int index, row
        cdef float square, errors
        for index in range(count):
            row = meeting.results.marked[index]
            square = squares[row]
            errors = query_error + rows.points[row].scale.error
            if square < (self.resolved * errors) ** 2:
                if bounds_of(square, errors).lower ** 2 > max(cutoff, rows.cutoffs[row]):
                    continue
                if not has_read_query:
                    self.queries.points.read_point(query_id, &meeting.points.asked)
                    has_read_query = True
                square = self.rows.points.square_to(rows.ids[row], &meeting.points)
            if square <= cutoff:
                cutoff = min(cutoff, self.add_to_list(query_id, rows.ids[row], square))
            if square <= rows.cutoffs[row]:
                set_cutoff(rows, row, self.add_to_list(rows.ids[row], query_id, square))
                set_radius(&meeting.members, row, rows.points[row].radius)
        set_cutoff(meeting.queries, query, cutoff)
        return 0

    cdef inline void prefetch_list(self, int32_t query) noexcept nogil:
        prefetch(&self.ids[query, 0])
        prefetch(&self.ids[query, self.length - 1])
        prefetch(&self.distances[query, 0])
        prefetch(&self.distances[query, self.length - 1])

    cdef inline float add_to_list(
        self, int32_t query, int32_t row, float distance
    ) noexcept nogil:
        """Add a row if it is near enough, and return the query's cutoff."""
        cdef int32_t* ids = &self.ids[query, 0]
        cdef float* distances = &self.distances[query, 0]
        cdef bint is_itself = self.is_symmetric and query == row
        self.locks[query % N_LOCKS].spin.lock()
        cdef int32_t hole = place_to_replace(ids, self.length, row)
        if belongs_before(ids, distances, hole, row, distance) and not is_itself:
            insert_sorted(ids, distances, hole, row, distance)
        cdef float cutoff = distances[self.length - 1]
        self.locks[query % N_LOCKS].spin.unlock()
        return cutoff


cdef inline float widened(double square, double error) noexcept nogil:
    """Widen a squared distance from a point by the errors of its code and of the other's.

    A near point has the same error, and a far one at most a fiftieth of the distance more.
    """
    cdef double distance = 1.02 * sqrt(max(square, 0)) + 2 * error
    return distance * distance if distance < 1e19 else INFINITY


cdef inline int32_t place_to_replace(
    const int32_t* ids, int32_t length, int32_t row
) noexcept nogil:
    """Return the row's own place if the list has it already, and else the last one.

    The loop has no branch, so that the compiler can vectorise it.
    """
    cdef int32_t last = length - 1
    cdef int32_t steps_back = 0
    cdef int32_t index
    for index in range(last):
        steps_back += (last - index) * (ids[index] == row)
    return last - steps_back
