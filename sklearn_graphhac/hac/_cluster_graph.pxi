"""A graph whose vertices are clusters: find a cluster's best edge, and merge two.

An ordinary cluster keeps a flat row of edges, and is not told when its neighbours
merge. Finding its best edge is a scan that brings the row up to date.

A cluster with a long row that is scanned again and again becomes a hub. It keeps
a table of its edges, which is told of every merge, and a heap of upper bounds,
which are corrected when they reach the top. A merge walks only the side with the
smaller volume, so each edge is walked O(log m) times. A hub whose corrections
cost more than scans would goes back to a row.

Of equally similar neighbours, the one with the lowest name is best. An edge between
banned clusters is dropped once it would be the best: no later merge can lift the ban.

Invariant: a row, read through the parents and folded, holds its cluster's true edges
to all clusters that it may merge with. A hub's heap has an upper bound for every entry
of its table.

Cost: the length of a row for each scan, and O(m log m) for all merges together.

From its siblings:
- `_row_pool`: AdjacencyRow, open_pool, release, reserve, RowPool
- `_history`: History, record_absorption, replay_absorptions, start_history
- `_locality`: copy_row, Csr, number_breadth_first, Numbering
"""


cdef packed struct ClusterInfo:
    int32_t name
    double size


cdef struct Hub:
    Table values  # its ids are never stale
    Heap bounds  # for each neighbour, at least value / size of the neighbour
    double frozen_key  # the greatest such key among frozen neighbours
    int64_t excess_cost  # what its latest queries cost beyond scans, in scanned edges


cdef enum State:
    IS_HUB = 1
    IS_FROZEN = 2  # counts as a neighbour, but will not merge again


cdef enum:
    # A row of more edges than this becomes a hub after so many scans, which take about
    # as long as building and updating a hub. Sums may then round differently.
    HUB_DEGREE = 64
    HUB_SCANS = 24


cdef struct ClusterGraph:
    Reduction reduction
    Buffer[int32_t] parents  # a vertex is its own, while it stands for a cluster
    Buffer[ClusterInfo] nodes
    Buffer[AdjacencyRow] rows
    Buffer[uint8_t] states
    Buffer[Hub] hubs
    int64_t n_hubs
    RowPool pool
    History history  # under weighted linkage
    FoldScratch fold_scratch
    Signal* signal
    Bans* bans  # by the clusters' names; NULL if there are none
    bint lower_name_owns  # among clusters of one size; see `owns`
    int64_t n_read  # edges that queries have looked at


cdef struct Best:
    int32_t neighbor  # -1 if there is none
    double similarity
    double bound  # no edge to an unfrozen cluster is more similar
    double frozen  # the greatest similarity to a frozen cluster


cdef inline int32_t find(ClusterGraph* graph, int32_t vertex) noexcept nogil:
    """Return the cluster of a vertex. It only reads, so threads may share it."""
    return find_root(graph.parents.data(), vertex)


cdef inline int32_t find_root(const int32_t* parents, int32_t vertex) noexcept nogil:
    # Two steps nearly always reach the root. Taking both at once keeps the branch of the
    # loop predictable.
    cdef int32_t cluster = parents[parents[vertex]]
    while parents[cluster] != cluster:
        cluster = parents[cluster]
    return cluster


cdef inline bint is_cluster(ClusterGraph* graph, int32_t vertex) noexcept nogil:
    return graph.parents[vertex] == vertex


cdef inline bint suits_hub(ClusterGraph* graph, int32_t cluster) noexcept nogil:
    """Whether it is a hub, or its next query would make it one."""
    return graph.states[cluster] & IS_HUB or (
        graph.rows[cluster].length > HUB_DEGREE and graph.rows[cluster].scans >= HUB_SCANS
    )


cdef inline bint owns(
    ClusterGraph* graph, ClusterInfo first, ClusterInfo second
) noexcept nogil:
    """Whether `first` answers for the edge between them: the larger cluster does.

    A queue that covers each edge from this end alone need not revisit all the
    leaves of a star whenever its centre grows.
    """
    # The answer cannot be predicted, so these operators avoid a branch.
    return (first.size > second.size) | (
        (first.size == second.size) & ((first.name > second.name) ^ graph.lower_name_owns)
    )


cdef enum:
    # Correcting one of a hub's bounds takes as long as scanning so many edges.
    CORRECTION_COST = 8
    # A hub that has cost so many scans more than a row would have becomes a row again.
    MAX_EXCESS_COST = 3
    # It must then be scanned this often before it gets another try.
    SCANS_BEFORE_RETRY = 8 * HUB_SCANS


