"""Exact neighbours by brute force: from all distances of rows, or from given ones.

With `skip_self`, query i is row i and is not its own neighbour.

Invariant: a query's heap holds the nearest rows so far, with the farthest on top. Of
equally near rows, the lowest numbers stay.

Cost: one distance for each query and row.
"""


cdef enum:
    QUERIES_PER_BLOCK = 16  # each row is fetched once for all of them


ENTRY = np.dtype([("key", float), ("tie", np.int64), ("item", np.int32)])  # an `Entry`


def no_neighbors(n_queries, count):
    """Return heaps for `offer_neighbor`, which any row improves."""
    nearest = np.empty((n_queries, count), ENTRY)
    nearest[...] = (np.inf, -2**62, -1)
    return nearest


def split_heaps(nearest):
    """Return the rows that the heaps hold, and their distances."""
    return nearest["item"].copy(), nearest["key"].copy()


def search_directly(
    Task task, MatrixView queries, MatrixView rows, int64_t count, Norm norm, bint skip_self
):
    """Measure every pair. Threads share the queries or, if those are few, the rows."""
    cdef int64_t n_queries = queries.matrix.n_rows
    cdef int64_t n_rows = rows.matrix.n_rows
    cdef int64_t n_blocks = (n_queries + QUERIES_PER_BLOCK - 1) // QUERIES_PER_BLOCK
    cdef int64_t n_shares = max(1, task.n_threads // n_blocks)
    cdef int64_t piece, share, start, stop, query, row
    cdef double distance
    # Each share of the rows has heaps of its own, which are combined at the end.
    heaps = no_neighbors(n_shares * n_queries, count).reshape(n_shares, n_queries, count)
    cdef Entry[:, :, ::1] nearest = heaps
    with nogil:
        for piece in prange(
            n_blocks * n_shares, num_threads=task.n_threads, schedule="dynamic"
        ):
            share = piece % n_shares
            start = piece // n_shares * QUERIES_PER_BLOCK
            stop = min(start + QUERIES_PER_BLOCK, n_queries)
            for row in range(n_rows * share // n_shares, n_rows * (share + 1) // n_shares):
                check_cancelled(&task.signal)
                for query in range(start, stop):
                    if skip_self and query == row:
                        continue
                    distance = row_distance(
                        row_at(&queries.matrix, query), row_at(&rows.matrix, row), norm
                    )
                    offer_neighbor(&nearest[share, query, 0], count, distance, row)
            if share == 0:
                advance(&task.signal, stop - start)
        for share in range(1, n_shares):
            for query in range(n_queries):
                combine_heaps(&nearest[0, query, 0], &nearest[share, query, 0], count)
    return split_heaps(heaps[0])


cdef void combine_heaps(Entry* kept, const Entry* other, int64_t count) noexcept nogil:
    cdef int64_t index
    for index in range(count):
        if other[index].item >= 0:
            offer_neighbor(kept, count, other[index].key, other[index].item)


def select_nearest(
    const double[:, ::1] distances, int64_t count, int64_t first_query, bint skip_self
):
    """Choose from given distances, which are those of the queries from `first_query` on."""
    cdef Entry[:, ::1] nearest = no_neighbors(distances.shape[0], count)
    cdef int64_t query, row
    with nogil:
        for query in range(distances.shape[0]):
            for row in range(distances.shape[1]):
                if not (skip_self and row == first_query + query):
                    offer_neighbor(&nearest[query, 0], count, distances[query, row], row)
    return nearest.base
