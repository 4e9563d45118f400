"""The codes of some points, and the blocks of them that the searches work on.

The error of a code is about a hundredth of its point's distance from the origin. So codes
*resolve* a pair only if its distance is far greater than that.

Cost: a block refers to the stored codes, and copies only their scales.

From its siblings:
- `_transformed_view`: TransformedView
"""


cpdef enum:
    # Codes rank the pairs that are this many times as far apart as their errors together.
    # Those then blur the ranks of neighbours in random data by about a tenth of their spread.
    RESOLVED = 8


# Some points, and the cutoffs of their lists: minus infinity for those that seek nothing.
cdef struct CodeBlock:
    const int32_t* ids
    Buffer[EncodedPoint] points
    Buffer[float] cutoffs
    Buffer[int8_t] own_codes  # if they were made for this block, about an origin of its own


def code_width(int n_features):
    """Return the number of integers in a code."""
    return width_of_code(n_features)


@cython.final
cdef class CodeView:
    cdef TransformedView points
    cdef Encoder encoder
    cdef int8_t[:, ::1] codes
    cdef float[:, ::1] scales
    cdef int64_t n_points

    def __init__(self, TransformedView points, codes, scales):
        self.points = points
        open_encoder(&self.encoder, points.width - 1)
        self.codes = codes
        self.scales = scales
        self.n_points = len(codes)

    def encode(self, Task task, const double[::1] origin):
        """Fill the arrays."""
        cdef Buffer[EncoderScratch] scratch
        cdef int32_t point
        scratch.resize(task.n_threads)
        for point in prange(
            self.n_points, nogil=True, num_threads=task.n_threads, schedule="static"
        ):
            check_cancelled(&task.signal)
            self.encode_point(
                point, &origin[0], &self.codes[point, 0], self.scale_of(point),
                &scratch[threadid()],
            )

    def squares_to(self, Task task, CodeView others, int form):
        """Return the tile's squared distances from these decoded points to some others."""
        cdef const int32_t[::1] ids = np.arange(
            max(self.n_points, others.n_points), dtype=np.int32
        )
        cdef float[:, ::1] squares = np.empty((self.n_points, others.n_points), np.float32)
        cdef CodeBlock queries, rows
        cdef TileMembers members
        cdef TileResults results
        cdef int point
        with nogil:
            self.gather(&queries, &ids[0], self.n_points)
            others.gather(&rows, &ids[0], others.n_points)
            seek_within(&queries, NULL)
            seek_within(&rows, NULL)
            pack_members(
                &members, form, self.encoder.width, rows.points.data(), others.n_points
            )
            compare(&results, queries.points.data(), self.n_points, &members, 0, members.count)
            for point in range(self.n_points):
                check_cancelled(&task.signal)
                copy_n(squares_of(&results, point), members.count, &squares[point, 0])
        return squares.base

    cdef inline CodeScale* scale_of(self, int32_t point) noexcept nogil:
        return <CodeScale*>&self.scales[point, 0]

    cdef inline int encode_point(
        self, int32_t point, const double* origin, int8_t* code, CodeScale* scale,
        EncoderScratch* scratch,
    ) except -1 nogil:
        cdef int last = self.encoder.n_features
        self.points.read_point(point, &scratch.point)
        encode(&self.encoder, scratch.point.data(), origin, 1, code, scale, scratch)
        # The last coordinate is 0 for nearly all points, so it just counts as an error.
        scale.error += fabs(scratch.point[last] - origin[last])
        return 0

    cdef inline bint resolves(self, int32_t first, int32_t second) noexcept nogil:
        cdef CodeScale* one = self.scale_of(first)
        cdef CodeScale* other = self.scale_of(second)
        cdef int32_t product = multiply_codes(
            &self.codes[first, 0], &self.codes[second, 0], self.encoder.width
        )
        cdef float square = one.square + other.square - 2 * one.step * other.step * product
        return square >= (RESOLVED * (one.error + other.error)) ** 2

    cdef int gather(self, CodeBlock* block, const int32_t* ids, int count) except -1 nogil:
        """Let a block refer to the stored codes of some points."""
        cdef int index
        block.ids = ids
        block.points.resize(count)
        for index in range(count):
            block.points[index].code = &self.codes[ids[index], 0]
            block.points[index].scale = self.scale_of(ids[index])[0]
        return 0

    cdef int encode_again(
        self, CodeBlock* block, const int32_t* ids, int count, const double* origin,
        EncoderScratch* scratch,
    ) except -1 nogil:
        """Fill a block with new codes of some points, about another origin."""
        cdef int64_t index
        cdef int8_t* code
        block.ids = ids
        block.points.resize(count)
        block.own_codes.resize(<int64_t>count * self.encoder.width)
        for index in range(count):
            code = &block.own_codes[index * self.encoder.width]
            block.points[index].code = code
            self.encode_point(ids[index], origin, code, &block.points[index].scale, scratch)
        return 0


cdef inline int seek_within(CodeBlock* block, const float* cutoffs) except -1 nogil:
    """Give a block's points their cutoffs, from those of all. With NULL they seek nothing."""
    cdef int64_t index
    block.cutoffs.resize(block.points.size())
    for index in range(block.points.size()):
        set_cutoff(block, index, cutoffs[block.ids[index]] if cutoffs else -INFINITY)
    return 0


cdef inline void set_cutoff(CodeBlock* block, int64_t index, float cutoff) noexcept nogil:
    block.cutoffs[index] = cutoff
    block.points[index].radius = sqrtf(max(cutoff, <float>0))
