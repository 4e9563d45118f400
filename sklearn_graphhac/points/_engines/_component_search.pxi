"""Find a point's nearest points outside its own component, for Borůvka's rounds.

A point of another component is called *foreign*, unless the two components are banned.

Invariant: every foreign point that a result lacks is at least its radius away, or lies in
a component from which the result has a nearer one.

Of equally long edges, that with the least *tie* comes first: the exclusive or of the keys of
its ends. See `Vertices.tie_keys`.

Cost: in a k-d tree, nodes within one component are skipped whole, and so are most that
hold only banned ones. Otherwise each query is measured against all foreign points.

From its siblings:
- `_cluster_distance`: ClusterDistance, Clusters
- `_allowed_bands`: select_for_band
"""


cdef enum:
    MIXED = -1  # in place of the component of points that have several
    # The sizes of one thread's pieces of work.
    PLACES_PER_PIECE = 2048
    QUERIES_PER_BAND = 256
    POINTS_PER_PIECE = 1024
    # Among more components, it takes too long to ask about the bans of all pairs.
    FEW_COMPONENTS = 512


# An edge out of a component, or a bound on such edges.
cdef struct Exit:
    int32_t source
    int32_t target  # -1 in a bound
    double distance
    int64_t tie


cdef inline bint is_shorter(Exit first, Exit second) noexcept nogil:
    if first.distance != second.distance:
        return first.distance < second.distance
    return first.tie < second.tie


# The components of a k-d tree's points. In a word, each of few components is the bit of its
# number modulo 64, and each of many is that of its pattern of bans.
cdef struct TreeComponents:
    Bans* bans
    const int64_t* keys  # of the points
    Buffer[int32_t] of_places
    Buffer[int32_t] of_nodes  # or MIXED
    Buffer[uint64_t] words_of_nodes  # empty unless there are bans
    Buffer[uint64_t] foreign_words  # likewise, for each component


def search_kd_tree(
    Task task, KdIndex index, const int32_t[::1] queries, const int32_t[::1] components,
    const double[::1] cutoffs, bint takes_root, ClusterBans cluster_bans,
    const int64_t[::1] keys,
):
    """Return one neighbour for each query, and its distance; or -1 and a radius.

    Only distances under the cutoff of a query's component are sought, and under bans those
    equal to it too.
    """
    cdef KdTree* tree = &index.tree
    cdef int32_t[:, ::1] neighbors = np.empty((queries.shape[0], 1), np.int32)
    cdef double[:, ::1] distances = np.empty((queries.shape[0], 1))
    cdef Buffer[int32_t] query_of
    cdef TreeComponents labels
    cdef int64_t n_places = tree.items.size()
    cdef int64_t place, piece
    cdef int32_t query, label
    cdef double cutoff
    cdef Entry found
    labels.bans = bans_of(cluster_bans)
    labels.keys = &keys[0]
    with nogil:
        query_of.assign(n_places, -1)
        for query in range(queries.shape[0]):
            query_of[queries[query]] = query
        for place in range(n_places):
            labels.of_places.push_back(components[tree.items[place]])
        label_nodes(tree, labels.of_places.data(), &labels.of_nodes)
        if labels.bans != NULL:
            find_words(tree, &labels, cutoffs.shape[0])
        for piece in prange(
            (n_places - 1) // PLACES_PER_PIECE + 1, num_threads=task.n_threads,
            schedule="dynamic"
        ):
            label = -1
            cutoff = 0
            for place in range(
                piece * PLACES_PER_PIECE, min((piece + 1) * PLACES_PER_PIECE, n_places)
            ):
                query = query_of[tree.items[place]]
                if query < 0:
                    continue
                check_cancelled(&task.signal)
                if labels.of_places[place] != label:
                    label = labels.of_places[place]
                    cutoff = cutoffs[label]
                found = nearest_foreign(
                    tree, place, &labels,
                    cutoff * cutoff * (1 + 1e-15) if takes_root else cutoff,
                )
                # The next point of this component need only look for a shorter edge.
                if found.item >= 0:
                    cutoff = sqrt(found.key) if takes_root else found.key
                neighbors[query, 0] = found.item
                distances[query, 0] = cutoff
                if found.item < 0 and labels.bans != NULL:
                    distances[query, 0] = nextafter(cutoff, INFINITY)
    return neighbors.base, distances.base


