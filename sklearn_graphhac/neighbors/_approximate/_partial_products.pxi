"""Find the rows that have the greatest products with a query in its rarest columns.

Rows are *directions*: unit rows in 16-bit integers. They are numbered so that the first
ones have large values for their columns, as short texts do. Those are the neighbours of
many, so the start of a column's postings is worth reading even where the rest is not.

A query has a *budget* of postings. Its columns take turns from the rarest, and each may read
half of what is left. The products are summed in windows of rows that fit the cache, as in
"SINDI: an Efficient Index for Approximate Maximum Inner Product Search on Sparse Vectors".

Invariant: the sums are integers, and depend on the query and the budget alone.

Cost: the budget, and one step for each of the columns read and each window.
"""


cpdef enum:
    UNIT_LENGTH = 16383  # of a direction. Twice this still fits into 16 bits.

cdef enum:
    UNIT_BITS = 14  # a shift by so many divides by that length
    # The first window is small, so that most rows meet a cutoff. The next ones double.
    FIRST_WINDOW = 1024
    LARGEST_WINDOW = 32768
    # So many sums are read before any is written, so that no read waits for a write.
    RUN_POSTINGS = 8
    # Clearing one sum takes about as long as clearing so many that lie together.
    SUMS_PER_LINE = 32
    # Sums are ranked by a histogram, whose bins have this width.
    BIN_WIDTH = 16
    N_BINS = 2048


cdef struct Direction:
    const int32_t* columns
    const int16_t* values
    int64_t n_entries


@cython.final
cdef class ShortRows:
    """A view of a CSR array of 16-bit values, or of a CSC array as its transpose."""

    cdef object arrays
    cdef const int64_t* offsets
    cdef const int32_t* columns
    cdef const int16_t* values
    cdef int64_t n_rows

    def __init__(self, rows):
        # An empty array has no address, so a single zero stands in for it.
        cdef const int64_t[::1] offsets = rows.indptr.astype(np.int64, copy=False)
        cdef const int32_t[::1] columns = (
            rows.indices if rows.nnz else np.zeros(1)
        ).astype(np.int32, copy=False)
        cdef const int16_t[::1] values = rows.data if rows.nnz else np.zeros(1, np.int16)
        self.arrays = offsets, columns, values
        self.offsets = &offsets[0]
        self.columns = &columns[0]
        self.values = &values[0]
        self.n_rows = offsets.shape[0] - 1

    cdef inline Direction at(self, int64_t row) noexcept nogil:
        cdef int64_t start = self.offsets[row]
        return Direction(
            self.columns + start, self.values + start, self.offsets[row + 1] - start
        )


# The postings of one column that a query is still to read.
cdef struct Cursor:
    const int32_t* rows
    const int16_t* values
    int64_t n_left
    int64_t n_in_window  # those just before, which the last window has read
    int32_t weight  # the query's value


cdef struct PartialProduct:
    int32_t row
    int32_t value


cdef struct ProductScratch:
    Buffer[Cursor] cursors
    Buffer[int16_t] sums  # of the rows in the window; all 0 between windows
    Buffer[int32_t] passed  # the rows whose sum has exceeded the cutoff, once for each term
    Buffer[PartialProduct] best
    int32_t[N_BINS] histogram  # of the best


