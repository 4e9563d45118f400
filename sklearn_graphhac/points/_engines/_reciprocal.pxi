"""Merge clusters that are each other's nearest, many at a time.

The linkages are reducible: a union is never nearer to a third cluster than the nearer of
its parts was. So reciprocal pairs may merge in any order, and sorting the merges gives
the greedy tree; see "Scaling Hierarchical Agglomerative Clustering to Billion-sized
Datasets". A subclass says how a cluster finds its nearest among those it may merge with.
The linkages that are not reducible merge the same classes by `merge_closest_pairs`.

Invariant: a cluster's nearest stays its nearest until one of the two merges.

Cost: a round is linear in the clusters, and threads share it. Where rounds find few pairs,
a nearest-neighbour chain takes over for a fixed share of the clusters, with about three
queries for each merge. Searches wait until nothing can merge without them, and
then run in one batch. So there are O(log n) rounds, and one more for each batch.

From its siblings:
- `_cluster_distance`: are_tied, Clusters, is_nearer
"""


cdef enum Progress:
    ACTIVE
    UNCERTAIN  # only a search can tell its nearest cluster
    FINISHED  # absorbed, or further than the threshold from all others


cdef struct NearestCluster:
    int32_t cluster  # -1 if there is none within the threshold
    int32_t version  # of that cluster, when it was found
    double distance
    bint is_tied  # whether another cluster is as near


cdef inline void keep_if_nearer(
    NearestCluster* nearest, int32_t own, int32_t other, double distance
) noexcept nogil:
    if nearest.cluster < 0:
        nearest.cluster = other
        nearest.distance = distance
        return
    cdef bint is_tied = are_tied(distance, nearest.distance)
    if is_nearer(own, other, distance, nearest.cluster, nearest.distance):
        nearest.cluster = other
        nearest.distance = distance
        nearest.is_tied = is_tied
    elif is_tied:
        nearest.is_tied = True


cdef enum:
    # If a round merges fewer than one in so many clusters, the chain takes over.
    CLUSTERS_PER_MERGE = 40
    # It then merges one in so many clusters. Neither number changes the tree.
    CHAINED_SHARE = 8
    # Searches for one in so many clusters take as long as new lists for all of them.
    CLUSTERS_PER_SEARCH = 20


cdef enum Mark:
    FREE
    ON_CHAIN
    BLOCKED  # its chain leads to a cluster that waits for a search


