"""A pass up a tree that decides which rows stay whole.

Invariant: once a row is passed, its node sums up the whole subtree beneath it.

Cost: one pass over the rows.
"""


def best_pruning(const int64_t[:, ::1] children, const double[::1] gains):
    """Return the rows that are better whole than split, given what each merge gains."""
    cdef int64_t n_leaves = children.shape[0] + 1
    cdef int64_t row
    cdef double[::1] losses = np.zeros(2 * n_leaves - 1)  # of a whole node, to its best
    cdef uint8_t[::1] is_whole = np.empty(children.shape[0], np.uint8)
    cdef double loss
    with nogil:
        for row in range(children.shape[0]):
            loss = losses[children[row, 0]] + losses[children[row, 1]] - gains[row]
            is_whole[row] = loss < 0
            losses[n_leaves + row] = max(loss, 0)
    return is_whole.base.view(bool)
