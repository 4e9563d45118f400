"""Centroid and median linkage on a matrix, with the ties and the rounding of SciPy.

This is the generic algorithm of "Modern Hierarchical, Agglomerative Clustering Algorithms".
Which of two equally close pairs merges first depends on how its heap moves, so that moves as
SciPy's does: an entry passes another only if it is strictly less.

Invariant: a slot's key is no greater than its distance to any higher slot.

Cost: quadratic in memory, and nearly always in time.

From its siblings:
- `_cluster_distance`: Linkage, OVERFLOW
- `_matrix_chain`: Convention, Triangle
"""


def link_closest_in_matrix(
    Task task, double[::1] triangle, const double[::1] sizes, Linkage linkage
):
    """Return all merges in their order, with negated distances. `triangle` is overwritten."""
    names = np.arange(sizes.shape[0], dtype=np.int32)
    cdef Triangle matrix = Triangle(triangle, names, sizes, linkage, Convention.SCIPY)
    cdef Merge[::1] merges = np.empty(sizes.shape[0] - 1, MERGE)
    cdef HigherNeighbors neighbors = HigherNeighbors(matrix)
    cdef int32_t slot, absorbed, kept
    cdef int64_t row
    with nogil:
        for slot in range(merges.shape[0]):
            check_cancelled(&task.signal)
            neighbors.append(slot)
        neighbors.heapify()
        for row in range(merges.shape[0]):
            absorbed = neighbors.take_closest()
            kept = neighbors.partners[absorbed]
            merges[row] = Merge(absorbed, kept, -neighbors.keys[absorbed])
            matrix.merge(kept, absorbed)
            neighbors.follow_merge(kept, absorbed)
            advance(&task.signal, 1)
    return merges.base


@cython.final
cdef class HigherNeighbors:
    """A binary heap of all slots but the highest, by the nearest of the higher ones."""

    cdef Triangle matrix
    cdef Buffer[double] keys
    cdef Buffer[int32_t] partners  # the slot that each key came from, or its union
    cdef Buffer[int32_t] heap
    cdef Buffer[int64_t] places  # of each slot in the heap

    def __init__(self, Triangle matrix):
        self.matrix = matrix
        self.keys.resize(matrix.slots.size())
        self.partners.resize(matrix.slots.size())

    cdef int append(self, int32_t slot) except -1 nogil:
        self.heap.push_back(slot)
        self.places.push_back(slot)
        return self.search(slot)

    cdef void heapify(self) noexcept nogil:
        cdef int64_t place
        for place in range(self.heap.size() // 2 - 1, -1, -1):
            self.move_down(self.heap[place], place)

    cdef int32_t take_closest(self) except -1 nogil:
        """Remove and return the lower slot of the closest pair."""
        cdef int32_t slot = self.heap[0]
        while self.keys[slot] != self.matrix.cell(slot, self.partners[slot])[0]:
            self.search_again(slot)
            slot = self.heap[0]
        cdef int32_t last = self.heap.back()
        self.heap.pop_back()
        if last != slot:
            self.move_down(last, 0)
        return slot

    cdef int follow_merge(self, int32_t kept, int32_t absorbed) except -1 nogil:
        cdef int64_t place
        cdef int32_t slot
        cdef double distance
        for place in range(self.matrix.place_of(kept)):
            slot = self.matrix.slots[place]
            distance = self.matrix.cell(slot, kept)[0]
            if self.partners[slot] == absorbed:
                self.partners[slot] = kept
            if distance < self.keys[slot]:
                self.partners[slot] = kept
                self.keys[slot] = distance
                self.move_up(slot, self.places[slot])
        if kept != self.matrix.slots.back():
            self.search_again(kept)
        return 0

    cdef int search(self, int32_t slot) except -1 nogil:
        cdef const int32_t* slots = self.matrix.slots.data()
        cdef const double* row = self.matrix.cells + self.matrix.origins[slot]
        cdef double least = INFINITY
        cdef int64_t place
        for place in range(self.matrix.place_of(slot) + 1, self.matrix.slots.size()):
            if row[slots[place]] < least:
                least = row[slots[place]]
                self.partners[slot] = slots[place]
        if least == INFINITY:
            raise ValueError(OVERFLOW)
        self.keys[slot] = least
        return 0

    cdef int search_again(self, int32_t slot) except -1 nogil:
        cdef double before = self.keys[slot]
        self.search(slot)
        if self.keys[slot] < before:
            self.move_up(slot, self.places[slot])
        else:
            self.move_down(slot, self.places[slot])
        return 0

    cdef void move_up(self, int32_t slot, int64_t hole) noexcept nogil:
        while hole > 0 and self.keys[slot] < self.keys[self.heap[(hole - 1) // 2]]:
            self.put(self.heap[(hole - 1) // 2], hole)
            hole = (hole - 1) // 2
        self.put(slot, hole)

    cdef void move_down(self, int32_t slot, int64_t hole) noexcept nogil:
        cdef int64_t child
        while 2 * hole + 1 < self.heap.size():
            child = 2 * hole + 1
            if child + 1 < self.heap.size():
                child += self.keys[self.heap[child + 1]] < self.keys[self.heap[child]]
            if not self.keys[self.heap[child]] < self.keys[slot]:
                break
            self.put(self.heap[child], hole)
            hole = child
        self.put(slot, hole)

    cdef inline void put(self, int32_t slot, int64_t place) noexcept nogil:
        self.heap[place] = slot
        self.places[slot] = place
