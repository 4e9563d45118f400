"""Find each cluster's nearest through a k-d tree over the means, in few dimensions.

The search by the means follows "ParChain: A Framework for Parallel Hierarchical
Agglomerative Clustering using Nearest-Neighbor Chain".

The distance between two means gives Ward's distance and the mean squared distance
exactly. For the other linkages it is a lower bound, and few clusters pass it.

Invariant: each node has the box of its active clusters' means, and the least of their
sizes and spreads, and the set of their patterns of bans. A merge repairs these, and the
tree is rebuilt as it empties. No size is under 1.

Cost: about O(log n) for a query or a merge, besides measuring the clusters that pass.

From its siblings:
- `_cluster_distance`: Clusters, Linkage, up_to_rounding
- `_centroid`: blend, Coordinate, difference, from_square, Moments, share_of_second,
  united_moments
- `_narrow_distance`: Interval, NarrowDistance
- `_reciprocal`: ClusterMerging, FINISHED, keep_if_nearer, NearestCluster
"""


cdef enum:
    LEAF_SIZE = 8  # small, since each cluster in a leaf is bounded on its own
    # Fewer queries than these run without OpenMP. A chain asks for one at a time, and would
    # take six times as long.
    THREADED_QUERIES = 32


cdef struct QueryScratch:
    Buffer[pair[double, int32_t]] candidates  # lower bounds, and their clusters
    char[64] padding  # keeps threads off each other's cache lines


