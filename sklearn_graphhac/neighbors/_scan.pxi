"""Exact neighbours by brute force: measure a block of pairs, and keep the nearest.

Invariant: a query's heap holds the nearest rows so far, with the farthest on top. Of
equally near rows, the lowest numbers stay, in whatever order the blocks come.
Cost: one distance for each pair.
"""

ENTRY = np.dtype([("key", float), ("tie", np.int64), ("item", np.int32)])  # an `Entry`


def no_neighbors(n_queries, count):
    """Return heaps for `offer_neighbor`, which any row improves."""
    nearest = np.empty((n_queries, count), ENTRY)
    nearest[...] = (np.inf, -2**62, -1)
    return nearest


def split_heaps(nearest):
    """Return the rows that the heaps hold, and their distances."""
    return nearest["item"].copy(), nearest["key"].copy()


def measure_block(Task task, MatrixView queries, MatrixView rows, Norm norm):
    """Return the norm from each row to each query. A row is fetched once for them all."""
    cdef double[:, ::1] norms = np.empty((rows.matrix.n_rows, queries.matrix.n_rows))
    cdef int64_t row, query
    for row in prange(
        norms.shape[0], nogil=True, num_threads=task.n_threads, schedule="static"
    ):
        check_cancelled(&task.signal)
        for query in range(norms.shape[1]):
            norms[row, query] = row_distance(
                row_at(&queries.matrix, query), row_at(&rows.matrix, row), norm
            )
    return norms.base


def offer_block(
    Task task, Entry[:, ::1] nearest, const double[:, :] distances, int64_t first_query,
    int64_t first_row, bint skip_self,
):
    """Offer consecutive rows to the heaps of consecutive queries.

    With `skip_self`, query i is row i and is not its own neighbour.
    """
    cdef int64_t query, row
    cdef Entry* heap
    for query in prange(
        distances.shape[0], nogil=True, num_threads=task.n_threads, schedule="static"
    ):
        check_cancelled(&task.signal)
        heap = &nearest[first_query + query, 0]
        for row in range(distances.shape[1]):
            if not (skip_self and first_row + row == first_query + query):
                offer_neighbor(heap, nearest.shape[1], distances[query, row], first_row + row)
