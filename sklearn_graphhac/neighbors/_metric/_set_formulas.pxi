"""Distances between sets, such as Jaccard's, from the number of members that they share.

Invariant: the formulas are SciPy's, to the bit, except that two empty sets are at distance
0 where it divides by zero.

Cost: constant for each pair.
"""


def distances_from_counts(
    SetMetric metric, double[:, ::1] shared, const double[::1] firsts,
    const double[::1] seconds, double width,
):
    """Overwrite the shared counts of sets of these sizes with their distances."""
    cdef int64_t row, column
    with nogil:
        for row in range(shared.shape[0]):
            for column in range(shared.shape[1]):
                shared[row, column] = set_distance(
                    metric, shared[row, column], firsts[row], seconds[column], width
                )
    return shared.base