@cython.final
cdef class KdTreeMerging(ClusterMerging):
    cdef Linkage linkage
    cdef bint takes_root
    cdef NarrowDistance pairwise  # None if the means tell the distance
    cdef Buffer[Coordinate] means
    cdef Buffer[Moments] moments
    cdef KdTree tree  # an empty place has the item -1
    cdef Buffer[Moments] least  # of each node; infinite if it is empty
    cdef Buffer[uint64_t] patterns  # of each node, if there are bans
    cdef Buffer[int32_t] place_of
    cdef Buffer[QueryScratch] scratch

    def __init__(
        self, MatrixView rows, const double[::1] sizes, Norm norm, Linkage linkage,
        NarrowDistance pairwise, double threshold,
    ):
        cdef int32_t point
        cdef int feature
        ClusterMerging.__init__(self, sizes.shape[0], threshold)
        self.linkage = linkage
        self.pairwise = pairwise
        self.takes_root = pairwise is not None and pairwise.takes_root
        self.tree.norm = norm
        self.tree.width = rows.matrix.first.length
        with nogil:
            self.place_of.resize(sizes.shape[0])
            for point in range(sizes.shape[0]):
                self.moments.push_back(Moments(sizes[point], 0))
                for feature in range(self.tree.width):
                    self.means.push_back(
                        Coordinate(value_at(row_at(&rows.matrix, point), feature), 0)
                    )

    cdef inline Coordinate* mean_of(self, int64_t cluster) noexcept nogil:
        return &self.means[cluster * self.tree.width]

    cdef inline double norm_between(self, int32_t first, int32_t second) noexcept nogil:
        """Return the norm between two means. Unlike rows, those have remainders."""
        cdef double total = 0
        cdef int feature
        for feature in range(self.tree.width):
            total = add_term(
                total, difference(self.mean_of(first)[feature], self.mean_of(second)[feature]),
                self.tree.norm,
            )
        return total

    cdef inline double lower_bound(self, Moments own, Moments other, double gap) noexcept nogil:
        """Bound a distance by the norm between the means, by Jensen's inequality."""
        if self.takes_root:
            return sqrt(gap)
        if self.tree.norm == Norm.SQUARED:
            return from_square(self.linkage, own, other, gap)
        return gap

    cdef inline bint is_due_for_rebuild(self) noexcept nogil:
        return self.tree.items.empty() or 2 * self.n_active < self.tree.items.size()

    cdef int find_nearest(self, Clusters clusters) except -1 nogil:
        cdef int64_t index
        if self.is_due_for_rebuild():
            self.rebuild()
        self.scratch.resize(self.task.n_threads)
        if clusters.count < THREADED_QUERIES:
            for index in range(clusters.count):
                self.query(clusters.names[index], &self.scratch[0])
            return 0
        for index in prange(
            clusters.count, num_threads=self.task.n_threads, schedule="dynamic",
            chunksize=1 + clusters.count // 256,
        ):
            check_cancelled(&self.task.signal)
            self.query(clusters.names[index], &self.scratch[threadid()])
        return 0

    cdef int query(self, int32_t cluster, QueryScratch* scratch) except -1 nogil:
        cdef NearestCluster nearest = NearestCluster(-1, 0, INFINITY, False)
        cdef double cutoff = self.collect_candidates(cluster, scratch)
        cdef double distance
        cdef pair[double, int32_t]* candidates = scratch.candidates.data()
        cdef int64_t index
        if self.pairwise is not None:
            sort(candidates, candidates + scratch.candidates.size())
        for index in range(scratch.candidates.size()):
            distance = candidates[index].first
            if distance <= cutoff and self.pairwise is not None:
                distance = self.pairwise.between(
                    cluster, candidates[index].second, cutoff, &self.task.signal
                )
            if distance <= cutoff:
                keep_if_nearer(&nearest, cluster, candidates[index].second, distance)
                cutoff = min(cutoff, with_margin(distance))
        if nearest.cluster >= 0:
            nearest.version = self.versions[nearest.cluster]
        self.nearest[cluster] = nearest
        return 0

    cdef double collect_candidates(
        self, int32_t cluster, QueryScratch* scratch
    ) except -1 nogil:
        """List the clusters that may be nearest, and return an upper bound on that one."""
        cdef KdTree* tree = &self.tree
        cdef Moments own = self.moments[cluster]
        cdef double cutoff = with_margin(self.threshold)
        cdef uint64_t allowed = allowed_patterns(self.bans, cluster)
        cdef Traversal walk
        cdef Pending pending
        cdef Interval bounds
        cdef int64_t place
        cdef int32_t other
        cdef int feature
        # The tree holds the means without their remainders.
        walk.slack = 0
        for feature in range(tree.width):
            walk.slack = max(
                walk.slack, 4 * DBL_EPSILON * fabs(self.mean_of(cluster)[feature].value)
            )
        start_at_place(tree, &walk, self.place_of[cluster])
        scratch.candidates.clear()
        while walk.length:
            pending = next_node(&walk)
            if (
                self.lower_bound(own, Moments(1, 0), pending.gap) > cutoff
                or self.least[pending.node].size == INFINITY
                or self.lower_bound(own, self.least[pending.node], pending.gap) > cutoff
                or (self.bans != NULL and not self.patterns[pending.node] & allowed)
            ):
                continue
            if pending.node < first_leaf(tree):
                descend(tree, &walk, pending.node)
                continue
            for place in range(
                leaf_start(tree, pending.node), leaf_start(tree, pending.node + 1)
            ):
                other = tree.items[place]
                if other < 0 or other == cluster:
                    continue
                bounds = self.bounds(cluster, other, cutoff)
                if bounds.low > cutoff or self.states[other] == FINISHED:
                    continue
                if may_merge(self.bans, cluster, other):
                    scratch.candidates.push_back(pair[double, int32_t](bounds.low, other))
                    cutoff = min(cutoff, with_margin(bounds.high))
        return cutoff

    cdef inline Interval bounds(
        self, int32_t first, int32_t second, double cutoff
    ) noexcept nogil:
        cdef double gap = self.norm_between(first, second)
        cdef Moments ours = self.moments[first]
        cdef Moments theirs = self.moments[second]
        cdef double low = self.lower_bound(ours, theirs, gap)
        if low > cutoff or self.pairwise is None:
            return Interval(low, low)
        cdef Interval bounds = self.pairwise.bounds(first, second)
        if self.takes_root and self.linkage != Linkage.COMPLETE:
            # No mean is above the root of the mean square.
            bounds.high = min(bounds.high, sqrt(from_square(self.linkage, ours, theirs, gap)))
        return Interval(max(low, bounds.low), bounds.high)

    cdef int unite(self, const Merge* pairs, int64_t count) except -1 nogil:
        cdef int64_t index
        if count < THREADED_QUERIES:
            for index in range(count):
                self.unite_pair(pairs[index].first, pairs[index].second)
        else:
            for index in prange(count, num_threads=self.task.n_threads, schedule="static"):
                self.unite_pair(pairs[index].first, pairs[index].second)
        if self.is_due_for_rebuild():
            return 0
        for index in range(count):
            self.repair(leaf_of(&self.tree, self.place_of[pairs[index].first]))
            self.repair(leaf_of(&self.tree, self.place_of[pairs[index].second]))
        return 0

    cdef int unite_pair(self, int32_t kept, int32_t absorbed) except -1 nogil:
        cdef Moments first = self.moments[kept]
        cdef Moments second = self.moments[absorbed]
        cdef double share = share_of_second(self.linkage, first.size, second.size)
        cdef double value
        cdef Coordinate mean
        cdef int feature
        self.moments[kept] = united_moments(
            first, second, share, self.norm_between(kept, absorbed)
        )
        for feature in range(self.tree.width):
            mean = blend(self.mean_of(kept)[feature], self.mean_of(absorbed)[feature], share)
            value = mean.value + mean.remainder
            mean.remainder += mean.value - value
            self.mean_of(kept)[feature] = Coordinate(value, mean.remainder)
        if self.pairwise is not None:
            self.pairwise.unite(kept, absorbed)
        if not self.tree.items.empty():  # forced merges come before the tree
            self.place_union(kept, absorbed, second.size > first.size)
        return 0

    cdef void place_union(
        self, int32_t kept, int32_t absorbed, bint is_absorbed_larger
    ) noexcept nogil:
        """The union takes the place of its larger part, whose box then grows least."""
        cdef int32_t place = self.place_of[kept]
        cdef int32_t freed = self.place_of[absorbed]
        cdef int feature
        if is_absorbed_larger:
            place, freed = freed, place
        self.place_of[kept] = place
        self.place_of[absorbed] = freed
        self.tree.items[place] = kept
        self.tree.items[freed] = -1
        for feature in range(self.tree.width):
            column_of(&self.tree, feature)[place] = self.mean_of(kept)[feature].value

    cdef int rebuild(self) except -1 nogil:
        cdef KdTree* tree = &self.tree
        cdef int64_t place, node
        cdef Coordinate* mean
        cdef int feature
        self.compact()
        tree.items.resize(self.active.size())
        tree.columns.resize(self.active.size() * tree.width)
        for place in range(self.active.size()):
            tree.items[place] = self.active[place]
            mean = self.mean_of(self.active[place])
            for feature in range(tree.width):
                column_of(tree, feature)[place] = mean[feature].value
        build(tree, LEAF_SIZE, self.task)
        for place in range(tree.items.size()):
            self.place_of[tree.items[place]] = place
        self.least.assign(2 * first_leaf(tree), Moments(0, 0))
        if self.bans != NULL:
            self.patterns.assign(2 * first_leaf(tree), 0)
        for node in range(2 * first_leaf(tree) - 1, 0, -1):
            self.refit(node)
        return 0

    cdef void repair(self, int64_t node) noexcept nogil:
        while node > 0 and self.refit(node):
            node //= 2

    cdef bint refit(self, int64_t node) noexcept nogil:
        """Fit a node to its clusters or its children, and return whether it changed."""
        cdef KdTree* tree = &self.tree
        cdef int width = tree.width
        cdef int feature
        cdef double[2 * MAX_WIDTH] box
        cdef Moments least = Moments(INFINITY, INFINITY)
        cdef int64_t index
        for feature in range(width):
            box[feature] = INFINITY
            box[width + feature] = -INFINITY
        if node < first_leaf(tree):
            for index in range(2 * node, 2 * node + 2):
                least = lesser(least, self.least[index])
                enclose(box, box_of(tree, index), box_of(tree, index) + width, 1, width)
        else:
            for index in range(leaf_start(tree, node), leaf_start(tree, node + 1)):
                if tree.items[index] >= 0:
                    least = lesser(least, self.moments[tree.items[index]])
                    enclose(
                        box, &tree.columns[index], &tree.columns[index], tree.items.size(),
                        width
                    )
        cdef bint changed = (
            least.size != self.least[node].size or least.spread != self.least[node].spread
        )
        self.least[node] = least
        for feature in range(2 * width):
            changed |= box_of(tree, node)[feature] != box[feature]
            box_of(tree, node)[feature] = box[feature]
        if self.bans != NULL:
            changed |= self.refit_patterns(node)
        return changed

    cdef bint refit_patterns(self, int64_t node) noexcept nogil:
        cdef KdTree* tree = &self.tree
        cdef uint64_t before = self.patterns[node]
        cdef uint64_t patterns = 0
        cdef int64_t place
        if node < first_leaf(tree):
            patterns = self.patterns[2 * node] | self.patterns[2 * node + 1]
        else:
            for place in range(leaf_start(tree, node), leaf_start(tree, node + 1)):
                if tree.items[place] >= 0:
                    patterns |= own_pattern(self.bans, tree.items[place])
        self.patterns[node] = patterns
        return patterns != before


cdef inline double with_margin(double distance) noexcept nogil:
    """Leave room for ties, and for the rounding of a bound."""
    return up_to_rounding(up_to_rounding(distance))


cdef inline Moments lesser(Moments first, Moments second) noexcept nogil:
    return Moments(min(first.size, second.size), min(first.spread, second.spread))


cdef inline void enclose(
    double* box, const double* low, const double* high, int64_t stride, int width
) noexcept nogil:
    cdef int feature
    for feature in range(width):
        box[feature] = min(box[feature], low[feature * stride])
        box[width + feature] = max(box[width + feature], high[feature * stride])