cdef class GraphView:
    """A view of `CsrArrays`, and of the size of each vertex."""

    cdef Csr csr
    cdef object arrays

    def __init__(self, edges, const double[::1] sizes):
        cdef const int64_t[::1] offsets = edges.offsets
        cdef const int32_t[::1] neighbors = edges.neighbors
        cdef const double[::1] values = edges.values
        self.arrays = edges, sizes
        self.csr = Csr(sizes.shape[0], &offsets[0], NULL, NULL, &sizes[0])
        if neighbors.shape[0] > 0:  # an empty array has no address
            self.csr.neighbors = &neighbors[0]
            self.csr.values = &values[0]


cdef int reset(
    ClusterGraph* graph, int32_t n_vertices, Reduction reduction, Signal* signal
) except -1 nogil:
    """Make room for vertices, each of which must then be set."""
    graph.reduction = reduction
    graph.signal = signal
    graph.bans = NULL
    graph.parents.resize(n_vertices)
    graph.nodes.resize(n_vertices)
    graph.rows.resize(n_vertices)
    graph.states.assign(n_vertices, 0)
    graph.hubs.clear()
    graph.n_hubs = graph.n_read = 0
    graph.lower_name_owns = False
    if reduction == Reduction.MEAN:
        start_history(&graph.history, n_vertices)
    return 0


cdef void set_vertex(
    ClusterGraph* graph, int32_t vertex, int32_t name, double size, Edge* edges,
    int64_t degree,
) noexcept nogil:
    """The edges must lie in the graph's pool."""
    graph.parents[vertex] = vertex
    graph.nodes[vertex] = ClusterInfo(name, size)
    graph.rows[vertex] = AdjacencyRow(
        edges=edges, length=degree, capacity=degree, volume=degree + 1, hub=-1, scans=0,
        has_repeats=False,
    )


cdef int load(
    ClusterGraph* graph, Csr csr, Reduction reduction, Signal* signal
) except -1 nogil:
    """Copy a graph. Vertices are renumbered; their names are their old numbers."""
    cdef Numbering numbering
    cdef int32_t place, vertex
    number_breadth_first(csr, &numbering, signal)
    reset(graph, csr.n_vertices, reduction, signal)
    open_pool(&graph.pool, csr.offsets[csr.n_vertices], csr.n_vertices)
    for place in range(csr.n_vertices):
        check_cancelled(signal)
        vertex = numbering.order[place]
        set_vertex(
            graph, place, vertex, csr.sizes[vertex],
            graph.pool.edges.data() + numbering.offsets[place],
            copy_row(csr, &numbering, place, graph.pool.edges.data()),
        )
    return 0


cdef int constrain(
    ClusterGraph* graph, Bans* bans, const int32_t[:, ::1] forced
) except -1 nogil:
    """Obey some bans from now on, and merge the pairs of names that must be."""
    cdef Buffer[int32_t] vertex_named
    cdef int32_t vertex
    cdef int64_t row
    graph.bans = bans
    if forced.shape[0] == 0:
        return 0
    vertex_named.resize(graph.nodes.size())
    for vertex in range(graph.nodes.size()):
        vertex_named[graph.nodes[vertex].name] = vertex
    for row in range(forced.shape[0]):
        check_cancelled(graph.signal)
        merge(
            graph, find(graph, vertex_named[forced[row, 0]]),
            find(graph, vertex_named[forced[row, 1]]),
        )
    return 0


cdef inline bint is_banned(ClusterGraph* graph, int32_t cluster, int32_t vertex) noexcept nogil:
    """The vertex may be absorbed, if it had dropped its edge and so told no hub."""
    return graph.bans != NULL and not may_merge(
        graph.bans, graph.nodes[cluster].name, graph.nodes[find(graph, vertex)].name
    )


# Ordinary clusters


