"""Find the nearest centre in any number of dimensions, by a scan of rounded copies.

In many dimensions one cluster soon takes up the points one by one, and under median linkage
its centre jumps each time. Searches then cannot be foreseen, and so not batched into matrix
products. Small copies of the centres make a single search fast instead.

Invariant: copies only rule clusters out, and those that they leave are measured. So the tree
depends neither on the copies nor on the threads.

Cost: each search is linear in the clusters.

From its siblings:
- `_cluster_distance`: Clusters
- `_center_index`: BLOCK_CENTERS, Candidate, CenterIndex, Scan, ScanScratch
- `_reciprocal`: ClusterMerging, keep_if_nearer, NearestCluster
"""


cdef enum:
    BATCHED_SCANS = 16  # so many share one pass over the copies


@cython.final
cdef class ScanMerging(ClusterMerging):
    cdef CenterIndex centers
    cdef int64_t bytes_per_thread
    cdef Buffer[ScanScratch] scratch
    cdef readonly int64_t n_searches, n_measured

    def __init__(self, CenterIndex centers not None, int64_t bytes_per_thread):
        """Threads share a single search if each gets so many bytes to scan."""
        ClusterMerging.__init__(self, centers.names.size(), INFINITY)
        self.centers = centers
        self.bytes_per_thread = bytes_per_thread

    cdef int unite(self, const Merge* pairs, int64_t count) except -1 nogil:
        cdef int64_t index
        for index in range(count):
            self.centers.unite(pairs[index].first, pairs[index].second)
        return 0

    cdef int find_nearest(self, Clusters clusters) except -1 nogil:
        cdef int64_t start, count
        cdef int64_t n_measured = 0
        self.scratch.resize(self.task.n_threads)
        if clusters.count == 1:
            n_measured = self.find_for_one(clusters.names[0])
        else:
            for start in prange(
                0, clusters.count, BATCHED_SCANS, num_threads=self.task.n_threads,
                schedule="dynamic",
            ):
                count = min(<int64_t>BATCHED_SCANS, clusters.count - start)
                n_measured += self.find_for_batch(
                    Clusters(clusters.names + start, count), &self.scratch[threadid()]
                )
        self.n_searches += clusters.count
        self.n_measured += n_measured
        return 0

    cdef int64_t find_for_batch(self, Clusters batch, ScanScratch* scratch) except -1 nogil:
        """Return the number of distances that had to be measured."""
        cdef Buffer[Scan] scans
        cdef int64_t index
        cdef int64_t n_measured = 0
        scans.resize(batch.count)
        for index in range(batch.count):
            scans[index].cluster = batch.names[index]
            scans[index].reach = INFINITY
        self.centers.scan(scans.data(), batch.count, 0, self.centers.names.size(), scratch)
        for index in range(batch.count):
            check_cancelled(&self.task.signal)
            n_measured += self.measure_candidates(&scans[index], 1)
        return n_measured

    cdef int64_t find_for_one(self, int32_t cluster) except -1 nogil:
        """Let each thread scan a part of the blocks."""
        cdef int64_t n_centers = self.centers.names.size()
        cdef int64_t n_blocks = (n_centers + BLOCK_CENTERS - 1) // BLOCK_CENTERS
        cdef int n_parts = min(
            <int64_t>self.task.n_threads,
            n_centers * self.centers.bytes_each // self.bytes_per_thread,
        )
        cdef int64_t part
        cdef Buffer[Scan] scans
        if n_parts < 2:
            return self.find_for_batch(Clusters(&cluster, 1), &self.scratch[0])
        scans.resize(n_parts)
        for part in prange(n_parts, num_threads=n_parts, schedule="static"):
            scans[part].cluster = cluster
            scans[part].reach = INFINITY
            self.centers.scan(
                &scans[part], 1, n_blocks * part // n_parts * BLOCK_CENTERS,
                min(n_blocks * (part + 1) // n_parts * BLOCK_CENTERS, n_centers),
                &self.scratch[part],
            )
        return self.measure_candidates(scans.data(), n_parts)

    cdef int64_t measure_candidates(self, Scan* parts, int64_t n_parts) except -1 nogil:
        """Find the nearest, given the scans of one cluster over all blocks.

        The likeliest is measured first, since its distance rules out most of the others.
        """
        cdef int32_t cluster = parts[0].cluster
        cdef NearestCluster nearest = NearestCluster(-1, 0, INFINITY, False)
        cdef Candidate likeliest = Candidate(-1, INFINITY)
        cdef Candidate candidate
        cdef Buffer[int32_t] others
        cdef int64_t part, index
        for part in range(n_parts):
            for index in range(parts[part].candidates.size()):
                if parts[part].candidates[index].least <= likeliest.least:
                    likeliest = parts[part].candidates[index]
        if likeliest.cluster >= 0:
            self.keep_nearest(cluster, Clusters(&likeliest.cluster, 1), &nearest)
        cdef double reach = sqrt(nearest.distance) / self.centers.unit * (1 + 1e-9)
        for part in range(n_parts):
            for index in range(parts[part].candidates.size()):
                candidate = parts[part].candidates[index]
                if candidate.least <= reach and candidate.cluster != likeliest.cluster:
                    others.push_back(candidate.cluster)
        self.keep_nearest(cluster, Clusters(others.data(), others.size()), &nearest)
        if nearest.cluster >= 0:
            nearest.version = self.versions[nearest.cluster]
        self.nearest[cluster] = nearest
        return 1 + others.size()

    cdef int keep_nearest(
        self, int32_t cluster, Clusters others, NearestCluster* nearest
    ) except -1 nogil:
        cdef Buffer[double] measured
        cdef int64_t index
        if others.count == 0:
            return 0
        measured.resize(others.count)
        self.centers.distance.measure(
            Clusters(&cluster, 1), others, measured.data(), &self.task.signal
        )
        for index in range(others.count):
            keep_if_nearer(nearest, cluster, others.names[index], measured[index])
        return 0
