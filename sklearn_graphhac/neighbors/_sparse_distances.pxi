"""Distances between sparse rows, or between sets that are stored as rows of ones.

Invariant: a measured pair has the same distance as on every other route.

Cost: linear in the stored values of the two rows; constant if their product is known.
"""


cdef struct SparseMetric:
    bint compares_sets  # or else distances are Euclidean, and squared
    SetMetric of_sets


cdef SparseMetric sparse_metric(set_metric) except *:
    if set_metric is None:
        return SparseMetric(compares_sets=False, of_sets=SetMetric.JACCARD)
    return SparseMetric(compares_sets=True, of_sets=set_metric)


cdef inline double measure_sparse(
    SparseMetric metric, FeatureRow first, FeatureRow second
) noexcept nogil:
    cdef double square = row_distance(first, second, Norm.SQUARED)
    if not metric.compares_sets:
        return square
    # The square counts the members of just one of the sets.
    cdef double n_shared = (first.length + second.length - square) / 2
    return set_distance(metric.of_sets, n_shared, first.length, second.length, first.width)


cdef inline double distance_at_cosine(
    SparseMetric metric, double cosine, double first_length, double second_length
) noexcept nogil:
    """The distance falls as the cosine rises. Jaccard's and Dice's need no width."""
    cdef double product = cosine * first_length * second_length
    cdef double first_square = first_length * first_length
    cdef double second_square = second_length * second_length
    if metric.compares_sets:
        return set_distance(metric.of_sets, product, first_square, second_square, width=0)
    return first_square + second_square - 2 * product