cdef int refresh(
    ClusterGraph* graph, int32_t cluster, FoldScratch* fold_scratch
) except -1 nogil:
    """Leave one edge for each neighbouring cluster. Writes to this row alone."""
    cdef AdjacencyRow* row = &graph.rows[cluster]
    cdef Edge* edges = row.edges
    cdef int64_t length = row.length
    cdef int64_t index
    cdef const int32_t* parents = graph.parents.data()
    cdef const ClusterInfo* nodes = graph.nodes.data()
    cdef int32_t changes = row.has_repeats
    cdef int32_t neighbor
    for index in range(min(length, 16)):
        prefetch(parents + edges[index].neighbor)
    for index in range(length):
        if index + 16 < length:
            prefetch(edges + index + 64)
            prefetch(parents + edges[index + 16].neighbor)
        neighbor = find_root(parents, edges[index].neighbor)
        prefetch(nodes + neighbor)
        # This is nonzero if the neighbour has merged, or is now the cluster itself.
        changes |= (neighbor ^ edges[index].neighbor) | (neighbor == cluster)
        edges[index].neighbor = neighbor
    if changes:
        row.length = fold_edges(
            edges, length, cluster, graph.reduction, graph.nodes.size(), fold_scratch
        )
    row.has_repeats = False
    return 0


cdef int refresh_in_order(ClusterGraph* graph, int32_t cluster) except -1 nogil:
    """Refresh a row under any linkage."""
    if graph.reduction == Reduction.MEAN:
        replay_absorptions(&graph.history, graph.parents.data(), &graph.rows[cluster])
    return refresh(graph, cluster, &graph.fold_scratch)


cdef int refresh_or_promote(ClusterGraph* graph, int32_t cluster) except -1 nogil:
    """Refresh a row, and make it a hub if that has become the cheaper form."""
    cdef AdjacencyRow* row = &graph.rows[cluster]
    refresh_in_order(graph, cluster)
    if row.length > HUB_DEGREE:
        row.scans += 1
        if row.scans > HUB_SCANS:
            promote(graph, cluster)
    return 0


cdef void scan_row(
    ClusterGraph* graph, int32_t cluster, bint owned_only, Best* best
) noexcept nogil:
    cdef Edge* edges = graph.rows[cluster].edges
    cdef ClusterInfo own = graph.nodes[cluster]
    cdef ClusterInfo other
    cdef bint is_average = graph.reduction == Reduction.SUM
    cdef double greatest = -INFINITY
    cdef double similarity
    cdef int32_t name = 0
    cdef int64_t index
    for index in range(graph.rows[cluster].length):
        other = graph.nodes[edges[index].neighbor]
        similarity = edges[index].value
        if is_average:
            similarity /= own.size * other.size
        if similarity < greatest or (owned_only and not owns(graph, own, other)):
            continue
        if graph.states[edges[index].neighbor] & IS_FROZEN:
            best.frozen = max(best.frozen, similarity)
        elif similarity > greatest or other.name < name:
            best.neighbor = edges[index].neighbor
            greatest = similarity
            name = other.name
    best.similarity = best.bound = greatest
    graph.n_read += graph.rows[cluster].length


cdef void drop_banned_edges(ClusterGraph* graph, int32_t cluster) noexcept nogil:
    cdef AdjacencyRow* row = &graph.rows[cluster]
    cdef int64_t n_kept = 0
    cdef int64_t index
    for index in range(row.length):
        row.edges[n_kept] = row.edges[index]
        n_kept += not is_banned(graph, cluster, row.edges[index].neighbor)
    row.length = n_kept


# Hubs


cdef inline Hub* hub_of(ClusterGraph* graph, int32_t cluster) noexcept nogil:
    return &graph.hubs[graph.rows[cluster].hub]


cdef inline double divisor(ClusterGraph* graph, int32_t cluster) noexcept nogil:
    return graph.nodes[cluster].size if graph.reduction == Reduction.SUM else 1


cdef inline Entry entry_for(ClusterGraph* graph, Edge edge) noexcept nogil:
    return Entry(
        edge.value / divisor(graph, edge.neighbor),
        graph.nodes[edge.neighbor].name,
        edge.neighbor,
    )


cdef int rebuild_bounds(ClusterGraph* graph, Hub* hub) except -1 nogil:
    cdef int64_t slot
    hub.bounds.clear()
    hub.bounds.reserve(hub.values.count)
    for slot in range(hub.values.slots.size()):
        if hub.values.slots[slot].neighbor >= 0:
            hub.bounds.push_back(entry_for(graph, hub.values.slots[slot]))
    heapify(&hub.bounds)
    return 0


cdef int promote(ClusterGraph* graph, int32_t cluster) except -1 nogil:
    cdef AdjacencyRow* row = &graph.rows[cluster]
    cdef int64_t index
    cdef Edge edge
    row.hub = graph.hubs.size()
    graph.hubs.resize(row.hub + 1)
    cdef Hub* hub = hub_of(graph, cluster)
    make_room(&hub.values, row.length)
    for index in range(row.length):
        edge = row.edges[index]
        occupy(&hub.values, find_slot(&hub.values, edge.neighbor), edge)
    release(row)
    rebuild_bounds(graph, hub)
    hub.frozen_key = -INFINITY
    hub.excess_cost = 0
    graph.states[cluster] |= IS_HUB
    graph.n_hubs += 1
    return 0


