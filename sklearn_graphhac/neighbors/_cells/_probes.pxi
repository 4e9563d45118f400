"""Search queries against cells: sign patterns pick the pairs that 8-bit codes then rank.

The patterns of a pair estimate its cosine about the origin, with a known standard error.
The pair is picked if a cosine that is greater by a *margin* of so many standard errors
would put it within the cutoff of either end.

The members of a *tight* cell lie too near each other for the stored codes. They and their
queries are encoded again, about a point among them.

Invariant: picks depend on the cutoffs as they were before the call. So they do not depend
on the threads.

Cost: one comparison of patterns for each pair, which takes about a tenth of the time of a
product of codes.

From its siblings:
- `_encoder`: CodeScale, EncoderScratch
- `_code_view`: CodeBlock, CodeView, prefetch_bytes
- `_nearest_lists`: Meeting, NearestLists, widened
- `_sorting`: sort_picked, SortScratch
"""


cdef enum:
    # A probe takes so many queries and so many members at a time.
    BLOCK_QUERIES = 512
    BLOCK_MEMBERS = 32768
    # So many members tell whether a cell is tight, and give it an origin.
    SAMPLED_MEMBERS = 15
    # An empty list takes its first cutoff from so many members for each of its places.
    FIRST_PICKS = 2

# The rotated coordinates are Gaussian, and these two numbers follow from that. At a cosine
# c, agreeing signs outweigh differing ones by AGREEMENT * c on average. The estimate of c from
# one coordinate has the variance SIGN_VARIANCE. Of that, 1 is not the fault of the signs, and
# vanishes if all coordinates are used.
cdef double AGREEMENT = 1.409
cdef double SIGN_VARIANCE = 1.783


cdef struct ProbeScratch:
    Meeting meeting
    CodeBlock queries
    Buffer[float] query_cutoffs
    # These have one value for each member, and are padded to whole batches.
    Buffer[uint8_t] tile
    Buffer[float] member_squares
    Buffer[float] member_lengths
    Buffer[float] member_cutoffs
    Buffer[uint16_t] differences  # for each query of a batch
    Buffer[float] estimates
    Buffer[double] origin
    Buffer[double] selection
    SortScratch sorting
    EncoderScratch encoder


def probe_cells(
    Task task, NearestLists lists, const int64_t[:, ::1] member_ranges,
    const int32_t[::1] members, const int64_t[:, ::1] query_ranges, const int32_t[::1] queries,
    double margin, bint both_ways,
):
    """Offer each cell's members to its queries, and perhaps the queries to the members.

    A range gives the start and the end of one cell's part of the array that follows it.
    Return the number of pairs that were picked.
    """
    cdef Probe probe = Probe(task, lists, margin, both_ways)
    cdef Buffer[ProbeScratch] scratch
    cdef int64_t n_picked = 0
    cdef int64_t cell
    scratch.resize(task.n_threads)
    for cell in prange(
        member_ranges.shape[0], nogil=True, num_threads=task.n_threads, schedule="dynamic"
    ):
        n_picked += probe.search_cell(
            &members[0] + member_ranges[cell, 0],
            member_ranges[cell, 1] - member_ranges[cell, 0],
            &queries[0] + query_ranges[cell, 0],
            query_ranges[cell, 1] - query_ranges[cell, 0],
            &scratch[threadid()],
        )
        advance(&task.signal, 1)
    return n_picked


