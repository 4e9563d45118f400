"""Find equal rows through a hash table.

Invariant: rows whose hashes agree are compared value by value, so a collision does no harm.

Cost: linear in the stored values.

From its siblings:
- `_rows`: FeatureRow, MatrixView, row_at, value_at
"""


def find_first_copies(Task task, MatrixView rows):
    """Return, for each row, the first row that equals it."""
    cdef int64_t n_rows = rows.matrix.n_rows
    cdef int64_t mask = 1
    cdef int64_t index, slot, other
    cdef int64_t[::1] firsts = np.empty(n_rows, np.int64)
    cdef Buffer[uint64_t] hashes
    cdef Buffer[int32_t] slots
    while mask < 2 * n_rows:
        mask = 2 * mask + 1
    with nogil:
        hashes.resize(n_rows)
        slots.assign(mask + 1, -1)
        for index in prange(n_rows, num_threads=task.n_threads, schedule="static"):
            check_cancelled(&task.signal)
            hashes[index] = hash_row(row_at(&rows.matrix, index))
        for index in range(n_rows):
            check_cancelled(&task.signal)
            slot = hashes[index] & mask
            while slots[slot] >= 0:
                other = slots[slot]
                if hashes[other] == hashes[index] and are_equal(
                    row_at(&rows.matrix, other), row_at(&rows.matrix, index)
                ):
                    break
                slot = (slot + 1) & mask
            else:
                slots[slot] = index
            firsts[index] = slots[slot]
    return firsts.base


cdef bint are_equal(FeatureRow first, FeatureRow second) noexcept nogil:
    """Compare bits, so that NaN equals itself. Adding 0 turns -0.0 into 0.0."""
    cdef int64_t index
    if first.length != second.length:
        return False
    for index in range(first.length):
        if bits_of(value_at(first, index) + 0.0) != bits_of(value_at(second, index) + 0.0):
            return False
        if first.columns and first.columns[index] != second.columns[index]:
            return False
    return True


def hash_rows(Task task, MatrixView rows):
    """Hash the nonzero entries, so that dense and sparse rows agree. No entries give 0."""
    cdef uint64_t[::1] hashes = np.empty(rows.matrix.n_rows, np.uint64)
    cdef int64_t index
    for index in prange(
        hashes.shape[0], nogil=True, num_threads=task.n_threads, schedule="static"
    ):
        check_cancelled(&task.signal)
        hashes[index] = hash_row(row_at(&rows.matrix, index))
    return hashes.base


cdef uint64_t hash_row(FeatureRow row) noexcept nogil:
    cdef uint64_t total = 0
    cdef uint64_t column
    cdef int64_t index
    cdef double value
    for index in range(row.length):
        value = value_at(row, index)
        column = row.columns[index] if row.columns else index
        # A product with 0 or 1 skips the zeros without a branch.
        total += mix_bits(bits_of(value) + column * 0x9E3779B97F4A7C15ULL) * (value != 0)
    return total
