"""Find the sparse rows within a radius, through an inverted index of their prefixes alone.

This is the prefix filter of "Scaling Up All Pairs Similarity Search", with the bound on
lengths of "L2AP: Fast Cosine Similarity Search with Prefix L-2 Norm Bounds".
`_prefixes.pxi` defines the terms.

The cosine of two rows is at most the product of their tails at the first column that they
share. So each column pairs up only the rows whose tails there allow the least cosine. Their
bucket lengths rule out nearly all of those pairs, and the others are measured.

Invariant: a pair is offered at its first shared column alone, and is measured as on every
other route.

Cost: one product of bucket lengths for each pair in a column, and a distance for each pair
that is left.

From its siblings:
- `_sparse_distances`: SparseMetric, measure_sparse, sparse_metric
- `_prefixes`: WHOLE_LENGTH
"""


cdef enum:
    # A column's rows meet those of a tile of this size at a time, which fits the cache.
    TILE_POSTINGS = 1024


cdef struct Posting:
    int32_t row
    float tail


cdef struct ColumnScratch:
    int32_t column
    Buffer[Posting] uncrowded  # by falling tail, like the next
    Buffer[Posting] crowded
    # The bucket lengths of some of those, and of a batch of queries.
    TileMembers members
    Buffer[EncodedPoint] queries
    Buffer[int] n_met  # the members that each query meets
    TileResults results
    int64_t n_bounded
    int64_t n_measured
    char[64] padding  # keeps threads off each other's cache lines


