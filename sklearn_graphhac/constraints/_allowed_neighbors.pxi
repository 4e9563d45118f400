"""Choose the nearest allowed neighbours from longer lists.

Invariant: of equally near neighbours, the lower index stays, as in every search.

Cost: one question and one insertion into a short list for each entry.

From its siblings:
- `_cluster_bans`: ClusterBans
"""


def nearest_allowed(
    Task task, ClusterBans bans, const int32_t[::1] queries, const int32_t[:, ::1] found,
    const double[:, ::1] lengths, int64_t count,
):
    """Return the indices and the distances. A short list ends with -1 and infinity."""
    cdef int32_t[:, ::1] indices = np.full((queries.shape[0], count), -1, np.int32)
    cdef double[:, ::1] distances = np.full((queries.shape[0], count), np.inf)
    cdef int64_t row, column
    cdef int32_t other
    for row in prange(
        queries.shape[0], nogil=True, num_threads=task.n_threads, schedule="static"
    ):
        check_cancelled(&task.signal)
        for column in range(found.shape[1]):
            prefetch(&bans.bans.summaries[max(found[row, column], 0)])
        for column in range(found.shape[1]):
            other = found[row, column]
            if other < 0 or other == queries[row]:
                continue
            if belongs_before(
                &indices[row, 0], &distances[row, 0], count - 1, other, lengths[row, column]
            ) and may_merge(&bans.bans, queries[row], other):
                insert_sorted(
                    &indices[row, 0], &distances[row, 0], min(column, count - 1), other,
                    lengths[row, column],
                )
    return indices.base, distances.base
