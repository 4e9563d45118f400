"""The nearest of a query's *candidates*, the sparse rows with the best partial products.

The whole product of two directions bounds their cosine, and so their distance. Of the rows
that share nothing with a query, the shortest are the nearest, so they are offered too.

Invariant: products only rule candidates out. Whatever they leave is measured from the rows.

Cost: the stored values of the candidates.

From its siblings:
- `_scan`: no_neighbors, split_heaps
- `_sparse_distances`: SparseMetric, distance_at_cosine, measure_sparse, sparse_metric
- `_inverted_index`: Candidate, is_listed
- `_partial_products`: Direction, PartialProduct, ProductScratch, ShortRows, UNIT_LENGTH,
  find_best_products
"""

# A query is *crowded* if most of its candidates have at least this cosine with it.
cdef double CROWDED_COSINE = 0.8


cdef enum:
    # So many of a candidate's entries are fetched, so many turns before its own.
    FETCHED_ENTRIES = 64
    FETCHED_AHEAD = 6


@cython.final
cdef class DirectedRows:
    """Sparse rows, and their directions and lengths in some other order."""

    cdef MatrixView originals
    cdef ShortRows directions
    cdef const double[::1] lengths
    cdef const int32_t[::1] numbers  # of the row that each direction belongs to

    def __init__(self, originals, directions, lengths, numbers):
        self.originals = MatrixView(originals)
        self.directions = ShortRows(directions)
        self.lengths = lengths
        self.numbers = numbers

    cdef inline FeatureRow original(self, int64_t place) noexcept nogil:
        return row_at(&self.originals.matrix, self.numbers[place])


cdef struct CandidateScratch:
    ProductScratch products
    Buffer[int16_t] query  # its value in each column; all 0 between queries
    Buffer[Entry] bounds  # a heap of the least upper bounds
    Buffer[Candidate] candidates
    char[64] padding  # keeps threads off each other's cache lines


