"""Approximate neighbours, from float32 products within small groups of rows.

Two kinds of group improve the lists. A probe takes a cell of an inverted file, and the
queries that are near it. A local join takes the neighbours of one row, which are likely to
be each other's; it is the step of NN-descent, from "Efficient K-Nearest Neighbor Graph
Construction for Generic Similarity Measures". Every product serves both of its rows.

Invariant: a list holds the nearest of all rows that were ever offered to it, by their
least computed distance and then by number. So the order of the offers has no effect.

Cost: one product for each pair in a group.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr

from ..._core._kernels cimport Task, advance, check_cancelled
from ..._core.locks cimport Locks, lock, unlock
from ..._core.products cimport multiply_rows
from ..._core.support cimport Buffer, prefetch, vectorised
from ..._core.top_k cimport belongs_before, bound_on_rank, insert_sorted


cdef enum:
    # A probe multiplies so many queries by so many members at a time.
    BLOCK_QUERIES = 384
    BLOCK_MEMBERS = 8 * BLOCK_QUERIES
    # Reverse neighbours are taken by their rank, in this many bands of ranks.
    RANK_BANDS = 4


cdef struct GroupScratch:
    PointBlock left
    PointBlock right
    Buffer[double] origin
    Buffer[double] minima
    Buffer[float] products
    Buffer[uint8_t] is_near
    Buffer[int32_t] group
    char[64] padding  # keeps threads off each other's cache lines


@cython.final
cdef class NearestLists:
    """For each query, the nearest rows so far; -1 where there is none yet.

    If the queries are the rows themselves, none is its own neighbour.
    """

    cdef TransformedView queries, rows
    cdef bint is_symmetric
    cdef int64_t length
    cdef int32_t[:, ::1] ids
    cdef int32_t[:, ::1] ids_at_last_join
    cdef float[:, ::1] distances
    cdef Locks locks

    def __init__(self, TransformedView queries, TransformedView rows, int64_t length):
        shape = queries.rows.matrix.n_rows, length
        self.queries = queries
        self.rows = rows
        self.length = length
        self.is_symmetric = queries is rows
        self.ids = np.full(shape, -1, np.int32)
        self.distances = np.full(shape, np.inf, np.float32)
        if self.is_symmetric:
            self.ids_at_last_join = np.full(shape, -1, np.int32)

    @property
    def indices(self):
        """The rows of each list, nearest first."""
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
        cdef Buffer[GroupScratch] scratch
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
        int64_t n_queries, const double* center, GroupScratch* scratch, Task task,
    ) except -1 nogil:
        cdef int64_t first_member = 0
        cdef int64_t first_query, count
        while first_member < n_members:
            count = min(n_members - first_member, BLOCK_MEMBERS)
            self.rows.gather(&scratch.right, members + first_member, count, center)
            first_member += count
            first_query = 0
            while first_query < n_queries:
                check_cancelled(&task.signal)
                count = min(n_queries - first_query, BLOCK_QUERIES)
                self.queries.gather(&scratch.left, queries + first_query, count, center)
                self.offer_block(&scratch.left, count, scratch)
                first_query += count
        return 0

    def join_locally(self, Task task, const int32_t[::1] order):
        """Offer each row's neighbours, of both directions, to each other.

        The queries must be the rows. Pairs that met at the last join do not meet again.
        Return the number of pairs that were multiplied.
        """
        cdef int32_t[:, ::1] forward = np.empty_like(self.ids)
        cdef int32_t[:, ::1] reverse = np.empty_like(self.ids)
        cdef Buffer[int32_t] n_reverse
        cdef Buffer[GroupScratch] scratch
        cdef int64_t n_pairs = 0
        cdef int64_t place
        cdef int32_t row
        scratch.resize(task.n_threads)
        with nogil:
            for row in prange(order.shape[0], num_threads=task.n_threads, schedule="static"):
                self.flag_old_entries(row, &forward[row, 0])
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

    cdef void flag_old_entries(self, int32_t row, int32_t* entries) noexcept nogil:
        """Copy a list, and flag what it held at the last join. The row fills its gaps."""
        cdef int64_t index
        cdef int32_t other
        cdef bint was_listed
        for index in range(self.length):
            other = self.ids[row, index] if self.ids[row, index] >= 0 else row
            was_listed = holds(&self.ids_at_last_join[row, 0], self.length, other)
            entries[index] = flagged(other, was_listed)
        for index in range(self.length):
            self.ids_at_last_join[row, index] = self.ids[row, index]

    cdef int64_t join_at(
        self, int32_t row, const int32_t* forward, const int32_t* reverse, int64_t n_reverse,
        GroupScratch* scratch,
    ) except -1 nogil:
        """Let the new neighbours of one row meet each other, and its old ones."""
        cdef Buffer[int32_t]* group = &scratch.group
        group.clear()
        add_to_group(group, forward, self.length, wants_old=False)
        add_to_group(group, reverse, n_reverse, wants_old=False)
        cdef int64_t n_new = group.size()
        if n_new == 0:
            return 0
        add_to_group(group, forward, self.length, wants_old=True)
        add_to_group(group, reverse, n_reverse, wants_old=True)
        scratch.origin.resize(self.rows.width)
        self.rows.read_point(row, scratch.origin.data())
        self.rows.gather(&scratch.right, group.data(), group.size(), scratch.origin.data())
        self.offer_block(&scratch.right, n_new, scratch)
        return n_new * group.size()

    cdef int offer_block(
        self, PointBlock* left, int n_left, GroupScratch* scratch
    ) except -1 nogil:
        """Offer the first rows of `left` and all of the right block to each other.

        If the two are one block, each pair is offered once.
        """
        cdef PointBlock* right = &scratch.right
        cdef bint is_one_block = left == right
        cdef int row, column
        cdef int32_t ahead
        cdef float cutoff
        cdef float* line
        cdef const uint8_t* mark
        scratch.products.resize(<int64_t>n_left * right.count)
        scratch.is_near.resize(right.count)
        self.read_cutoffs(right)
        multiply_rows(
            left.values.data(), n_left, right.values.data(), right.count, self.rows.width,
            scratch.products.data(),
        )
        for row in range(n_left):
            ahead = left.ids[min(row + 4, n_left - 1)]
            prefetch(&self.distances[ahead, self.length - 1])
            prefetch(&self.ids[ahead, 0])
            line = &scratch.products[<int64_t>row * right.count]
            cutoff = right.cutoffs[row] if is_one_block else self.cutoff_of(left.ids[row])
            vectorised(to_distances(line, left.squares[row], right))
            if cutoff == INFINITY and right.count > 2 * self.length:
                cutoff = bound_on_rank(line, right.count, self.length, &scratch.minima)
            vectorised(mark_near(line, cutoff, right, scratch.is_near.data()))
            column = row + 1 if is_one_block else 0
            while column < right.count:
                mark = <uint8_t*>memchr(&scratch.is_near[column], 1, right.count - column)
                if not mark:
                    break
                column = mark - scratch.is_near.data()
                if line[column] <= cutoff:
                    cutoff = min(
                        cutoff, self.add_to_list(left.ids[row], right.ids[column], line[column])
                    )
                if line[column] <= right.cutoffs[column]:
                    right.cutoffs[column] = self.add_to_list(
                        right.ids[column], left.ids[row], line[column]
                    )
                column += 1
        return 0

    cdef int read_cutoffs(self, PointBlock* block) except -1 nogil:
        """Rows that are no queries have no list, and get a cutoff that nothing passes."""
        cdef int index
        block.cutoffs.assign(block.count, -INFINITY)
        if not self.is_symmetric:
            return 0
        for index in range(block.count):
            prefetch(&self.ids[block.ids[index], 0])
            prefetch(&self.distances[block.ids[index], self.length - 1])
        for index in range(block.count):
            block.cutoffs[index] = self.cutoff_of(block.ids[index])
        return 0

    cdef inline float cutoff_of(self, int32_t query) noexcept nogil:
        lock(&self.locks, query)
        cdef float cutoff = self.distances[query, self.length - 1]
        unlock(&self.locks, query)
        return cutoff

    cdef inline float add_to_list(
        self, int32_t query, int32_t row, float distance
    ) noexcept nogil:
        """Add a row if it is near enough, and return the query's cutoff."""
        cdef int32_t* ids = &self.ids[query, 0]
        cdef float* distances = &self.distances[query, 0]
        cdef bint is_itself = self.is_symmetric and query == row
        lock(&self.locks, query)
        cdef int32_t hole = place_to_replace(ids, self.length, row)
        if belongs_before(ids, distances, hole, row, distance) and not is_itself:
            insert_sorted(ids, distances, hole, row, distance)
        cdef float cutoff = distances[self.length - 1]
        unlock(&self.locks, query)
        return cutoff