@cython.final
cdef class Probe:
    cdef Task task
    cdef NearestLists lists
    cdef CodeView queries, rows
    cdef const float[::1] cutoffs
    cdef bint both_ways
    cdef float cosine_unit  # of a weighted sign
    cdef float cosine_margin

    def __init__(self, Task task, NearestLists lists, double margin, bint both_ways):
        self.task = task
        self.lists = lists
        self.queries = lists.queries
        self.rows = lists.rows
        self.cutoffs = lists.copy_cutoffs()
        self.both_ways = both_ways
        cdef double n_signs = 4 * self.rows.encoder.n_bytes
        cdef double variance = (SIGN_VARIANCE - n_signs / self.rows.encoder.width) / n_signs
        self.cosine_unit = 1 / (AGREEMENT * n_signs)
        self.cosine_margin = margin * sqrt(variance)

    cdef int64_t search_cell(
        self, const int32_t* members, int64_t n_members, const int32_t* queries,
        int64_t n_queries, ProbeScratch* scratch,
    ) except -1 nogil:
        if n_members == 0 or n_queries == 0:
            return 0
        cdef int64_t n_picked = 0
        cdef int64_t member_block, query_block, start
        scratch.meeting.queries = &scratch.queries
        scratch.origin.clear()
        if self.is_tight(members, n_members):
            self.place_origin(members, n_members, scratch)
        for member_block in range((n_members - 1) // BLOCK_MEMBERS + 1):
            start = member_block * BLOCK_MEMBERS
            self.load_members(members + start, min(n_members - start, BLOCK_MEMBERS), scratch)
            for query_block in range((n_queries - 1) // BLOCK_QUERIES + 1):
                check_cancelled(&self.task.signal)
                start = query_block * BLOCK_QUERIES
                self.load_queries(
                    queries + start, min(n_queries - start, BLOCK_QUERIES), scratch
                )
                n_picked += self.search_block(scratch)
        return n_picked

    cdef bint is_tight(self, const int32_t* members, int64_t n_members) noexcept nogil:
        """Whether the stored codes fail to resolve most pairs. A small cell never is."""
        cdef int64_t spacing = n_members // SAMPLED_MEMBERS
        cdef int n_unresolved = 0
        cdef int index
        if spacing == 0:
            return False
        for index in range(1, SAMPLED_MEMBERS):
            n_unresolved += not self.rows.resolves(
                members[(index - 1) * spacing], members[index * spacing]
            )
        return 2 * n_unresolved >= SAMPLED_MEMBERS

    cdef int place_origin(
        self, const int32_t* members, int64_t n_members, ProbeScratch* scratch
    ) except -1 nogil:
        """Take a median of each coordinate, which stray members do not move."""
        cdef int width = self.rows.points.width
        cdef int64_t spacing = n_members // SAMPLED_MEMBERS
        cdef Buffer[double]* point = &scratch.encoder.point
        cdef int index, column
        scratch.selection.resize(<int64_t>width * SAMPLED_MEMBERS)
        for index in range(SAMPLED_MEMBERS):
            self.rows.points.read_point(members[index * spacing], point)
            for column in range(width):
                scratch.selection[column * SAMPLED_MEMBERS + index] = point.data()[column]
        for column in range(width):
            scratch.origin.push_back(select(
                &scratch.selection[column * SAMPLED_MEMBERS], SAMPLED_MEMBERS,
                SAMPLED_MEMBERS // 2,
            ))
        return 0

    cdef int load_members(
        self, const int32_t* ids, int count, ProbeScratch* scratch
    ) except -1 nogil:
        cdef CodeBlock* block = &scratch.meeting.rows
        cdef int n_bytes = self.rows.encoder.n_bytes
        cdef int padded = (count + ROW_BATCH - 1) // ROW_BATCH * ROW_BATCH
        cdef int index
        load_block(self.rows, block, ids, count, scratch)
        self.lists.make_room(&scratch.meeting, padded)
        scratch.differences.resize(QUERY_BATCH * padded)
        scratch.estimates.resize(padded)
        scratch.member_squares.assign(padded, 0)
        scratch.member_lengths.assign(padded, 0)
        scratch.member_cutoffs.assign(padded, -INFINITY)
        scratch.meeting.row_cutoffs.assign(count, -INFINITY)
        for index in range(count):
            prefetch_bytes(self.rows.pattern_in(block, index), n_bytes)
            scratch.member_squares[index] = block.scales[index].square
            scratch.member_lengths[index] = sqrtf(block.scales[index].square)
            if self.both_ways:
                self.lists.prefetch_list(ids[index])
                scratch.member_cutoffs[index] = self.cutoffs[ids[index]]
                scratch.meeting.row_cutoffs[index] = self.cutoffs[ids[index]]
        scratch.tile.assign(<int64_t>padded * n_bytes, 0)
        self.rows.kernels.pack(
            block.arrays.patterns, n_bytes, block.places, count, scratch.tile.data()
        )
        return 0

    cdef int load_queries(
        self, const int32_t* ids, int count, ProbeScratch* scratch
    ) except -1 nogil:
        cdef int index
        load_block(self.queries, &scratch.queries, ids, count, scratch)
        scratch.query_cutoffs.resize(count)
        for index in range(count):
            scratch.query_cutoffs[index] = self.cutoffs[ids[index]]
        return 0

    cdef int64_t search_block(self, ProbeScratch* scratch) except -1 nogil:
        cdef CodeBlock* queries = &scratch.queries
        cdef const uint8_t* patterns[QUERY_BATCH]
        cdef int n_bytes = self.rows.encoder.n_bytes
        cdef int padded = scratch.estimates.size()
        cdef int last = queries.count - 1
        cdef int64_t n_picked = 0
        cdef int batch, first, lane, ahead
        for batch in range(last // QUERY_BATCH + 1):
            first = batch * QUERY_BATCH
            for lane in range(QUERY_BATCH):
                patterns[lane] = self.queries.pattern_in(queries, min(first + lane, last))
                ahead = min(first + lane + QUERY_BATCH, last)
                prefetch_bytes(self.queries.pattern_in(queries, ahead), n_bytes)
            self.rows.kernels.compare(
                patterns, scratch.tile.data(), n_bytes, padded, scratch.differences.data()
            )
            for lane in range(min(QUERY_BATCH, queries.count - first)):
                ahead = min(first + lane + 2, last)
                self.queries.prefetch_code(queries, ahead)
                self.lists.prefetch_list(queries.ids[ahead])
                n_picked += self.search_query(
                    first + lane, &scratch.differences[lane * padded], scratch
                )
        return n_picked

    cdef inline int search_query(
        self, int query, uint16_t* differences, ProbeScratch* scratch
    ) except -1 nogil:
        """Return the number of members that the signs picked."""
        cdef Meeting* meeting = &scratch.meeting
        cdef CodeScale scale = scratch.queries.scales[query]
        cdef float cutoff = scratch.query_cutoffs[query]
        # By the law of cosines, a squared distance has the term -2 |x| |y| cos(x, y).
        cdef float factor = -2 * sqrtf(scale.square)
        cdef PickTest test = PickTest(
            query_square=scale.square,
            query_cutoff=cutoff,
            intercept=factor * self.cosine_unit * scale.weight,
            slope=-2 * factor * self.cosine_unit,
            differences=differences,
            squares=scratch.member_squares.data(),
            lengths=scratch.member_lengths.data(),
            cutoffs=scratch.member_cutoffs.data(),
        )
        if cutoff == INFINITY and meeting.rows.count > FIRST_PICKS * self.lists.length:
            test.query_cutoff = self.offer_likely_nearest(query, test, differences, scratch)
            cutoff = self.lists.cutoff_of(scratch.queries.ids[query])
        test.intercept += factor * self.cosine_margin
        cdef int n_picked = self.rows.kernels.pick(
            test, meeting.rows.count, meeting.picked.data()
        )
        cdef int n_near = self.lists.rank_picked(meeting, query, n_picked, cutoff)
        self.lists.offer_picked(meeting, query, n_near, cutoff)
        return n_picked

    cdef float offer_likely_nearest(
        self, int query, PickTest test, uint16_t* differences, ProbeScratch* scratch
    ) except? -1 nogil:
        """Return a first cutoff for a query, from the members whose signs look nearest."""
        cdef Meeting* meeting = &scratch.meeting
        cdef int64_t length = self.lists.length
        cdef int count = meeting.rows.count
        cdef int index
        vectorised(estimate_squares(test, count, scratch.estimates.data()))
        test.query_cutoff = bound_on_rank(
            scratch.estimates.data(), count, FIRST_PICKS * length, &scratch.selection
        )
        count = self.rows.kernels.pick(test, count, meeting.picked.data())
        count = self.lists.rank_picked(meeting, query, count, INFINITY)
        if count <= length:  # some square has overflowed
            return INFINITY
        for index in range(count):
            differences[meeting.picked[index]] = UINT16_MAX  # so it is not picked again
        # Rows that come nearest first enter a list without moving any other.
        sort_picked(meeting, count, &scratch.sorting)
        # The query may be a member too, which would take up one rank.
        cdef float cutoff = meeting.squares[length]
        self.lists.offer_picked(
            meeting, query, count, widened(cutoff, scratch.queries.scales[query].error)
        )
        return cutoff


cdef inline int load_block(
    CodeView view, CodeBlock* block, const int32_t* ids, int count, ProbeScratch* scratch
) except -1 nogil:
    if scratch.origin.empty():
        return view.gather(block, ids, count)
    return view.encode_again(block, ids, count, scratch.origin.data(), &scratch.encoder)


cdef inline int estimate_squares(PickTest test, int count, float* estimates) noexcept nogil:
    """Write the squared distances that a test compares with the cutoffs."""
    cdef float factor
    cdef int row
    for row in range(count):
        factor = test.intercept + test.slope * <float>test.differences[row]
        estimates[row] = test.squares[row] + factor * test.lengths[row] + test.query_square
    return 0