@cython.final
cdef class CandidateSearch:
    """A search with one budget. If the queries are the rows, none lists itself."""

    cdef DirectedRows queries, rows
    cdef ShortRows postings
    cdef const int64_t[::1] shortest  # the places of the rows, from the shortest on
    cdef SparseMetric metric
    cdef int64_t count, budget, n_candidates
    cdef double radius

    def __init__(
        self, index, DirectedRows queries, int64_t count, double radius, int64_t budget,
        int64_t n_candidates,
    ):
        self.queries = queries
        self.rows = index.rows
        self.postings = index.postings
        self.shortest = index.shortest
        self.metric = sparse_metric(index.set_metric)
        self.count = count
        self.radius = radius
        self.budget = budget
        self.n_candidates = n_candidates

    def search_candidates(self, Task task, const int64_t[::1] asked):
        """Return the rows and distances of the queries at these places, and the crowded."""
        cdef Entry[:, ::1] nearest = no_neighbors(asked.shape[0], self.count)
        cdef uint8_t[::1] is_crowded = np.zeros(asked.shape[0], np.uint8)
        cdef Buffer[CandidateScratch] scratch
        cdef int64_t turn
        scratch.resize(task.n_threads)
        for turn in prange(
            asked.shape[0], nogil=True, num_threads=task.n_threads, schedule="dynamic",
            chunksize=16,
        ):
            is_crowded[turn] = self.bound_candidates(asked[turn], &scratch[threadid()])
            self.measure_candidates(asked[turn], &scratch[threadid()], &nearest[turn, 0])
            self.offer_shortest(asked[turn], &nearest[turn, 0])
            advance(&task.signal, 1)
        return *split_heaps(nearest.base), is_crowded.base.view(bool)

    cdef int bound_candidates(self, int64_t query, CandidateScratch* scratch) except -1 nogil:
        """List the candidates that may be among the nearest. Return whether it is crowded."""
        cdef Direction direction = self.queries.directions.at(query)
        cdef int64_t n_found = find_best_products(
            direction, self.postings, self.rows.directions.n_rows, self.budget,
            self.n_candidates, &scratch.products,
        )
        cdef const PartialProduct* found = scratch.products.best.data()
        cdef double length = self.queries.lengths[query]
        # Each value of both directions has lost less than 1 to rounding.
        cdef double error = 2 * sqrt(direction.n_entries) / UNIT_LENGTH
        cdef int64_t n_crowding = 0
        cdef int64_t turn, term
        cdef int32_t row
        cdef double cosine, least, greatest
        if scratch.query.empty():
            scratch.query.assign(self.postings.n_rows, 0)
        for term in range(direction.n_entries):
            scratch.query[direction.columns[term]] = direction.values[term]
        scratch.candidates.clear()
        scratch.bounds.assign(self.count, Entry(key=self.radius, tie=INT64_MIN, item=-1))
        for turn in range(n_found):
            self.fetch_ahead(found + turn, n_found - turn)
            row = found[turn].row
            cosine = cosine_with(scratch.query.data(), self.rows.directions.at(row))
            n_crowding += cosine >= CROWDED_COSINE
            least = distance_at_cosine(
                self.metric, cosine + error, length, self.rows.lengths[row]
            )
            if least <= scratch.bounds[0].key and not self.is_itself(query, row):
                scratch.candidates.push_back(Candidate(row, least))
                greatest = distance_at_cosine(
                    self.metric, cosine - error, length, self.rows.lengths[row]
                )
                offer_neighbor(scratch.bounds.data(), self.count, greatest, row)
        for term in range(direction.n_entries):
            scratch.query[direction.columns[term]] = 0
        return 2 * n_crowding > self.n_candidates

    cdef inline void fetch_ahead(
        self, const PartialProduct* found, int64_t n_left
    ) noexcept nogil:
        """A row's offsets must have arrived before its values can be asked for."""
        cdef Direction direction
        if 2 * FETCHED_AHEAD < n_left:
            prefetch(self.rows.directions.offsets + found[2 * FETCHED_AHEAD].row)
            prefetch(&self.rows.lengths[found[2 * FETCHED_AHEAD].row])
        if FETCHED_AHEAD < n_left:
            direction = self.rows.directions.at(found[FETCHED_AHEAD].row)
            prefetch_bytes(direction.columns, FETCHED_ENTRIES * sizeof(int32_t))
            prefetch_bytes(direction.values, FETCHED_ENTRIES * sizeof(int16_t))

    cdef void measure_candidates(
        self, int64_t query, CandidateScratch* scratch, Entry* nearest
    ) noexcept nogil:
        cdef Candidate* candidates = scratch.candidates.data()
        cdef int64_t n_kept = 0
        cdef int64_t turn
        for turn in range(scratch.candidates.size()):
            if candidates[turn].least <= scratch.bounds[0].key:
                candidates[n_kept] = candidates[turn]
                n_kept += 1
        for turn in range(n_kept):
            prefetch_row(self.rows.original(candidates[turn].row))
            prefetch(self.rows.original(candidates[turn].row).columns)
        for turn in range(n_kept):
            self.offer(query, candidates[turn].row, nearest)

    cdef void offer_shortest(self, int64_t query, Entry* nearest) noexcept nogil:
        """These also fill the list of a query that has too few candidates."""
        cdef int64_t rank, row
        cdef double distance
        for rank in range(min(self.count + 1, self.shortest.shape[0])):
            row = self.shortest[rank]
            distance = distance_at_cosine(
                self.metric, 0, self.queries.lengths[query], self.rows.lengths[row]
            )
            if distance > min(nearest[0].key, self.radius):
                return
            if not self.is_itself(query, row):
                if not is_listed(nearest, self.count, self.rows.numbers[row]):
                    self.offer(query, row, nearest)

    cdef inline bint is_itself(self, int64_t query, int64_t row) noexcept nogil:
        return self.queries is self.rows and query == row

    cdef inline void offer(self, int64_t query, int64_t row, Entry* nearest) noexcept nogil:
        cdef double distance = measure_sparse(
            self.metric, self.queries.original(query), self.rows.original(row)
        )
        offer_neighbor(nearest, self.count, distance, self.rows.numbers[row])


cdef inline double cosine_with(const int16_t* query, Direction row) noexcept nogil:
    cdef int32_t product = 0
    cdef int64_t entry
    for entry in range(row.n_entries):
        product += query[row.columns[entry]] * row.values[entry]
    return product * (1.0 / UNIT_LENGTH / UNIT_LENGTH)
