"""Quantise points: subtract an origin, scale, rotate, and keep 8 bits of each coordinate.

A *code* holds those integers. Its *error* is about a hundredth of the point's distance from
the origin, and has three parts:

- The length of what was rounded off, as it was computed.
- A thousandth of the decoded length, for the rounding of float32. Let u be 2 ** -24, and L
  the sum of the lengths of the codes that make up a distance. The tile's square errs by less
  than 6 u L², and so its root by less than 0.0006 L. The cast, the rotation, the first part
  and the test against a radius together err by less than 0.0003 L.
- A constant, for the products of steps that are too small for float32.

Invariant: the tile's distance between two points is within the sum of their errors of the
true one, as long as no scaled offset has a coordinate beyond 2 ** 50.

Cost: that of the rotation.
"""

from libc.math cimport fabsf, sqrt, sqrtf
from libc.stdint cimport INT32_MAX, int8_t, int16_t, int32_t, uint32_t
from libc.string cimport memcpy

from .code_tile cimport GROUP_COLUMNS, RUN_COLUMNS, CodeScale
from .rotation cimport Rotation, open_rotation, rotate
from .support cimport Buffer, vectorised


cdef enum:
    CODE_LANES = 8  # separate sums, which the compiler may vectorise without reordering


ctypedef fused code_integer:
    int8_t
    int16_t


cdef struct Encoder:
    int n_features
    int width  # of a code
    int largest  # of a code's integers
    Rotation rotation


cdef struct EncoderScratch:
    Buffer[double] point  # for the caller to read one into
    Buffer[float] values
    Buffer[float] spare
    char[64] padding  # keeps threads off each other's cache lines


cdef inline int width_of_code(int n_features) noexcept nogil:
    return (n_features + CODE_LANES - 1) // CODE_LANES * CODE_LANES


cdef inline int open_encoder(Encoder* encoder, int n_features) except -1 nogil:
    encoder.n_features = n_features
    encoder.width = width_of_code(n_features)
    # The product of two codes must fit 32 bits.
    encoder.largest = min(127, <int>sqrt(INT32_MAX // encoder.width))
    return open_rotation(&encoder.rotation, encoder.width)


cdef inline int encode(
    Encoder* encoder, const double* point, const double* origin, double factor, int8_t* code,
    CodeScale* scale, EncoderScratch* scratch,
) except -1 nogil:
    """Write the code of factor * (point - origin), and its scale."""
    scratch.values.resize(encoder.width)
    scratch.spare.resize(encoder.width)
    return vectorised(quantise(encoder, point, origin, factor, code, scale, scratch))


cdef inline int quantise(
    Encoder* encoder, const double* point, const double* origin, double factor, int8_t* code,
    CodeScale* scale, EncoderScratch* scratch,
) noexcept nogil:
    cdef float* values = scratch.values.data()
    cdef int width = encoder.width
    cdef int index
    for index in range(encoder.n_features):
        values[index] = (point[index] - origin[index]) * factor
    for index in range(encoder.n_features, width):
        values[index] = 0
    rotate(&encoder.rotation, values, scratch.spare.data())

    # The least size keeps the quotients finite for a point at the origin.
    cdef float extent = max(largest_size(values, width), <float>1e-30)
    # Beside integers of 127 the tile allows a length of 181, and rounding may add 2.
    extent *= max(<float>1, longest_half_run(values, width, 1 / extent) * <float>(127.0 / 178))
    cdef float to_units = encoder.largest / extent
    cdef double rounded_off = round_to_code(values, to_units, width, code)
    cdef double square = multiply_codes(code, code, width)
    scale.step = extent / encoder.rotation.stretch / encoder.largest
    scale.square = square * scale.step * scale.step
    scale.error = (sqrt(rounded_off) + 1e-3 * sqrt(square)) * scale.step + 1e-14
    scale.total = sum_of_code(code, width)
    return 0


cdef inline float largest_size(const float* values, int count) noexcept nogil:
    """Return the largest size of a value, or of the sum of a pair."""
    cdef uint32_t largest = 0
    cdef float first, second, size
    cdef int index
    for index in range(count // 2):
        first = values[2 * index]
        second = values[2 * index + 1]
        largest = max(largest, size_bits(first), size_bits(second), size_bits(first + second))
    memcpy(&size, &largest, sizeof(size))
    return size


cdef inline float longest_half_run(const float* values, int count, float factor) noexcept nogil:
    """Return the greatest length of a run's even pairs, or of its odd ones, times a factor."""
    cdef float[GROUP_COLUMNS] squares
    cdef float largest = 0
    cdef float value
    cdef int _group, lane
    while count > 0:
        for lane in range(GROUP_COLUMNS):
            squares[lane] = 0
        for _group in range(min(count, RUN_COLUMNS) // GROUP_COLUMNS):
            for lane in range(GROUP_COLUMNS):
                value = values[lane] * factor
                squares[lane] += value * value
            values += GROUP_COLUMNS
        largest = max(largest, squares[0] + squares[1], squares[2] + squares[3])
        count -= RUN_COLUMNS
    return sqrtf(largest)


cdef inline uint32_t size_bits(float value) noexcept nogil:
    """These integers have the order of the sizes, and compilers vectorise their maximum."""
    cdef float size = fabsf(value)
    cdef uint32_t bits
    memcpy(&bits, &size, sizeof(bits))
    return bits


cdef inline double round_to_code(
    float* values, float factor, int count, int8_t* code
) noexcept nogil:
    """Return the sum of the squares of what was rounded off. The values are overwritten."""
    cdef float[CODE_LANES] sums
    cdef double total = 0
    cdef int index, _block, lane, nearest
    for index in range(count):
        values[index] *= factor
        # The cast rounds towards 0, which for a positive number is down.
        nearest = <int>(values[index] + <float>128.5) - 128
        values[index] -= nearest
        code[index] = nearest
    for lane in range(CODE_LANES):
        sums[lane] = 0
    for _block in range(count // CODE_LANES):
        for lane in range(CODE_LANES):
            sums[lane] += values[lane] * values[lane]
        values += CODE_LANES
    for lane in range(CODE_LANES):
        total += sums[lane]
    return total


cdef inline int32_t sum_of_code(const int8_t* code, int width) noexcept nogil:
    cdef int32_t total = 0
    cdef int index
    for index in range(width):
        total += code[index]
    return total


cdef inline int32_t multiply_codes(
    const int8_t* first, const code_integer* second, int width
) noexcept nogil:
    """Return the product of one pair, for which no tile would pay."""
    cdef int32_t total = 0
    cdef int index
    for index in range(width):
        total += first[index] * second[index]
    return total