# In a local join, an entry that was there at the last one is stored as its complement.


cdef inline int32_t flagged(int32_t row, bint is_old) noexcept nogil:
    return ~row if is_old else row


cdef inline bint is_old_entry(int32_t entry) noexcept nogil:
    return entry < 0


cdef inline int32_t row_of_entry(int32_t entry) noexcept nogil:
    return ~entry if is_old_entry(entry) else entry


cdef inline int add_to_group(
    Buffer[int32_t]* group, const int32_t* entries, int64_t count, bint wants_old
) except -1 nogil:
    cdef int64_t index
    cdef int32_t row
    for index in range(count):
        row = row_of_entry(entries[index])
        if is_old_entry(entries[index]) == wants_old:
            if not holds(group.data(), group.size(), row):
                group.push_back(row)
    return 0


cdef int reverse_lists(
    const int32_t[:, ::1] forward, int32_t[:, ::1] reverse, Buffer[int32_t]* counts
) except -1 nogil:
    """List the rows that list each row, with their flags. Those that rank it high stay."""
    cdef int64_t length = forward.shape[1]
    cdef int64_t band, rank
    cdef int32_t row, entry, target
    counts.assign(forward.shape[0], 0)
    for band in range(RANK_BANDS):
        for row in range(forward.shape[0]):
            for rank in range(band * length // RANK_BANDS, (band + 1) * length // RANK_BANDS):
                entry = forward[row, rank]
                target = row_of_entry(entry)
                if counts.data()[target] < length:
                    reverse[target, counts.data()[target]] = flagged(row, is_old_entry(entry))
                    counts.data()[target] += 1
    return 0


# The loops below have no branch, so that the compiler can vectorise them.


cdef inline int32_t place_to_replace(
    const int32_t* ids, int32_t length, int32_t row
) noexcept nogil:
    """Return the row's own place if the list has it already, and else the last one."""
    cdef int32_t last = length - 1
    cdef int32_t steps_back = 0
    cdef int32_t index
    for index in range(last):
        steps_back += (last - index) * (ids[index] == row)
    return last - steps_back


cdef inline bint holds(const int32_t* ids, int64_t count, int32_t wanted) noexcept nogil:
    cdef int64_t index
    cdef int32_t found = 0
    for index in range(count):
        found |= ids[index] == wanted
    return found


cdef inline int to_distances(float* products, float square, PointBlock* block) noexcept nogil:
    """Overwrite a point's products with the block by its squared distances."""
    cdef const float* squares = block.squares.data()
    cdef int column
    for column in range(block.count):
        products[column] = (square + squares[column]) - 2 * products[column]
    return 0


cdef inline int mark_near(
    const float* distances, float cutoff, PointBlock* block, uint8_t* is_near
) noexcept nogil:
    """Mark the distances that pass the cutoff of either end."""
    cdef const float* cutoffs = block.cutoffs.data()
    cdef int count = block.count
    cdef int column
    for column in range(count):
        is_near[column] = distances[column] <= max(cutoff, cutoffs[column])
    return 0
