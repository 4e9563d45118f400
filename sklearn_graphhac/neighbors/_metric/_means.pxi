"""Squared distances of sparse rows from the means of their clusters.

Each cluster's mean is added up in one dense row, and taken out of it afterwards.

Cost: linear in the stored values, and memory for one dense row.

From its siblings:
- `_rows`: FeatureRow, MatrixView, prefetch_row, row_at
"""


def measure_from_means(
    Task task, MatrixView rows, const int32_t[::1] members, const double[::1] shares,
    const int64_t[::1] offsets,
):
    """Return one for each member. A cluster's lie between two offsets, with their shares."""
    cdef double[::1] squares = np.empty(members.shape[0])
    cdef double[::1] mean = np.zeros(rows.matrix.first.width)
    cdef FeatureRow row
    cdef double square_of_mean, square, value
    cdef int64_t cluster, member, entry
    cdef int64_t last = members.shape[0] - 1
    with nogil:
        for cluster in range(offsets.shape[0] - 1):
            check_cancelled(&task.signal)
            square_of_mean = 0
            for member in range(offsets[cluster], offsets[cluster + 1]):
                prefetch_row(row_at(&rows.matrix, members[min(member + 4, last)]))
                row = row_at(&rows.matrix, members[member])
                for entry in range(row.length):
                    value = shares[member] * row.values[entry]
                    square_of_mean += value * (value + 2 * mean[row.columns[entry]])
                    mean[row.columns[entry]] += value
            for member in range(offsets[cluster], offsets[cluster + 1]):
                row = row_at(&rows.matrix, members[member])
                square = square_of_mean
                for entry in range(row.length):
                    value = row.values[entry]
                    square += value * (value - 2 * mean[row.columns[entry]])
                squares[member] = square
            for member in range(offsets[cluster], offsets[cluster + 1]):
                row = row_at(&rows.matrix, members[member])
                for entry in range(row.length):
                    mean[row.columns[entry]] = 0
    return squares.base
