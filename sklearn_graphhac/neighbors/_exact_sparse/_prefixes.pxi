"""What the prefix filter keeps of a sparse row: its prefix and its bucket lengths.

The columns are numbered from the least used to the most used. An entry's *tail* is the
length of the row from that column on, as a share of the whole. The *prefix* is the entries
whose tail is at least the least cosine.

Each column also belongs to one of a few buckets. By the Cauchy-Schwarz inequality, the
cosine of two rows is at most the product of their lengths in the buckets.

Invariant: tails and bucket lengths are rounded up.

Cost: that of sorting each row.
"""


cdef enum:
    WHOLE_LENGTH = 126  # a whole row in one bucket; rounding up may add one

# A tail is raised by this factor, which is more than float32 takes from it or a product.
cdef double TAIL_ROUNDING = 1 + 1e-6


cdef struct RowScratch:
    Buffer[Edge] squares  # of each entry, with the rank of its column
    Buffer[double] buckets
    char[64] padding  # keeps threads off each other's cache lines


def describe_rows(
    Task task, MatrixView rows, int32_t[::1] ranks, double least_cosine, int n_buckets
):
    """Return the tail of each entry, or 0 beyond the prefix, and the bucket lengths.

    `ranks` has the rank of each entry's column. It is sorted in place within each row, and
    the tails are in that order.
    """
    cdef float[::1] tails = np.zeros(ranks.shape[0], np.float32)
    cdef int8_t[:, ::1] lengths = np.zeros((rows.matrix.n_rows, n_buckets), np.int8)
    cdef Buffer[RowScratch] scratch
    cdef RowScratch* own
    cdef FeatureRow row
    cdef int64_t index, start
    cdef double square
    scratch.resize(task.n_threads)
    for index in prange(
        rows.matrix.n_rows, nogil=True, num_threads=task.n_threads, schedule="static"
    ):
        check_cancelled(&task.signal)
        own = &scratch[threadid()]
        row = row_at(&rows.matrix, index)
        start = rows.matrix.offsets[index]
        if row.length > 0:
            square = sort_squares(row, &ranks[start], &own.squares)
            write_tails(&own.squares, square, least_cosine, &tails[start])
            write_bucket_lengths(own, square, n_buckets, &lengths[index, 0])
    return tails.base, lengths.base


cdef double sort_squares(FeatureRow row, int32_t* ranks, Buffer[Edge]* squares) except -1 nogil:
    """Return their sum."""
    cdef double total = 0
    cdef int64_t index
    squares.resize(row.length)
    for index in range(row.length):
        squares.data()[index] = Edge(ranks[index], row.values[index] * row.values[index])
        total += squares.data()[index].value
    sort(squares.data(), squares.data() + row.length, has_lower_rank)
    for index in range(row.length):
        ranks[index] = squares.data()[index].neighbor
    return total


cdef inline bint has_lower_rank(Edge first, Edge second) noexcept nogil:
    return first.neighbor < second.neighbor


cdef inline void write_tails(
    Buffer[Edge]* squares, double total, double least_cosine, float* tails
) noexcept nogil:
    cdef double remaining = 0
    cdef int64_t index
    for index in range(squares.size() - 1, -1, -1):
        remaining += squares.data()[index].value
        if remaining >= least_cosine * least_cosine * total:
            tails[index] = sqrt(remaining / total) * TAIL_ROUNDING


cdef inline int write_bucket_lengths(
    RowScratch* scratch, double total, int n_buckets, int8_t* lengths
) except -1 nogil:
    cdef Edge entry
    cdef int64_t index
    cdef int bucket
    scratch.buckets.assign(n_buckets, 0)
    for index in range(scratch.squares.size()):
        entry = scratch.squares[index]
        bucket = entry.neighbor % n_buckets
        scratch.buckets.data()[bucket] += entry.value
        lengths[bucket] = <int>(WHOLE_LENGTH * sqrt(scratch.buckets[bucket] / total)) + 1
        # The signs cancel in a product, and keep the sum of two neighbours within a byte,
        # as the tile needs.
        if bucket % 2:
            lengths[bucket] = -lengths[bucket]
    return 0
