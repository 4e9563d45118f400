"""Passes over the rows of a tree or forest, in SciPy's numbering.

Invariant: with n leaves, row i makes node n + i from two earlier nodes. Only
`count_leaves` checks that.

Cost: linear, and without recursion, whatever the depth.
"""

ctypedef fused node_value:
    int64_t
    double

cdef enum:
    OPENING = -1
    COMMA = -2


def count_leaves(const int64_t[:, ::1] children):
    """Return the size of each merge, or raise if the rows are no full binary tree."""
    cdef int64_t n_leaves = children.shape[0] + 1
    cdef int64_t bad_row = -1
    cdef int64_t row, child, side
    cdef int64_t[::1] sizes = np.zeros(n_leaves - 1, np.int64)
    cdef Buffer[int32_t] unclaimed
    with nogil:
        unclaimed.assign(2 * n_leaves - 1, 1)
        for row in range(n_leaves - 1):
            for side in range(2):
                child = children[row, side]
                if child < 0 or child >= n_leaves + row or unclaimed[child] == 0:
                    bad_row = row
                    break
                sizes[row] += unclaimed[child]
                unclaimed[child] = 0
            if bad_row >= 0:
                break
            unclaimed[n_leaves + row] = sizes[row]
    if bad_row >= 0:
        raise ValueError(
            f"The rows are not a tree: row {bad_row} merges node {child}, which "
            "does not exist yet or was merged before."
        )
    return sizes.base


def sum_leaves(children, leaf_values):
    """Return the sum of the leaves' values under every node, leaves included."""
    return fold_upwards(children, np.append(leaf_values, np.zeros(len(children))), False)


def fold_upwards(const int64_t[:, ::1] children, node_value[::1] values, bint takes_greatest):
    """Overwrite each node's value with the sum or the greatest of all at or under it."""
    cdef int64_t n_leaves = values.shape[0] - children.shape[0]
    cdef int64_t row
    cdef node_value own, first, second
    with nogil:
        for row in range(children.shape[0]):
            own = values[n_leaves + row]
            first = values[children[row, 0]]
            second = values[children[row, 1]]
            values[n_leaves + row] = (
                max(own, first, second) if takes_greatest else own + first + second
            )
    return values.base


def leaf_order(const int64_t[:, ::1] children):
    """Return the leaves of a full tree from left to right."""
    tokens = newick_tokens(children)
    return tokens[(tokens >= 0) & (tokens <= children.shape[0])]


def spread_down(const int64_t[:, ::1] children, int64_t n_leaves, chosen):
    """Return the chosen rows together with all the rows beneath them."""
    cdef uint8_t[::1] inside = chosen.astype(np.uint8)
    cdef int64_t row, side
    with nogil:
        for row in range(children.shape[0] - 1, -1, -1):
            for side in range(2):
                if inside[row] and children[row, side] >= n_leaves:
                    inside[children[row, side] - n_leaves] = True
    return inside.base.view(bool)


def find_tops(const int64_t[:, ::1] children, int64_t n_leaves, made):
    """Return each leaf's highest ancestor among the rows that are `made`."""
    cdef const uint8_t[::1] is_made = made.view(np.uint8)
    cdef int64_t[::1] tops = np.arange(n_leaves + children.shape[0], dtype=np.int64)
    cdef int64_t row
    with nogil:
        for row in range(children.shape[0] - 1, -1, -1):
            if is_made[row]:
                tops[children[row, 0]] = tops[children[row, 1]] = tops[n_leaves + row]
    return tops.base[:n_leaves]


def number_by_appearance(integers):
    """Replace them by 0, 1, ... in order of first appearance; negative ones by -1."""
    cdef const int64_t[::1] keys = np.ascontiguousarray(integers, np.int64)
    cdef int64_t[::1] labels = np.full(keys.shape[0], -1, np.int64)
    cdef int64_t n_keys = np.max(keys, initial=0) + 1
    cdef int64_t index
    cdef int32_t count = 0
    cdef Buffer[int32_t] label_of
    with nogil:
        label_of.assign(n_keys, -1)
        for index in range(keys.shape[0]):
            if keys[index] >= 0:
                if label_of[keys[index]] < 0:
                    label_of[keys[index]] = count
                    count += 1
                labels[index] = label_of[keys[index]]
    return labels.base


def newick_tokens(const int64_t[:, ::1] children):
    """Walk the tree depth first. Return OPENING and COMMA, and the id that ends each node."""
    cdef int64_t n_leaves = children.shape[0] + 1
    cdef int64_t count = 0
    cdef int64_t token
    cdef int64_t[::1] tokens = np.empty(4 * n_leaves - 3, np.int64)
    cdef Buffer[int64_t] pending
    with nogil:
        # The tokens are written backwards, since a node's id then precedes its children.
        pending.push_back(2 * n_leaves - 2)
        while not pending.empty():
            token = pending.back()
            tokens[count] = token
            pending.pop_back()
            count += 1
            if token >= n_leaves:
                pending.push_back(OPENING)
                pending.push_back(children[token - n_leaves, 0])
                pending.push_back(COMMA)
                pending.push_back(children[token - n_leaves, 1])
        reverse(&tokens[0], &tokens[0] + count)
    return tokens.base