cdef int label_nodes(
    KdTree* tree, const int32_t* labels, Buffer[int32_t]* of_nodes
) except -1 nogil:
    """Give each node the component of its points, or MIXED."""
    cdef int64_t node, place
    cdef int32_t label
    of_nodes.resize(2 * first_leaf(tree))
    for node in range(2 * first_leaf(tree) - 1, 0, -1):
        if node >= first_leaf(tree):
            label = labels[leaf_start(tree, node)]
            for place in range(leaf_start(tree, node), leaf_start(tree, node + 1)):
                label = label if labels[place] == label else MIXED
        else:
            label = of_nodes.data()[2 * node]
            label = label if of_nodes.data()[2 * node + 1] == label else MIXED
        of_nodes.data()[node] = label
    return 0


cdef int find_words(KdTree* tree, TreeComponents* labels, int32_t n_components) except -1 nogil:
    cdef Buffer[uint64_t] bits
    cdef int64_t node, place
    cdef int32_t own, other
    labels.foreign_words.assign(n_components, 0)
    for own in range(n_components):
        if n_components > FEW_COMPONENTS:
            bits.push_back(own_pattern(labels.bans, own))
            labels.foreign_words[own] = allowed_patterns(labels.bans, own)
            continue
        bits.push_back(bit_of(own))
        for other in range(n_components):
            if are_foreign(labels.bans, own, other):
                labels.foreign_words[own] |= bit_of(other)
    labels.words_of_nodes.assign(2 * first_leaf(tree), 0)
    for node in range(2 * first_leaf(tree) - 1, 0, -1):
        if node >= first_leaf(tree):
            for place in range(leaf_start(tree, node), leaf_start(tree, node + 1)):
                labels.words_of_nodes[node] |= bits[labels.of_places[place]]
        labels.words_of_nodes[node // 2] |= labels.words_of_nodes[node]
    return 0


cdef inline uint64_t bit_of(int32_t component) noexcept nogil:
    return <uint64_t>1 << (component % 64)


cdef inline bint may_hold_foreign(
    TreeComponents* labels, int64_t node, int32_t own
) noexcept nogil:
    if labels.of_nodes[node] != MIXED:
        return are_foreign(labels.bans, own, labels.of_nodes[node])
    if labels.words_of_nodes.empty():
        return True
    return labels.words_of_nodes[node] & labels.foreign_words[own] != 0


cdef Entry nearest_foreign(
    KdTree* tree, int64_t place, TreeComponents* labels, double cutoff
) noexcept nogil:
    cdef int32_t own = labels.of_places[place]
    cdef bint seeks_ties = labels.bans != NULL
    cdef Entry found = Entry(cutoff, INT64_MAX if seeks_ties else 0, -1)
    cdef double[MAX_LEAF] norms
    cdef Traversal walk
    cdef Pending pending
    cdef int64_t index, start
    cdef int64_t tie
    cdef int32_t item
    walk.slack = 0
    start_at_place(tree, &walk, place)
    while walk.length:
        pending = next_node(&walk)
        if pending.gap > found.key or (pending.gap == found.key and not seeks_ties):
            continue
        if not may_hold_foreign(labels, pending.node, own):
            continue
        if pending.node < first_leaf(tree):
            descend(tree, &walk, pending.node)
            continue
        start = leaf_start(tree, pending.node)
        for index in range(measure_leaf(tree, &walk, pending.node, norms)):
            if norms[index] > found.key:
                continue
            item = tree.items[start + index]
            tie = labels.keys[tree.items[place]] ^ labels.keys[item]
            if norms[index] == found.key and tie >= found.tie:
                continue
            if are_foreign(labels.bans, own, labels.of_places[start + index]):
                found = Entry(norms[index], tie, item)
    return found


cdef inline bint are_foreign(Bans* bans, int32_t first, int32_t second) noexcept nogil:
    return first != second and may_merge(bans, first, second)


def search_all_pairs(
    Task task, ClusterDistance distance, const int32_t[::1] queries,
    const int32_t[::1] components, int64_t count, ClusterBans bans,
    const int64_t[::1] keys,
):
    """Return each query's nearest point in each of `count` nearest foreign components.

    The queries of a component must be side by side, and `distance` must have merged nothing.
    """
    order = np.argsort(components, kind="stable")
    cdef const int32_t[::1] by_component = order.astype(np.int32)
    cdef Entry[:, ::1] nearest = no_neighbors(queries.shape[0], count)
    cdef int64_t band, start, length
    for band in prange(
        (queries.shape[0] - 1) // QUERIES_PER_BAND + 1, nogil=True, num_threads=task.n_threads,
        schedule="dynamic",
    ):
        start = band * QUERIES_PER_BAND
        length = min(queries.shape[0] - start, QUERIES_PER_BAND)
        search_band_of_points(
            distance, Clusters(&queries[start], length),
            Clusters(&by_component[0], by_component.shape[0]), &components[0],
            bans_of(bans), &keys[0], &nearest[start, 0], count, &task.signal,
        )
    return split_heaps(nearest.base)


cdef int search_band_of_points(
    ClusterDistance distance, Clusters band, Clusters points, const int32_t* components,
    Bans* bans, const int64_t* keys, Entry* nearest, int64_t count, Signal* signal,
) except -1 nogil:
    cdef Buffer[double] distances
    cdef Buffer[Entry] running  # each query's nearest in the component being passed
    cdef Clusters piece
    cdef int64_t number, row, column
    cdef int32_t own = components[band.names[0]]
    cdef int32_t point
    cdef Entry found
    cdef Entry* best
    cdef Buffer[int32_t] allowed
    if bans != NULL:
        select_for_band(bans, components, band, points, &allowed)
        points = Clusters(allowed.data(), allowed.size())
    running.assign(band.count, Entry(INFINITY, 0, -1))
    if components[band.names[band.count - 1]] != own:
        own = MIXED
    for number in range((points.count + POINTS_PER_PIECE - 1) // POINTS_PER_PIECE):
        piece.names = points.names + number * POINTS_PER_PIECE
        piece.count = min(points.count - number * POINTS_PER_PIECE, POINTS_PER_PIECE)
        if components[piece.names[0]] == components[piece.names[piece.count - 1]] == own:
            continue
        distances.resize(band.count * piece.count)
        distance.measure(band, piece, distances.data(), signal)
        for row in range(band.count):
            best = &running[row]
            for column in range(piece.count):
                point = piece.names[column]
                found.key = distances[row * piece.count + column]
                if found.key > nearest[row * count].key:
                    continue
                found.item = point
                found.tie = -(keys[band.names[row]] ^ keys[point])
                if not precedes(nearest[row * count], found):
                    continue
                if components[point] == components[band.names[row]]:
                    continue
                if best.item >= 0 and components[best.item] != components[point]:
                    close_component(
                        nearest + row * count, count, best, bans, components, band.names[row]
                    )
                if precedes(best[0], found):
                    best[0] = found
    for row in range(band.count):
        close_component(
            nearest + row * count, count, &running[row], bans, components, band.names[row]
        )
    return 0


cdef inline void close_component(
    Entry* nearest, int64_t count, Entry* best, Bans* bans, const int32_t* components,
    int32_t query,
) noexcept nogil:
    """Offer the nearest point of the component that was passed, and start afresh."""
    if best.item >= 0 and precedes(nearest[0], best[0]):
        if may_merge(bans, components[query], components[best.item]):
            sink(nearest, count, 0, best[0])
    best[0] = Entry(INFINITY, 0, -1)
