"""The centres as 8-bit codes, each with a scale of its own.

Cost: one product of codes for each pair. Clusters that are under a hundredth as far from
each other as from the origin cannot be told apart, and all become candidates.

From its siblings:
- `_centroid_distance`: CentroidDistance
- `_narrow_distance`: Interval
- `_center_index`: BLOCK_CENTERS, CenterIndex, offer, Scan
"""


cdef enum:
    CODE_STEP = 32  # the kernel reads so many bytes of a code at a time

# This share of a code's length is added to its error. It covers the root of a square that
# has cancelled, and the rounding of a measured distance.
cdef double ROUNDING_SHARE = 1e-7
# The square of a shorter length could underflow.
cdef double LEAST_ERROR = 1e-150


@cython.final
cdef class CenterCodes(CenterIndex):
    cdef const CodeKernels* kernels
    cdef double largest_code
    cdef Buffer[int8_t] codes
    cdef Buffer[double] scales  # a code times its scale is near the centre's offset
    cdef Buffer[double] squares  # of the scaled code's length
    cdef Buffer[double] errors  # the distance from the scaled code to the offset
    cdef Buffer[double] lengths  # of the offset
    cdef int32_t[BLOCK_CENTERS] lanes  # 0, 1, 2 and so on, as the kernel wants them

    def __init__(self, CentroidDistance distance not None, const double[::1] origin):
        cdef int64_t n_points = distance.sizes.shape[0]
        self.kernels = code_kernels(False)
        self.bytes_each = (origin.shape[0] + CODE_STEP - 1) // CODE_STEP * CODE_STEP
        # The product of two codes must fit 32 bits.
        self.largest_code = min(127, floor(sqrt(INT32_MAX // self.bytes_each)))
        self.codes.assign(n_points * self.bytes_each, 0)
        self.scales.resize(n_points)
        self.squares.resize(n_points)
        self.errors.resize(n_points)
        self.lengths.resize(n_points)
        self.lanes = list(range(BLOCK_CENTERS))
        CenterIndex.__init__(self, distance, origin)

    cdef inline int8_t* code_at(self, int64_t place) noexcept nogil:
        return self.codes.data() + place * self.bytes_each

    cdef int store(self, int64_t place, const double* offset) except -1 nogil:
        cdef int8_t* code = self.code_at(place)
        cdef int64_t width = self.origin.shape[0]
        cdef int64_t feature
        cdef double largest = LEAST_ERROR
        for feature in range(width):
            largest = max(largest, fabs(offset[feature]))
        cdef double scale = largest / self.largest_code
        cdef double square = 0
        cdef double squared_error = 0
        cdef double value, rounded
        for feature in range(width):
            value = offset[feature] / scale
            rounded = rint(value)
            code[feature] = <int8_t>rounded
            square += rounded**2
            squared_error += (value - rounded) ** 2
        self.scales[place] = scale
        self.squares[place] = scale**2 * square
        self.errors[place] = (
            scale * (sqrt(squared_error) + ROUNDING_SHARE * sqrt(square)) + LEAST_ERROR
        )
        self.lengths[place] = sqrt(squared_norm(offset, width))
        return 0

    cdef int move(self, int64_t source, int64_t target) except -1 nogil:
        copy_n(self.code_at(source), self.bytes_each, self.code_at(target))
        self.scales[target] = self.scales[source]
        self.squares[target] = self.squares[source]
        self.errors[target] = self.errors[source]
        self.lengths[target] = self.lengths[source]
        return 0

    cdef int scan_block(self, Scan* scan, int64_t start, int64_t count) except -1 nogil:
        cdef int32_t own = self.place_of[scan.cluster]
        cdef int32_t[BLOCK_CENTERS + 3] products
        cdef double[BLOCK_CENTERS] squares
        cdef double reach
        cdef Interval bounds
        cdef int64_t place
        self.kernels.multiply(
            self.code_at(own), self.code_at(start), self.bytes_each, self.lanes, count, products
        )
        if not vectorised(count_in_reach(self, scan, start, count, products, squares)):
            return 0
        for place in range(start, start + count):
            reach = scan.reach + self.errors[own] + self.errors[place]
            if squares[place - start] <= reach**2 and place != own:
                bounds = bounds_from_codes(self, own, place, squares[place - start])
                offer(scan, self.names[place], bounds)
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