cdef int64_t find_best_products(
    Direction query, ShortRows postings, int64_t n_rows, int64_t budget, int64_t count,
    ProductScratch* scratch,
) except -1 nogil:
    """Leave up to `count` rows with positive sums in `best`, and return their number."""
    cdef int64_t n_postings = open_cursors(query, postings, budget, &scratch.cursors)
    cdef int64_t start = 0
    cdef int64_t window = FIRST_WINDOW
    cdef int64_t n_best = 0
    cdef int64_t n_above = 0  # the best rows in the last bin, or in a higher one
    cdef int64_t n_new, place
    cdef int32_t last_bin = 0
    cdef int32_t cutoff = 0
    if scratch.sums.empty():
        scratch.sums.assign(LARGEST_WINDOW, 0)
    scratch.passed.resize(n_postings + 1)
    scratch.best.resize(n_postings + 1)
    memset(scratch.histogram, 0, sizeof(scratch.histogram))
    while start < n_rows:
        n_new = sum_window(scratch, start, min(start + window, n_rows), cutoff, n_best)
        for place in range(n_best, n_best + n_new):
            scratch.histogram[scratch.best[place].value // BIN_WIDTH] += 1
        n_best += n_new
        n_above += n_new
        while n_above - scratch.histogram[last_bin] >= count:
            n_above -= scratch.histogram[last_bin]
            last_bin += 1
        if n_above >= count:
            cutoff = (last_bin + 1) * BIN_WIDTH - 1
        start += window
        window = min(2 * window, <int64_t>LARGEST_WINDOW)
    return keep_from_bin(
        scratch.best.data(), n_best, last_bin, count - (n_above - scratch.histogram[last_bin])
    )


cdef int64_t open_cursors(
    Direction query, ShortRows postings, int64_t budget, Buffer[Cursor]* cursors
) except -1 nogil:
    """Share out the budget, and return how much of it is used."""
    cdef int64_t left = budget
    cdef int64_t n_read = 0
    cdef int64_t term
    cdef double square = 0
    cdef Direction column
    cdef Cursor* cursor
    cursors.resize(query.n_entries)
    for term in range(query.n_entries):
        column = postings.at(query.columns[term])
        cursors.data()[term] = Cursor(
            column.columns, column.values, column.n_entries, 0, query.values[term]
        )
    stable_sort(cursors.data(), cursors.data() + cursors.size(), is_rarer)
    while n_read < cursors.size() and left > 0:
        cursor = cursors.data() + n_read
        cursor.n_left = min(cursor.n_left, (left + 1) // 2)
        prefetch(cursor.rows)
        prefetch(cursor.values)
        left -= cursor.n_left
        square += cursor.weight * cursor.weight
        n_read += 1
    cursors.resize(n_read)
    # Those columns may be a small part of a long row, and the sums would lose their digits.
    cdef double stretch = UNIT_LENGTH / sqrt(max(square, 1))
    for term in range(n_read):
        cursors.data()[term].weight = <int32_t>(cursors.data()[term].weight * stretch)
    return budget - left


cdef inline bint is_rarer(Cursor first, Cursor second) noexcept nogil:
    return first.n_left < second.n_left


cdef inline int64_t sum_window(
    ProductScratch* scratch, int32_t start, int32_t stop, int32_t cutoff, int64_t n_best
) noexcept nogil:
    """Add the rows whose sums exceed the cutoff to the best, and return their number."""
    cdef int16_t* sums = scratch.sums.data()
    cdef int32_t* passed = scratch.passed.data()
    cdef PartialProduct* new = scratch.best.data() + n_best
    cdef int64_t n_passed = 0
    cdef int64_t n_new = 0
    cdef int64_t place
    for place in range(scratch.cursors.size()):
        n_passed += add_postings(
            &scratch.cursors[place], sums, start, stop, cutoff, passed + n_passed
        )
    for place in range(n_passed):
        new[n_new] = PartialProduct(start + passed[place], sums[passed[place]])
        n_new += new[n_new].value > cutoff
        sums[passed[place]] = 0  # so that the row is taken just once
    clear_sums(&scratch.cursors, sums, start, stop)
    return n_new


cdef inline int64_t add_postings(
    Cursor* cursor, int16_t* sums, int32_t start, int32_t stop, int32_t cutoff, int32_t* passed
) noexcept nogil:
    """Read a column up to the row `stop`, and return the number of sums that passed."""
    cdef const int32_t* rows = cursor.rows
    cdef const int16_t* values = cursor.values
    cdef int64_t n_left = cursor.n_left
    cdef int32_t weight = cursor.weight
    cdef int64_t n_read = 0
    cdef int64_t n_passed = 0
    cdef int32_t place
    cdef int32_t[RUN_POSTINGS] places, totals
    cdef int64_t entry
    while n_read + RUN_POSTINGS <= n_left and rows[n_read + RUN_POSTINGS - 1] < stop:
        for entry in range(RUN_POSTINGS):
            places[entry] = rows[n_read + entry] - start
            totals[entry] = sums[places[entry]] + product_of(weight, values[n_read + entry])
        for entry in range(RUN_POSTINGS):
            sums[places[entry]] = <int16_t>totals[entry]
            passed[n_passed] = places[entry]
            n_passed += totals[entry] > cutoff
        n_read += RUN_POSTINGS
    while n_read < n_left and rows[n_read] < stop:
        place = rows[n_read] - start
        sums[place] += product_of(weight, values[n_read])
        passed[n_passed] = place
        n_passed += sums[place] > cutoff
        n_read += 1
    cursor.rows += n_read
    cursor.values += n_read
    cursor.n_left -= n_read
    cursor.n_in_window = n_read
    return n_passed


cdef inline int32_t product_of(int32_t weight, int32_t value) noexcept nogil:
    return weight * value >> UNIT_BITS


cdef inline void clear_sums(
    Buffer[Cursor]* cursors, int16_t* sums, int32_t start, int32_t stop
) noexcept nogil:
    """Clearing every window whole would make a query's time grow with the rows."""
    cdef int64_t n_terms = 0
    cdef int64_t place, entry
    cdef const int32_t* rows
    for place in range(cursors.size()):
        n_terms += cursors.data()[place].n_in_window
    if n_terms * SUMS_PER_LINE > stop - start:
        memset(sums, 0, (stop - start) * sizeof(int16_t))
        return
    for place in range(cursors.size()):
        rows = cursors.data()[place].rows
        for entry in range(-cursors.data()[place].n_in_window, 0):
            sums[rows[entry] - start] = 0


cdef inline int64_t keep_from_bin(
    PartialProduct* best, int64_t n_best, int32_t last_bin, int64_t n_in_last_bin
) noexcept nogil:
    """Keep the rows in higher bins, and the first ones in the last. Return their number."""
    cdef int64_t n_kept = 0
    cdef int64_t place
    cdef int32_t own_bin
    for place in range(n_best):
        own_bin = best[place].value // BIN_WIDTH
        best[n_kept] = best[place]
        n_in_last_bin -= own_bin == last_bin
        n_kept += (own_bin > last_bin) | ((own_bin == last_bin) & (n_in_last_bin >= 0))
    return n_kept
