"""Read dense rows as the points of a `TransformedMatrix`.

Invariant: points and their distances are computed in float64, in a fixed order.

Cost: linear in the values that are read. No copy of all rows is made.
"""


cdef enum:
    LANES = 8  # separate sums, which the compiler may vectorise without reordering


# The point is scale * row - shift, followed by one more coordinate.
cdef struct Transform:
    double scale
    double shift
    double last_coordinate


# One point, and those that it is measured against.
cdef struct PointScratch:
    Buffer[double] asked
    Buffer[int32_t] chosen
    char[64] padding  # keeps threads off each other's cache lines


@cython.final
cdef class TransformedView:
    cdef MatrixView rows
    cdef const int64_t[::1] places
    cdef const double[:, ::1] transforms
    cdef int width  # of a point

    def __init__(self, rows, places, transforms):
        self.rows = MatrixView(rows)
        self.places = places
        self.transforms = transforms
        self.width = rows.shape[1] + 1

    cdef inline void prefetch_point(self, int32_t point) noexcept nogil:
        prefetch_row(row_at(&self.rows.matrix, self.places[point]))
        prefetch(&self.transforms[point, 0])

    cdef inline int read_point(self, int32_t point, Buffer[double]* values) except -1 nogil:
        cdef Transform transform = (<const Transform*>&self.transforms[point, 0])[0]
        cdef FeatureRow row = row_at(&self.rows.matrix, self.places[point])
        values.resize(self.width)
        return vectorised(write_point(row, transform, values.data()))

    cdef inline double square_to(self, int32_t point, PointScratch* scratch) noexcept nogil:
        """Return the squared distance from the asked point."""
        cdef Transform transform = (<const Transform*>&self.transforms[point, 0])[0]
        cdef FeatureRow row = row_at(&self.rows.matrix, self.places[point])
        cdef const double* asked = scratch.asked.data()
        if row.values:
            return vectorised_real(square_between(asked, row.values, row.length, transform))
        return vectorised_real(square_between(asked, row.singles, row.length, transform))

    def measure(
        self, Task task, TransformedView queries, const int32_t[:, ::1] candidates,
        const int32_t[::1] order, int32_t start, int32_t stop, int32_t[:, ::1] nearest,
        double[:, ::1] squares,
    ):
        """Offer each query's candidates from `start` up to `stop` to its sorted list.

        The queries are taken in the given order.
        """
        cdef Buffer[PointScratch] scratch
        cdef PointScratch* own
        cdef int64_t last = nearest.shape[1] - 1
        cdef int64_t place, index
        cdef int32_t query, point
        cdef double square
        scratch.resize(task.n_threads)
        for place in prange(
            order.shape[0], nogil=True, num_threads=task.n_threads, schedule="dynamic",
            chunksize=256,
        ):
            check_cancelled(&task.signal)
            own = &scratch[threadid()]
            query = order[place]
            own.chosen.clear()
            for index in range(candidates.shape[1]):
                if start <= candidates[query, index] < stop:
                    own.chosen.push_back(candidates[query, index])
                    self.prefetch_point(candidates[query, index])
            if not own.chosen.empty():
                queries.read_point(query, &own.asked)
            for index in range(own.chosen.size()):
                point = own.chosen[index]
                square = self.square_to(point, own)
                if belongs_before(&nearest[query, 0], &squares[query, 0], last, point, square):
                    insert_sorted(&nearest[query, 0], &squares[query, 0], last, point, square)

    def sum_cells(
        self, Task task, const int64_t[:, ::1] ranges, const int32_t[::1] members,
        const double[::1] origin,
    ):
        """Return, for each cell, the sums of its points and of their lengths.

        Both are taken from the origin. A range gives the part of `members` in one cell.
        """
        cdef int64_t n_cells = ranges.shape[0]
        cdef double[:, ::1] sums = np.zeros((n_cells, self.width))
        cdef double[::1] lengths = np.zeros(n_cells)
        cdef Buffer[PointScratch] scratch
        cdef Buffer[double]* point
        cdef int64_t cell, entry, column
        scratch.resize(task.n_threads)
        for cell in prange(n_cells, nogil=True, num_threads=task.n_threads, schedule="static"):
            check_cancelled(&task.signal)
            point = &scratch[threadid()].asked
            for entry in range(ranges[cell, 0], ranges[cell, 1]):
                self.read_point(members[entry], point)
                for column in range(self.width):
                    sums[cell, column] += point.data()[column] - origin[column]
                lengths[cell] += sqrt(row_distance(
                    dense_row(point.data(), self.width), dense_row(&origin[0], self.width),
                    Norm.SQUARED,
                ))
        return sums.base, lengths.base


cdef inline double square_between(
    const double* point, const floating* row, int64_t length, Transform transform
) noexcept nogil:
    """Return the squared distance to a row's point, the same from both ends."""
    cdef double[LANES] sums
    cdef double difference = transform.last_coordinate - point[length]
    cdef double total = difference * difference
    cdef int64_t _block, lane
    for lane in range(LANES):
        sums[lane] = 0
    for _block in range(length // LANES):
        for lane in range(LANES):
            difference = (row[lane] * transform.scale - transform.shift) - point[lane]
            sums[lane] += difference * difference
        row += LANES
        point += LANES
    for lane in range(length % LANES):
        difference = (row[lane] * transform.scale - transform.shift) - point[lane]
        total += difference * difference
    for lane in range(LANES):
        total += sums[lane]
    return total


cdef inline int write_point(FeatureRow row, Transform transform, double* point) noexcept nogil:
    cdef int64_t feature
    for feature in range(row.length):
        point[feature] = value_at(row, feature) * transform.scale - transform.shift
    point[row.length] = transform.last_coordinate
    return 0