cdef class ClusterMerging:
    cdef Task task
    cdef double threshold
    cdef Bans* bans  # NULL if there are none
    cdef ClusterBans owner_of_bans
    cdef Buffer[int32_t] active  # ascending; `compact` drops the finished ones
    cdef int64_t n_active
    cdef Buffer[uint8_t] states
    cdef Buffer[int32_t] versions  # a merge raises those of both clusters
    cdef Buffer[NearestCluster] nearest
    cdef Buffer[uint8_t] marks  # of the chain
    cdef Merge[::1] merges  # the kept cluster first, and minus the distance
    cdef int64_t n_merges
    cdef readonly int64_t n_rounds
    cdef readonly bint has_ties  # whether some merge was one of several equally near

    def __init__(self, int32_t n_points, double threshold):
        cdef int32_t point
        self.threshold = threshold
        self.n_active = n_points
        self.merges = np.empty(n_points, MERGE)
        self.states.assign(n_points, ACTIVE)
        self.versions.assign(n_points, 0)
        self.nearest.assign(n_points, NearestCluster(-1, 0, INFINITY, False))
        self.marks.resize(n_points)
        for point in range(n_points):
            self.active.push_back(point)

    def constrain(self, Task task, ClusterBans bans, const int32_t[:, ::1] forced):
        """Obey some bans from now on, and merge the pairs of names that must be.

        These merges are not returned later. Their distance counts as 0.
        """
        cdef int64_t row
        self.task = task
        self.owner_of_bans = bans
        self.bans = bans_of(bans)
        with nogil:
            for row in range(forced.shape[0]):
                check_cancelled(&task.signal)
                self.nearest[forced[row, 0]].distance = 0
                self.record_merge(forced[row, 0], forced[row, 1])
                self.unite(&self.merges[0], 1)
                self.n_merges = 0

    def merge_down_to(self, Task task, int64_t n_left, int64_t pause_under=0):
        """Return all merges so far, and the clusters that may merge further.

        Those are `n_left` at most, unless it has paused in place of a search for many
        of the clusters. It may do so once fewer than `pause_under` are left.
        """
        cdef int64_t n_before, n_wanted
        self.task = task
        with nogil:
            while self.n_active > n_left:
                n_before = self.n_active
                self.merge_in_round()
                if (n_before - self.n_active) * CLUSTERS_PER_MERGE >= n_before:
                    continue
                n_wanted = max(n_left, n_before - 1 - n_before // CHAINED_SHARE)
                self.merge_along_chains(n_wanted)
                if self.n_active > n_wanted:
                    if self.n_active < pause_under and self.are_many_uncertain():
                        break
                    self.search_uncertain()
        is_active = np.asarray(<uint8_t[:self.states.size()]>self.states.data()) != FINISHED
        return self.merges.base[:self.n_merges], np.flatnonzero(is_active).astype(np.int32)

    cdef int find_nearest(self, Clusters clusters) except -1 nogil:
        """Set each one's nearest cluster and its version, or else make it UNCERTAIN."""
        raise NotImplementedError

    cdef int search(self, Clusters clusters) except -1 nogil:
        """Do the same for uncertain clusters, whatever it costs."""
        return self.find_nearest(clusters)

    cdef int unite(self, const Merge* pairs, int64_t count) except -1 nogil:
        raise NotImplementedError

    cdef int merge_in_round(self) except -1 nogil:
        cdef Buffer[int32_t] pending
        cdef int64_t n_before = self.n_merges
        cdef int64_t index
        cdef int32_t cluster, other
        self.n_rounds += 1
        self.compact()
        for index in range(self.active.size()):
            cluster = self.active[index]
            if self.states[cluster] == ACTIVE and not self.knows_nearest(cluster):
                pending.push_back(cluster)
        self.find_nearest(Clusters(pending.data(), pending.size()))
        for index in range(pending.size()):
            self.finish_if_isolated(pending[index])
        for index in range(self.active.size()):
            cluster = self.active[index]
            other = self.nearest[cluster].cluster
            if (
                other > cluster
                and self.states[cluster] == self.states[other] == ACTIVE
                and self.nearest[other].cluster == cluster
            ):
                self.record_merge(cluster, other)
        self.unite(&self.merges[n_before], self.n_merges - n_before)
        return advance(&self.task.signal, self.n_merges - n_before)

    cdef int merge_along_chains(self, int64_t n_left) except -1 nogil:
        """Stop early if all chains lead to uncertain clusters."""
        cdef Buffer[int32_t] chain
        cdef int64_t index
        cdef int32_t start
        for index in range(self.active.size()):
            self.marks[self.active[index]] = FREE
        for index in range(self.active.size()):
            start = self.active[index]
            while self.states[start] != FINISHED and self.marks[start] == FREE:
                chain.push_back(start)
                while not chain.empty():
                    if self.n_active <= n_left:
                        return 0
                    self.step(&chain)
        return 0

    cdef int step(self, Buffer[int32_t]* chain) except -1 nogil:
        cdef int32_t last = chain.back()
        cdef int32_t before
        check_cancelled(&self.task.signal)
        self.marks[last] = ON_CHAIN
        if self.states[last] == ACTIVE and not self.knows_nearest(last):
            self.find_nearest(Clusters(&last, 1))
            self.finish_if_isolated(last)
        cdef int32_t nearest = self.nearest[last].cluster
        if self.states[last] != ACTIVE or self.marks[nearest] == BLOCKED:
            self.marks[last] = BLOCKED
            chain.pop_back()
        elif self.marks[nearest] == FREE:
            chain.push_back(nearest)
        else:
            # The nearest is on the chain. It is the link before, unless rounding or an
            # approximate search has closed a longer loop.
            chain.pop_back()
            before = chain.back()
            chain.pop_back()
            self.marks[last] = self.marks[before] = FREE
            self.record_merge(before, last)
            self.unite(&self.merges[self.n_merges - 1], 1)
            advance(&self.task.signal, 1)
            if chain.empty():
                chain.push_back(max(before, last))
        return 0

    cdef bint are_many_uncertain(self) noexcept nogil:
        cdef int64_t n_uncertain = 0
        cdef int64_t index
        for index in range(self.active.size()):
            n_uncertain += self.states[self.active[index]] == UNCERTAIN
        return n_uncertain * CLUSTERS_PER_SEARCH > self.n_active

    cdef int search_uncertain(self) except -1 nogil:
        cdef Buffer[int32_t] batch
        cdef int64_t index
        self.compact()
        for index in range(self.active.size()):
            if self.states[self.active[index]] == UNCERTAIN:
                self.states[self.active[index]] = ACTIVE
                batch.push_back(self.active[index])
        self.search(Clusters(batch.data(), batch.size()))
        for index in range(batch.size()):
            self.finish_if_isolated(batch[index])
        return 0

    cdef bint knows_nearest(self, int32_t cluster) noexcept nogil:
        cdef NearestCluster nearest = self.nearest[cluster]
        return nearest.cluster >= 0 and self.versions[nearest.cluster] == nearest.version

    cdef void finish_if_isolated(self, int32_t cluster) noexcept nogil:
        cdef NearestCluster nearest = self.nearest[cluster]
        if self.states[cluster] == ACTIVE and (
            nearest.cluster < 0 or nearest.distance > self.threshold
        ):
            self.states[cluster] = FINISHED
            self.versions[cluster] += 1
            self.n_active -= 1

    cdef int record_merge(self, int32_t first, int32_t second) except -1 nogil:
        """The second must be the nearest of the first."""
        cdef int32_t kept = max(first, second)
        cdef int32_t absorbed = min(first, second)
        self.merges[self.n_merges] = Merge(kept, absorbed, -self.nearest[first].distance)
        self.has_ties |= self.nearest[first].is_tied or self.nearest[second].is_tied
        self.n_merges += 1
        self.n_active -= 1
        self.states[kept] = ACTIVE
        self.states[absorbed] = FINISHED
        self.nearest[kept].cluster = -1
        self.versions[kept] += 1
        self.versions[absorbed] += 1
        return unite_bans(self.bans, kept, absorbed)

    cdef void compact(self) noexcept nogil:
        cdef int64_t count = 0
        cdef int64_t index
        for index in range(self.active.size()):
            self.active[count] = self.active[index]
            count += self.states[self.active[index]] != FINISHED
        while self.active.size() > count:
            self.active.pop_back()