cdef int demote(ClusterGraph* graph, int32_t cluster) except -1 nogil:
    cdef AdjacencyRow* row = &graph.rows[cluster]
    cdef Hub* hub = hub_of(graph, cluster)
    cdef int64_t slot
    hub.bounds.release()
    reserve(&graph.pool, &graph.rows, row, hub.values.count)
    for slot in range(hub.values.slots.size()):
        if hub.values.slots[slot].neighbor >= 0:
            row.edges[row.length] = hub.values.slots[slot]
            row.length += 1
    hub.values.slots.release()
    row.scans = 0
    graph.states[cluster] &= ~IS_HUB
    graph.n_hubs -= 1
    return 0


cdef int add_to_hub(ClusterGraph* graph, Hub* hub, Edge edge) except -1 nogil:
    make_room(&hub.values, 1)
    cdef Edge* slot = find_slot(&hub.values, edge.neighbor)
    if slot.neighbor < 0:
        occupy(&hub.values, slot, edge)
    else:
        slot.value = fold(graph.reduction, slot.value, edge.value)
    if hub.bounds.size() > 2 * hub.values.count + HUB_DEGREE:
        return rebuild_bounds(graph, hub)
    return push(&hub.bounds, entry_for(graph, slot[0]))


cdef int redirect(
    ClusterGraph* graph, int32_t cluster, int32_t absorbed, int32_t kept
) except -1 nogil:
    """Tell a hub that one of its neighbours is now part of `kept`."""
    cdef Hub* hub = hub_of(graph, cluster)
    cdef Edge* slot = find_slot(&hub.values, absorbed)
    cdef Edge moved = Edge(kept, slot.value)
    if slot.neighbor >= 0:
        vacate(&hub.values, slot)
        if cluster != kept:
            add_to_hub(graph, hub, moved)
    return 0


cdef int query_hub(
    ClusterGraph* graph, int32_t cluster, double slack, Best* best
) except -1 nogil:
    cdef Hub* hub = hub_of(graph, cluster)
    cdef Entry stored, current
    cdef Edge* slot
    cdef int64_t n_corrected = 0
    while not hub.bounds.empty():
        stored = peek(&hub.bounds)
        slot = find_slot(&hub.values, stored.item)
        if slot.neighbor < 0:
            pop(&hub.bounds)
            continue
        if is_banned(graph, cluster, stored.item):
            vacate(&hub.values, slot)
            continue
        current = entry_for(graph, slot[0])
        if graph.states[stored.item] & IS_FROZEN:
            hub.frozen_key = max(hub.frozen_key, current.key)
            pop(&hub.bounds)
        elif (current.key == stored.key and current.tie == stored.tie) or (
            slack > 1 and current.key * slack >= stored.key
        ):
            best.neighbor = stored.item
            best.similarity = best.bound = slot.value / (
                divisor(graph, cluster) * divisor(graph, stored.item)
            )
            if stored.key > current.key:
                best.bound = stored.key / divisor(graph, cluster)
            break
        else:
            n_corrected += 1
            # Left alone, repeats of an entry would each be corrected at every turn.
            while is_repeated(&hub.bounds):
                pop(&hub.bounds)
            replace_top(&hub.bounds, current)
    graph.n_read += 1 + n_corrected
    best.frozen = hub.frozen_key / divisor(graph, cluster)
    return demote_if_costly(graph, cluster, n_corrected * CORRECTION_COST)


cdef inline int demote_if_costly(
    ClusterGraph* graph, int32_t cluster, int64_t cost
) except -1 nogil:
    """Demote a hub whose queries keep costing more than scans. One burst does not."""
    cdef Hub* hub = hub_of(graph, cluster)
    cdef int64_t scan = hub.values.count + HUB_DEGREE
    hub.excess_cost = max(0, hub.excess_cost + min(cost - scan, scan))
    if hub.excess_cost > MAX_EXCESS_COST * scan:
        demote(graph, cluster)
        graph.rows[cluster].scans = -SCANS_BEFORE_RETRY
    return 0


# Both kinds


