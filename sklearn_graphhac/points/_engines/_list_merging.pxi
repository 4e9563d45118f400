"""Find each cluster's nearest in a list of near ones, under any metric.

The rounds are those of "Scaling Hierarchical Agglomerative Clustering to Billion-sized
Datasets". Lists with a radius keep them exact without a graph of all pairs.

A list holds nodes of the tree, each with its distance or a lower bound on that. When
neighbours have merged, Lance and Williams' formula brings it up to date. A bound is only
measured once it could be the nearest.

Invariant: whatever a list does not cover is banned, or at least its *radius* away. So an
entry under the radius is certified. A cluster without one must search all clusters again.

Cost: an update is about linear in the list. A search measures every other cluster, and
fills a list whose length grows with the cluster, so memory stays linear.

From its siblings:
- `_cluster_distance`: ClusterDistance, Clusters, lance_williams, Linkage, tie_of, Union,
  up_to_rounding
- `_reciprocal`: ACTIVE, ClusterMerging, FINISHED, keep_if_nearer, NearestCluster, UNCERTAIN
- `_allowed_bands`: select_for_band, sort_by_mask
"""


cdef enum:
    # A search measures about so many rows against so many clusters at a time.
    BAND_ROWS = 512
    SEARCHED_COLUMNS = 2048
    THREADED_LISTS = 8  # fewer than these do not repay waking the threads


cdef struct Neighbor:
    int32_t node
    bint is_exact
    double distance


cdef struct ClusterNeighbors:
    Buffer[Neighbor] entries
    double radius
    int32_t node  # of its own cluster


cdef struct TreeNode:
    int32_t parent  # -1 while it is a cluster
    int32_t sibling
    int32_t name
    double size
    double height


cdef struct Ranked:
    double distance
    uint64_t tie
    int32_t name


cdef struct ListScratch:
    Buffer[Neighbor] entries
    Heap by_parent
    char[64] padding  # keeps threads off each other's cache lines


