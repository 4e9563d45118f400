cpdef enum SetMetric:
    DICE
    HAMMING
    JACCARD
    ROGERSTANIMOTO
    RUSSELLRAO
    SOKALSNEATH
    YULE


cdef inline double set_distance(
    SetMetric metric, double shared, double first, double second, double width
) noexcept nogil:
    cdef double differing = first + second - 2 * shared
    cdef double crossed
    if metric == SetMetric.JACCARD:
        return differing / max(differing + shared, 1)
    if metric == SetMetric.DICE:
        return differing / max(differing + 2 * shared, 1)
    if metric == SetMetric.SOKALSNEATH:
        return 2 * differing / max(2 * differing + shared, 1)
    if metric == SetMetric.HAMMING:
        return differing / width
    if metric == SetMetric.ROGERSTANIMOTO:
        return 2 * differing / (width + differing)
    if metric == SetMetric.RUSSELLRAO:
        return (width - shared) / width
    crossed = (first - shared) * (second - shared)
    return 2 * crossed / max(shared * (width - differing - shared) + crossed, 1)
