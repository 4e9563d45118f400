"""Exact average linkage on paths: "It's Hard to HAC with Average Linkage!", section 5.

A phase makes the merges above 2/3 of the best similarity. Call a cluster a *gate* if
neither neighbour is under half its size. Once a gate merges to one side, its other
edge falls out of the phase, so it separates what happens on its two sides. Sizes
double between gates, which leaves subchains of O(log n) clusters.

Which side a gate goes to depends only on where the gate before it went, in the
direction that the similarities fall. So each subchain is tried for both cases, in
parallel; a scan passes the answers on; and the subchains then merge independently.

The paper asks only that the stronger side be at least half the gate's size. A much
smaller cluster on the other side could then join the gate without separating it.

Invariant: each cluster is a segment of its path, and has at most two edges.

Cost: O(n log n) for each phase; the best similarity falls by a third in each.

From its siblings:
- `_locality`: Csr
- `_cluster_graph`: GraphView
"""


cdef struct Segment:
    double size
    double weight  # to the next segment; -inf at the end of a path
    int32_t name


# Where one subchain ends and the next begins.
cdef struct Border:
    int32_t segment  # the gate; or the first segment after an edge outside the phase
    int8_t stronger  # LEFT or RIGHT: the gate's stronger side; or NO_GATE
    int8_t side  # where the gate goes
    int8_t[2] side_after  # the same, for each side of the gate that it waits for


cdef enum:
    LEFT = 0
    RIGHT = 1
    NO_GATE = 2


# The bits of the answer of `simulate`.
cdef enum:
    LEFT_GATE_STAYS = 1
    RIGHT_GATE_STAYS = 2


cdef struct PathScratch:
    Buffer[Segment] segments
    char[64] padding  # keeps threads off each other's cache lines


def path_merges(Task task, GraphView view, double threshold):
    """Return the merges and the number of phases; None if the graph has a cycle.

    No vertex may have more than two edges.
    """
    cdef Paths paths = Paths()
    cdef int64_t n_phases = 0
    paths.task = task
    paths.merges = np.empty(view.csr.n_vertices, MERGE)
    with nogil:
        list_segments(view.csr, &paths.segments)
    if paths.segments.size() < view.csr.n_vertices:
        return None
    with nogil:
        while paths.start_phase(threshold):
            paths.find_borders()
            paths.decide_sides()
            paths.merge_subchains()
            n_phases += 1
    return paths.merges.base[:paths.n_merges], n_phases


cdef int list_segments(Csr csr, Buffer[Segment]* segments) except -1 nogil:
    """Walk each path from one end. Vertices on cycles are never reached."""
    cdef int32_t end, vertex, following
    cdef int64_t entry
    cdef Buffer[int8_t] is_seen
    is_seen.assign(csr.n_vertices, False)
    segments.reserve(csr.n_vertices)
    for end in range(csr.n_vertices):
        if is_seen[end] or csr.offsets[end + 1] - csr.offsets[end] > 1:
            continue
        vertex = end
        while vertex >= 0:
            is_seen[vertex] = True
            following = -1
            segments.push_back(Segment(csr.sizes[vertex], -INFINITY, vertex))
            for entry in range(csr.offsets[vertex], csr.offsets[vertex + 1]):
                if not is_seen[csr.neighbors[entry]]:
                    following = csr.neighbors[entry]
                    segments.back().weight = csr.values[entry]
            vertex = following
    return 0


cdef inline double similarity_after(const Segment* segment) noexcept nogil:
    return segment[0].weight / (segment[0].size * segment[1].size)


cdef inline int64_t best_edge(const Segment* segments, int64_t length) noexcept nogil:
    """Return the segment before the most similar edge; of equal ones, the leftmost."""
    cdef int64_t best = 0
    cdef int64_t index
    for index in range(1, length - 1):
        if similarity_after(segments + index) > similarity_after(segments + best):
            best = index
    return best


