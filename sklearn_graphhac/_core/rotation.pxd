"""A fixed pseudo-random rotation, after which all coordinates are about equally large.

Each step flips signs at random, and replaces two coordinates by their sum and their
difference. log2(width) steps spread one coordinate over all, as the Hadamard transform of
"Approximate Nearest Neighbors and the Fast Johnson-Lindenstrauss Transform" does. Unlike
that transform, the steps take any even width.

Invariant: the operations and their order are fixed, so all processors agree.

Cost: O(width log width) for each point.
"""

from libc.stdint cimport int64_t

from .support cimport Buffer, mix_bits


cdef struct Rotation:
    int width
    int n_double_steps
    double stretch  # the factor by which a vector is lengthened
    Buffer[float] flips


cdef inline int open_rotation(Rotation* rotation, int width) except -1 nogil:
    cdef int64_t index
    rotation.width = width
    rotation.n_double_steps = 0
    rotation.stretch = 1
    # Two steps spread a coordinate over four, and double the length.
    while rotation.stretch**2 < width:
        rotation.n_double_steps += 1
        rotation.stretch *= 2
    rotation.flips.resize(<int64_t>rotation.n_double_steps * width)
    for index in range(rotation.flips.size()):
        rotation.flips.data()[index] = 1 if mix_bits(index + 1) % 2 else -1
    return 0


cdef inline void rotate(Rotation* rotation, float* values, float* spare) noexcept nogil:
    """Rotate the values in place, with as many spare ones to work in."""
    cdef int half = rotation.width // 2
    cdef const float* flips = rotation.flips.data()
    cdef int _double_step
    for _double_step in range(rotation.n_double_steps):
        mix_halves(values, flips, half, spare)
        mix_halves(spare, flips + half, half, values)
        flips += rotation.width


cdef inline void mix_halves(
    const float* values, const float* flips, int half, float* mixed
) noexcept nogil:
    cdef int index
    cdef float first, second
    for index in range(half):
        first = values[index] * flips[index]
        second = values[half + index]
        mixed[2 * index] = first + second
        mixed[2 * index + 1] = first - second
