"""Quantise points: subtract an origin, rotate, and keep 8 bits of each coordinate.

A *code* holds those integers. A *pattern* has one byte for every four coordinates: their
signs in the low half, and in the high half whether each is large. Patterns tell roughly at
what angle two points lie, as in "RaBitQ: Quantizing High-Dimensional Vectors with a
Theoretical Error Bound for Approximate Nearest Neighbor Search".

Invariant: the distance between two decoded points is within the sum of their errors of the
true one.

Cost: that of the rotation.

From its siblings:
- `_transformed_view`: LANES, TransformedView
- `_rotation`: Rotation
"""


cdef enum:
    # The kernels read codes in vectors of so many bytes.
    CODE_VECTOR = 32
    # Narrow rows are padded to this width, since fewer signs would tell too little.
    LEAST_CODE_WIDTH = 64
    # More signs than these would add little to the estimate of an angle.
    MOST_SIGNS = 2048

# The rounding of float32 moves a distance by less than this share of each point's length.
cdef double ROUNDING_ERROR = 1e-3


# What turns a code into a point again.
cdef struct CodeScale:
    float step  # the length of one unit of the code
    float square  # the squared length of the decoded point
    float error  # how far that may lie from the true point
    float weight  # of all signs of the pattern together


# The codes of some points, side by side.
cdef struct CodeArrays:
    int8_t* codes
    uint8_t* patterns
    CodeScale* scales


cdef struct EncoderScratch:
    Buffer[double] point
    Buffer[float] values
    Buffer[float] spare
    char[64] padding  # keeps threads off each other's cache lines


@cython.final
cdef class Encoder:
    cdef int n_features
    cdef readonly int width  # of a code
    cdef readonly int n_bytes  # of a pattern
    cdef int largest  # of a code's integers
    cdef Rotation rotation

    def __init__(self, int n_features):
        self.n_features = n_features
        n_vectors = (n_features + CODE_VECTOR - 1) // CODE_VECTOR
        self.width = max(n_vectors * CODE_VECTOR, LEAST_CODE_WIDTH)
        self.n_bytes = min(self.width, MOST_SIGNS) // 4
        # The product of two codes must fit 32 bits.
        self.largest = min(127, <int>sqrt(INT32_MAX // self.width))
        self.rotation = Rotation(self.width)

    cdef int encode(
        self, TransformedView points, int32_t point, const double* origin,
        CodeArrays arrays, int64_t place, EncoderScratch* scratch,
    ) except -1 nogil:
        """Write the code of a point to a place of the arrays."""
        points.read_point(point, &scratch.point)
        scratch.values.assign(self.width, 0)
        scratch.spare.resize(self.width)
        return vectorised(self.quantise(origin, arrays, place, scratch))

    cdef inline int quantise(
        self, const double* origin, CodeArrays arrays, int64_t place, EncoderScratch* scratch
    ) noexcept nogil:
        cdef const double* point = scratch.point.data()
        cdef float* values = scratch.values.data()
        cdef int8_t* code = arrays.codes + place * self.width
        cdef int index
        for index in range(self.n_features):
            values[index] = point[index] - origin[index]
        self.rotation.apply(values, scratch.spare.data())

        # The least size keeps the quotient finite for a point at the origin.
        cdef float extent = max(largest_size(values, self.width), <float>1e-30)
        cdef double rounded_off = round_to_code(values, self.largest / extent, self.width, code)
        cdef double step = extent / self.rotation.stretch() / self.largest
        cdef double square = square_of_code(code, self.width)
        # The last coordinate is 0 for nearly all points, so it just counts as an error.
        cdef double left_out = fabs(point[self.n_features] - origin[self.n_features])
        cdef CodeScale* scale = arrays.scales + place
        scale.step = step
        scale.square = square * step * step
        scale.error = (sqrt(rounded_off) + ROUNDING_ERROR * sqrt(square)) * step + left_out
        scale.weight = write_pattern(
            code, <int>sqrt(square / self.width), self.n_bytes,
            arrays.patterns + place * self.n_bytes,
        )
        return 0


cdef inline float largest_size(const float* values, int count) noexcept nogil:
    """Compare the bits as integers, which keep the order and which compilers vectorise."""
    cdef uint32_t largest = 0
    cdef uint32_t bits
    cdef float size
    cdef int index
    for index in range(count):
        size = fabsf(values[index])
        memcpy(&bits, &size, sizeof(bits))
        largest = max(largest, bits)
    memcpy(&size, &largest, sizeof(size))
    return size


cdef inline double round_to_code(
    float* values, float factor, int count, int8_t* code
) noexcept nogil:
    """Return the sum of the squares of what was rounded off. The values are overwritten."""
    cdef float[LANES] sums
    cdef double total = 0
    cdef int index, lane, nearest
    for index in range(count):
        values[index] *= factor
        # The cast rounds towards 0, which for a positive number is down.
        nearest = <int>(values[index] + <float>128.5) - 128
        values[index] -= nearest
        code[index] = nearest
    for lane in range(LANES):
        sums[lane] = 0
    for index in range(count // LANES):
        for lane in range(LANES):
            sums[lane] += values[lane] * values[lane]
        values += LANES
    for lane in range(LANES):
        total += sums[lane]
    return total


cdef inline int32_t square_of_code(const int8_t* code, int count) noexcept nogil:
    cdef int32_t total = 0
    cdef int index
    for index in range(count):
        total += code[index] * code[index]
    return total


cdef inline int write_pattern(
    const int8_t* code, int8_t usual_size, int n_bytes, uint8_t* pattern
) noexcept nogil:
    """Return the weight of all signs. A coordinate beyond the usual size is large."""
    cdef int n_large = 0
    cdef int byte, bit
    cdef int8_t value
    cdef uint8_t is_large
    for byte in range(n_bytes):
        pattern[byte] = 0
    for bit in range(4):
        for byte in range(n_bytes):
            value = code[bit * n_bytes + byte]
            is_large = (value > usual_size) | (value < -usual_size)
            pattern[byte] |= ((value > 0) << bit) | (is_large << (4 + bit))
            n_large += is_large
    return 4 * n_bytes + (LARGE_WEIGHT - 1) * n_large
