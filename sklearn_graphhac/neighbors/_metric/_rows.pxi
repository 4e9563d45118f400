"""Distances between dense or sparse rows: from their differences, in float64.

Invariant: terms are added in a fixed order, so a pair has the same distance from both
ends, on every processor, and in dense and sparse storage.

Cost: linear in the stored values of the two rows.

From its siblings:
- `_norms`: add_term, Norm
"""

ctypedef fused other_floating:
    float
    double

cdef enum:
    LANES = 8  # separate sums, which the compiler may vectorise without reordering

# Unit rows at a right angle have a square this close to 2 after rounding.
cdef double RIGHT_ANGLE_ROUNDING = 2e-14


cdef class MatrixView:
    """A view of a C-ordered float array, or of a canonical float64 CSR array."""

    def __init__(self, rows):
        cdef const float[:, ::1] singles
        cdef const double[:, ::1] doubles
        self.arrays = rows
        self.matrix = RowMatrix(
            FeatureRow(NULL, NULL, NULL, rows.shape[1], rows.shape[1]), NULL, rows.shape[0]
        )
        if not isinstance(rows, np.ndarray):
            self.view_sparse(rows)
        elif rows.shape[0] == 0:  # a part of Dask's rows may be empty, and has no address
            return
        elif rows.dtype == np.float32:
            singles = rows
            self.matrix.first.singles = &singles[0, 0]
        else:
            doubles = rows
            self.matrix.first.values = &doubles[0, 0]

    def view_sparse(self, rows):
        # An empty array has no address, so a single zero stands in for it.
        cdef const double[::1] values = rows.data if rows.nnz else np.zeros(1)
        cdef const int32_t[::1] columns = (
            rows.indices if rows.nnz else np.zeros(1)
        ).astype(np.int32, copy=False)
        cdef const int64_t[::1] offsets = rows.indptr.astype(np.int64, copy=False)
        self.arrays = values, columns, offsets
        self.matrix.first.values = &values[0]
        self.matrix.first.columns = &columns[0]
        self.matrix.offsets = &offsets[0]


cdef double row_distance(FeatureRow first, FeatureRow second, Norm norm) noexcept nogil:
    cdef double total = sum_terms(first, second, norm)
    # Texts that share no word must tie, or rounding would choose among them.
    if norm == Norm.SQUARED and fabs(total - 2) < RIGHT_ANGLE_ROUNDING:
        return 2
    return total


cdef inline double sum_terms(FeatureRow first, FeatureRow second, Norm norm) noexcept nogil:
    if first.columns:
        return sparse_distance(first, second, norm, first.width - first.width % LANES)
    return vectorised_real(typed_distance(first, second, norm))


cdef inline double typed_distance(
    FeatureRow first, FeatureRow second, Norm norm
) noexcept nogil:
    if first.values and second.values:
        return dense_distance(first.values, second.values, first.length, norm)
    if first.values:
        return dense_distance(first.values, second.singles, first.length, norm)
    if second.values:
        return dense_distance(second.values, first.singles, first.length, norm)
    return dense_distance(first.singles, second.singles, first.length, norm)


cdef inline double dense_distance(
    const floating* first, const other_floating* second, int64_t length, Norm norm
) noexcept nogil:
    # A constant norm in each call lets the compiler drop the branches.
    if norm == Norm.SQUARED:
        return sum_lanes(first, second, length, Norm.SQUARED)
    if norm == Norm.MANHATTAN:
        return sum_lanes(first, second, length, Norm.MANHATTAN)
    return sum_lanes(first, second, length, Norm.CHEBYSHEV)


