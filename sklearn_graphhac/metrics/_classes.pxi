"""Count the classes under each node, moving the smaller table into the larger.

Invariant: each root of the rows so far has one table, of its leaves' classes.

Cost: O(n log n), since a count only moves into a table that is at least as large.
"""


cdef struct Gains:
    double pairs  # of one class, that the merge brings together
    double pure_pairs  # the same, each weighted by its class's count in the union
    double information  # the growth of the sum of count * log(count)


def gains_of_merges(Task task, const int64_t[:, ::1] children, const int64_t[::1] classes):
    """Return the three gains of each row, as columns."""
    cdef int64_t n_leaves = classes.shape[0]
    cdef int64_t row, side, child
    cdef double[:, ::1] gains = np.zeros((n_leaves - 1, 3))
    cdef Buffer[Table] tables  # one for each row that starts from two leaves
    cdef Buffer[int32_t] table_of
    cdef int32_t larger
    with nogil:
        table_of.assign(2 * n_leaves - 1, -1)
        for row in range(n_leaves - 1):
            check_cancelled(&task.signal)
            larger = larger_table(
                &tables, table_of[children[row, 0]], table_of[children[row, 1]]
            )
            table_of[n_leaves + row] = larger
            for side in range(2):
                child = children[row, side]
                if child < n_leaves:
                    add(&tables[larger], Edge(classes[child], 1), <Gains*>&gains[row, 0])
                elif table_of[child] != larger:
                    move_counts(
                        &tables[table_of[child]], &tables[larger], <Gains*>&gains[row, 0]
                    )
    return gains.base


cdef int32_t larger_table(
    Buffer[Table]* tables, int32_t first, int32_t second
) except -1 nogil:
    if first < 0 and second < 0:
        tables.resize(tables.size() + 1)
        return tables.size() - 1
    if first < 0 or second < 0:
        return max(first, second)
    return first if tables.data()[first].count > tables.data()[second].count else second


cdef int move_counts(Table* source, Table* target, Gains* gains) except -1 nogil:
    cdef int64_t slot
    make_room(target, source.count)
    for slot in range(source.slots.size()):
        if source.slots[slot].neighbor >= 0:
            add(target, source.slots[slot], gains)
    source.slots.release()
    return 0


cdef int add(Table* table, Edge count, Gains* gains) except -1 nogil:
    make_room(table, 1)
    cdef Edge* slot = find_slot(table, count.neighbor)
    if slot.neighbor < 0:
        occupy(table, slot, count)
        return 0
    cdef double first = slot.value
    cdef double second = count.value
    cdef double total = first + second
    gains.pairs += first * second
    gains.pure_pairs += first * second * total
    gains.information += first * log(total / first) + second * log(total / second)
    slot.value = total
    return 0
