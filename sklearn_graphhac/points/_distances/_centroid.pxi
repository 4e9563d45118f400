"""Distances that follow from one mean for each cluster.

A mean is held as a float64 value and the remainder that this misses. Without that, a
tight cluster far from the origin would lose the digits that tell its parts apart.

From its siblings:
- `_cluster_distance`: Linkage
"""


cdef struct Coordinate:
    double value
    double remainder


cdef struct Moments:
    double size
    double spread  # the mean squared distance from the mean


cdef inline double difference(Coordinate first, Coordinate second) noexcept nogil:
    return (first.value - second.value) + (first.remainder - second.remainder)


cdef inline double share_of_second(
    Linkage linkage, double first_size, double second_size
) noexcept nogil:
    if linkage == Linkage.WEIGHTED or linkage == Linkage.MEDIAN:
        return 0.5
    return second_size / (first_size + second_size)


cdef inline Coordinate blend(Coordinate first, Coordinate second, double share) noexcept nogil:
    cdef double step = share * (second.value - first.value)
    cdef double value = first.value + step
    cdef double carried = (1 - share) * first.remainder + share * second.remainder
    return Coordinate(value, ((first.value - value) + step) + carried)


cdef inline Moments united_moments(
    Moments first, Moments second, double share, double square
) noexcept nogil:
    """`square` is the squared distance between the two means."""
    return Moments(
        first.size + second.size,
        (1 - share) * first.spread + share * second.spread + share * (1 - share) * square,
    )


cdef inline double from_square(
    Linkage linkage, Moments first, Moments second, double square
) noexcept nogil:
    """Return a squared distance: the centres', Ward's, or the mean one of the points."""
    if linkage == Linkage.CENTROID or linkage == Linkage.MEDIAN:
        return square
    if linkage == Linkage.WARD:
        return square * (2 * first.size * second.size / (first.size + second.size))
    return square + (first.spread + second.spread)