cdef inline double sum_lanes(
    const floating* first, const other_floating* second, int64_t length, Norm norm
) noexcept nogil:
    cdef double[LANES] sums
    cdef double total = 0
    cdef int64_t whole = length - length % LANES
    cdef int64_t _block, lane
    for lane in range(LANES):
        sums[lane] = 0
    for _block in range(whole // LANES):
        for lane in range(LANES):
            sums[lane] = add_term(sums[lane], <double>first[lane] - second[lane], norm)
        first += LANES
        second += LANES
    for lane in range(length - whole):
        total = add_term(total, <double>first[lane] - second[lane], norm)
    return add_lanes(total, sums, norm)


cdef inline double add_lanes(double total, const double* sums, Norm norm) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        total = max(total, sums[lane]) if norm == Norm.CHEBYSHEV else total + sums[lane]
    return total


cdef inline double sparse_distance(
    FeatureRow first, FeatureRow second, Norm norm, int64_t n_in_lanes
) noexcept nogil:
    """The first `n_in_lanes` columns go to their lanes, and the rest to one more sum."""
    cdef double[LANES + 1] sums
    cdef int64_t left = 0
    cdef int64_t right = 0
    cdef int64_t index, lane
    cdef int takes_left, takes_right
    for lane in range(LANES + 1):
        sums[lane] = 0
    while left < first.length and right < second.length:
        # Which row has the next column cannot be predicted, so there is no branch.
        takes_left = first.columns[left] <= second.columns[right]
        takes_right = first.columns[left] >= second.columns[right]
        lane = lane_of(min(first.columns[left], second.columns[right]), n_in_lanes)
        sums[lane] = add_term(
            sums[lane],
            first.values[left] * takes_left - second.values[right] * takes_right,
            norm,
        )
        left += takes_left
        right += takes_right
    for index in range(left, first.length):
        lane = lane_of(first.columns[index], n_in_lanes)
        sums[lane] = add_term(sums[lane], first.values[index], norm)
    for index in range(right, second.length):
        lane = lane_of(second.columns[index], n_in_lanes)
        sums[lane] = add_term(sums[lane], second.values[index], norm)
    return add_lanes(sums[LANES], sums, norm)


cdef inline int64_t lane_of(uint64_t column, uint64_t n_in_lanes) noexcept nogil:
    return column % LANES if column < n_in_lanes else LANES


def squared_lengths(MatrixView rows):
    """Return the squared length of each row, the same in dense and sparse storage."""
    cdef double[::1] squares = np.empty(rows.matrix.n_rows)
    cdef Buffer[double] zeros
    cdef FeatureRow origin = origin_of(rows, &zeros)
    cdef int64_t index
    with nogil:
        for index in range(rows.matrix.n_rows):
            squares[index] = sum_terms(row_at(&rows.matrix, index), origin, Norm.SQUARED)
    return squares.base


def divide_by_lengths(MatrixView rows, double[::1] values):
    """Scale float64 rows to unit length, through the array of their values.

    Each is first divided by its largest value, so that its square cannot overflow. Return
    which rows have only zeros; those stay as they are.
    """
    cdef uint8_t[::1] is_zero = np.zeros(rows.matrix.n_rows, np.uint8)
    cdef Buffer[double] zeros
    cdef FeatureRow origin = origin_of(rows, &zeros)
    cdef FeatureRow row
    cdef double* entries
    cdef double largest, length
    cdef int64_t index
    with nogil:
        for index in range(rows.matrix.n_rows):
            row = row_at(&rows.matrix, index)
            entries = &values[0] + (row.values - rows.matrix.first.values)
            largest = sum_terms(row, origin, Norm.CHEBYSHEV)
            is_zero[index] = largest == 0
            if largest > 0:
                vectorised(divide_values(entries, row.length, largest))
                length = sqrt(sum_terms(row, origin, Norm.SQUARED))
                vectorised(divide_values(entries, row.length, length))
    return is_zero.base.view(bool)


cdef inline int divide_values(double* values, int64_t count, double divisor) noexcept nogil:
    cdef int64_t index
    for index in range(count):
        values[index] /= divisor
    return 0


cdef FeatureRow origin_of(MatrixView rows, Buffer[double]* zeros) except *:
    """Return a row of zeros, dense or sparse as the rows are."""
    cdef FeatureRow origin = rows.matrix.first
    if rows.matrix.offsets:
        origin.length = 0
    else:
        zeros.assign(origin.width, 0)
        origin.values = zeros.data()
    return origin


def measure_in_column_order(MatrixView firsts, MatrixView seconds, Norm norm):
    """Return all norms between two lists of sparse rows, summed as SciPy sums dense ones."""
    cdef double[:, ::1] norms = np.empty((firsts.matrix.n_rows, seconds.matrix.n_rows))
    cdef int64_t row, column
    with nogil:
        for row in range(norms.shape[0]):
            for column in range(norms.shape[1]):
                norms[row, column] = sparse_distance(
                    row_at(&firsts.matrix, row), row_at(&seconds.matrix, column), norm, 0
                )
    return norms.base


def measure_pairs(
    Task task, MatrixView rows, const int32_t[::1] firsts, const int32_t[::1] seconds,
    Norm norm,
):
    """Return the distance between each pair of rows."""
    cdef double[::1] distances = np.empty(firsts.shape[0])
    cdef int64_t pair
    for pair in prange(
        firsts.shape[0], nogil=True, num_threads=task.n_threads, schedule="dynamic",
        chunksize=1024,
    ):
        check_cancelled(&task.signal)
        distances[pair] = row_distance(
            row_at(&rows.matrix, firsts[pair]), row_at(&rows.matrix, seconds[pair]), norm
        )
    return distances.base
