"""A fixed pseudo-random rotation, after which all coordinates are about equally large.

Each step flips signs at random, and replaces two coordinates by their sum and their
difference. log2(width) steps spread one coordinate over all, as the Hadamard transform of
"Approximate Nearest Neighbors and the Fast Johnson-Lindenstrauss Transform" does. Unlike
that transform, the steps take any even width.

Invariant: the operations and their order are fixed, so all processors agree.

Cost: O(width log width) for each point.
"""


cdef enum:
    # The first pass makes the coordinates equally large, and the second makes them Gaussian.
    ROTATION_PASSES = 2


@cython.final
cdef class Rotation:
    cdef int width
    cdef int n_steps  # an even number
    cdef Buffer[float] flips

    def __init__(self, int width):
        cdef int64_t index
        self.width = width
        self.n_steps = ROTATION_PASSES * int(width - 1).bit_length()
        self.flips.resize(<int64_t>self.n_steps * width // 2)
        for index in range(self.flips.size()):
            self.flips.data()[index] = 1 if mix_bits(index + 1) % 2 else -1

    cdef inline double stretch(self) noexcept nogil:
        """Return the factor by which `apply` lengthens a vector."""
        return <int64_t>1 << (self.n_steps // 2)

    cdef inline int apply(self, float* values, float* spare) noexcept nogil:
        """Rotate the values in place, with as many spare ones to work in."""
        cdef int half = self.width // 2
        cdef const float* flips = self.flips.data()
        cdef int _pair_of_steps
        for _pair_of_steps in range(self.n_steps // 2):
            mix_halves(values, flips, half, spare)
            mix_halves(spare, flips + half, half, values)
            flips += self.width
        return 0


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
