"""A minimum spanning tree of points, by Borůvka's rounds over their neighbour lists.

The use of lists and lower bounds follows "Fast Euclidean Minimum Spanning Tree: Algorithm,
Analysis, and Applications", with one search for each point in place of two trees.

In a round, each component takes its shortest edge to another. A point whose list lies
all within its own component knows only a radius, under which it has no such edge.

Invariant: a component's shortest listed edge is *certified*, and so belongs to the tree,
if no point of the component has a smaller radius. Only such points need a new search.

Under cannot-links, only allowed edges count. A component with a ban must wait until its edge
is the shortest of the other end too, which might else first merge with something banned.

Cost: a round is linear in the points, and reads a list again only once its best entry
has joined the point's own component.

From its siblings:
- `_component_search`: Exit, are_foreign, is_shorter
"""


cdef struct PointNeighbors:
    const int32_t* neighbors  # -1 stands for none
    const double* distances
    int64_t length
    double radius


@cython.final
cdef class Boruvka:
    cdef double threshold
    cdef const int64_t[::1] keys  # of the points, for ties
    cdef Bans* bans  # of the components; NULL if there are none
    cdef ClusterBans owner_of_bans
    cdef list arrays  # keeps alive what the lists point into
    cdef Buffer[PointNeighbors] lists
    cdef Buffer[Exit] exits  # of each point; a bound if it knows of none
    cdef Buffer[Exit] shortest  # of each component, among its listed edges
    cdef Buffer[double] radii  # of each component: the least lower bound
    cdef int32_t[::1] component_of
    cdef Merge[::1] edges
    cdef readonly int64_t n_components
    cdef int64_t n_edges

    def __init__(self, components, keys, double threshold):
        """Start from some components, numbered from 0 without gaps."""
        cdef int32_t n_points = len(components)
        self.keys = keys
        self.threshold = threshold
        self.arrays = []
        self.n_components = components.max() + 1
        self.component_of = components.astype(np.int32)
        self.edges = np.empty(n_points, MERGE)
        self.lists.assign(n_points, PointNeighbors(NULL, NULL, 0, 0))
        self.exits.assign(n_points, Exit(0, -1, 0, 0))

    @property
    def components(self):
        return self.component_of.base

    @property
    def tree(self):
        """The edges so far, with negated distances for similarities."""
        return self.edges.base[:self.n_edges]

    def obey(self, ClusterBans bans):
        """Take the bans of the components. They hold until edges are added."""
        self.owner_of_bans = bans
        self.bans = bans_of(bans)

    def set_lists(
        self, const int32_t[::1] points, const int64_t[::1] offsets,
        const int32_t[::1] neighbors, const double[::1] distances, const double[::1] radii,
    ):
        """Give some points new lists. What these lack is no nearer than their radii."""
        cdef int64_t index, start, length
        self.arrays += [neighbors, distances]
        with nogil:
            for index in range(points.shape[0]):
                start = offsets[index]
                length = offsets[index + 1] - start
                if length > 0:
                    self.lists[points[index]] = PointNeighbors(
                        &neighbors[start], &distances[start], length, radii[index]
                    )
                else:  # bans can leave a list empty, and then it has no address
                    self.lists[points[index]] = PointNeighbors(NULL, NULL, 0, radii[index])
                # An edge to itself leaves no component, so the next round reads the list.
                self.exits[points[index]].target = points[index]

    def find_exits(self, Task task):
        """Return how many components have a certified edge, and how many need a search."""
        cdef int64_t n_certified = 0
        cdef int64_t n_uncertain = 0
        cdef int64_t point
        cdef int32_t component
        cdef Exit exit
        with nogil:
            for point in prange(
                self.exits.size(), num_threads=task.n_threads, schedule="dynamic",
                chunksize=4096
            ):
                check_cancelled(&task.signal)
                self.update_exit(point)
            self.shortest.assign(self.n_components, Exit(-1, -1, INFINITY, 0))
            self.radii.assign(self.n_components, INFINITY)
            for point in range(self.exits.size()):
                exit = self.exits[point]
                component = self.component_of[point]
                if exit.target < 0:
                    self.radii[component] = min(self.radii[component], exit.distance)
                elif is_shorter(exit, self.shortest[component]):
                    self.shortest[component] = exit
            if self.bans != NULL:
                self.finish_banned_components(&task.signal)
            for component in range(self.n_components):
                n_certified = n_certified + self.is_certified(component)
                n_uncertain = n_uncertain + (self.radii[component] < self.cutoff(component))
        return n_certified, n_uncertain

    cdef inline double cutoff(self, int32_t component) noexcept nogil:
        return min(self.shortest[component].distance, self.threshold)

    cdef inline bint is_certified(self, int32_t component) noexcept nogil:
        cdef Exit exit = self.shortest[component]
        if exit.distance > min(self.radii[component], self.threshold):
            return False
        if is_in_no_group(self.bans, component):
            return True
        cdef int32_t other = self.component_of[exit.target]
        return exit.distance <= self.radii[other] and not is_shorter(self.shortest[other], exit)

    cdef inline bint is_foreign(self, int32_t own, int32_t point) noexcept nogil:
        return are_foreign(self.bans, own, self.component_of[point])

    cdef int finish_banned_components(self, Signal* signal) except -1 nogil:
        """Spare those that are banned from all the searches, which nothing would cut short."""
        cdef uint64_t patterns = 0
        cdef int32_t component
        for component in range(self.n_components):
            patterns |= own_pattern(self.bans, component)
        for component in range(self.n_components):
            check_cancelled(signal)
            if self.shortest[component].target < 0 and self.radii[component] < self.threshold:
                if not self.has_foreign(component, patterns):
                    self.radii[component] = INFINITY
        return 0

    cdef bint has_foreign(self, int32_t component, uint64_t patterns) noexcept nogil:
        cdef int32_t other
        if patterns & allowed_patterns(self.bans, component):
            for other in range(self.n_components):
                if are_foreign(self.bans, component, other):
                    return True
        return False

    cdef inline void update_exit(self, int32_t point) noexcept nogil:
        cdef int32_t own = self.component_of[point]
        cdef int32_t target = self.exits[point].target
        cdef int32_t other
        cdef PointNeighbors listed = self.lists[point]
        cdef Exit best = Exit(point, -1, listed.radius, INT64_MAX)
        cdef Exit edge
        cdef int64_t index
        if target < 0 or self.is_foreign(own, target):
            return
        for index in range(listed.length):
            other = listed.neighbors[index]
            if other < 0 or listed.distances[index] > best.distance:
                continue
            if self.is_foreign(own, other):
                edge = Exit(point, other, listed.distances[index], 0)
                if self.bans != NULL:
                    edge.tie = self.keys[point] ^ self.keys[other]
                if is_shorter(edge, best):
                    best = edge
        if best.target < 0 and self.bans != NULL and best.distance < INFINITY:
            best.distance = nextafter(best.distance, -INFINITY)  # an unknown edge may win a tie
        self.exits[point] = best

    def find_uncertain(self):
        """Return the points that must search, and each component's limit for that."""
        cdef uint8_t[::1] is_uncertain = np.empty(self.exits.size(), np.uint8)
        cdef double[::1] cutoffs = np.empty(self.n_components)
        cdef int64_t point
        cdef int32_t component
        with nogil:
            for component in range(self.n_components):
                cutoffs[component] = self.cutoff(component)
            for point in range(self.exits.size()):
                component = self.component_of[point]
                is_uncertain[point] = self.exits[point].target < 0 and (
                    max(self.exits[point].distance, self.radii[component]) < cutoffs[component]
                )
        return np.flatnonzero(is_uncertain).astype(np.int32), cutoffs.base

    def add_certified_edges(self, Task task):
        """Unite the components along them, and number those anew."""
        cdef Buffer[int32_t] parents, numbers
        cdef Buffer[uint8_t] is_certified  # before the unions change the bans
        cdef int32_t count = 0
        cdef int32_t component, first, second
        cdef int64_t n_before = self.n_edges
        cdef int64_t point
        cdef Exit exit
        with nogil:
            make_singletons(&parents, self.n_components)
            is_certified.resize(self.n_components)
            for component in range(self.n_components):
                is_certified[component] = self.is_certified(component)
            for component in range(self.n_components):
                exit = self.shortest[min(component + 16, self.n_components - 1)]
                prefetch(&self.component_of[max(exit.target, 0)])
                if not is_certified[component]:
                    continue
                exit = self.shortest[component]
                first = find_set(parents.data(), component)
                second = find_set(parents.data(), self.component_of[exit.target])
                # Two components may share an edge, and equally long ones may form a cycle.
                if are_foreign(self.bans, first, second):
                    unite_bans(self.bans, min(first, second), max(first, second))
                    parents[max(first, second)] = min(first, second)
                    self.edges[self.n_edges] = Merge(exit.source, exit.target, -exit.distance)
                    self.n_edges += 1
            numbers.resize(self.n_components)
            for component in range(self.n_components):
                if parents[component] == component:
                    numbers[component] = count
                    count += 1
                else:  # a parent is lower than its child, and so has its number already
                    numbers[component] = numbers[parents[component]]
            for point in range(self.exits.size()):
                self.component_of[point] = numbers[self.component_of[point]]
            self.n_components = count
            advance(&task.signal, self.n_edges - n_before)