cdef int find_best(
    ClusterGraph* graph, int32_t cluster, bint owned_only, double slack, Best* best
) except -1 nogil:
    """Find the most similar allowed, unfrozen neighbour, or one within `slack` of it.

    With `owned_only`, edges that the other end owns may be passed over.
    """
    check_cancelled(graph.signal)
    best[0] = Best(-1, -INFINITY, -INFINITY, -INFINITY)
    if not graph.states[cluster] & IS_HUB:
        refresh_or_promote(graph, cluster)
    if graph.states[cluster] & IS_HUB:
        return query_hub(graph, cluster, slack, best)
    scan_row(graph, cluster, owned_only, best)
    if graph.bans == NULL:
        return 0
    # A neighbour may be frozen just because it is banned from this cluster.
    if best.frozen > best.similarity or (
        best.neighbor >= 0 and is_banned(graph, cluster, best.neighbor)
    ):
        drop_banned_edges(graph, cluster)
        best[0] = Best(-1, -INFINITY, -INFINITY, -INFINITY)
        scan_row(graph, cluster, owned_only, best)
    return 0


cdef double weight_between(
    ClusterGraph* graph, int32_t first, int32_t second
) noexcept nogil:
    """Return the total weight between two neighbours, from a hub or the shorter row."""
    if graph.states[first] & IS_HUB:
        return find_slot(&hub_of(graph, first).values, second).value
    if graph.states[second] & IS_HUB:
        return find_slot(&hub_of(graph, second).values, first).value
    if graph.rows[second].length < graph.rows[first].length:
        first, second = second, first
    cdef Edge* edges = graph.rows[first].edges
    cdef double total = 0
    cdef int64_t index
    for index in range(graph.rows[first].length):
        if find(graph, edges[index].neighbor) == second:
            total += edges[index].value
    return total


cdef int32_t merge(ClusterGraph* graph, int32_t first, int32_t second) except -1 nogil:
    """Unite two clusters, and return the one that stands for both."""
    cdef int32_t kept = first
    cdef int32_t absorbed = second
    if graph.rows[second].volume > graph.rows[first].volume:
        kept = second
        absorbed = first
    if graph.states[absorbed] & IS_HUB:
        demote(graph, absorbed)
    if graph.states[kept] & IS_HUB:
        if 4 * graph.rows[absorbed].length > hub_of(graph, kept).values.count + HUB_DEGREE:
            demote(graph, kept)
    # Weighted linkage depends on the order of folding, so no repeat may cross a merge.
    if graph.reduction == Reduction.MEAN:
        refresh_in_order(graph, kept)
        refresh_in_order(graph, absorbed)
        record_absorption(&graph.history, absorbed)

    graph.parents[absorbed] = kept
    graph.nodes[kept].size += graph.nodes[absorbed].size
    cdef int32_t lower_name = min(graph.nodes[first].name, graph.nodes[second].name)
    graph.nodes[kept].name = max(graph.nodes[first].name, graph.nodes[second].name)
    unite_bans(graph.bans, graph.nodes[kept].name, lower_name)
    graph.rows[kept].volume += graph.rows[absorbed].volume
    if graph.n_hubs > 0:
        update_hubs(graph, absorbed, kept)
    if not graph.states[kept] & IS_HUB:
        append_edges(graph, &graph.rows[kept], &graph.rows[absorbed])
    release(&graph.rows[absorbed])
    if graph.reduction == Reduction.MEAN:
        refresh(graph, kept, &graph.fold_scratch)
    return kept


cdef int update_hubs(ClusterGraph* graph, int32_t absorbed, int32_t kept) except -1 nogil:
    cdef AdjacencyRow* row = &graph.rows[absorbed]
    cdef int64_t index
    cdef Edge edge
    for index in range(row.length):
        edge = Edge(find(graph, row.edges[index].neighbor), row.edges[index].value)
        if graph.states[edge.neighbor] & IS_HUB:
            redirect(graph, edge.neighbor, absorbed, kept)
        if graph.states[kept] & IS_HUB and edge.neighbor != kept:
            add_to_hub(graph, hub_of(graph, kept), edge)
    return 0


cdef int append_edges(
    ClusterGraph* graph, AdjacencyRow* row, AdjacencyRow* other
) except -1 nogil:
    # A hub only pays for a row that is scanned far more often than it grows. So growth
    # takes back some of the scans that were counted.
    if row.scans > 0:
        row.scans = max(0, row.scans - 4 * HUB_SCANS * other.length // (row.length + 1))
    reserve(&graph.pool, &graph.rows, row, row.length + other.length)
    copy_n(other.edges, other.length, row.edges + row.length)
    row.length += other.length
    row.has_repeats = True
    return 0
