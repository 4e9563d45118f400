"""The clusters' dense means as 8-bit codes, which bound their distances.

Cost: one product of codes for each pair. Clusters that are under a fiftieth as far from each
other as from the origin cannot be told apart, and must all be measured.

From its siblings:
- `_cluster_distance`: Clusters, Linkage
- `_centroid`: Moments
- `_centroid_distance`: CentroidDistance, from_squares
- `_narrow_distance`: Interval
- `_center_index`: BLOCK_CENTERS, CenterIndex, offer, Scan, ScanScratch
"""


cdef enum:
    SCANNED_CENTERS = 1024  # the most in one tile of a scan

# The tile's square errs by less than this share of the two squared lengths.
cdef double ROUNDING_SHARE = 2e-6


@cython.final
cdef class EncodedCentroids(CentroidDistance):
    """Also keeps the code of each mean's offset from an origin, times a factor."""

    cdef const double[::1] origin, zeros
    cdef double factor
    cdef int form
    cdef Encoder encoder
    cdef int8_t[:, ::1] codes
    cdef Buffer[CodeScale] scales
    cdef Buffer[double] lengths  # of the scaled offsets themselves

    def __init__(self, rows, bint may_round, sizes, Linkage linkage, origin, double factor):
        CentroidDistance.__init__(self, rows, may_round, sizes, linkage)
        self.has_cheap_bounds = True
        self.origin = origin
        self.zeros = np.zeros_like(origin)
        self.factor = factor
        self.form = tile_form()
        open_encoder(&self.encoder, len(origin))
        self.codes = np.empty((len(sizes), self.encoder.width), np.int8)
        self.scales.resize(len(sizes))
        self.lengths.resize(len(sizes))

    def encode_all(self, Task task):
        """Do this before any other use."""
        cdef int32_t point
        for point in prange(
            self.codes.shape[0], nogil=True, num_threads=task.n_threads, schedule="static"
        ):
            check_cancelled(&task.signal)
            self.encode_mean(point)

    cdef int encode_mean(self, int32_t cluster) except -1 nogil:
        cdef EncoderScratch scratch
        self.read_offset(cluster, &self.origin[0], self.factor, &scratch.point)
        self.lengths[cluster] = sqrt(squared_norm(scratch.point.data(), scratch.point.size()))
        return encode(
            &self.encoder, scratch.point.data(), &self.zeros[0], 1, &self.codes[cluster, 0],
            &self.scales[cluster], &scratch,
        )

    cdef inline EncodedPoint encoded(self, int32_t cluster, float radius) noexcept nogil:
        return EncodedPoint(&self.codes[cluster, 0], self.scales[cluster], radius)

    cdef int unite(self, int32_t kept, int32_t absorbed) except -1 nogil:
        CentroidDistance.unite(self, kept, absorbed)
        return self.encode_mean(kept)

    cdef int bound_below(
        self, Clusters firsts, Clusters seconds, double* distances, Signal* signal
    ) except -1 nogil:
        cdef Buffer[EncodedPoint] points
        cdef Buffer[Moments] moments
        cdef Buffer[float] errors
        cdef TileMembers members
        cdef TileResults results
        cdef int64_t batch, start, index
        cdef double* row
        cdef int32_t name
        for index in range(seconds.count):
            name = seconds.names[index]
            points.push_back(self.encoded(name, 0))
            moments.push_back(self.means[name].moments)
            errors.push_back(self.scales[name].error)
        pack_members(&members, self.form, self.encoder.width, points.data(), seconds.count)
        for batch in range((firsts.count + BATCH_QUERIES - 1) // BATCH_QUERIES):
            check_cancelled(signal)
            start = batch * BATCH_QUERIES
            points.clear()
            for index in range(start, min(start + BATCH_QUERIES, firsts.count)):
                points.push_back(self.encoded(firsts.names[index], 0))
            compare(&results, points.data(), points.size(), &members, 0, seconds.count)
            for index in range(points.size()):
                row = distances + (start + index) * seconds.count
                vectorised(write_least_squares(
                    squares_of(&results, index), points[index].scale.error, &errors,
                    1 / self.factor, row,
                ))
                vectorised(from_squares(
                    self.linkage, self.means[firsts.names[start + index]].moments,
                    moments.data(), row, seconds.count, row,
                ))
        return 0

    cdef Interval bound(self, int32_t first, int32_t second, float square) noexcept nogil:
        """Bound the scaled distance of two means, given the tile's square.

        The triangle inequality is the tighter for near means. For one that is near the
        origin, as that of a large cluster is, the error of the codes' product is smaller.
        """
        cdef CodeScale one = self.scales[first]
        cdef CodeScale other = self.scales[second]
        cdef DistanceBounds by_triangle = bounds_of(square, one.error + other.error)
        cdef double twice_product = <double>one.square + other.square - square
        cdef double true_squares = self.lengths[first] ** 2 + self.lengths[second] ** 2
        cdef double estimate = true_squares - twice_product
        cdef double slack = ROUNDING_SHARE * true_squares + 2 * (
            one.error * self.lengths[second] + other.error * (self.lengths[first] + one.error)
        )
        return Interval(
            max(<double>by_triangle.lower, sqrt(max(estimate - slack, 0))),
            min(<double>by_triangle.upper, sqrt(estimate + slack)),
        )


cdef inline int write_least_squares(
    const float* squares, float own_error, Buffer[float]* errors, double unit, double* least
) noexcept nogil:
    cdef const float* other_errors = errors.data()
    cdef int64_t index
    cdef float lower
    for index in range(errors.size()):
        lower = bounds_of(squares[index], own_error + other_errors[index]).lower
        least[index] = (unit * lower) ** 2
    return 0


@cython.final
cdef class CenterCodes(CenterIndex):
    """The same codes, packed for the tile."""

    cdef EncodedCentroids centroids
    cdef TileMembers members

    def __init__(self, EncodedCentroids centroids not None):
        cdef int width = centroids.encoder.width
        self.centroids = centroids
        self.unit = 1 / centroids.factor
        open_members(&self.members, centroids.form, width, centroids.codes.shape[0])
        self.bytes_each = width * self.members.form.value_bytes
        CenterIndex.__init__(self, centroids)

    cdef int store(self, int64_t place) except -1 nogil:
        put_member(&self.members, place, self.centroids.encoded(self.names[place], 0))
        return 0

    cdef void clear(self, int64_t place) noexcept nogil:
        hide_member(&self.members, place)

    cdef int scan(
        self, Scan* scans, int64_t n_scans, int64_t start, int64_t stop, ScanScratch* scratch
    ) except -1 nogil:
        cdef int64_t length = BLOCK_CENTERS
        cdef int64_t index
        scratch.queries.resize(n_scans)
        while start < stop:
            for index in range(n_scans):
                scratch.queries[index] = self.centroids.encoded(
                    scans[index].cluster, scans[index].reach
                )
            compare(
                &scratch.results, scratch.queries.data(), n_scans, &self.members, start,
                min(start + length, stop),
            )
            for index in range(n_scans):
                self.offer_marked(&scans[index], start, &scratch.results, index)
            start += length
            # The first tiles are short, since the reach is still falling fast.
            length = min(4 * length, <int64_t>SCANNED_CENTERS)
        return 0

    cdef inline int offer_marked(
        self, Scan* scan, int64_t start, TileResults* results, int query
    ) except -1 nogil:
        cdef const float* squares = squares_of(results, query)
        cdef float own_error = self.centroids.scales[scan.cluster].error
        cdef int32_t index, lane, other
        cdef double reach
        for index in range(list_marked(results, query)):
            lane = results.marked[index]
            other = self.names[start + lane]
            reach = scan.reach + own_error + self.centroids.scales[other].error
            if squares[lane] <= reach**2 and other != scan.cluster:
                offer(scan, other, self.centroids.bound(scan.cluster, other, squares[lane]))
        return 0
