"""Approximate neighbours from float32 products of small groups of rows.

A group is a cell with the rows that probe it, or the neighbours of one row, who are
likely to be each other's. Every product serves both of its rows.

Invariant: a list holds the nearest of all rows that were ever offered to it, by their
least computed distance and then by number. So the order of the offers has no say.

Cost: one product for each pair in a group. Rows are gathered as they are needed, and
centred on their group, so there is no copy of them all and little cancels.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr
from libcpp.mutex cimport mutex
from scipy.linalg.cython_blas cimport sdot, sgemm

from ..._core.selection cimport select
from ..._core.support cimport Buffer, prefetch, vectorised, vectorised_real
from ..._core._kernels cimport Task, advance, check_cancelled
from .._metric._kernels cimport FeatureRow, Rows, prefetch_row, row_at, value_at


cdef enum:
    N_LOCKS = 4096
    BLOCK_ROWS = 384
    LANES = 8


# Takes a stored row to a point: scale * row - shift, and one more coordinate.
cdef struct Transform:
    double scale
    double shift
    double extra


cdef struct Block:
    const int32_t* ids
    int count
    Buffer[float] values
    Buffer[float] squares
    Buffer[float] cutoffs  # the last distance in each row's list, or more


cdef struct DescentScratch:
    Block left
    Block right
    Buffer[double] origin
    Buffer[float] products
    Buffer[uint8_t] marks
    Buffer[int32_t] group
    char[64] padding  # keeps threads off each other's cache lines


cdef struct Locks:
    mutex[N_LOCKS] each


@cython.final
cdef class PointSource:
    """Dense rows, and the transform of each."""

    cdef Rows rows
    cdef const double[:, ::1] transforms
    cdef int width

    def __init__(self, rows, transforms):
        self.rows, self.transforms, self.width = Rows(rows), transforms, rows.shape[1] + 1

    cdef inline Transform transform_of(self, int32_t row) noexcept nogil:
        return (<const Transform*>&self.transforms[row, 0])[0]

    cdef int gather(
        self, Block* block, const int32_t* ids, int count, const double* origin
    ) except -1 nogil:
        cdef int index, step = 1
        cdef float* values
        block.ids, block.count = ids, count
        block.values.resize(<int64_t>count * self.width)
        block.squares.resize(count)
        for index in range(count):
            prefetch_row(row_at(&self.rows.matrix, ids[min(index + 2, count - 1)]))
            prefetch(&self.transforms[ids[min(index + 2, count - 1)], 0])
            values = &block.values[<int64_t>index * self.width]
            vectorised(write_point(
                row_at(&self.rows.matrix, ids[index]), self.transform_of(ids[index]), origin,
                values
            ))
            block.squares[index] = sdot(&self.width, values, &step, values, &step)
        return 0

    def measure(self, Task task, PointSource queries, const int32_t[:, ::1] indices):
        """Return the squared distances from each query to some rows; 0 to the row -1."""
        cdef double[:, ::1] squares = np.empty((indices.shape[0], indices.shape[1]))
        cdef int64_t query, column
        for query in prange(
            indices.shape[0], nogil=True, num_threads=task.n_threads, schedule="static"
        ):
            check_cancelled(&task.signal)
            for column in range(indices.shape[1]):
                prefetch_row(row_at(&self.rows.matrix, max(indices[query, column], 0)))
            for column in range(indices.shape[1]):
                if indices[query, column] < 0:
                    squares[query, column] = 0
                    continue
                squares[query, column] = vectorised_real(squared_distance(
                    row_at(&queries.rows.matrix, query), queries.transform_of(query),
                    row_at(&self.rows.matrix, indices[query, column]),
                    self.transform_of(indices[query, column]),
                ))
        return squares.base


cdef inline double coordinate(
    FeatureRow row, Transform transform, int64_t feature
) noexcept nogil:
    return value_at(row, feature) * transform.scale - transform.shift


cdef inline int write_point(
    FeatureRow row, Transform transform, const double* origin, float* values
) noexcept nogil:
    cdef int64_t feature
    for feature in range(row.length):
        values[feature] = coordinate(row, transform, feature) - origin[feature]
    values[row.length] = transform.extra - origin[row.length]
    return 0


cdef inline double squared_distance(
    FeatureRow first, Transform ours, FeatureRow second, Transform theirs
) noexcept nogil:
    cdef double[32 * LANES] steps
    cdef double[LANES] sums
    cdef double total = (ours.extra - theirs.extra) * (ours.extra - theirs.extra)
    cdef int64_t start = 0, length, index, lane
    for lane in range(LANES):
        sums[lane] = 0
    while start < first.length:
        length = min(first.length - start, 32 * LANES)
        for index in range(length):
            steps[index] = coordinate(first, ours, start + index)
            steps[index] -= coordinate(second, theirs, start + index)
        for index in range(length, (length + LANES - 1) // LANES * LANES):
            steps[index] = 0
        for index in range((length + LANES - 1) // LANES):
            for lane in range(LANES):
                sums[lane] += steps[index * LANES + lane] * steps[index * LANES + lane]
        start += length
    for lane in range(LANES):
        total += sums[lane]
    return total


@cython.final
cdef class NearestLists:
    """For each query, the nearest rows so far; -1 where there is none yet.

    If the queries are the rows themselves, none is its own neighbour.
    """

    cdef PointSource queries, rows
    cdef bint is_symmetric
    cdef int64_t length
    cdef int32_t[:, ::1] ids, joined  # now, and as they were at the last join
    cdef float[:, ::1] distances
    cdef Locks locks

    def __init__(self, PointSource queries, PointSource rows, int64_t length):
        shape = queries.rows.matrix.n_rows, length
        self.queries, self.rows, self.length = queries, rows, length
        self.is_symmetric = queries is rows
        self.ids = np.full(shape, -1, np.int32)
        self.joined = np.full(shape if self.is_symmetric else (1, 1), -1, np.int32)
        self.distances = np.full(shape, np.inf, np.float32)

    @property
    def indices(self):
        """Nearest first."""
        return self.ids.base

    def limit(self, squares):
        """Let each list, which must be empty, take only rows nearer than its square."""
        self.distances.base[:] = squares[:, None]

    def probe(
        self, Task task, const int64_t[::1] member_offsets, const int32_t[::1] members,
        const int64_t[::1] query_offsets, const int32_t[::1] queries,
        const double[:, ::1] centers,
    ):
        """Offer each cell's members to its queries. Both come as CSR arrays."""
        cdef Buffer[DescentScratch] scratch
        cdef int64_t cell
        scratch.resize(task.n_threads)
        for cell in prange(
            centers.shape[0], nogil=True, num_threads=task.n_threads, schedule="dynamic"
        ):
            self.probe_cell(
                &members[0] + member_offsets[cell],
                member_offsets[cell + 1] - member_offsets[cell],
                &queries[0] + query_offsets[cell],
                query_offsets[cell + 1] - query_offsets[cell],
                &centers[cell, 0], &scratch[threadid()], task,
            )
            advance(&task.signal, 1)

    cdef int probe_cell(
        self, const int32_t* members, int64_t n_members, const int32_t* queries,
        int64_t n_queries, const double* center, DescentScratch* scratch, Task task,
    ) except -1 nogil:
        cdef int64_t piece, block, start, width = 8 * BLOCK_ROWS
        for piece in range((n_members + width - 1) // width):
            self.rows.gather(
                &scratch.right, members + piece * width,
                min(n_members - piece * width, width), center
            )
            for block in range((n_queries + BLOCK_ROWS - 1) // BLOCK_ROWS):
                check_cancelled(&task.signal)
                start = block * BLOCK_ROWS
                self.queries.gather(
                    &scratch.left, queries + start, min(n_queries - start, BLOCK_ROWS), center
                )
                self.offer_block(&scratch.left, scratch.left.count, scratch, False)
        return 0

    def join(self, Task task, const int32_t[::1] order):
        """Offer each row's neighbours, of both directions, to each other.

        Pairs that met at the last join do not meet again. Return the pairs multiplied.
        """
        cdef int32_t[:, ::1] forward = np.empty_like(self.ids)
        cdef int32_t[:, ::1] reverse = np.empty_like(self.ids)
        cdef Buffer[int32_t] n_reverse
        cdef Buffer[DescentScratch] scratch
        cdef int64_t place, n_pairs = 0
        cdef int32_t row
        scratch.resize(task.n_threads)
        with nogil:
            for row in prange(order.shape[0], num_threads=task.n_threads, schedule="static"):
                self.mark_old(row, &forward[row, 0])
            reverse_lists(forward, reverse, &n_reverse)
            for place in prange(
                order.shape[0], num_threads=task.n_threads, schedule="dynamic", chunksize=256
            ):
                row = order[place]
                n_pairs += self.join_at(
                    row, &forward[row, 0], &reverse[row, 0], n_reverse[row],
                    &scratch[threadid()]
                )
                advance(&task.signal, 1)
        return n_pairs

    cdef void mark_old(self, int32_t row, int32_t* marked) noexcept nogil:
        """Copy a list, with the entries that it had at the last join complemented."""
        cdef int64_t index
        cdef int32_t other
        for index in range(self.length):
            other = self.ids[row, index] if self.ids[row, index] >= 0 else row
            marked[index] = ~other if holds(&self.joined[row, 0], self.length, other) else other
        for index in range(self.length):
            self.joined[row, index] = self.ids[row, index]

    cdef int64_t join_at(
        self, int32_t row, const int32_t* forward, const int32_t* reverse, int64_t n_reverse,
        DescentScratch* scratch,
    ) except -1 nogil:
        cdef Buffer[int32_t]* group = &scratch.group
        cdef int64_t index, n_new = 0, feature
        cdef int32_t entry, other
        cdef int wants_old
        group.clear()
        for wants_old in range(2):
            n_new = group.size()
            for index in range(self.length + n_reverse):
                entry = forward[index] if index < self.length else reverse[index - self.length]
                other = max(entry, ~entry)
                if (entry < 0) == wants_old and not holds(group.data(), group.size(), other):
                    group.push_back(other)
        if n_new == 0:
            return 0
        scratch.origin.resize(self.rows.width)
        for feature in range(self.rows.width - 1):
            scratch.origin[feature] = coordinate(
                row_at(&self.rows.rows.matrix, row), self.rows.transform_of(row), feature
            )
        scratch.origin[self.rows.width - 1] = self.rows.transform_of(row).extra
        self.rows.gather(&scratch.right, group.data(), group.size(), scratch.origin.data())
        self.offer_block(&scratch.right, n_new, scratch, True)
        return n_new * group.size()

    cdef int offer_block(
        self, Block* left, int n_left, DescentScratch* scratch, bint is_triangle
    ) except -1 nogil:
        """Offer the first rows of `left` and all of the right block to each other."""
        cdef Block* right = &scratch.right
        cdef int width = self.rows.width, row, column
        cdef float one = 1, zero = 0, cutoff
        cdef float* line
        cdef const uint8_t* mark
        scratch.products.resize(<int64_t>n_left * right.count)
        scratch.marks.resize(right.count)
        right.cutoffs.assign(right.count, -INFINITY)
        for column in range(right.count if self.is_symmetric else 0):
            prefetch(&self.ids[right.ids[column], 0])
            prefetch(&self.distances[right.ids[column], self.length - 1])
        for column in range(right.count if self.is_symmetric else 0):
            right.cutoffs[column] = self.cutoff_of(right.ids[column])
        sgemm(
            b"T", b"N", &right.count, &n_left, &width, &one, right.values.data(), &width,
            left.values.data(), &width, &zero, scratch.products.data(), &right.count,
        )
        for row in range(n_left):
            prefetch(&self.distances[left.ids[min(row + 4, n_left - 1)], self.length - 1])
            prefetch(&self.ids[left.ids[min(row + 4, n_left - 1)], 0])
            line = &scratch.products[<int64_t>row * right.count]
            cutoff = right.cutoffs[row] if is_triangle else self.cutoff_of(left.ids[row])
            vectorised(to_distances(line, left.squares[row], right))
            if cutoff == INFINITY and right.count > 2 * self.length:
                cutoff = first_cutoff(line, right.count, self.length, &scratch.origin)
            vectorised(mark_near(line, cutoff, right, scratch.marks.data()))
            column = row + 1 if is_triangle else 0
            while column < right.count:
                mark = <uint8_t*>memchr(&scratch.marks[column], 1, right.count - column)
                if not mark:
                    break
                column = mark - scratch.marks.data()
                if line[column] <= cutoff:
                    cutoff = min(
                        cutoff, self.offer(left.ids[row], right.ids[column], line[column])
                    )
                if line[column] <= right.cutoffs[column]:
                    right.cutoffs[column] = self.offer(
                        right.ids[column], left.ids[row], line[column]
                    )
                column += 1
        return 0

    cdef inline float cutoff_of(self, int32_t query) noexcept nogil:
        self.locks.each[query % N_LOCKS].lock()
        cdef float cutoff = self.distances[query, self.length - 1]
        self.locks.each[query % N_LOCKS].unlock()
        return cutoff

    cdef inline float offer(self, int32_t query, int32_t row, float distance) noexcept nogil:
        """Return the query's cutoff."""
        cdef int32_t* ids = &self.ids[query, 0]
        cdef float* distances = &self.distances[query, 0]
        cdef int32_t index, last = self.length - 1, hole = last
        self.locks.each[query % N_LOCKS].lock()
        for index in range(last):  # without a branch: the row's own place, if it has one
            hole += (index - last) & -<int32_t>(ids[index] == row)
        if precedes(distance, row, distances[hole], ids[hole]) and not (
            self.is_symmetric and query == row
        ):
            while hole > 0 and precedes(distance, row, distances[hole - 1], ids[hole - 1]):
                ids[hole], distances[hole] = ids[hole - 1], distances[hole - 1]
                hole -= 1
            ids[hole], distances[hole] = row, distance
        distance = distances[self.length - 1]
        self.locks.each[query % N_LOCKS].unlock()
        return distance


cdef inline bint precedes(
    float distance, int32_t row, float other_distance, int32_t other
) noexcept nogil:
    return distance < other_distance or (distance == other_distance and row < other)


cdef inline bint holds(const int32_t* ids, int64_t count, int32_t wanted) noexcept nogil:
    cdef int64_t index
    cdef int32_t found = 0
    for index in range(count):
        found |= ids[index] == wanted
    return found


cdef inline int to_distances(float* line, float square, Block* block) noexcept nogil:
    cdef const float* squares = block.squares.data()
    cdef int column
    for column in range(block.count):
        line[column] = (square + squares[column]) - 2 * line[column]
    return 0


cdef inline int mark_near(
    const float* line, float cutoff, Block* block, uint8_t* marks
) noexcept nogil:
    cdef const float* cutoffs = block.cutoffs.data()
    cdef int column, count = block.count
    for column in range(count):
        marks[column] = line[column] <= max(cutoff, cutoffs[column])
    return 0


cdef float first_cutoff(
    const float* line, int64_t count, int64_t rank, Buffer[double]* minima
) except? -1 nogil:
    """Bound the distance of a rank, by the least of each of a few groups."""
    cdef int64_t n_groups = min(4 * (rank + 1), count), start = 0, index
    minima.assign(n_groups, INFINITY)
    cdef double* least = minima.data()
    while start < count:
        for index in range(min(n_groups, count - start)):
            least[index] = min(least[index], <double>line[start + index])
        start += n_groups
    return select(least, n_groups, rank)


cdef int reverse_lists(
    const int32_t[:, ::1] forward, int32_t[:, ::1] reverse, Buffer[int32_t]* counts
) except -1 nogil:
    """List who lists each row, with the same marks. Those who rank it highest stay."""
    cdef int64_t length = forward.shape[1], band, rank
    cdef int32_t row, entry, target
    counts.assign(forward.shape[0], 0)
    for band in range(4):
        for row in range(forward.shape[0]):
            for rank in range(band * length // 4, (band + 1) * length // 4):
                entry = forward[row, rank]
                target = max(entry, ~entry)
                if counts.data()[target] < length:
                    reverse[target, counts.data()[target]] = row if entry >= 0 else ~row
                    counts.data()[target] += 1
    return 0
