"""The codes of some points, and the blocks of them that the searches work on.

The error of a code is about a hundredth of its point's distance from the origin. So codes
*resolve* a pair only if its distance is far greater than that.

Cost: a block refers to the stored codes, and copies only their scales.

From its siblings:
- `_transformed_view`: TransformedView
- `_encoder`: CodeArrays, CodeScale, Encoder, EncoderScratch
"""

# Codes rank the pairs that are this many times as far apart as their errors together.
# The errors then blur the ranks of neighbours in random data by about a tenth of their spread.
cdef float RESOLVED = 8


# Some points, and the place of each one's code in some arrays.
cdef struct CodeBlock:
    const int32_t* ids
    const int32_t* places
    int count
    CodeArrays arrays
    Buffer[CodeScale] scales
    # These hold the codes if they were made for this block, about an origin of its own.
    Buffer[int8_t] own_codes
    Buffer[uint8_t] own_patterns
    Buffer[int32_t] own_places


@cython.final
cdef class CodeView:
    cdef TransformedView points
    cdef Encoder encoder
    cdef const CodeKernels* kernels
    cdef CodeArrays arrays
    cdef int64_t n_points
    cdef object owners

    def __init__(
        self, TransformedView points, int8_t[:, ::1] codes, uint8_t[:, ::1] patterns,
        float[:, ::1] scales, bint is_portable,
    ):
        self.points = points
        self.encoder = Encoder(points.width - 1)
        self.kernels = code_kernels(is_portable)
        self.arrays = CodeArrays(&codes[0, 0], &patterns[0, 0], <CodeScale*>&scales[0, 0])
        self.n_points = codes.shape[0]
        self.owners = codes, patterns, scales

    def encode(self, Task task, const double[::1] origin):
        """Fill the arrays."""
        cdef Buffer[EncoderScratch] scratch
        cdef int32_t point
        scratch.resize(task.n_threads)
        for point in prange(
            self.n_points, nogil=True, num_threads=task.n_threads, schedule="static"
        ):
            check_cancelled(&task.signal)
            self.encoder.encode(
                self.points, point, &origin[0], self.arrays, point, &scratch[threadid()]
            )

    def find_unresolved(self, Task task):
        """Return, for each point, the first that codes cannot tell from it, and how many.

        Each point counts itself. This takes all pairs, so it is for the centres of cells.
        """
        firsts = np.arange(self.n_points, dtype=np.int32)
        cdef int32_t[::1] first_of = firsts
        cdef int32_t[::1] counts = np.ones(self.n_points, np.int32)
        cdef int32_t point, other
        with nogil:
            for point in range(self.n_points):
                advance(&task.signal, 1)
                for other in range(point):
                    if not self.resolves(point, other):
                        first_of[point] = min(first_of[point], other)
                        counts[point] += 1
                        counts[other] += 1
        return firsts, counts.base

    cdef inline bint resolves(self, int32_t first, int32_t second) noexcept nogil:
        cdef int width = self.encoder.width
        cdef int32_t[4] products
        self.kernels.multiply(
            self.arrays.codes + <int64_t>first * width, self.arrays.codes, width, &second, 1,
            products,
        )
        cdef CodeScale one = self.arrays.scales[first]
        cdef CodeScale other = self.arrays.scales[second]
        cdef float least = RESOLVED * (one.error + other.error)
        return decoded_square(one, other, products[0]) >= least * least

    cdef int gather(self, CodeBlock* block, const int32_t* ids, int count) except -1 nogil:
        """Let a block refer to the stored codes of some points."""
        cdef int index
        block.ids = ids
        block.places = ids
        block.count = count
        block.arrays = self.arrays
        block.scales.resize(count)
        for index in range(count):
            block.scales[index] = self.arrays.scales[ids[index]]
        return 0

    cdef int encode_again(
        self, CodeBlock* block, const int32_t* ids, int count, const double* origin,
        EncoderScratch* scratch,
    ) except -1 nogil:
        """Fill a block with new codes of some points, about another origin."""
        cdef int index
        block.own_codes.resize(<int64_t>count * self.encoder.width)
        block.own_patterns.resize(<int64_t>count * self.encoder.n_bytes)
        block.own_places.resize(count)
        block.scales.resize(count)
        block.ids = ids
        block.places = block.own_places.data()
        block.count = count
        block.arrays = CodeArrays(
            block.own_codes.data(), block.own_patterns.data(), block.scales.data()
        )
        for index in range(count):
            block.own_places[index] = index
            self.encoder.encode(self.points, ids[index], origin, block.arrays, index, scratch)
        return 0

    cdef inline const int8_t* code_in(self, CodeBlock* block, int index) noexcept nogil:
        return block.arrays.codes + <int64_t>block.places[index] * self.encoder.width

    cdef inline const uint8_t* pattern_in(self, CodeBlock* block, int index) noexcept nogil:
        return block.arrays.patterns + <int64_t>block.places[index] * self.encoder.n_bytes

    cdef inline void prefetch_code(self, CodeBlock* block, int index) noexcept nogil:
        prefetch_bytes(self.code_in(block, index), self.encoder.width)


cdef inline void prefetch_bytes(const void* start, int count) noexcept nogil:
    cdef int line
    for line in range((count + 63) // 64):
        prefetch(<const char*>start + 64 * line)


cdef inline float decoded_square(
    CodeScale first, CodeScale second, int32_t product
) noexcept nogil:
    """Return the squared distance between two decoded points, the same from both ends."""
    cdef float dot_product = (first.step * second.step) * <float>product
    return (first.square + second.square) - (dot_product + dot_product)
