"""The centres in float32, with each block stored feature by feature.

A vector then holds one feature of many centres, so that few features fill it too. It serves
narrow rows that codes cannot tell apart: on the grey patches of 3 by 3 pixels of scikit-learn's
photograph of China, with its even sky, centroid linkage is 1.5 times as fast as on codes with
AVX2, and 1.2 times with VNNI.

Cost: a multiplication for each feature of each pair. Clusters that are under a millionth as
far from each other as from the origin cannot be told apart, and all become candidates.

From its siblings:
- `_centroid_distance`: CentroidDistance
- `_narrow_distance`: Interval
- `_center_index`: BLOCK_CENTERS, CenterIndex, offer, Scan, ScanScratch
"""

# In units of the largest offset. The square of a shorter length could underflow in float32.
cdef double LEAST_FLOAT_ERROR = 1e-17


@cython.final
cdef class CenterColumns(CenterIndex):
    cdef const double[::1] origin
    cdef Buffer[double] offset
    cdef int64_t width
    cdef double error_share  # of a distance, which its computation may be off by
    cdef Buffer[float] values
    cdef Buffer[double] errors  # of a distance from each centre, by the rounding of both

    def __init__(
        self, CentroidDistance distance not None, const double[::1] origin, double unit
    ):
        """No coordinate of a point may be further than `unit` from the origin's."""
        cdef int64_t n_points = distance.sizes.shape[0]
        self.origin = origin
        self.width = origin.shape[0]
        self.unit = unit
        self.error_share = (self.width + 8) * FLT_EPSILON
        self.bytes_each = self.width * sizeof(float)
        self.values.assign((n_points + BLOCK_CENTERS) * self.width, 0)
        self.errors.resize(n_points)
        CenterIndex.__init__(self, distance)

    cdef inline float* values_at(self, int64_t place) noexcept nogil:
        """The features of one centre lie BLOCK_CENTERS apart."""
        cdef int64_t lane = place % BLOCK_CENTERS
        return self.values.data() + (place - lane) * self.width + lane

    cdef int store(self, int64_t place) except -1 nogil:
        cdef float* values = self.values_at(place)
        cdef double square = 0
        cdef double value
        cdef int64_t feature
        self.distance.read_offset(self.names[place], &self.origin[0], 1, &self.offset)
        for feature in range(self.width):
            value = self.offset[feature] / self.unit
            values[feature * BLOCK_CENTERS] = <float>value
            square += value**2
        # The other centre is longer by their distance at most, which error_share covers.
        self.errors[place] = 2 * FLT_EPSILON * sqrt(square) + LEAST_FLOAT_ERROR
        return 0

    cdef int scan(
        self, Scan* scans, int64_t n_scans, int64_t start, int64_t stop, ScanScratch* scratch
    ) except -1 nogil:
        cdef int64_t index
        while start < stop:
            for index in range(n_scans):
                self.scan_block(&scans[index], start, min(stop - start, <int64_t>BLOCK_CENTERS))
            start += BLOCK_CENTERS
        return 0

    cdef int scan_block(self, Scan* scan, int64_t start, int64_t count) except -1 nogil:
        cdef int32_t own = self.place_of[scan.cluster]
        cdef float limit = self.square_in_reach(scan, own)
        cdef float[BLOCK_CENTERS] squares
        cdef double between, error
        cdef int64_t lane
        if not vectorised(count_squares_up_to(
            limit, self.values_at(own), self.values_at(start), self.width, squares
        )):
            return 0
        for lane in range(count):
            if squares[lane] > limit or start + lane == own:
                continue
            between = sqrt(squares[lane])
            error = self.errors[own] + self.error_share * between
            offer(scan, self.names[start + lane], Interval(between - error, between + error))
            limit = self.square_in_reach(scan, own)
        return 0

    cdef inline float square_in_reach(self, const Scan* scan, int32_t own) noexcept nogil:
        """Return a computed square beyond which the lower bound exceeds the reach."""
        return <float>(((scan.reach + self.errors[own]) * (1 + 2 * self.error_share)) ** 2)


cdef inline int64_t count_squares_up_to(
    float limit, const float* own, const float* block, int64_t width, float* squares
) noexcept nogil:
    """Also write the squared distances from one centre to all in a block."""
    cdef float[BLOCK_CENTERS] sums
    cdef float value, step
    cdef int64_t feature, lane
    cdef int32_t count = 0
    for lane in range(BLOCK_CENTERS):
        sums[lane] = 0
    for feature in range(width):
        value = own[feature * BLOCK_CENTERS]
        for lane in range(BLOCK_CENTERS):
            step = block[feature * BLOCK_CENTERS + lane] - value
            sums[lane] += step * step
    for lane in range(BLOCK_CENTERS):
        squares[lane] = sums[lane]
        count += sums[lane] <= limit
    return count
