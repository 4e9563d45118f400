"""The rule of "TeraHAC: Hierarchical Agglomerative Clustering of Trillion-Edge Graphs".

Let best(u) be the similarity of u's best edge, and min_merge(u) the least similarity
of the merges within u. The merge of u and v is *good* if

    max(best(u), best(v)) <= (1 + epsilon) min(min_merge(u), min_merge(v), w(u, v))

Good merges, in any order, give a (1 + epsilon)-approximate tree.
"""


cdef inline double min_merge_of_union(
    double first, double second, double similarity
) noexcept nogil:
    return min(first, second, similarity)


cdef inline bint is_good_merge(
    double first_best, double second_best, double union_min_merge, double slack
) noexcept nogil:
    """An upper bound may stand in for a best similarity."""
    return max(first_best, second_best) <= slack * union_min_merge


cdef inline double rounding_slack() noexcept nogil:
    """The two ends of an edge may round it differently, and a tie must survive that."""
    return 1 + 2e-15
