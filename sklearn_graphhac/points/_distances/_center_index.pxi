"""Rounded copies of the clusters' centres, which tell soon what may be nearest to one.

A subclass says how it rounds.

Invariant: a copy lies within a known error of its centre. So a scan rules out no cluster
that is the nearest, or tied with it.

Cost: a scan is linear in the clusters.

From its siblings:
- `_centroid_distance`: CentroidDistance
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


# What a thread needs to scan codes.
cdef struct ScanScratch:
    Buffer[EncodedPoint] queries
    TileResults results
    char[64] padding  # keeps threads off each other's cache lines


cdef class CenterIndex:
    cdef CentroidDistance distance
    cdef double unit  # of the copies, and of all bounds
    cdef int64_t bytes_each
    cdef Buffer[int32_t] names  # of the cluster in each place
    cdef Buffer[int32_t] place_of

    def __init__(self, CentroidDistance distance not None):
        cdef int32_t point
        self.distance = distance
        with nogil:
            for point in range(distance.sizes.shape[0]):
                self.names.push_back(point)
                self.place_of.push_back(point)
                self.store(point)

    cdef int unite(self, int32_t kept, int32_t absorbed) except -1 nogil:
        """Merge two clusters, in the distance too. The last one fills the gap."""
        cdef int32_t gap = self.place_of[absorbed]
        cdef int32_t last = self.names.back()
        self.distance.unite(kept, absorbed)
        self.names[gap] = last
        self.place_of[last] = gap
        if last != absorbed:
            self.store(gap)
        self.names.pop_back()
        self.clear(self.names.size())
        return self.store(self.place_of[kept])

    cdef int store(self, int64_t place) except -1 nogil:
        """Copy the centre of the cluster that has this place."""
        raise NotImplementedError

    cdef void clear(self, int64_t place) noexcept nogil:
        """Note that a place has fallen empty."""

    cdef int scan(
        self, Scan* scans, int64_t n_scans, int64_t start, int64_t stop, ScanScratch* scratch
    ) except -1 nogil:
        """Offer the other clusters in some places to each scan that they may be in reach of.

        The places are whole blocks, up to the last cluster.
        """
        raise NotImplementedError


cdef inline int offer(Scan* scan, int32_t cluster, Interval bounds) except -1 nogil:
    if bounds.low <= scan.reach:
        scan.reach = min(scan.reach, bounds.high)
        scan.candidates.push_back(Candidate(cluster, bounds.low))
    return 0
