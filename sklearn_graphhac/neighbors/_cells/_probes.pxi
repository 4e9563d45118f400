"""Search queries against cells, one tile of their codes' products at a time.

The members of a *tight* cell lie too near each other for the stored codes. They and their
queries are encoded again, about a point among them.

Invariant: a cutoff only keeps out what its list would not take. So the lists do not depend
on the threads.

Cost: one product of codes for each pair.

From its siblings:
- `_code_view`: CodeBlock, CodeView, seek_within, set_cutoff
- `_nearest_lists`: Meeting, NearestLists
"""


cdef enum:
    # A probe takes so many members at a time. This changes the time alone.
    BLOCK_MEMBERS = 2048
    # So many members tell whether a cell is tight, and give it an origin.
    SAMPLED_MEMBERS = 15


cdef struct ProbeScratch:
    Meeting meeting
    CodeBlock queries
    Buffer[double] origin
    Buffer[double] selection
    EncoderScratch encoder


def probe_cells(
    Task task, NearestLists lists, const int64_t[:, ::1] member_ranges,
    const int32_t[::1] members, const int64_t[:, ::1] query_ranges, const int32_t[::1] queries,
    bint both_ways,
):
    """Offer each cell's members to its queries, and perhaps the queries to the members.

    A range gives the start and the end of one cell's part of the array that follows it.
    Return the number of pairs that the tiles marked.
    """
    cdef Probe probe = Probe(task, lists, both_ways)
    cdef Buffer[ProbeScratch] scratch
    cdef int64_t n_marked = 0
    cdef int64_t cell
    scratch.resize(task.n_threads)
    for cell in prange(
        member_ranges.shape[0], nogil=True, num_threads=task.n_threads, schedule="dynamic"
    ):
        n_marked += probe.search_cell(
            &members[0] + member_ranges[cell, 0],
            member_ranges[cell, 1] - member_ranges[cell, 0],
            &queries[0] + query_ranges[cell, 0],
            query_ranges[cell, 1] - query_ranges[cell, 0],
            &scratch[threadid()],
        )
        advance(&task.signal, 1)
    return n_marked


@cython.final
cdef class Probe:
    cdef Task task
    cdef NearestLists lists
    cdef CodeView queries, rows
    cdef const float[::1] cutoffs  # as they were before the call
    cdef bint both_ways

    def __init__(self, Task task, NearestLists lists, bint both_ways):
        self.task = task
        self.lists = lists
        self.queries = lists.queries
        self.rows = lists.rows
        self.cutoffs = lists.copy_cutoffs()
        self.both_ways = both_ways

    cdef int64_t search_cell(
        self, const int32_t* members, int64_t n_members, const int32_t* queries,
        int64_t n_queries, ProbeScratch* scratch,
    ) except -1 nogil:
        if n_members == 0 or n_queries == 0:
            return 0
        cdef Meeting* meeting = &scratch.meeting
        cdef int64_t n_marked = 0
        cdef int64_t block, batch, start, count
        scratch.origin.clear()
        if self.is_tight(members, n_members):
            self.place_origin(members, n_members, scratch)
        meeting.queries = &scratch.queries
        load_block(self.queries, meeting.queries, queries, n_queries, scratch)
        seek_within(meeting.queries, &self.cutoffs[0])
        for block in range((n_members - 1) // BLOCK_MEMBERS + 1):
            start = block * BLOCK_MEMBERS
            count = min(n_members - start, BLOCK_MEMBERS)
            load_block(self.rows, &meeting.rows, members + start, count, scratch)
            seek_within(&meeting.rows, &self.cutoffs[0] if self.both_ways else NULL)
            self.lists.pack_rows(meeting)
            for batch in range((n_queries - 1) // BATCH_QUERIES + 1):
                check_cancelled(&self.task.signal)
                start = batch * BATCH_QUERIES
                count = min(n_queries - start, BATCH_QUERIES)
                n_marked += self.search_batch(meeting, start, count)
        return n_marked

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

    cdef int64_t search_batch(self, Meeting* meeting, int start, int count) except -1 nogil:
        cdef CodeBlock* queries = meeting.queries
        cdef TileResults* results = &meeting.results
        cdef int64_t n_marked = 0
        cdef int lane, query, n_listed
        compare(
            results, &queries.points[start], count, &meeting.members, 0, meeting.members.count
        )
        for lane in range(count):
            query = start + lane
            if query + BATCH_QUERIES < queries.points.size():
                prefetch_bytes(queries.points[query + BATCH_QUERIES].code, results.tile.width)
            self.lists.prefetch_list(queries.ids[min(query + 4, start + count - 1)])
            if queries.cutoffs[query] == INFINITY and meeting.members.count > self.lists.length:
                set_cutoff(queries, query, self.first_cutoff(meeting, query, lane))
                mark_again(results, lane)
            n_listed = list_marked(results, lane)
            self.lists.offer_marked(meeting, query, squares_of(results, lane), n_listed)
            n_marked += n_listed
        return n_marked

    cdef float first_cutoff(self, Meeting* meeting, int query, int lane) except? -1 nogil:
        """Return a square within which the members fill a list, so that few are offered."""
        cdef float errors = (
            meeting.queries.points[query].scale.error + meeting.members.largest_error
        )
        # The query may be a member too, which would take up one rank.
        cdef int64_t rank = self.lists.length - 1 + self.lists.is_symmetric
        cdef float square = bound_on_rank(
            squares_of(&meeting.results, lane), meeting.members.count, rank, &meeting.ranks
        )
        # If a pair may be measured, its distance may turn out greater.
        if square < ((self.lists.resolved + 1) * errors) ** 2:
            return bounds_of(square, errors).upper ** 2
        return square


cdef inline int load_block(
    CodeView view, CodeBlock* block, const int32_t* ids, int count, ProbeScratch* scratch
) except -1 nogil:
    if scratch.origin.empty():
        return view.gather(block, ids, count)
    return view.encode_again(block, ids, count, scratch.origin.data(), &scratch.encoder)
