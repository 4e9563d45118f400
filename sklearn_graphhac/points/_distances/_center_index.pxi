"""Rounded copies of the clusters' centres, which tell soon what may be nearest to one.

A subclass says how it rounds.

Invariant: a copy lies within a known error of its centre. So a scan rules out no cluster
that is the nearest, or tied with it.

Cost: a scan is linear in the clusters.

From its siblings:
- `_cluster_distance`: ClusterDistance
- `_centroid`: Coordinate, difference
- `_centroid_distance`: CentroidDistance, coordinate_at, Cursor
- `_narrow_distance`: Interval
"""


cdef enum:
    BLOCK_CENTERS = 64  # their copies stay in the cache for all scans of a batch


# A cluster that may be the nearest, and a lower bound on its distance.
cdef struct Candidate:
    int32_t cluster
    double least


# The search of one cluster, so far.
cdef struct Scan:
    int32_t cluster
    double reach  # the nearest is no further
    Buffer[Candidate] candidates


cdef class CenterIndex:
    cdef ClusterDistance distance
    cdef const double[::1] origin
    cdef int64_t bytes_each
    cdef Buffer[int32_t] names  # of the cluster in each place
    cdef Buffer[int32_t] place_of

    def __init__(self, CentroidDistance distance not None, const double[::1] origin):
        """Copy dense points as offsets from an origin, which is best amid them."""
        cdef int32_t point
        self.distance = distance
        self.origin = origin
        with nogil:
            for point in range(distance.sizes.shape[0]):
                self.names.push_back(point)
                self.place_of.push_back(point)
                store_center(self, point)

    cdef int unite(self, int32_t kept, int32_t absorbed) except -1 nogil:
        """Merge two clusters, in the distance too. The last one fills the gap."""
        cdef int32_t gap = self.place_of[absorbed]
        cdef int32_t last = self.names.back()
        self.distance.unite(kept, absorbed)
        if last != absorbed:
            self.move(self.place_of[last], gap)
        self.names[gap] = last
        self.place_of[last] = gap
        self.names.pop_back()
        return store_center(self, kept)

    cdef int64_t n_blocks(self) noexcept nogil:
        return (self.names.size() + BLOCK_CENTERS - 1) // BLOCK_CENTERS

    cdef int scan(
        self, Scan* scans, int64_t n_scans, int64_t first_block, int64_t stop_block
    ) except -1 nogil:
        """Carry some scans on over a range of blocks."""
        cdef int64_t block, start, count, index
        for block in range(first_block, stop_block):
            start = block * BLOCK_CENTERS
            count = min(self.names.size() - start, <int64_t>BLOCK_CENTERS)
            for index in range(n_scans):
                self.scan_block(&scans[index], start, count)
        return 0

    cdef int store(self, int64_t place, const double* offset) except -1 nogil:
        raise NotImplementedError

    cdef int move(self, int64_t source, int64_t target) except -1 nogil:
        raise NotImplementedError

    cdef int scan_block(self, Scan* scan, int64_t start, int64_t count) except -1 nogil:
        """Offer each other cluster in these places that may be within the reach."""
        raise NotImplementedError


cdef int store_center(CenterIndex index, int32_t cluster) except -1 nogil:
    cdef Cursor center = (<CentroidDistance>index.distance).cursor_at(cluster)
    cdef Buffer[double] offset
    cdef int64_t feature
    offset.resize(center.row.length)
    for feature in range(offset.size()):
        offset[feature] = difference(
            coordinate_at(&center, feature), Coordinate(index.origin[feature], 0)
        )
    return index.store(index.place_of[cluster], offset.data())


cdef inline int offer(Scan* scan, int32_t cluster, Interval bounds) except -1 nogil:
    if bounds.low <= scan.reach:
        scan.reach = min(scan.reach, bounds.high)
        scan.candidates.push_back(Candidate(cluster, bounds.low))
    return 0