@cython.final
cdef class PrefixSearch:
    """The nearest rows of each row. Pairs of two crowded rows are left out."""

    cdef MatrixView rows
    cdef const int64_t[::1] prefix_offsets, posting_offsets
    cdef const int32_t[::1] prefix_columns, posting_rows
    cdef const float[::1] posting_tails
    cdef const int8_t[:, ::1] bucket_lengths
    cdef const uint8_t[::1] is_crowded
    cdef int form
    cdef float least_cosine
    cdef int32_t least_product
    cdef SparseMetric metric
    cdef Entry[:, ::1] heaps
    cdef Locks locks

    def __init__(self, index, Entry[:, ::1] heaps):
        self.rows = MatrixView(index.rows)
        self.prefix_offsets = index.prefixes.indptr.astype(np.int64)
        self.prefix_columns = index.prefixes.indices.astype(np.int32, copy=False)
        postings = index.prefixes.tocsc()
        self.posting_offsets = postings.indptr.astype(np.int64)
        self.posting_rows = postings.indices.astype(np.int32, copy=False)
        self.posting_tails = postings.data
        self.bucket_lengths = index.bucket_lengths
        self.is_crowded = index.is_crowded.view(np.uint8)
        self.form = tile_form()
        self.least_cosine = index.least_cosine
        self.least_product = int(index.least_cosine * WHOLE_LENGTH * WHOLE_LENGTH)
        self.metric = sparse_metric(index.set_metric)
        self.heaps = heaps

    def search_prefixes(self, Task task):
        """Return how many pairs were bounded by their buckets, and how many were measured."""
        cdef Buffer[ColumnScratch] scratch
        cdef int64_t n_columns = self.posting_offsets.shape[0] - 1
        cdef int64_t step
        cdef int thread
        scratch.resize(task.n_threads)
        for thread in range(task.n_threads):
            scratch[thread].n_bounded = 0
            scratch[thread].n_measured = 0
        # The most used columns go first, so that no thread is left alone with one.
        for step in prange(
            n_columns, nogil=True, num_threads=task.n_threads, schedule="dynamic"
        ):
            self.search_column(n_columns - 1 - step, &scratch[threadid()], task)
            advance(&task.signal, 1)
        n_bounded = sum([scratch[thread].n_bounded for thread in range(task.n_threads)])
        n_measured = sum([scratch[thread].n_measured for thread in range(task.n_threads)])
        return n_bounded, n_measured

    cdef int search_column(
        self, int32_t column, ColumnScratch* scratch, Task task
    ) except -1 nogil:
        cdef int64_t entry
        cdef Posting posting
        scratch.column = column
        scratch.uncrowded.clear()
        scratch.crowded.clear()
        for entry in range(self.posting_offsets[column], self.posting_offsets[column + 1]):
            posting = Posting(self.posting_rows[entry], self.posting_tails[entry])
            if self.is_crowded[posting.row]:
                scratch.crowded.push_back(posting)
            else:
                scratch.uncrowded.push_back(posting)
        sort_by_tail(&scratch.uncrowded)
        sort_by_tail(&scratch.crowded)
        self.pair_with(&scratch.uncrowded, scratch, task)
        return self.pair_with(&scratch.crowded, scratch, task)

    cdef int pair_with(
        self, Buffer[Posting]* others, ColumnScratch* scratch, Task task
    ) except -1 nogil:
        """Pair the uncrowded rows with the others. Among themselves, each pair meets once."""
        cdef bint is_same = others == &scratch.uncrowded
        cdef int64_t tile, start, asking
        cdef const Posting* members
        cdef Posting query
        cdef int count
        for tile in range((others.size() + TILE_POSTINGS - 1) // TILE_POSTINGS):
            start = tile * TILE_POSTINGS
            members = others.data() + start
            count = min(others.size() - start, TILE_POSTINGS)
            scratch.members.count = 0
            asking = start + 1 if is_same else 0
            while asking < scratch.uncrowded.size():
                query = scratch.uncrowded[asking]
                # The tails of the queries fall, so ever fewer members can serve them.
                while count > 0 and query.tail * members[count - 1].tail < self.least_cosine:
                    count -= 1
                if count == 0:
                    break
                if scratch.members.count == 0:
                    self.pack_postings(members, count, &scratch.members)
                scratch.queries.push_back(self.encoded(query.row))
                scratch.n_met.push_back(min(count, asking - start) if is_same else count)
                asking += 1
                if scratch.queries.size() == BATCH_QUERIES:
                    check_cancelled(&task.signal)
                    self.search_batch(asking, members, scratch)
            if not scratch.queries.empty():
                self.search_batch(asking, members, scratch)
        return 0

    cdef inline EncodedPoint encoded(self, int32_t row) noexcept nogil:
        """In this scale, the tile's square is twice what a product lacks to the least."""
        cdef const int8_t* code = &self.bucket_lengths[row, 0]
        cdef int32_t total = sum_of_code(code, self.bucket_lengths.shape[1])
        cdef CodeScale scale = CodeScale(
            step=1, square=self.least_product, error=0, total=total
        )
        return EncodedPoint(code=code, scale=scale, radius=0)

    cdef int pack_postings(
        self, const Posting* postings, int count, TileMembers* members
    ) except -1 nogil:
        cdef int index
        open_members(members, self.form, self.bucket_lengths.shape[1], count)
        for index in range(count):
            put_member(members, index, self.encoded(postings[index].row))
        return 0

    cdef int search_batch(
        self, int64_t stop, const Posting* members, ColumnScratch* scratch
    ) except -1 nogil:
        """Search for the queries that have gathered: the uncrowded rows just before `stop`."""
        cdef int n_queries = scratch.queries.size()
        cdef int n_members = 0
        cdef int lane, index, member
        cdef int32_t query
        for lane in range(n_queries):
            n_members = max(n_members, scratch.n_met[lane])
            scratch.n_bounded += scratch.n_met[lane]
        compare(
            &scratch.results, scratch.queries.data(), n_queries, &scratch.members, 0, n_members
        )
        for lane in range(n_queries):
            query = scratch.uncrowded[stop - n_queries + lane].row
            for index in range(list_marked(&scratch.results, lane)):
                member = scratch.results.marked[index]
                if member >= scratch.n_met[lane]:
                    break
                if not self.share_earlier_column(query, members[member].row, scratch.column):
                    self.offer_pair(query, members[member].row)
                    scratch.n_measured += 1
        scratch.queries.clear()
        scratch.n_met.clear()
        return 0

    cdef inline bint share_earlier_column(
        self, int32_t first, int32_t second, int32_t column
    ) noexcept nogil:
        """Both prefixes have the column, so neither walk can pass its end."""
        cdef const int32_t* left = &self.prefix_columns[self.prefix_offsets[first]]
        cdef const int32_t* right = &self.prefix_columns[self.prefix_offsets[second]]
        while left[0] != right[0]:
            if left[0] < right[0]:
                left += 1
            else:
                right += 1
        return left[0] < column

    cdef void offer_pair(self, int32_t first, int32_t second) noexcept nogil:
        cdef double distance = measure_sparse(
            self.metric, row_at(&self.rows.matrix, first), row_at(&self.rows.matrix, second)
        )
        self.offer(first, second, distance)
        self.offer(second, first, distance)

    cdef inline void offer(self, int32_t row, int32_t other, double distance) noexcept nogil:
        lock(&self.locks, row)
        offer_neighbor(&self.heaps[row, 0], self.heaps.shape[1], distance, other)
        unlock(&self.locks, row)


cdef inline void sort_by_tail(Buffer[Posting]* postings) noexcept nogil:
    sort(postings.data(), postings.data() + postings.size(), has_longer_tail)


cdef inline bint has_longer_tail(Posting first, Posting second) noexcept nogil:
    return first.tail > second.tail
