"""The squared distances that follow from the clusters' dense or sparse means.

Invariant: means are compared by their float64 values, and again with their remainders
if they are so near that those matter.

Cost: one distance between rows for each pair of clusters.

From its siblings:
- `_cluster_distance`: ClusterDistance, Clusters, Linkage
- `_centroid`: blend, Coordinate, difference, from_square, Moments, share_of_second,
  united_moments
- `_row_tile`: measure_tile, RowTile, TILE_COLUMNS
"""

# If a squared distance is under this share of the squared norms, the remainders of the
# means matter in its twelfth digit.
cdef double NEAR = 1e-8


cdef struct Mean:
    Buffer[double] values  # empty for a cluster that is still one row
    Buffer[double] remainders
    Buffer[int32_t] columns  # of a sparse mean
    double squared_norm  # 0 for one row, which has no remainders
    Moments moments


# Walks over the stored coordinates of a mean.
cdef struct Cursor:
    FeatureRow row
    const double* remainders
    int64_t index


cdef class CentroidDistance(ClusterDistance):
    cdef MatrixView rows
    cdef Buffer[Mean] means
    cdef bint may_round

    def __init__(self, rows, bint may_round, sizes, Linkage linkage):
        cdef int32_t point
        ClusterDistance.__init__(self, sizes, linkage, rows)
        self.rows = MatrixView(rows)
        self.may_round = may_round
        self.means.resize(len(sizes))
        for point in range(self.means.size()):
            self.means[point].squared_norm = 0
            self.means[point].moments = Moments(self.sizes[point], 0)

    def sparse_means(self, const int32_t[::1] names):
        """Return the CSR arrays of some clusters' means, and their spreads."""
        cdef int64_t[::1] offsets = np.zeros(names.shape[0] + 1, np.int64)
        cdef double[::1] spreads = np.empty(names.shape[0])
        cdef int64_t place, index
        cdef FeatureRow mean
        with nogil:
            for place in range(names.shape[0]):
                offsets[place + 1] = offsets[place] + self.cursor_at(names[place]).row.length
                spreads[place] = self.means[names[place]].moments.spread
        cdef double[::1] values = np.empty(offsets[names.shape[0]])
        cdef int32_t[::1] columns = np.empty(offsets[names.shape[0]], np.int32)
        with nogil:
            for place in range(names.shape[0]):
                mean = self.cursor_at(names[place]).row
                for index in range(mean.length):
                    values[offsets[place] + index] = value_at(mean, index)
                    columns[offsets[place] + index] = mean.columns[index]
        return (values.base, columns.base, offsets.base), spreads.base

    @cython.final
    cdef inline Cursor cursor_at(self, int32_t cluster) noexcept nogil:
        cdef Mean* mean = &self.means[cluster]
        if not mean.values.data():
            return Cursor(row_at(&self.rows.matrix, cluster), NULL, 0)
        return Cursor(
            FeatureRow(
                mean.values.data(), NULL, mean.columns.data(), mean.values.size(),
                self.rows.matrix.first.width,
            ),
            mean.remainders.data(), 0,
        )

    @cython.final
    cdef int read_offset(
        self, int32_t cluster, const double* origin, double factor, Buffer[double]* offset
    ) except -1 nogil:
        """Write the difference of a dense mean from an origin, times a factor."""
        cdef Cursor center = self.cursor_at(cluster)
        cdef int64_t feature
        offset.resize(center.row.length)
        for feature in range(offset.size()):
            offset.data()[feature] = factor * difference(
                coordinate_at(&center, feature), Coordinate(origin[feature], 0)
            )
        return 0

    cdef int measure(
        self, Clusters firsts, Clusters seconds, double* distances, Signal* signal
    ) except -1 nogil:
        cdef int64_t start = 0
        cdef int64_t length, row, column
        cdef RowTile tile
        cdef Buffer[double] squares
        cdef Buffer[Moments] moments
        cdef double largest_norm = 0
        cdef int32_t name
        for row in range(firsts.count):
            tile.rows.push_back(self.cursor_at(firsts.names[row]).row)
        while start < seconds.count:
            check_cancelled(signal)
            length = min(seconds.count - start, TILE_COLUMNS)
            tile.columns.resize(length)
            moments.resize(length)
            for column in range(length):
                name = seconds.names[start + column]
                tile.columns[column] = self.cursor_at(name).row
                moments[column] = self.means[name].moments
                largest_norm = max(largest_norm, self.means[name].squared_norm)
            squares.resize(firsts.count * length)
            measure_tile(&tile, Norm.SQUARED, self.may_round, squares.data())
            for row in range(firsts.count):
                self.refine_row(
                    firsts.names[row], Clusters(seconds.names + start, length), largest_norm,
                    &squares[row * length],
                )
                vectorised(from_squares(
                    self.linkage, self.means[firsts.names[row]].moments, moments.data(),
                    &squares[row * length], length, distances + row * seconds.count + start,
                ))
            start += length
        return 0

    @cython.final
    cdef inline double refined(
        self, int32_t first, int32_t second, double square
    ) noexcept nogil:
        if square < NEAR * (self.means[first].squared_norm + self.means[second].squared_norm):
            return precise_square(self.cursor_at(first), self.cursor_at(second))
        return square

    @cython.final
    cdef inline void refine_row(
        self, int32_t own, Clusters others, double largest_norm, double* squares
    ) noexcept nogil:
        cdef double near = NEAR * (self.means[own].squared_norm + largest_norm)
        cdef int64_t index
        for index in range(others.count):
            if squares[index] < near:
                squares[index] = self.refined(own, others.names[index], squares[index])

    cdef int unite(self, int32_t kept, int32_t absorbed) except -1 nogil:
        cdef Cursor first = self.cursor_at(kept)
        cdef Cursor second = self.cursor_at(absorbed)
        cdef double share = share_of_second(
            self.linkage, self.sizes[kept], self.sizes[absorbed]
        )
        cdef double square = 0
        cdef Mean* mean = &self.means[kept]
        cdef Mean blended
        if self.linkage != Linkage.WARD:
            square = self.refined(
                kept, absorbed, row_distance(first.row, second.row, Norm.SQUARED)
            )
        mean.moments = united_moments(mean.moments, self.means[absorbed].moments, share, square)
        blend_means(first, second, share, &blended)
        mean.values.swap(blended.values)
        mean.remainders.swap(blended.remainders)
        mean.columns.swap(blended.columns)
        mean.squared_norm = squared_norm(mean.values.data(), mean.values.size())
        self.means[absorbed].values.release()
        self.means[absorbed].remainders.release()
        self.means[absorbed].columns.release()
        return ClusterDistance.unite(self, kept, absorbed)


