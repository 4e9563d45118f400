"""Change the labels of some items, until no two items of a group share one.

This is graph colouring, so it may fail. The search is "The Breakout Method for Escaping
from Local Minima". An item that breaks a ban takes the label under which its broken bans
weigh least. If none is better than its own, those bans get heavier. So the search leaves a
dead end, and needs no random numbers.

Invariant: of two items that break a ban, at least one is waiting. No label falls out of
use, since an item only leaves one that it shares.

Cost: a visit reads all members of the item's groups. Only items that break a ban are
visited again.
"""


cdef enum:
    MOST_VISITS = 1000  # to one item, after which the search gives up


cdef class Memberships:
    def __init__(self, matrix):
        """Take a CSR matrix with a row for each item, and a column for each group."""
        transposed = matrix.tocsc()
        self.group_offsets = matrix.indptr.astype(np.int64)
        self.groups = matrix.indices.astype(np.int32)
        self.member_offsets = transposed.indptr.astype(np.int64)
        self.members = transposed.indices.astype(np.int32)


@cython.final
cdef class Recoloring(Memberships):
    cdef int32_t[::1] labels
    cdef Buffer[int64_t] weights  # of the groups
    cdef Buffer[int64_t] costs  # of each label, to the item that is visited
    cdef Buffer[int32_t] waiting
    cdef Buffer[uint8_t] is_waiting

    def __init__(self, matrix, labels):
        """An item with the label -1 keeps it, and breaks no ban."""
        Memberships.__init__(self, matrix)
        self.labels = np.array(labels, np.int32)
        self.weights.assign(matrix.shape[1], 1)
        self.costs.assign(labels.max() + 1, 0)
        self.is_waiting.assign(len(labels), False)

    def recolor(self, Task task, const int64_t[::1] order):
        """Return the labels, or None. Of two items, the earlier in `order` leaves first."""
        cdef Buffer[int32_t] visited, n_visits
        cdef int64_t index
        cdef int32_t item
        cdef int32_t most_visits = 0
        with nogil:
            n_visits.assign(self.labels.shape[0], 0)
            for index in range(order.shape[0]):
                self.enqueue(order[index])
            while most_visits < MOST_VISITS and not self.waiting.empty():
                visited.swap(self.waiting)
                self.waiting.clear()
                for index in range(visited.size()):
                    check_cancelled(&task.signal)
                    item = visited[index]
                    self.is_waiting[item] = False
                    self.visit(item)
                    n_visits[item] += 1
                    most_visits = max(most_visits, n_visits[item])
        return self.labels.base.astype(np.int64) if self.waiting.empty() else None

    cdef int enqueue(self, int32_t item) except -1 nogil:
        if self.labels[item] >= 0 and not self.is_waiting[item]:
            self.is_waiting[item] = True
            self.waiting.push_back(item)
        return 0

    cdef int visit(self, int32_t item) except -1 nogil:
        cdef int32_t own = self.labels[item]
        cdef int32_t best = own
        cdef int32_t label, group
        cdef int64_t entry, place
        self.add_costs(item, 1)
        for label in range(self.costs.size()):
            if self.costs[best] == 0:
                break
            if self.costs[label] < self.costs[best]:
                best = label
        self.add_costs(item, -1)
        self.labels[item] = best
        for entry in range(self.group_offsets[item], self.group_offsets[item + 1]):
            group = self.groups[entry]
            for place in range(self.member_offsets[group], self.member_offsets[group + 1]):
                if self.members[place] != item and self.labels[self.members[place]] == best:
                    self.weights[group] += best == own
                    self.enqueue(self.members[place])
        return 0

    cdef void add_costs(self, int32_t item, int sign) noexcept nogil:
        """Add the weight of each ban to the label of its other item, or take it back."""
        cdef int32_t group, other
        cdef int64_t entry, place
        for entry in range(self.group_offsets[item], self.group_offsets[item + 1]):
            group = self.groups[entry]
            for place in range(self.member_offsets[group], self.member_offsets[group + 1]):
                other = self.members[place]
                if other != item and self.labels[other] >= 0:
                    self.costs[self.labels[other]] += sign * self.weights[group]