cdef inline void merge_with_next(
    Segment* segments, int64_t length, int64_t first
) noexcept nogil:
    cdef int64_t index
    segments[first + 1].size += segments[first].size
    segments[first + 1].name = max(segments[first].name, segments[first + 1].name)
    for index in range(first, length - 1):
        segments[index] = segments[index + 1]


@cython.final
cdef class Paths:
    cdef Task task
    cdef Buffer[Segment] segments
    cdef Buffer[double] similarities  # of the edge before each segment, and two more
    cdef Buffer[Border] borders
    cdef Buffer[Merge] phase_merges
    cdef Buffer[int32_t] counts
    cdef Merge[::1] merges
    cdef int64_t n_merges
    cdef double floor

    cdef int start_phase(self, double threshold) except -1 nogil:
        """Set the floor of the next phase, and return whether there is one."""
        cdef int64_t length = self.segments.size()
        cdef int64_t index
        cdef double greatest = -INFINITY
        check_cancelled(&self.task.signal)
        self.similarities.assign(length + 2, -INFINITY)
        for index in range(1, length):
            self.similarities[index] = similarity_after(&self.segments[index - 1])
            greatest = max(greatest, self.similarities[index])
        # Just above 2/3, so that rounding lets no separated edge back in.
        self.floor = greatest * 0.666667
        return greatest > -INFINITY and greatest >= threshold

    cdef int8_t stronger_side(self, int64_t segment) noexcept nogil:
        """A gate's weaker neighbour must wait for it, unless its stronger one does."""
        cdef Segment* segments = self.segments.data()
        cdef double* edges = self.similarities.data() + segment
        cdef double smaller = min(segments[segment - 1].size, segments[segment + 1].size)
        if segments[segment].size > 2 * smaller:
            return NO_GATE
        cdef bint left_waits = (edges - 1)[0] < edges[0]
        cdef bint right_waits = edges[2] <= edges[1]
        if not (left_waits or right_waits):
            return NO_GATE
        return LEFT if edges[0] >= edges[1] else RIGHT

    cdef int find_borders(self) except -1 nogil:
        cdef int64_t segment
        cdef Border border
        cdef bint follows_edge, precedes_edge
        self.borders.clear()
        for segment in range(self.segments.size() + 1):
            follows_edge = self.similarities[segment] >= self.floor
            precedes_edge = self.similarities[segment + 1] >= self.floor
            border.segment = segment
            border.stronger = NO_GATE
            border.side = RIGHT
            if follows_edge and precedes_edge:
                border.stronger = self.stronger_side(segment)
                if border.stronger != NO_GATE:
                    self.borders.push_back(border)
            elif not follows_edge and (
                precedes_edge or segment == 0 or segment == self.segments.size()
                or self.similarities[segment - 1] >= self.floor
            ):
                self.borders.push_back(border)
        return 0

    cdef int decide_sides(self) except -1 nogil:
        cdef int64_t count = self.borders.size()
        cdef int64_t index
        cdef Border* borders = self.borders.data()
        cdef Buffer[PathScratch] scratch
        scratch.resize(self.task.n_threads)
        for index in prange(count - 1, num_threads=self.task.n_threads, schedule="static"):
            self.try_subchain(borders + index, &scratch[threadid()].segments)
        for index in range(1, count):
            if borders[index].stronger == LEFT and borders[index - 1].stronger != RIGHT:
                borders[index].side = borders[index].side_after[borders[index - 1].side]
        for index in range(count - 2, -1, -1):
            if borders[index].stronger == RIGHT and borders[index + 1].stronger != LEFT:
                borders[index].side = borders[index].side_after[borders[index + 1].side]
        return 0

    cdef int try_subchain(self, Border* left, Buffer[Segment]* scratch) except -1 nogil:
        """Find out what becomes of the gates that lean into a subchain."""
        cdef Border* right = left + 1
        cdef int side, taken
        cdef int64_t start, stop
        if left.stronger == RIGHT and right.stronger == LEFT:
            taken = self.simulate(
                left.segment, right.segment + 1, left_open=True, right_open=True,
                scratch=scratch,
            )
            left.side = RIGHT if taken & LEFT_GATE_STAYS else LEFT
            right.side = LEFT if taken & RIGHT_GATE_STAYS else RIGHT
        elif right.stronger == LEFT:
            for side in range(2):
                start = left.segment + 1 if side == LEFT else left.segment
                taken = self.simulate(
                    start, right.segment + 1, left_open=False, right_open=True, scratch=scratch
                )
                right.side_after[side] = LEFT if taken & RIGHT_GATE_STAYS else RIGHT
        elif left.stronger == RIGHT:
            for side in range(2):
                stop = right.segment
                if side == LEFT and right.stronger != NO_GATE:
                    stop += 1
                taken = self.simulate(
                    left.segment, stop, left_open=True, right_open=False, scratch=scratch
                )
                left.side_after[side] = RIGHT if taken & LEFT_GATE_STAYS else LEFT
        return 0

    cdef int simulate(
        self, int64_t start, int64_t stop, bint left_open, bint right_open,
        Buffer[Segment]* scratch,
    ) except -1 nogil:
        """Merge a copy, and return which open gates stay in this subchain.

        An open gate leaves when the edge on its far side has its turn.
        """
        cdef int64_t length = stop - start
        cdef int64_t index, best
        cdef int taken = 0
        cdef double similarity
        cdef double left_turn = self.similarities[start] if left_open else -INFINITY
        cdef double right_turn = self.similarities[stop] if right_open else -INFINITY
        scratch.resize(length)
        cdef Segment* segments = scratch.data()
        for index in range(length):
            segments[index] = self.segments[start + index]
        while length > 1 and (left_open or right_open):
            best = best_edge(segments, length)
            similarity = similarity_after(segments + best)
            if left_open and left_turn >= max(similarity, right_turn):
                segments = segments + 1
                length = length - 1
                left_open = False
                left_turn = -INFINITY
            elif right_open and right_turn > similarity:
                length = length - 1
                right_open = False
                right_turn = -INFINITY
            else:
                if left_open and best == 0:
                    taken = taken | LEFT_GATE_STAYS
                    left_open = False
                    left_turn = -INFINITY
                if right_open and best == length - 2:
                    taken = taken | RIGHT_GATE_STAYS
                    right_open = False
                    right_turn = -INFINITY
                merge_with_next(segments, length, best)
                length -= 1
        return taken

    cdef inline int64_t start_of(self, int64_t subchain) noexcept nogil:
        cdef Border border = self.borders[subchain]
        return border.segment + 1 if border.side == LEFT else border.segment

    cdef int merge_subchains(self) except -1 nogil:
        cdef int64_t count = self.borders.size() - 1
        cdef int64_t kept = 0
        cdef int64_t subchain, index, start
        cdef int64_t n_before = self.n_merges
        self.phase_merges.resize(self.segments.size())
        self.counts.resize(count)
        for subchain in prange(count, num_threads=self.task.n_threads, schedule="static"):
            self.counts[subchain] = self.merge_subchain(
                self.start_of(subchain), self.start_of(subchain + 1)
            )
        for subchain in range(count):
            start = self.start_of(subchain)
            for index in range(self.counts[subchain]):
                self.merges[self.n_merges] = self.phase_merges[start + index]
                self.n_merges += 1
            for index in range(start, self.start_of(subchain + 1) - self.counts[subchain]):
                self.segments[kept] = self.segments[index]
                kept += 1
        self.segments.resize(kept)
        return advance(&self.task.signal, self.n_merges - n_before)

    cdef int32_t merge_subchain(self, int64_t start, int64_t stop) noexcept nogil:
        cdef Segment* segments = self.segments.data() + start
        cdef int64_t length = stop - start
        cdef int64_t best
        cdef int32_t count = 0
        while length > 1:
            best = best_edge(segments, length)
            if similarity_after(segments + best) < self.floor:
                break
            self.phase_merges[start + count] = Merge(
                segments[best].name, segments[best + 1].name, similarity_after(segments + best)
            )
            merge_with_next(segments, length, best)
            length = length - 1
            count = count + 1
        return count
