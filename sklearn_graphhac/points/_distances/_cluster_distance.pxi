"""The linkage distance between clusters of points, as they merge.

Invariant: a cluster is named by its highest point. Distances are between prepared rows,
and Ward's are squared. They never depend on the number of threads.

Cost: up to the subclass; one distance between means, or one for each pair of points.
"""

OVERFLOW = "The distances overflow float64. Scale the data down."


cpdef enum Linkage:
    AVERAGE
    SINGLE
    COMPLETE
    WEIGHTED
    WARD
    CENTROID
    MEDIAN


cdef struct Clusters:
    const int32_t* names
    int64_t count


cdef enum:
    # The cells of a triangle's column lie far apart, so they are fetched this early.
    CELLS_AHEAD = 24


cdef inline int64_t triangle_start(int64_t row, int64_t count) noexcept nogil:
    """Return the place of a row in an upper triangle, without the diagonal."""
    return row * (2 * count - row - 1) // 2


# Two clusters that merge: their sizes, and the distance between them.
cdef struct Union:
    double first_size
    double second_size
    double height


cdef inline double lance_williams(
    Linkage linkage, Union parts, double from_first, double from_second, double other_size
) noexcept nogil:
    """Return the distance from a union to another cluster. It rises with both distances.

    The formula is from "A General Theory of Classificatory Sorting Strategies".
    """
    if linkage == Linkage.SINGLE:
        return min(from_first, from_second)
    if linkage == Linkage.COMPLETE:
        return max(from_first, from_second)
    if linkage == Linkage.WEIGHTED:
        return (from_first + from_second) / 2
    if linkage == Linkage.AVERAGE:
        return (parts.first_size * from_first + parts.second_size * from_second) / (
            parts.first_size + parts.second_size
        )
    return max(0, (
        (parts.first_size + other_size) * from_first
        + (parts.second_size + other_size) * from_second
        - other_size * parts.height
    ) / (parts.first_size + parts.second_size + other_size))


cdef inline double up_to_rounding(double distance) noexcept nogil:
    """Return the greatest distance that ties with this one."""
    return distance * (1 + 1e-12)


cdef inline bint are_tied(double first, double second) noexcept nogil:
    return first <= up_to_rounding(second) and second <= up_to_rounding(first)


cdef inline bint is_nearer(
    int32_t own, int32_t first, double to_first, int32_t second, double to_second
) noexcept nogil:
    """Order pairs by distance, and ties by a hash of their names.

    A union keeps a name of its parts, so this order is reducible too. The tree thus does
    not depend on the order of the work, and on a lattice many pairs are reciprocal.
    """
    if are_tied(to_first, to_second):
        return tie_of(own, first) < tie_of(own, second)
    return to_first < to_second


cdef inline uint64_t tie_of(int32_t first, int32_t second) noexcept nogil:
    return mix_bits(<uint64_t>min(first, second) << 32 | <uint64_t>max(first, second))


cdef enum:
    # A thread measures from one cluster to so many values at a time.
    VALUES_PER_BATCH = 1 << 14


