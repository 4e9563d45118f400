"""The steps of an algorithm that works in rounds: partition, merge, contract.

Invariant: between rounds, each cluster is one vertex that knows its best edge. Parts
share no vertex, so threads merge in them without locks.

Cost: a round copies every edge twice, besides the merging within its parts.

From its siblings:
- `_row_pool`: open_pool
- `_cluster_graph`: find, GraphView, is_cluster, reset, set_vertex
- `_subgraph`: make_good_merges, Part
- `_contraction`: contract, load_round, make_places, Partition, PlaceAndSize,
  prefetch_rows_ahead, RoundClusters, RoundGraph, Vertex
- `_partition`: arrange, group_by_affinity
- `_matching`: merge_good_pairs
"""


cdef struct PartScratch:
    Part part
    Buffer[int32_t] numbers  # of the cluster of each vertex of the part
    char[64] padding  # keeps threads off each other's cache lines


@cython.final
cdef class Rounds:
    """A graph under average linkage, and the merges made on it so far."""

    cdef Task task
    cdef RoundGraph[2] graphs
    cdef RoundGraph* graph
    cdef Partition partition
    cdef RoundClusters merged
    cdef Merge[::1] made
    cdef readonly int64_t n_merges

    def __init__(
        self, Task task, GraphView view,
    ):
        self.task = task
        self.graph = &self.graphs[0]
        self.made = np.empty(view.csr.n_vertices, MERGE)
        with nogil:
            load_round(self.graph, view.csr, task.n_threads, &task.signal)

    @property
    def merges(self):
        return self.made.base[:self.n_merges]

    @property
    def n_vertices(self):
        return self.graph.vertices.size()

    @property
    def n_edges(self):
        return self.graph.n_entries // 2

    @property
    def greatest(self):
        """The greatest similarity of any edge."""
        return self.graph.greatest

    def partition_by_affinity(
        self, double mark_from, double keep_from, int64_t group_cap, int64_t part_cap
    ):
        """See `group_by_affinity`. Caps count the edges at each of their ends."""
        cdef int32_t n_groups
        with nogil:
            n_groups = group_by_affinity(
                self.graph, mark_from, keep_from, group_cap, &self.partition
            )
            arrange(self.graph, n_groups, part_cap, &self.partition)

    def partition_by_labels(self, const int32_t[::1] labels, int64_t part_cap):
        """Take the groups as given: a label from 0 upwards for each name."""
        cdef int32_t n_groups = np.max(labels) + 1
        cdef int32_t vertex
        with nogil:
            self.partition.groups.resize(self.graph.vertices.size())
            for vertex in range(self.graph.vertices.size()):
                self.partition.groups[vertex] = labels[self.graph.vertices[vertex].name]
            arrange(self.graph, n_groups, part_cap, &self.partition)

    def make_good_merges(self, double epsilon):
        """Merge within each part, heeding the neighbours outside it."""
        with nogil:
            self.merge_parts(epsilon, isolate_groups=False)

    def merge_good_pairs(self, double epsilon, int64_t part_cap, ClusterBans bans):
        """Merge disjoint pairs. This needs no partition."""
        cdef int64_t count
        with nogil:
            count = merge_good_pairs(
                self.graph, epsilon, part_cap, &self.partition, &self.merged,
                &self.made[self.n_merges], bans_of(bans),
            )
            self.n_merges += count
            advance(&self.task.signal, count)

    def merge_groups(self):
        """Build the exact tree of each group, as if nothing else were there."""
        with nogil:
            self.merge_parts(epsilon=0, isolate_groups=True)

    def contract(self):
        cdef RoundGraph* result = self.spare_graph()
        with nogil:
            contract(
                self.graph, &self.partition, &self.merged, result,
                self.task.n_threads, &self.task.signal,
            )
        self.graph = result

    def finish(self, double epsilon, double threshold, ClusterBans bans):
        """Make the remaining merges in one part. This uses up the graph."""
        cdef Part part
        cdef Vertex vertex
        cdef int32_t n_vertices = self.graph.vertices.size()
        cdef int32_t index
        with nogil:
            self.spare_graph().edges.release()
            reset(&part.graph, n_vertices, Reduction.SUM, &self.task.signal)
            part.graph.bans = bans_of(bans)
            part.graph.pool.edges.swap(self.graph.edges)
            part.graph.pool.n_used = self.graph.n_entries
            part.outside.assign(n_vertices, 0)
            part.min_merge.resize(n_vertices)
            for index in range(n_vertices):
                vertex = self.graph.vertices[index]
                part.min_merge[index] = vertex.min_merge
                set_vertex(
                    &part.graph, index, vertex.name, self.graph.sizes[index],
                    part.graph.pool.edges.data() + vertex.start, vertex.degree,
                )
            self.n_merges += make_good_merges(
                &part, epsilon, threshold, &self.made[self.n_merges]
            )

    cdef RoundGraph* spare_graph(self) noexcept nogil:
        """Two graphs take turns as the input and the result of a contraction."""
        return &self.graphs[1] if self.graph == &self.graphs[0] else &self.graphs[0]

    cdef int merge_parts(self, double epsilon, bint isolate_groups) except -1 nogil:
        cdef int32_t n_parts = self.partition.part_starts.size() - 1
        cdef int32_t part
        cdef int64_t n_places = self.partition.order.size()
        cdef int64_t index
        cdef Buffer[PartScratch] scratch
        cdef Buffer[Merge] merges
        cdef Buffer[int32_t] counts
        scratch.resize(self.task.n_threads)
        merges.resize(n_places + 1)
        counts.resize(n_parts)
        self.merged.n_clusters.resize(n_parts)
        make_places(&self.merged, n_places)

        for part in prange(n_parts, num_threads=self.task.n_threads, schedule="dynamic"):
            self.load_part(part, isolate_groups, &scratch[threadid()].part)
            counts[part] = make_good_merges(
                &scratch[threadid()].part, epsilon, -INFINITY,
                &merges[self.partition.part_starts[part]],
            )
            self.record_clusters(part, &scratch[threadid()])

        for part in range(n_parts):
            for index in range(counts[part]):
                self.made[self.n_merges] = merges[self.partition.part_starts[part] + index]
                self.n_merges += 1
        return 0

    cdef int load_part(
        self, int32_t number, bint isolate_groups, Part* part
    ) except -1 nogil:
        """Copy the edges within a part; of the others, keep each vertex's strongest."""
        cdef Partition* partition = &self.partition
        cdef int32_t start = partition.part_starts[number]
        cdef int32_t place, vertex, degree
        cdef int32_t stop = partition.part_starts[number + 1]
        cdef int32_t low = start
        cdef int32_t high = stop
        reset(&part.graph, stop - start, Reduction.SUM, &self.task.signal)
        part.outside.resize(stop - start)
        part.min_merge.resize(stop - start)
        open_pool(&part.graph.pool, partition.part_loads[number], stop - start)
        cdef Edge* inside = part.graph.pool.edges.data()
        if isolate_groups:
            high = start
        for place in range(start, stop):
            if place == high:
                low = place
                high = end_of_group(partition, place)
            prefetch_rows_ahead(self.graph, &partition.order, place)
            vertex = partition.order[place]
            degree = split_row(
                self.graph, partition.placements.data(), vertex, start, low, high,
                inside, &part.outside[place - start],
            )
            if isolate_groups:
                part.outside[place - start] = 0
            part.min_merge[place - start] = self.graph.vertices[vertex].min_merge
            set_vertex(
                &part.graph, place - start, self.graph.vertices[vertex].name,
                partition.placements[vertex].size, inside, degree,
            )
            inside += degree
        part.graph.pool.n_used = inside - part.graph.pool.edges.data()
        return 0

    cdef int record_clusters(self, int32_t number, PartScratch* scratch) except -1 nogil:
        cdef Part* part = &scratch.part
        cdef int32_t start = self.partition.part_starts[number]
        cdef int32_t count = 0
        cdef int32_t index
        cdef int32_t cluster
        scratch.numbers.resize(part.graph.nodes.size())
        for index in range(part.graph.nodes.size()):
            if is_cluster(&part.graph, index):
                scratch.numbers[index] = count
                self.merged.clusters[start + count] = Vertex(
                    0, 0, part.graph.nodes[index].name, part.min_merge[index]
                )
                self.merged.sizes[start + count] = part.graph.nodes[index].size
                count += 1
        self.merged.n_clusters[number] = count
        for index in range(part.graph.nodes.size()):
            cluster = scratch.numbers[find(&part.graph, index)]
            scratch.numbers[index] = cluster
            self.merged.clusters[start + cluster].start += 1
        sort_members(&self.partition, &self.merged, number, scratch.numbers.data())
        return 0


