"""8-bit codes of the clusters' centres, which tell soon what may be nearest to one.

Invariant: a code stands for a point within a known error of its centre. So a scan rules
out no cluster that is the nearest, or tied with it.

Cost: one product of codes for each pair. Clusters that are under a hundredth as far from
each other as from the origin cannot be told apart, and all become candidates.
"""

from libc.math cimport fabs, floor, rint, sqrt
from libc.stdint cimport INT32_MAX
from libcpp.algorithm cimport copy_n

from ..._core.code_products cimport code_kernels
from ..._core.products cimport squared_norm
from ..._core.support cimport vectorised
from ._centroid cimport Coordinate, difference


cdef enum:
    CODE_STEP = 32  # the kernel reads so many bytes of a code at a time
    SCANNED_ROWS = 64  # their codes stay in the cache for all scans of a batch

# This share of a code's length is added to its error. It covers the root of a square that
# has cancelled, and the rounding of a measured distance.
cdef double ROUNDING_SHARE = 1e-7
# The square of a shorter length could underflow.
cdef double LEAST_ERROR = 1e-150


cdef class CenterCodes:
    def __init__(self, CentroidDistance distance not None, const double[::1] origin):
        """Encode dense points as offsets from an origin, which is best amid them."""
        cdef int32_t n_points = distance.sizes.shape[0]
        cdef int32_t point
        self.distance = distance
        self.origin = origin
        self.kernels = code_kernels(False)
        self.code_width = (origin.shape[0] + CODE_STEP - 1) // CODE_STEP * CODE_STEP
        # The product of two codes must fit 32 bits.
        self.largest_code = min(127, floor(sqrt(INT32_MAX // self.code_width)))
        with nogil:
            self.codes.assign(<int64_t>n_points * self.code_width, 0)
            self.scales.resize(n_points)
            self.squares.resize(n_points)
            self.errors.resize(n_points)
            self.lengths.resize(n_points)
            for point in range(n_points):
                self.names.push_back(point)
                self.place_of.push_back(point)
                self.places.push_back(point)
                encode_center(self, point)

    cdef int unite(self, int32_t kept, int32_t absorbed) except -1 nogil:
        """Merge two clusters, in the distance too."""
        self.distance.unite(kept, absorbed)
        drop_code(self, absorbed)
        return encode_center(self, kept)

    cdef int scan(
        self, Scan* scans, int64_t count, int64_t start, int64_t stop
    ) except -1 nogil:
        """Carry some scans on over a range of places."""
        cdef int64_t index
        while start < stop:
            for index in range(count):
                scan_rows(self, &scans[index], start, min(stop - start, <int64_t>SCANNED_ROWS))
            start += SCANNED_ROWS
        return 0


cdef inline int8_t* code_at(CenterCodes centers, int64_t place) noexcept nogil:
    return centers.codes.data() + place * centers.code_width


cdef int encode_center(CenterCodes centers, int32_t cluster) except -1 nogil:
    cdef int32_t place = centers.place_of[cluster]
    cdef int8_t* code = code_at(centers, place)
    cdef Cursor center = (<CentroidDistance>centers.distance).cursor_at(cluster)
    cdef Buffer[double] offset
    cdef int64_t feature
    cdef double largest = LEAST_ERROR
    offset.resize(center.row.length)
    for feature in range(offset.size()):
        offset[feature] = difference(
            coordinate_at(&center, feature), Coordinate(centers.origin[feature], 0)
        )
        largest = max(largest, fabs(offset[feature]))
    cdef double scale = largest / centers.largest_code
    cdef double square = 0
    cdef double squared_error = 0
    cdef double value, rounded
    for feature in range(offset.size()):
        value = offset[feature] / scale
        rounded = rint(value)
        code[feature] = <int8_t>rounded
        square += rounded**2
        squared_error += (value - rounded) ** 2
    centers.scales[place] = scale
    centers.squares[place] = scale**2 * square
    centers.errors[place] = (
        scale * (sqrt(squared_error) + ROUNDING_SHARE * sqrt(square)) + LEAST_ERROR
    )
    centers.lengths[place] = sqrt(squared_norm(offset.data(), offset.size()))
    return 0


cdef void drop_code(CenterCodes centers, int32_t cluster) noexcept nogil:
    """Move the last cluster into the place of this one."""
    cdef int32_t place = centers.place_of[cluster]
    cdef int32_t last = centers.names.size() - 1
    if place != last:
        copy_n(code_at(centers, last), centers.code_width, code_at(centers, place))
    centers.scales[place] = centers.scales[last]
    centers.squares[place] = centers.squares[last]
    centers.errors[place] = centers.errors[last]
    centers.lengths[place] = centers.lengths[last]
    centers.names[place] = centers.names[last]
    centers.place_of[centers.names[place]] = place
    centers.names.pop_back()


cdef int scan_rows(CenterCodes centers, Scan* scan, int64_t start, int count) except -1 nogil:
    cdef int32_t own = centers.place_of[scan.cluster]
    cdef int32_t[SCANNED_ROWS + 3] products
    cdef double[SCANNED_ROWS] squares
    cdef double reach
    cdef Interval bounds
    cdef int64_t place
    centers.kernels.multiply(
        code_at(centers, own), centers.codes.data(), centers.code_width,
        centers.places.data() + start, count, products,
    )
    if not vectorised(count_in_reach(centers, scan, start, count, products, squares)):
        return 0
    for place in range(start, start + count):
        reach = scan.reach + centers.errors[own] + centers.errors[place]
        if squares[place - start] > reach**2 or place == own:
            continue
        bounds = bounds_from_codes(centers, own, place, squares[place - start])
        if bounds.low <= scan.reach:
            scan.reach = min(scan.reach, bounds.high)
            scan.candidates.push_back(Candidate(centers.names[place], bounds.low))
    return 0


cdef inline int64_t count_in_reach(
    CenterCodes centers, const Scan* scan, int64_t start, int64_t count,
    const int32_t* products, double* between,
) noexcept nogil:
    """Also write the squared distances between the scaled codes."""
    cdef int32_t own = centers.place_of[scan.cluster]
    cdef const double* scales = centers.scales.data() + start
    cdef const double* squares = centers.squares.data() + start
    cdef const double* errors = centers.errors.data() + start
    cdef double own_square = centers.squares[own]
    cdef double factor = 2 * centers.scales[own]
    cdef double reach = scan.reach + centers.errors[own]
    cdef int64_t row
    cdef int64_t n_in_reach = 0
    for row in range(count):
        between[row] = own_square + squares[row] - factor * scales[row] * products[row]
        n_in_reach += between[row] <= (reach + errors[row]) ** 2
    return n_in_reach


cdef inline Interval bounds_from_codes(
    CenterCodes centers, int64_t first, int64_t second, double square
) noexcept nogil:
    """Bound the distance of two centres, given the squared one of their codes.

    The triangle inequality is the tighter for near centres. For one that is near the
    origin, as that of a large cluster is, the error of the codes' product is smaller.
    """
    cdef double between = sqrt(max(square, 0))
    cdef double error = centers.errors[first] + centers.errors[second]
    cdef double twice_product = centers.squares[first] + centers.squares[second] - square
    cdef double true_squares = centers.lengths[first] ** 2 + centers.lengths[second] ** 2
    cdef double estimate = true_squares - twice_product
    cdef double slack = ROUNDING_SHARE * true_squares + 2 * (
        centers.errors[first] * centers.lengths[second]
        + centers.errors[second] * (centers.lengths[first] + centers.errors[first])
    )
    return Interval(
        max(between - error, sqrt(max(estimate - slack, 0))),
        min(between + error, sqrt(estimate + slack)),
    )