cdef inline int from_squares(
    Linkage linkage, Moments own, const Moments* others, const double* squares, int64_t count,
    double* distances,
) noexcept nogil:
    cdef int64_t index
    for index in range(count):
        distances[index] = from_square(linkage, own, others[index], squares[index])
    return 0


cdef inline int32_t next_column(Cursor* cursor) noexcept nogil:
    if cursor.index == cursor.row.length:
        return INT32_MAX
    return cursor.row.columns[cursor.index] if cursor.row.columns else cursor.index


cdef inline Coordinate coordinate_at(Cursor* cursor, int64_t index) noexcept nogil:
    return Coordinate(
        value_at(cursor.row, index), cursor.remainders[index] if cursor.remainders else 0
    )


cdef inline Coordinate take_coordinate(Cursor* cursor, int32_t column) noexcept nogil:
    if next_column(cursor) != column:
        return Coordinate(0, 0)
    cursor.index += 1
    return coordinate_at(cursor, cursor.index - 1)


cdef double precise_square(Cursor first, Cursor second) noexcept nogil:
    """Return the squared distance between two means, with their remainders."""
    cdef double total = 0
    cdef double step
    cdef int32_t column = min(next_column(&first), next_column(&second))
    while column != INT32_MAX:
        step = difference(take_coordinate(&first, column), take_coordinate(&second, column))
        total += step * step
        column = min(next_column(&first), next_column(&second))
    return total


cdef int blend_means(Cursor first, Cursor second, double share, Mean* mean) except -1 nogil:
    cdef int64_t index
    cdef Coordinate blended
    if not first.row.columns:
        mean.values.resize(first.row.length)
        mean.remainders.resize(first.row.length)
        for index in range(first.row.length):
            blended = blend(coordinate_at(&first, index), coordinate_at(&second, index), share)
            mean.values[index] = blended.value
            mean.remainders[index] = blended.remainder
        return 0
    # A spare place is reserved, so that even an empty mean has an address.
    mean.values.reserve(max(first.row.length, second.row.length) + 1)
    mean.columns.reserve(max(first.row.length, second.row.length) + 1)
    cdef int32_t column = min(next_column(&first), next_column(&second))
    while column != INT32_MAX:
        blended = blend(
            take_coordinate(&first, column), take_coordinate(&second, column), share
        )
        mean.columns.push_back(column)
        mean.values.push_back(blended.value)
        mean.remainders.push_back(blended.remainder)
        column = min(next_column(&first), next_column(&second))
    return 0