cdef void sort_members(
    Partition* partition, RoundClusters* merged, int32_t part, const int32_t* numbers
) noexcept nogil:
    """A counting sort, given each cluster's number of members in its `start`."""
    cdef int32_t start = partition.part_starts[part]
    cdef int32_t place = start
    cdef int32_t cluster
    cdef Vertex* clusters = merged.clusters.data() + start
    for cluster in range(merged.n_clusters[part]):
        clusters[cluster].start, place = place, place + clusters[cluster].start
    for place in range(start, partition.part_starts[part + 1]):
        cluster = numbers[place - start]
        merged.members[clusters[cluster].start] = partition.order[place]
        clusters[cluster].start += 1


cdef int32_t end_of_group(Partition* partition, int32_t place) noexcept nogil:
    cdef int32_t group = partition.groups[partition.order[place]]
    while (
        place < partition.order.size()
        and partition.groups[partition.order[place]] == group
    ):
        place += 1
    return place


cdef inline int32_t split_row(
    RoundGraph* graph, const PlaceAndSize* placements, int32_t vertex, int32_t start,
    int32_t low, int32_t high, Edge* inside, double* outside,
) noexcept nogil:
    """Copy the edges to places from `low` to `high`, and return their number."""
    cdef Edge* row = graph.edges.data() + graph.vertices[vertex].start
    cdef int32_t degree = graph.vertices[vertex].degree
    cdef int32_t count = 0
    cdef int32_t index
    cdef double strongest = 0
    cdef PlaceAndSize placement
    cdef int is_inside
    # Which side an edge is on cannot be predicted, so there is no branch. As an unsigned
    # number, a place under `low` is huge, so one comparison checks both ends.
    for index in range(degree):
        placement = placements[row[index].neighbor]
        is_inside = <unsigned int>(placement.place - low) < <unsigned int>(high - low)
        inside[count] = Edge(placement.place - start, row[index].value)
        count += is_inside
        strongest = max(strongest, row[index].value / placement.size * (1 - is_inside))
    outside[0] = strongest
    return count
