"""The nearest sets, by counting the members that a query shares with each.

Invariant: of equally near rows, the lowest numbers stay.

Cost: a query walks the postings of its rare columns. It then looks at each row once, and
at a bit set of its common columns.

From its siblings:
- `_scan`: no_neighbors, split_heaps
- `_postings`: add_products_with_rows
"""


cdef extern from "<bitset>" nogil:
    cdef cppclass Bits "std::bitset<64>":
        Bits(uint64_t)
        int count()


cdef struct SetScratch:
    Buffer[double] shared  # the members shared with each row; all 0 between queries
    Buffer[double] distances
    char[64] padding  # keeps threads off each other's cache lines


def search_sets(
    Task task, SetMetric metric, MatrixView queries, const double[::1] query_sizes,
    MatrixView postings, const uint64_t[:, ::1] query_bits, const uint64_t[:, ::1] bits,
    const double[::1] sizes, double width, int64_t count, bint skip_self,
):
    """Return the nearest sets.

    `postings` lists the rows of each of the queries' rare columns. The common ones come
    as `query_bits`, query by query, and `bits`, word by word.
    """
    cdef Entry[:, ::1] nearest = no_neighbors(query_sizes.shape[0], count)
    cdef Buffer[SetScratch] scratch
    cdef SetScratch* own
    cdef int64_t query, row, word
    scratch.resize(task.n_threads)
    for query in prange(
        query_sizes.shape[0], nogil=True, num_threads=task.n_threads, schedule="dynamic",
        chunksize=16,
    ):
        own = &scratch[threadid()]
        if own.shared.empty():
            own.shared.assign(sizes.shape[0], 0)
            own.distances.resize(sizes.shape[0])
        add_products_with_rows(
            row_at(&queries.matrix, query), &postings.matrix, own.shared.data()
        )
        for word in range(bits.shape[0]):
            if query_bits[query, word]:
                vectorised(count_bits(query_bits[query, word], &bits[word, 0], own))
        vectorised(measure_all(metric, own, query_sizes[query], &sizes[0], width))
        for row in range(sizes.shape[0]):
            if own.distances[row] < nearest[query, 0].key and not (skip_self and row == query):
                offer_neighbor(&nearest[query, 0], count, own.distances[row], row)
        advance(&task.signal, 1)
    return split_heaps(nearest.base)


cdef inline int count_ones(uint64_t word) noexcept nogil:
    return Bits(word).count()


cdef inline int count_bits(
    uint64_t query, const uint64_t* words, SetScratch* scratch
) noexcept nogil:
    cdef double* shared = scratch.shared.data()
    cdef int64_t row
    for row in range(scratch.shared.size()):
        shared[row] += count_ones(query & words[row])
    return 0


cdef inline int measure_all(
    SetMetric metric, SetScratch* scratch, double size, const double* sizes, double width
) noexcept nogil:
    cdef double* shared = scratch.shared.data()
    cdef double* distances = scratch.distances.data()
    cdef int64_t row
    for row in range(scratch.shared.size()):
        distances[row] = set_distance(metric, shared[row], size, sizes[row], width)
        shared[row] = 0
    return 0
