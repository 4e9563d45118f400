"""Linkage on points under a connectivity: a global heap merges the nearest connected pair.

A merge may bring a cluster nearer to a new neighbour than to any it had, so a
nearest-neighbour chain would be wrong. This is the generic algorithm of "Modern Hierarchical,
Agglomerative Clustering Algorithms", on the connected pairs alone.

Each link holds the exact distance between its two clusters. After a merge it follows from
Lance and Williams' formula, for which an old distance that had no link is measured.

Invariant: the heap has a lower bound on the distance of every pair.

Cost: a merge walks the pairs of both clusters.

From its siblings:
- `_cluster_distance`: ClusterDistance, Clusters, lance_williams, measure_from, Union
"""


# Two connected clusters. Each end knows its own name, so one number can hold both.
cdef packed struct Pair:
    int32_t ends  # the exclusive or of both names; 0 once a merge has removed the link
    double distance


cdef struct NearestLink:
    int32_t neighbor
    double distance


def link_pairs(
    Task task, ClusterDistance cluster_distance, const int32_t[::1] firsts,
    const int32_t[::1] seconds, const double[::1] distances, double threshold,
    ClusterBans bans,
):
    """Merge along distinct pairs of clusters, whose distances are given.

    Return the merges, with negated distances for similarities.
    """
    cdef Linker linker = Linker()
    cdef Merge[::1] merges = np.empty(cluster_distance.sizes.shape[0], MERGE)
    cdef int64_t count = 0
    cdef int32_t cluster
    cdef NearestLink nearest
    cdef double bound
    linker.cluster_distance = cluster_distance
    linker.task = task
    linker.bans = bans_of(bans)
    with nogil:
        linker.load(firsts, seconds, distances)
        while top_key(&linker.queue) > -INFINITY:
            check_cancelled(&task.signal)
            bound = -top_key(&linker.queue)
            cluster = take_top(&linker.queue)
            nearest = linker.nearest_to(cluster)
            if nearest.neighbor < 0 or nearest.distance > bound:
                linker.enqueue_nearest(cluster, nearest)
            elif nearest.distance > threshold:
                break
            else:
                merges[count] = Merge(cluster, nearest.neighbor, -nearest.distance)
                count += 1
                linker.merge(
                    max(cluster, nearest.neighbor), min(cluster, nearest.neighbor),
                    nearest.distance,
                )
    return merges.base[:count]


