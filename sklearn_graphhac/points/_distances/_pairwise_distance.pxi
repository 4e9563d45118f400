"""Cluster distances that look at every pair of points, tile by tile.

Invariant: a point's weight is its share in its cluster, up to the cluster's size.

Cost: the product of the two clusters' numbers of points.

From its siblings:
- `_cluster_distance`: ClusterDistance, Clusters, Linkage
- `_row_tile`: clear_rows, measure_tile, RowTile, TILE_COLUMNS, TILE_ROWS
"""


cdef struct Member:
    int32_t point
    int32_t owner  # the place of its cluster among those being measured
    double weight


cdef struct Tile:
    const Member* rows
    const Member* columns
    int n_rows
    int n_columns
    Buffer[double] distances
    RowTile features  # of those members, if they have any


cdef class PairwiseDistance(ClusterDistance):
    """Reduces the distances that a subclass gives for a tile of points."""

    cdef Buffer[int32_t] following  # each cluster's points, as a circular linked list
    cdef Buffer[int32_t] n_points
    cdef Buffer[double] weights  # of each point within its cluster

    def __init__(self, sizes, Linkage linkage, rows=None):
        ClusterDistance.__init__(self, sizes, linkage, rows)
        cdef int32_t point
        for point in range(self.sizes.shape[0]):
            self.following.push_back(point)
            self.n_points.push_back(1)
            self.weights.push_back(self.sizes[point] if linkage == Linkage.AVERAGE else 1)

    cdef int fill(self, Tile* tile) except -1 nogil:
        raise NotImplementedError

    cdef int measure(
        self, Clusters firsts, Clusters seconds, double* distances, Signal* signal
    ) except -1 nogil:
        cdef Buffer[Member] rows, columns
        cdef Tile tile
        cdef int64_t row, column, index
        self.list_members(firsts, &rows)
        self.list_members(seconds, &columns)
        for index in range(firsts.count * seconds.count):
            distances[index] = INFINITY if self.linkage == Linkage.SINGLE else 0
        for row in range((rows.size() + TILE_ROWS - 1) // TILE_ROWS):
            tile.rows = &rows[row * TILE_ROWS]
            tile.n_rows = min(rows.size() - row * TILE_ROWS, TILE_ROWS)
            clear_rows(&tile.features)
            for column in range((columns.size() + TILE_COLUMNS - 1) // TILE_COLUMNS):
                check_cancelled(signal)
                tile.columns = &columns[column * TILE_COLUMNS]
                tile.n_columns = min(columns.size() - column * TILE_COLUMNS, TILE_COLUMNS)
                tile.distances.resize(tile.n_rows * tile.n_columns)
                self.fill(&tile)
                vectorised(reduce_tile(&tile, self.linkage, distances, seconds.count))
        if self.linkage == Linkage.AVERAGE:
            for row in range(firsts.count):
                for column in range(seconds.count):
                    distances[row * seconds.count + column] /= (
                        self.sizes[firsts.names[row]] * self.sizes[seconds.names[column]]
                    )
        return 0

    cdef int64_t n_rows(self, int32_t cluster) noexcept nogil:
        return self.n_points[cluster]

    cdef int list_members(self, Clusters clusters, Buffer[Member]* members) except -1 nogil:
        cdef int32_t owner, point
        for owner in range(clusters.count):
            point = clusters.names[owner]
            while True:
                members.push_back(Member(point, owner, self.weights[point]))
                point = self.following[point]
                if point == clusters.names[owner]:
                    break
        return 0

    cdef int unite(self, int32_t kept, int32_t absorbed) except -1 nogil:
        cdef int32_t point = self.following[kept]
        self.following[kept] = self.following[absorbed]
        self.following[absorbed] = point
        self.n_points[kept] += self.n_points[absorbed]
        if self.linkage == Linkage.WEIGHTED:
            point = kept
            while True:
                self.weights[point] /= 2
                point = self.following[point]
                if point == kept:
                    break
        return ClusterDistance.unite(self, kept, absorbed)


cdef inline int reduce_tile(
    Tile* tile, Linkage linkage, double* distances, int64_t width
) noexcept nogil:
    """Fold each cluster's rows into its last one, which vectorises; then the columns."""
    cdef int n_columns = tile.n_columns
    cdef int row, column
    cdef double* folded = tile.distances.data()
    cdef double* target
    cdef double weight = tile.rows[0].weight
    cdef Member member
    for row in range(tile.n_rows):
        if row + 1 < tile.n_rows and tile.rows[row + 1].owner == tile.rows[row].owner:
            member = tile.rows[row + 1]
            for column in range(n_columns):
                folded[n_columns + column] = fold_distances(
                    linkage, folded[n_columns + column], member.weight, folded[column], weight
                )
            weight = 1
        else:
            target = distances + tile.rows[row].owner * width
            for column in range(n_columns):
                member = tile.columns[column]
                target[member.owner] = fold_distances(
                    linkage, target[member.owner], 1, folded[column], weight * member.weight
                )
            weight = tile.rows[min(row + 1, tile.n_rows - 1)].weight
        folded += n_columns
    return 0


cdef inline double fold_distances(
    Linkage linkage, double first, double first_weight, double second, double second_weight
) noexcept nogil:
    if linkage == Linkage.SINGLE:
        return min(first, second)
    if linkage == Linkage.COMPLETE:
        return max(first, second)
    return first_weight * first + second_weight * second


cdef class NormDistance(PairwiseDistance):
    """For dense or sparse rows under a norm."""

    cdef MatrixView rows
    cdef Norm norm
    cdef bint takes_root, may_round

    def __init__(
        self, rows, Norm norm, bint takes_root, bint may_round, sizes, Linkage linkage
    ):
        PairwiseDistance.__init__(self, sizes, linkage, rows)
        self.rows = MatrixView(rows)
        self.norm = norm
        self.takes_root = takes_root
        self.may_round = may_round

    cdef int fill(self, Tile* tile) except -1 nogil:
        cdef double* distances = tile.distances.data()
        list_features(tile, &self.rows.matrix)
        measure_tile(&tile.features, self.norm, self.may_round, distances)
        if self.takes_root:
            vectorised(take_roots(distances, tile.n_rows * tile.n_columns))
        return 0


cdef int list_features(Tile* tile, const RowMatrix* rows) except -1 nogil:
    """Point the tile to the rows of its members. Those of its own rows may be known."""
    cdef RowTile* features = &tile.features
    cdef int index
    for index in range(features.rows.size(), tile.n_rows):
        features.rows.push_back(row_at(rows, tile.rows[index].point))
    features.columns.resize(tile.n_columns)
    for index in range(tile.n_columns):
        features.columns[index] = row_at(rows, tile.columns[index].point)
    return 0


cdef inline int take_roots(double* values, int64_t count) noexcept nogil:
    cdef int64_t index
    for index in range(count):
        values[index] = sqrt(values[index])
    return 0


cdef class SetDistance(NormDistance):
    """For rows of zeros and ones, whose squared distance counts the unshared members."""

    cdef SetMetric metric
    cdef const double[::1] n_members  # of each row

    def __init__(self, rows, SetMetric metric, sizes, Linkage linkage):
        # Products of zeros and ones are exact, so they are always allowed.
        NormDistance.__init__(self, rows, Norm.SQUARED, False, True, sizes, linkage)
        self.metric = metric
        self.n_members = np.asarray(rows.sum(axis=1, dtype=float))

    cdef int fill(self, Tile* tile) except -1 nogil:
        cdef double* distances = tile.distances.data()
        cdef double width = self.rows.matrix.first.width
        cdef double first, second, shared
        cdef int row, column
        NormDistance.fill(self, tile)
        for row in range(tile.n_rows):
            first = self.n_members[tile.rows[row].point]
            for column in range(tile.n_columns):
                second = self.n_members[tile.columns[column].point]
                shared = (first + second - distances[column]) / 2
                distances[column] = set_distance(self.metric, shared, first, second, width)
            distances += tile.n_columns
        return 0


cdef class FormulaDistance(PairwiseDistance):
    """For a named metric that has a formula of its own."""

    cdef MatrixView rows
    cdef Formula formula

    def __init__(self, rows, Formula formula, sizes, Linkage linkage):
        PairwiseDistance.__init__(self, sizes, linkage, rows)
        self.rows = MatrixView(rows)
        self.formula = formula

    cdef int fill(self, Tile* tile) except -1 nogil:
        cdef RowTile* features = &tile.features
        cdef int index
        list_features(tile, &self.rows.matrix)
        evaluate(
            self.formula, RowList(features.rows.data(), tile.n_rows),
            RowList(features.columns.data(), tile.n_columns), tile.distances.data(),
        )
        # Near the greatest float, a formula divides one overflow by another.
        for index in range(tile.n_rows * tile.n_columns):
            if isnan(tile.distances[index]):
                tile.distances[index] = INFINITY
        return 0


cdef class MatrixDistance(PairwiseDistance):
    """For a dense matrix of distances, of which the smaller direction counts."""

    cdef MatrixView matrix
    cdef const int64_t[::1] samples  # of each point
    cdef double scale

    def __init__(self, matrix, samples, double scale, sizes, Linkage linkage):
        PairwiseDistance.__init__(self, sizes, linkage)
        self.matrix = MatrixView(matrix)
        self.samples = samples
        self.scale = scale

    cdef int fill(self, Tile* tile) except -1 nogil:
        cdef int row, column
        cdef int64_t first, second
        for row in range(tile.n_rows):
            first = self.samples[tile.rows[row].point]
            for column in range(tile.n_columns):
                second = self.samples[tile.columns[column].point]
                tile.distances[row * tile.n_columns + column] = self.scale * max(0, min(
                    value_at(row_at(&self.matrix.matrix, first), second),
                    value_at(row_at(&self.matrix.matrix, second), first),
                ))
        return 0


cdef class CallbackDistance(PairwiseDistance):
    """For any other metric: a Python function of two arrays of points."""

    cdef object distances_between

    def __init__(self, distances_between, sizes, Linkage linkage):
        PairwiseDistance.__init__(self, sizes, linkage)
        self.distances_between = distances_between
        self.has_costly_calls = True

    cdef int fill(self, Tile* tile) except -1 nogil:
        with gil:
            np.asarray(<double[:tile.n_rows, :tile.n_columns]>tile.distances.data())[...] = (
                self.distances_between(
                    points_of(tile.rows, tile.n_rows),
                    points_of(tile.columns, tile.n_columns),
                )
            )
        return 0


cdef points_of(const Member* members, int count):
    cdef int32_t[::1] points = np.empty(count, np.int32)
    cdef int index
    for index in range(count):
        points[index] = members[index].point
    return points.base
