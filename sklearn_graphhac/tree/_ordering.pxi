"""Turn merges, in the order that an algorithm made them, into the rows of a tree.

Invariant: every row comes after the rows beneath it.

Cost: one sort of the scores; all else is linear.
"""


def name_merges(Merge[::1] merges, int32_t n_leaves):
    """Given any one leaf of each cluster, write its name instead: its highest leaf."""
    cdef Buffer[int32_t] parents
    cdef int32_t first, second
    cdef int64_t row
    with nogil:
        make_singletons(&parents, n_leaves)
        for row in range(merges.shape[0]):
            first = find_set(parents.data(), merges[row].first)
            second = find_set(parents.data(), merges[row].second)
            merges[row].first = first
            merges[row].second = second
            parents[min(first, second)] = max(first, second)


def link_names(const Merge[::1] merges, int64_t n_leaves):
    """Return the children of merges that name each cluster by its highest leaf."""
    cdef int64_t[:, ::1] children = np.empty((merges.shape[0], 2), np.int64)
    cdef int32_t[::1] node_of = np.arange(n_leaves, dtype=np.int32)
    cdef int64_t row
    with nogil:
        for row in range(merges.shape[0]):
            children[row, 0] = node_of[merges[row].first]
            children[row, 1] = node_of[merges[row].second]
            node_of[max(merges[row].first, merges[row].second)] = n_leaves + row
    return children.base


def greedy_order(
    const int64_t[:, ::1] children, int64_t n_leaves, const double[::1] scores,
    const int64_t[::1] ties,
):
    """Order the rows: of those whose children exist, the highest score comes next.

    A row that scores above a row beneath it follows the later of its children at
    once. All other rows lead such a run, and one sort puts them in order. Equal
    scores go by `ties`, except that no row passes its children.
    """
    cdef int64_t n_rows = children.shape[0]
    cdef int64_t count = 0
    cdef int64_t row, index
    cdef int64_t[::1] followers = np.full(n_rows, -1, np.int64)
    cdef int64_t[::1] order = np.empty(n_rows, np.int64)
    leaders = find_leaders(children, n_leaves, scores, ties, followers)
    cdef int64_t[::1] ranked = leaders[np.argsort(np.asarray(scores)[leaders])[::-1]]
    with nogil:
        order_equal_scores(ranked, scores, ties)
        for index in range(ranked.shape[0]):
            row = ranked[index]
            while row >= 0:
                order[count] = row
                count += 1
                row = followers[row]
    return order.base


cdef struct Rank:
    double score
    int64_t tie
    int64_t row


cdef inline bint comes_before(Rank first, Rank second) noexcept nogil:
    if first.score != second.score:
        return first.score > second.score
    if first.tie != second.tie:
        return first.tie < second.tie
    return first.row < second.row


cdef find_leaders(
    const int64_t[:, ::1] children, int64_t n_leaves, const double[::1] scores,
    const int64_t[::1] ties, int64_t[::1] followers,
):
    cdef int64_t[::1] leaders = np.empty(children.shape[0], np.int64)
    cdef int64_t count = 0
    cdef int64_t row, side, child, latest
    cdef Buffer[Rank] rank_of
    with nogil:
        rank_of.resize(children.shape[0])
        for row in range(children.shape[0]):
            rank_of[row] = Rank(scores[row], ties[row], row)
            latest = -1
            for side in range(2):
                child = children[row, side] - n_leaves
                if child >= 0 and comes_before(rank_of[row], rank_of[child]):
                    rank_of[row] = rank_of[child]
                    latest = child
            if latest >= 0:
                followers[latest] = row
            else:
                leaders[count] = row
                count += 1
    return leaders.base[:count]


cdef int order_equal_scores(
    int64_t[::1] rows, const double[::1] scores, const int64_t[::1] ties
) except -1 nogil:
    """NumPy's fast sort leaves equal scores in an order that depends on the CPU."""
    cdef int64_t start = 0
    cdef int64_t stop, index
    cdef Buffer[Rank] run
    for stop in range(1, rows.shape[0] + 1):
        if stop < rows.shape[0] and scores[rows[stop]] == scores[rows[start]]:
            continue
        if stop - start > 1:
            run.clear()
            for index in range(start, stop):
                run.push_back(Rank(0, ties[rows[index]], rows[index]))
            sort(run.data(), run.data() + run.size(), comes_before)
            for index in range(start, stop):
                rows[index] = run[index - start].row
        start = stop
    return 0


def take_rows(const int64_t[:, ::1] children, int64_t n_leaves, const int64_t[::1] rows):
    """Select and renumber rows, which must come after the rows beneath them."""
    cdef int64_t[:, ::1] taken = np.empty((rows.shape[0], 2), np.int64)
    cdef int32_t[::1] node_of = np.arange(n_leaves + children.shape[0], dtype=np.int32)
    cdef int64_t index, first, second
    with nogil:
        for index in range(rows.shape[0]):
            node_of[n_leaves + rows[index]] = n_leaves + index
        for index in range(rows.shape[0]):
            first = node_of[children[rows[index], 0]]
            second = node_of[children[rows[index], 1]]
            taken[index, 0] = min(first, second)
            taken[index, 1] = max(first, second)
    return taken.base


def join_smallest_first(const double[::1] sizes):
    """Return the children of the tree that always joins the two smallest clusters.

    Joined clusters arise in order of size, so two queues do the work of a heap.
    """
    cdef int64_t n_leaves = sizes.shape[0]
    cdef int64_t leaf = 0
    cdef int64_t joined = 0
    cdef int64_t row, side
    cdef int64_t[:, ::1] children = np.empty((n_leaves - 1, 2), np.int64)
    cdef int64_t[::1] leaves = np.argsort(sizes, kind="stable")
    cdef double[::1] totals = np.zeros(n_leaves - 1)
    with nogil:
        for row in range(n_leaves - 1):
            for side in range(2):
                if leaf < n_leaves and (
                    joined == row or sizes[leaves[leaf]] <= totals[joined]
                ):
                    children[row, side] = leaves[leaf]
                    totals[row] += sizes[leaves[leaf]]
                    leaf += 1
                else:
                    children[row, side] = n_leaves + joined
                    totals[row] += totals[joined]
                    joined += 1
    return children.base


def balance_groups(const int64_t[::1] members, const int64_t[::1] group_sizes):
    """Return a balanced tree over each run of `members`, and the root of each."""
    cdef int64_t n_leaves = members.shape[0]
    cdef int64_t start = 0
    cdef int64_t row = 0
    cdef int64_t group, stop
    cdef int64_t[:, ::1] children = np.empty(
        (n_leaves - group_sizes.shape[0], 2), np.int64
    )
    cdef int64_t[::1] roots = np.empty(group_sizes.shape[0], np.int64)
    cdef Buffer[int64_t] pending
    cdef int64_t front
    with nogil:
        for group in range(group_sizes.shape[0]):
            stop = start + group_sizes[group]
            pending.clear()
            for front in range(start, stop):
                pending.push_back(members[front])
            for front in range(0, 2 * (stop - start - 1), 2):
                children[row, 0] = pending[front]
                children[row, 1] = pending[front + 1]
                pending.push_back(n_leaves + row)
                row += 1
            roots[group] = pending.back()
            start = stop
    return children.base, roots.base