@cython.final
cdef class ListMerging(ClusterMerging):
    cdef ClusterDistance distance
    cdef int64_t list_length
    cdef double least_size, total_size  # no cluster's size lies outside these
    cdef Buffer[ClusterNeighbors] lists
    cdef Buffer[TreeNode] nodes
    cdef Buffer[ListScratch] scratch
    cdef readonly int64_t n_searches

    def __init__(self, ClusterDistance distance, int64_t list_length, double threshold):
        """A search lists `list_length` clusters for each row that it measures from."""
        cdef int32_t point
        ClusterMerging.__init__(self, distance.sizes.shape[0], threshold)
        self.distance = distance
        self.list_length = list_length
        self.least_size = np.min(distance.sizes)
        self.total_size = np.sum(distance.sizes)
        self.lists.resize(distance.sizes.shape[0])
        for point in range(self.lists.size()):
            self.lists[point].radius = 0
            self.lists[point].node = point
            self.nodes.push_back(TreeNode(-1, -1, point, distance.sizes[point], 0))

    def load(
        self, Task task, const int32_t[::1] names, const int64_t[::1] offsets,
        const int32_t[::1] neighbors, const double[::1] distances, const double[::1] radii,
    ):
        """Give all clusters new lists, as places in `names` and linkage distances."""
        cdef ClusterNeighbors* own
        cdef int64_t place, entry
        cdef int32_t node
        with nogil:
            for place in range(names.shape[0]):
                check_cancelled(&task.signal)
                own = &self.lists[names[place]]
                own.radius = radii[place]
                if self.states[names[place]] == UNCERTAIN:
                    self.states[names[place]] = ACTIVE
                self.nearest[names[place]].cluster = -1
                own.entries.clear()
                own.entries.reserve(offsets[place + 1] - offsets[place])
                for entry in range(offsets[place], offsets[place + 1]):
                    node = neighbors[entry]
                    if names.shape[0] < self.lists.size():
                        node = self.lists[names[node]].node
                    own.entries.push_back(Neighbor(node, True, distances[entry]))

    cdef int find_nearest(self, Clusters clusters) except -1 nogil:
        cdef int64_t index
        self.scratch.resize(self.task.n_threads)
        if clusters.count < THREADED_LISTS:
            for index in range(clusters.count):
                self.certify(clusters.names[index], &self.scratch[0])
            return 0
        for index in prange(
            clusters.count, num_threads=self.task.n_threads, schedule="dynamic"
        ):
            check_cancelled(&self.task.signal)
            self.certify(clusters.names[index], &self.scratch[threadid()])
        return 0

    cdef int certify(self, int32_t cluster, ListScratch* scratch) except -1 nogil:
        cdef ClusterNeighbors* own = &self.lists[cluster]
        self.update(cluster, scratch)
        self.choose_nearest(cluster, min(own.radius, self.threshold))
        if not self.is_certified(cluster):
            self.states[cluster] = UNCERTAIN
        return 0

    cdef inline bint is_certified(self, int32_t cluster) noexcept nogil:
        cdef double distance = up_to_rounding(self.nearest[cluster].distance)
        return min(distance, self.threshold) < self.lists[cluster].radius

    cdef int choose_nearest(self, int32_t cluster, double cutoff) except -1 nogil:
        """Measure the bounds in ascending order, for as long as one could be nearest."""
        cdef Buffer[Neighbor]* entries = &self.lists[cluster].entries
        cdef NearestCluster nearest = NearestCluster(-1, 0, INFINITY, False)
        cdef Neighbor* entry
        cdef int32_t other
        cdef int64_t count = 0
        cdef int64_t index
        if self.bans != NULL:
            self.drop_banned(cluster)
        for index in range(entries.size()):
            if entries.data()[index].is_exact:
                cutoff = min(cutoff, up_to_rounding(entries.data()[index].distance))
        for index in range(entries.size()):
            entry = entries.data() + index
            if entry.distance <= cutoff:
                entry[0], entries.data()[count] = entries.data()[count], entry[0]
                count += 1
        if self.distance.has_costly_calls:
            self.measure_together(cluster, entries.data(), count)
        sort(entries.data(), entries.data() + count, is_less_distant)
        for index in range(count):
            entry = entries.data() + index
            other = self.nodes[entry.node].name
            if entry.distance > up_to_rounding(nearest.distance):
                break
            if not entry.is_exact:
                self.distance.measure(
                    Clusters(&cluster, 1), Clusters(&other, 1), &entry.distance,
                    &self.task.signal
                )
                entry.is_exact = True
            keep_if_nearer(&nearest, cluster, other, entry.distance)
        if nearest.cluster >= 0:
            nearest.version = self.versions[nearest.cluster]
        self.nearest[cluster] = nearest
        return 0

    cdef int drop_banned(self, int32_t cluster) except -1 nogil:
        cdef Buffer[Neighbor]* entries = &self.lists[cluster].entries
        cdef int64_t n_kept = 0
        cdef int64_t index
        cdef Neighbor entry
        for index in range(entries.size()):
            entry = entries.data()[index]
            entries.data()[n_kept] = entry
            n_kept += may_merge(self.bans, cluster, self.nodes[entry.node].name)
        entries.resize(n_kept)
        return 0

    cdef int measure_together(
        self, int32_t cluster, Neighbor* entries, int64_t count
    ) except -1 nogil:
        """Replace all bounds among some entries by their distances, in one call."""
        cdef Buffer[int32_t] names
        cdef Buffer[double] distances
        cdef int64_t n_written = 0
        cdef int64_t index
        for index in range(count):
            if not entries[index].is_exact:
                names.push_back(self.nodes[entries[index].node].name)
        if names.empty():
            return 0
        distances.resize(names.size())
        self.distance.measure(
            Clusters(&cluster, 1), Clusters(names.data(), names.size()), distances.data(),
            &self.task.signal,
        )
        for index in range(count):
            if not entries[index].is_exact:
                entries[index] = Neighbor(entries[index].node, True, distances[n_written])
                n_written += 1
        return 0

    cdef int update(self, int32_t cluster, ListScratch* scratch) except -1 nogil:
        """Replay the merges among a list's nodes, in their order, until all are clusters."""
        cdef ClusterNeighbors* own = &self.lists[cluster]
        cdef int64_t index
        cdef Neighbor first, second
        cdef TreeNode node
        scratch.entries.clear()
        scratch.entries.swap(own.entries)
        own.entries.reserve(scratch.entries.size())
        for index in range(scratch.entries.size()):
            self.file_entry(own, scratch, index)
        while not scratch.by_parent.empty():
            index = pop(&scratch.by_parent).item
            first = scratch.entries[index]
            node = self.nodes[first.node]
            second = Neighbor(node.sibling, False, own.radius)
            if not scratch.by_parent.empty() and peek(&scratch.by_parent).key == -node.parent:
                second = scratch.entries[pop(&scratch.by_parent).item]
            scratch.entries[index] = self.combine(
                Union(node.size, self.nodes[node.sibling].size, self.nodes[node.parent].height),
                first, second, node.parent, self.nodes[own.node].size,
            )
            self.file_entry(own, scratch, index)
        return 0

    cdef inline int file_entry(
        self, ClusterNeighbors* own, ListScratch* scratch, int64_t index
    ) except -1 nogil:
        """Keep an entry, or queue it for its node's merge, unless it tells nothing."""
        cdef Neighbor entry = scratch.entries[index]
        cdef TreeNode* node = &self.nodes[entry.node]
        if not entry.is_exact and entry.distance >= own.radius:
            return 0
        if node.parent >= 0:
            return push(&scratch.by_parent, Entry(-node.parent, entry.node, index))
        if self.states[node.name] != FINISHED or self.is_merging(entry.node):
            own.entries.push_back(entry)
        return 0

    cdef inline bint is_merging(self, int32_t node) noexcept nogil:
        return self.nodes[node].sibling >= 0

    cdef inline Neighbor combine(
        self, Union parts, Neighbor first, Neighbor second, int32_t node, double other_size
    ) noexcept nogil:
        return Neighbor(node, first.is_exact and second.is_exact, lance_williams(
            self.distance.linkage, parts, first.distance, second.distance, other_size
        ))

    cdef int unite(self, const Merge* pairs, int64_t count) except -1 nogil:
        """Unite all lists before any node changes, so that they see the same clusters."""
        cdef int64_t index
        cdef int32_t first, second
        self.scratch.resize(self.task.n_threads)
        for index in range(count):
            first = self.lists[pairs[index].first].node
            second = self.lists[pairs[index].second].node
            self.nodes[first].sibling = second
            self.nodes[second].sibling = first
        if count < THREADED_LISTS:
            for index in range(count):
                self.unite_lists(pairs[index], &self.scratch[0])
        else:
            for index in prange(count, num_threads=self.task.n_threads, schedule="dynamic"):
                check_cancelled(&self.task.signal)
                self.unite_lists(pairs[index], &self.scratch[threadid()])
        for index in range(count):
            first = self.lists[pairs[index].first].node
            second = self.lists[pairs[index].second].node
            self.nodes[first].parent = self.nodes[second].parent = self.nodes.size()
            self.lists[pairs[index].first].node = self.nodes.size()
            self.nodes.push_back(TreeNode(
                -1, -1, pairs[index].first, self.nodes[first].size + self.nodes[second].size,
                -pairs[index].similarity,
            ))
        return 0

    cdef int unite_lists(self, Merge pair, ListScratch* scratch) except -1 nogil:
        cdef ClusterNeighbors* ours = &self.lists[pair.first]
        cdef ClusterNeighbors* theirs = &self.lists[pair.second]
        cdef Union parts = Union(
            self.nodes[ours.node].size, self.nodes[theirs.node].size, -pair.similarity
        )
        cdef int64_t left = 0
        cdef int64_t right = 0
        cdef int32_t node
        self.update(pair.first, scratch)
        self.update(pair.second, scratch)
        sort(ours.entries.data(), ours.entries.data() + ours.entries.size(), has_lower_node)
        sort(
            theirs.entries.data(), theirs.entries.data() + theirs.entries.size(),
            has_lower_node
        )
        scratch.entries.clear()
        while left < ours.entries.size() or right < theirs.entries.size():
            node = min(node_at(ours, left), node_at(theirs, right))
            scratch.entries.push_back(self.combine(
                parts, take_entry(ours, &left, node), take_entry(theirs, &right, node), node,
                self.nodes[node].size,
            ))
            if node == ours.node or node == theirs.node:
                scratch.entries.pop_back()
        ours.entries.swap(scratch.entries)
        theirs.entries.release()
        # Ward's formula is monotone in the other cluster's size, so it is least for the
        # smallest size or for the largest.
        cdef Linkage linkage = self.distance.linkage
        ours.radius = min(
            lance_williams(linkage, parts, ours.radius, theirs.radius, self.least_size),
            lance_williams(linkage, parts, ours.radius, theirs.radius, self.total_size),
        )
        return self.distance.unite(pair.first, pair.second)

    cdef int search(self, Clusters clusters) except -1 nogil:
        cdef Buffer[int64_t] starts
        cdef int64_t n_rows = 0
        cdef int64_t index, band_rows
        cdef Buffer[int32_t] by_mask
        if self.bans != NULL:
            sort_by_mask(self.bans, clusters, &by_mask)
            clusters.names = by_mask.data()
        for index in range(clusters.count):
            n_rows += self.distance.n_rows(clusters.names[index])
        # Large bands suit BLAS, but the threads want an even number of them.
        cdef int64_t n_bands = 2 * (n_rows // (2 * BAND_ROWS) + 1)
        band_rows = n_rows // n_bands + 1
        n_rows = 0
        for index in range(clusters.count):
            if n_rows >= starts.size() * band_rows:
                starts.push_back(index)
            n_rows += self.distance.n_rows(clusters.names[index])
        starts.push_back(clusters.count)
        self.n_searches += clusters.count
        for index in prange(
            starts.size() - 1, num_threads=self.task.n_threads, schedule="dynamic"
        ):
            self.search_band(
                Clusters(clusters.names + starts[index], starts[index + 1] - starts[index]),
                self.distance.has_cheap_bounds,
            )
        return 0

    cdef int search_band(self, Clusters band, bint by_bounds) except -1 nogil:
        cdef Buffer[double] distances
        cdef Buffer[int32_t] uncertain, allowed
        cdef Clusters candidates = Clusters(self.active.data(), self.active.size())
        cdef Clusters others
        cdef int64_t row, piece
        if self.bans != NULL:
            select_for_band(self.bans, NULL, band, candidates, &allowed)
            candidates = Clusters(allowed.data(), allowed.size())
        for row in range(band.count):
            self.lists[band.names[row]].entries.clear()
            self.lists[band.names[row]].radius = INFINITY
        for piece in range((candidates.count + SEARCHED_COLUMNS - 1) // SEARCHED_COLUMNS):
            others.names = candidates.names + piece * SEARCHED_COLUMNS
            others.count = min(candidates.count - piece * SEARCHED_COLUMNS, SEARCHED_COLUMNS)
            distances.resize(band.count * others.count)
            if by_bounds:
                self.distance.bound_below(band, others, distances.data(), &self.task.signal)
            else:
                self.distance.measure(band, others, distances.data(), &self.task.signal)
            for row in range(band.count):
                self.keep_nearest(
                    band.names[row], others, &distances[row * others.count], not by_bounds
                )
        for row in range(band.count):
            self.choose_nearest(band.names[row], self.threshold)
            if by_bounds and not self.is_certified(band.names[row]):
                uncertain.push_back(band.names[row])
        if not uncertain.empty():
            self.search_band(Clusters(uncertain.data(), uncertain.size()), False)
        return 0

    cdef int keep_nearest(
        self, int32_t cluster, Clusters others, double* distances, bint is_exact
    ) except -1 nogil:
        """Let the list hold the nearest of its entries and the others, by `is_nearer`.

        These lists grow with their cluster, so one selection for a whole row of distances
        is faster than the heap of `_core/top_k.pxd`.
        """
        cdef ClusterNeighbors* own = &self.lists[cluster]
        cdef int64_t length = self.list_length * self.distance.n_rows(cluster)
        cdef int64_t index
        cdef Buffer[Ranked] ranked
        cdef Buffer[double] copy
        cdef int32_t name
        if self.bans != NULL:
            for index in range(others.count):
                if distances[index] <= own.radius and not may_merge(
                    self.bans, cluster, others.names[index]
                ):
                    distances[index] = INFINITY
        if own.radius == INFINITY and others.count > length + 1:
            copy.resize(others.count)
            copy_n(distances, others.count, copy.data())
            own.radius = select(copy.data(), others.count, length + 1)
        for index in range(others.count):
            name = others.names[index]
            if distances[index] <= min(own.radius, DBL_MAX) and name != cluster:
                ranked.push_back(Ranked(distances[index], tie_of(cluster, name), name))
        for index in range(own.entries.size()):
            name = self.nodes[own.entries[index].node].name
            ranked.push_back(Ranked(own.entries[index].distance, tie_of(cluster, name), name))
        if ranked.size() > length:
            nth_element(
                ranked.data(), ranked.data() + length, ranked.data() + ranked.size(),
                ranks_before
            )
            own.radius = ranked[length].distance
        own.entries.resize(min(length, ranked.size()))
        for index in range(own.entries.size()):
            own.entries[index] = Neighbor(
                self.lists[ranked[index].name].node, is_exact, ranked[index].distance
            )
        return 0


cdef inline bint ranks_before(Ranked first, Ranked second) noexcept nogil:
    if first.distance != second.distance:
        return first.distance < second.distance
    return first.tie < second.tie


cdef inline bint is_less_distant(Neighbor first, Neighbor second) noexcept nogil:
    return first.distance < second.distance


cdef inline bint has_lower_node(Neighbor first, Neighbor second) noexcept nogil:
    return first.node < second.node


cdef inline int32_t node_at(ClusterNeighbors* own, int64_t index) noexcept nogil:
    return own.entries[index].node if index < own.entries.size() else INT32_MAX


cdef inline Neighbor take_entry(
    ClusterNeighbors* own, int64_t* index, int32_t node
) noexcept nogil:
    """Return what a sorted list knows of a node, and step past it."""
    if node_at(own, index[0]) != node:
        return Neighbor(node, False, own.radius)
    index[0] += 1
    return own.entries[index[0] - 1]
