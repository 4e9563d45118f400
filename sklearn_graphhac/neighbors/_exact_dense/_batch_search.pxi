"""Exact Euclidean neighbours between a batch of rows and all rows, in both directions.

Each row of the batch gets its nearest rows. Each other row gets the rows of the batch that
are within a radius of its own. One float32 product bounds a pair's distance for both ends;
it may be that of the rows or that of their sketches.

Invariant: products only ever give bounds, and every pair that they leave is measured in
float64. So the result is that of brute force, whatever the order of work.

Cost: one product for each pair, and one distance for each that the bound leaves.

From its siblings:
- `_tile_products`: Float32Rows, mark_candidates, multiply_selections, TileScratch
- `_tile_search`: round_up, view_of
"""


cdef enum:
    # The sides of a block of products. The batch's rows of one block stay in the cache.
    BLOCK_ROWS = 256
    BLOCK_BATCH_ROWS = 256


@cython.final
cdef class BatchSearch:
    """Sorted lists, improved by one piece of all rows at a time. An empty place has -1."""

    cdef MatrixView rows
    cdef const int32_t[::1] batch  # its rows, among all
    cdef object owners
    cdef Float32Rows batch_bounds
    cdef double unit  # turns a squared distance into a cutoff
    cdef int32_t[:, ::1] batch_neighbors, row_neighbors
    cdef double[:, ::1] batch_squares, row_squares
    cdef Locks locks  # for the lists of the batch; each other list has one thread

    def __init__(
        self, MatrixView rows, const int32_t[::1] batch, batch_bounds, double scale,
        int64_t count, squared_radii,
    ):
        self.rows = rows
        self.batch = batch
        self.owners = batch_bounds
        self.batch_bounds = view_of(batch_bounds[0], batch_bounds[1])
        self.unit = scale * scale / 2
        self.batch_neighbors = np.full((batch.shape[0], count), -1, np.int32)
        self.batch_squares = np.full((batch.shape[0], count), np.inf)
        length = min(count, batch.shape[0])
        self.row_neighbors = np.full((len(squared_radii), length), -1, np.int32)
        self.row_squares = np.repeat(squared_radii[:, None], length, axis=1)

    @property
    def lists_of_batch(self):
        """The neighbours, and their squared distances."""
        return self.batch_neighbors.base, self.batch_squares.base

    @property
    def lists_of_rows(self):
        """The same for the first rows, which have radii. The others get no list."""
        return self.row_neighbors.base, self.row_squares.base

    def visit(self, Task task, bounds, int64_t first_row):
        """Search some rows, given their float32 values and half squared norms."""
        cdef Float32Rows piece = view_of(bounds[0], bounds[1])
        cdef int64_t n_rows = len(bounds[0])
        cdef int64_t start, batch_start
        cdef Buffer[TileScratch] scratch
        scratch.resize(task.n_threads)
        for batch_start in range(0, self.batch.shape[0], BLOCK_BATCH_ROWS):
            for start in prange(
                0, n_rows, BLOCK_ROWS, nogil=True, num_threads=task.n_threads,
                schedule="dynamic",
            ):
                check_cancelled(&task.signal)
                self.select_rows(&scratch[threadid()], start, n_rows, first_row)
                self.select_batch_rows(&scratch[threadid()], batch_start)
                multiply_selections(&scratch[threadid()], piece, self.batch_bounds)
                self.offer_candidates(&scratch[threadid()], first_row)

    cdef int select_rows(
        self, TileScratch* scratch, int64_t start, int64_t n_rows, int64_t first_row
    ) except -1 nogil:
        cdef int64_t place
        scratch.work = 0
        scratch.left.places.clear()
        scratch.left.cutoffs.clear()
        for place in range(start, min(start + BLOCK_ROWS, n_rows)):
            scratch.left.places.push_back(place)
            scratch.left.cutoffs.push_back(self.cutoff_of_row(first_row + place))
        return 0

    cdef int select_batch_rows(self, TileScratch* scratch, int64_t start) except -1 nogil:
        cdef int64_t last = self.batch_squares.shape[1] - 1
        cdef int64_t place
        cdef double square
        scratch.right.places.clear()
        scratch.right.cutoffs.clear()
        for place in range(start, min(start + BLOCK_BATCH_ROWS, self.batch.shape[0])):
            lock(&self.locks, place)
            square = self.batch_squares[place, last]
            unlock(&self.locks, place)
            scratch.right.places.push_back(place)
            scratch.right.cutoffs.push_back(round_up(square * self.unit))
        return 0

    cdef inline float cutoff_of_row(self, int64_t row) noexcept nogil:
        if row >= self.row_squares.shape[0]:
            return -INFINITY
        return round_up(self.row_squares[row, self.row_squares.shape[1] - 1] * self.unit)

    cdef void offer_candidates(self, TileScratch* scratch, int64_t first_row) noexcept nogil:
        cdef int64_t n_columns = scratch.right.places.size()
        cdef int64_t index, column
        cdef const uint8_t* marks = scratch.is_candidate.data()
        cdef const uint8_t* mark
        for index in range(scratch.left.places.size()):
            if not mark_candidates(scratch, index):
                continue
            mark = <uint8_t*>memchr(marks, 1, n_columns)
            while mark:
                column = mark - marks
                self.offer_pair(scratch, first_row + scratch.left.places[index], column)
                mark = <uint8_t*>memchr(mark + 1, 1, n_columns - column - 1)

    cdef inline void offer_pair(
        self, TileScratch* scratch, int32_t row, int64_t column
    ) noexcept nogil:
        cdef int32_t place = scratch.right.places[column]
        cdef int32_t other = self.batch[place]
        if row == other:
            return
        cdef double square = row_distance(
            row_at(&self.rows.matrix, row), row_at(&self.rows.matrix, other), Norm.SQUARED
        )
        if row < self.row_squares.shape[0]:
            offer_to_list(
                &self.row_neighbors[row, 0], &self.row_squares[row, 0],
                self.row_squares.shape[1], other, square,
            )
        if square * self.unit > scratch.right.cutoffs[column]:
            return
        lock(&self.locks, place)
        cdef double farthest = offer_to_list(
            &self.batch_neighbors[place, 0], &self.batch_squares[place, 0],
            self.batch_squares.shape[1], row, square,
        )
        unlock(&self.locks, place)
        scratch.right.cutoffs[column] = round_up(farthest * self.unit)


cdef inline double offer_to_list(
    int32_t* rows, double* squares, int64_t length, int32_t row, double square
) noexcept nogil:
    """Add a row to a sorted list if it is near enough, and return the list's last square."""
    if belongs_before(rows, squares, length - 1, row, square):
        insert_sorted(rows, squares, length - 1, row, square)
    return squares[length - 1]