@cython.final
cdef class Linker:
    cdef ClusterDistance cluster_distance
    cdef Task task
    cdef Bans* bans
    cdef Buffer[Pair] links
    cdef Buffer[Buffer[int64_t]] links_of
    cdef LazyQueue queue  # a link is covered by the entry of the end that changed last
    cdef Buffer[int64_t] link_to  # during a merge, from the kept cluster; else -1
    cdef Buffer[int32_t] unmeasured  # neighbours of only one of the two
    cdef Buffer[double] measured

    cdef int load(
        self, const int32_t[::1] firsts, const int32_t[::1] seconds,
        const double[::1] distances,
    ) except -1 nogil:
        cdef int64_t n_names = self.cluster_distance.sizes.shape[0]
        cdef int64_t link
        cdef int32_t cluster
        self.links.resize(firsts.shape[0])
        self.links_of.resize(n_names)
        open_queue(&self.queue, n_names)
        self.link_to.assign(n_names, -1)
        for link in range(firsts.shape[0]):
            check_cancelled(&self.task.signal)
            self.links[link] = Pair(firsts[link] ^ seconds[link], distances[link])
            self.links_of[firsts[link]].push_back(link)
            self.links_of[seconds[link]].push_back(link)
        for cluster in range(n_names):
            check_cancelled(&self.task.signal)
            self.enqueue_nearest(cluster, self.nearest_to(cluster))
        return 0

    cdef NearestLink nearest_to(self, int32_t cluster) noexcept nogil:
        cdef Buffer[int64_t]* own = &self.links_of[cluster]
        cdef NearestLink nearest = NearestLink(-1, INFINITY)
        cdef int64_t index
        cdef Pair link
        cdef int32_t other
        for index in range(own.size()):
            link = self.links[own.data()[index]]
            other = link.ends ^ cluster
            if (
                link.ends
                and link.distance <= nearest.distance
                and (link.distance < nearest.distance or other < nearest.neighbor)
                and may_merge(self.bans, cluster, other)
            ):
                nearest = NearestLink(other, link.distance)
        return nearest

    cdef int enqueue_nearest(self, int32_t cluster, NearestLink nearest) except -1 nogil:
        if nearest.neighbor < 0:
            discard(&self.queue, cluster)
            return 0
        return enqueue(&self.queue, Entry(key=-nearest.distance, tie=cluster, item=cluster))

    cdef inline Union union_of(
        self, int32_t first, int32_t second, double apart
    ) noexcept nogil:
        return Union(
            self.cluster_distance.sizes[first], self.cluster_distance.sizes[second], apart
        )

    cdef int merge(self, int32_t kept, int32_t absorbed, double apart) except -1 nogil:
        cdef Buffer[int64_t] shared, only_kept, only_absorbed
        cdef int64_t index, number
        cdef int32_t other
        cdef Pair* link
        for index in range(self.links_of[kept].size()):
            number = self.links_of[kept][index]
            if self.links[number].ends:
                self.link_to[self.links[number].ends ^ kept] = number
        self.links[self.link_to[absorbed]].ends = 0
        self.link_to[absorbed] = -1

        for index in range(self.links_of[absorbed].size()):
            link = &self.links[self.links_of[absorbed][index]]
            if link.ends:
                other = link.ends ^ absorbed
                number = self.link_to[other]
                self.link_to[other] = -1
                if number < 0:
                    only_absorbed.push_back(self.links_of[absorbed][index])
                    continue
                self.links[number].distance = lance_williams(
                    self.cluster_distance.linkage, self.union_of(kept, absorbed, apart),
                    self.links[number].distance, link.distance,
                    self.cluster_distance.sizes[other],
                )
                link.ends = 0
                shared.push_back(number)
        for index in range(self.links_of[kept].size()):
            link = &self.links[self.links_of[kept][index]]
            if link.ends and self.link_to[link.ends ^ kept] >= 0:
                self.link_to[link.ends ^ kept] = -1
                only_kept.push_back(self.links_of[kept][index])

        self.complete(&only_kept, kept, absorbed, apart, &shared)
        self.complete(&only_absorbed, absorbed, kept, apart, &shared)
        self.links_of[kept].swap(shared)
        self.links_of[absorbed].release()
        discard(&self.queue, absorbed)
        self.cluster_distance.unite(kept, absorbed)
        unite_bans(self.bans, kept, absorbed)
        self.enqueue_nearest(kept, self.nearest_to(kept))
        return advance(&self.task.signal, 1)

    cdef int complete(
        self, Buffer[int64_t]* numbers, int32_t known, int32_t unknown, double apart,
        Buffer[int64_t]* finished,
    ) except -1 nogil:
        """Update the links that only `known` had, and hand them to the union."""
        cdef int64_t count = numbers.size()
        cdef int64_t index
        cdef Pair* link
        if count == 0:
            return 0
        self.unmeasured.resize(count)
        self.measured.resize(count)
        for index in range(count):
            self.unmeasured[index] = self.links[numbers.data()[index]].ends ^ known
        measure_from(
            self.cluster_distance, unknown, Clusters(self.unmeasured.data(), count),
            self.measured.data(), self.task,
        )
        for index in range(count):
            link = &self.links[numbers.data()[index]]
            link.ends = self.unmeasured[index] ^ max(known, unknown)
            link.distance = lance_williams(
                self.cluster_distance.linkage, self.union_of(known, unknown, apart),
                link.distance, self.measured[index],
                self.cluster_distance.sizes[self.unmeasured[index]],
            )
            finished.push_back(numbers.data()[index])
        return 0