cdef class ClusterDistance:
    cdef readonly Linkage linkage
    cdef readonly double[::1] sizes  # the weight of each cluster's samples
    cdef int64_t batch  # this many clusters are worth a thread of their own
    cdef bint has_costly_calls  # whether one call for many pairs beats many for few
    cdef bint has_cheap_bounds

    def __init__(self, sizes, Linkage linkage, rows=None):
        self.sizes = np.array(sizes, float)
        self.linkage = linkage
        self.batch = INT32_MAX
        if rows is not None:
            self.batch = max(16, VALUES_PER_BATCH * rows.shape[0] // (rows.size + 1))

    cdef int measure(
        self, Clusters firsts, Clusters seconds, double* distances, Signal* signal
    ) except -1 nogil:
        """Fill a matrix of firsts by seconds. Threads may call this at once."""
        raise NotImplementedError

    cdef int bound_below(
        self, Clusters firsts, Clusters seconds, double* distances, Signal* signal
    ) except -1 nogil:
        """Do the same with lower bounds, in a class that `has_cheap_bounds`."""
        raise NotImplementedError

    cdef int unite(self, int32_t kept, int32_t absorbed) except -1 nogil:
        """Merge two clusters. Threads may call this at once, for distinct ones."""
        self.sizes[kept] += self.sizes[absorbed]
        return 0

    def unite_all(self, const int32_t[:, ::1] pairs):
        """Merge pairs of names, in their order."""
        cdef int64_t row
        with nogil:
            for row in range(pairs.shape[0]):
                self.unite(max(pairs[row, 0], pairs[row, 1]), min(pairs[row, 0], pairs[row, 1]))

    def measure_rows(
        self, Task task, const int32_t[::1] firsts, const int64_t[::1] offsets,
        const int32_t[::1] seconds,
    ):
        """Measure from each of `firsts` to its run of `seconds`."""
        cdef double[::1] distances = np.empty(seconds.shape[0])
        cdef int64_t row
        for row in prange(
            firsts.shape[0], nogil=True, num_threads=task.n_threads,
            schedule="dynamic", chunksize=16,
        ):
            if offsets[row + 1] > offsets[row]:
                self.measure(
                    Clusters(&firsts[row], 1),
                    Clusters(&seconds[offsets[row]], offsets[row + 1] - offsets[row]),
                    &distances[offsets[row]],
                    &task.signal,
                )
        return distances.base

    cdef int64_t n_rows(self, int32_t cluster) noexcept nogil:
        """Return the number of rows that stand for a cluster when it is measured."""
        return 1

    def count_rows(self, const int32_t[::1] names):
        cdef int64_t[::1] counts = np.empty(names.shape[0], np.int64)
        cdef int64_t index
        with nogil:
            for index in range(names.shape[0]):
                counts[index] = self.n_rows(names[index])
        return counts.base

    def measure_all(self, Task task, const int32_t[::1] names, const int64_t[::1] bands):
        """Return the upper triangle of their matrix, filled band of rows by band."""
        cdef int64_t count = names.shape[0]
        cdef int64_t band
        cdef double[::1] triangle = np.empty(triangle_start(count, count))
        for band in prange(
            bands.shape[0] - 1, nogil=True, num_threads=task.n_threads,
            schedule="dynamic",
        ):
            measure_band(
                self, Clusters(&names[0], count), bands[band], bands[band + 1],
                &triangle[0], &task.signal,
            )
            advance(&task.signal, 1)
        return triangle.base


cdef int measure_from(
    ClusterDistance cluster_distance, int32_t cluster, Clusters others, double* distances,
    Task task
) except -1 nogil:
    """Measure from one cluster, in batches that do not depend on the threads."""
    cdef int64_t n_batches = others.count // cluster_distance.batch
    cdef int64_t batch, start, stop
    cdef Clusters own = Clusters(&cluster, 1)
    if n_batches < 2:
        return cluster_distance.measure(own, others, distances, &task.signal)
    for batch in prange(n_batches, num_threads=task.n_threads, schedule="dynamic"):
        start = others.count * batch // n_batches
        stop = others.count * (batch + 1) // n_batches
        cluster_distance.measure(
            own, Clusters(others.names + start, stop - start), distances + start,
            &task.signal,
        )
    return 0


cdef int measure_band(
    ClusterDistance cluster_distance, Clusters clusters, int64_t start, int64_t stop,
    double* triangle,
    Signal* signal,
) except -1 nogil:
    cdef int64_t width = clusters.count - start - 1
    cdef int64_t row
    cdef Buffer[double] band
    band.resize((stop - start) * width)
    cluster_distance.measure(
        Clusters(clusters.names + start, stop - start),
        Clusters(clusters.names + start + 1, width),
        band.data(),
        signal,
    )
    for row in range(start, stop):
        copy_n(
            band.data() + (row - start) * (width + 1), clusters.count - row - 1,
            triangle + triangle_start(row, clusters.count),
        )
    return 0
