"""Average, weighted and complete linkage between clusters of points with few features.

Each cluster keeps its points side by side, and a box around them.

Invariant: the boxes bound every distance between two clusters' points.

Cost: averages take every pair. The farthest pair is found by pruning with boxes, in
about linear time.

From its siblings:
- `_cluster_distance`: ClusterDistance, Clusters, Linkage
"""


cdef struct Interval:
    double low
    double high


cdef enum:
    BLOCK = 128  # so many points are transposed together, and stay in the fastest cache
    FEW_PAIRS = 64  # up to so many pairs, trying all is faster than pruning


ctypedef const double* Point


cdef struct PointSet:
    Point* points
    int64_t count


cdef class NarrowDistance(ClusterDistance):
    cdef Norm norm
    cdef bint takes_root
    cdef int width
    cdef Buffer[Buffer[double]] members  # each point's features, and then its weight
    cdef Buffer[Interval] boxes  # one interval for each cluster and feature

    def __init__(self, rows, Norm norm, bint takes_root, sizes, Linkage linkage):
        cdef MatrixView view = MatrixView(rows)
        cdef int32_t point
        cdef int feature
        cdef double value, weight
        ClusterDistance.__init__(self, sizes, linkage, rows)
        self.norm = norm
        self.takes_root = takes_root
        self.width = rows.shape[1]
        with nogil:
            self.members.resize(self.sizes.shape[0])
            for point in range(self.sizes.shape[0]):
                self.members[point].resize(self.width + 1)
                weight = self.sizes[point] if linkage == Linkage.AVERAGE else 1
                self.members[point][self.width] = weight
                for feature in range(self.width):
                    value = value_at(row_at(&view.matrix, point), feature)
                    self.members[point][feature] = value
                    self.boxes.push_back(Interval(value, value))

    cdef int64_t n_rows(self, int32_t cluster) noexcept nogil:
        return self.members[cluster].size() // (self.width + 1)

    cdef Interval bounds(self, int32_t first, int32_t second) noexcept nogil:
        """Bound the distance from below and above, by the boxes alone."""
        cdef const Interval* ours = &self.boxes[<int64_t>first * self.width]
        cdef const Interval* theirs = &self.boxes[<int64_t>second * self.width]
        cdef Interval bounds = Interval(0, 0)
        cdef double span
        cdef int feature
        for feature in range(self.width):
            span = widest_span(ours[feature], theirs[feature])
            bounds.high = add_term(bounds.high, span, self.norm)
            if self.linkage == Linkage.COMPLETE:
                bounds.low = max(bounds.low, add_term(0, span, self.norm))
        return Interval(sqrt(bounds.low), sqrt(bounds.high)) if self.takes_root else bounds

    cdef double between(
        self, int32_t first, int32_t second, double cutoff, Signal* signal
    ) except -1 nogil:
        """Return the distance, or else some lower bound on it above the cutoff."""
        cdef Buffer[double]* ours = &self.members[first]
        cdef Buffer[double]* theirs = &self.members[second]
        cdef double total = 0
        cdef int64_t stride = self.width + 1
        cdef int64_t block
        if self.linkage == Linkage.COMPLETE:
            total = farthest_of_clusters(
                ours, theirs, cutoff * cutoff if self.takes_root else cutoff, self.width,
                self.norm,
            )
            return sqrt(total) if self.takes_root else total
        if ours.size() > theirs.size():
            ours, theirs = theirs, ours
        for block in range((theirs.size() - 1) // (BLOCK * stride) + 1):
            check_cancelled(signal)
            total += vectorised_real(sum_block(
                ours, theirs.data() + block * BLOCK * stride,
                min(theirs.size() // stride - block * BLOCK, BLOCK), self.width, self.norm,
                self.takes_root,
            ))
        if self.linkage == Linkage.AVERAGE:
            return total / (self.sizes[first] * self.sizes[second])
        return total

    cdef int measure(
        self, Clusters firsts, Clusters seconds, double* distances, Signal* signal
    ) except -1 nogil:
        cdef int64_t row, column
        for row in range(firsts.count):
            for column in range(seconds.count):
                distances[row * seconds.count + column] = self.between(
                    firsts.names[row], seconds.names[column], INFINITY, signal
                )
        return 0

    cdef int unite(self, int32_t kept, int32_t absorbed) except -1 nogil:
        cdef Buffer[double]* ours = &self.members[kept]
        cdef Buffer[double]* theirs = &self.members[absorbed]
        cdef Interval* box = &self.boxes[<int64_t>kept * self.width]
        cdef Interval* other = &self.boxes[<int64_t>absorbed * self.width]
        cdef int64_t start = max(ours.size(), theirs.size())
        cdef int64_t index
        if ours.size() < theirs.size():
            ours.swap(theirs[0])
        ours.resize(start + theirs.size())
        for index in range(theirs.size()):
            ours.data()[start + index] = theirs.data()[index]
        theirs.release()
        for index in range(self.width):
            box[index] = Interval(
                min(box[index].low, other[index].low), max(box[index].high, other[index].high)
            )
        if self.linkage == Linkage.WEIGHTED:
            for index in range(self.n_rows(kept)):
                ours.data()[(index + 1) * (self.width + 1) - 1] /= 2
        return ClusterDistance.unite(self, kept, absorbed)


cdef inline double sum_block(
    Buffer[double]* members, const double* block, int64_t length, int width, Norm norm,
    bint takes_root,
) noexcept nogil:
    """Add up the weighted distances from all members to a block of points."""
    cdef double[MAX_WIDTH][BLOCK] columns
    cdef Columns others = Columns(&columns[0][0], stride=BLOCK, n_points=length, width=width)
    cdef double[BLOCK] norms, sums
    cdef const double* point
    cdef double total = 0
    cdef double weight
    cdef int64_t member, index
    cdef int feature
    for index in range(length):
        sums[index] = 0
        for feature in range(width):
            columns[feature][index] = block[index * (width + 1) + feature]
    for member in range(members.size() // (width + 1)):
        point = members.data() + member * (width + 1)
        norms_to_columns(point, others, norm, norms)
        weight = point[width]
        for index in range(length):
            sums[index] += weight * (sqrt(norms[index]) if takes_root else norms[index])
    for index in range(length):
        total += sums[index] * block[index * (width + 1) + width]
    return total


cdef inline double widest_span(Interval first, Interval second) noexcept nogil:
    return max(first.high - second.low, second.high - first.low)


cdef double farthest_of_clusters(
    Buffer[double]* first, Buffer[double]* second, double cutoff, int width, Norm norm
) except -1 nogil:
    cdef int64_t n_first = first.size() // (width + 1)
    cdef int64_t index
    cdef int64_t n_second = second.size() // (width + 1)
    cdef Buffer[Point] points
    points.resize(n_first + n_second)
    for index in range(n_first):
        points[index] = first.data() + index * (width + 1)
    for index in range(n_second):
        points[n_first + index] = second.data() + index * (width + 1)
    return farthest(
        PointSet(points.data(), n_first), PointSet(points.data() + n_first, n_second),
        Interval(0, cutoff), width, norm,
    )


cdef double farthest(
    PointSet first, PointSet second, Interval wanted, int width, Norm norm
) noexcept nogil:
    """Return the greatest norm, but at least `wanted.low`; stop above `wanted.high`."""
    cdef Interval[MAX_WIDTH] first_box, second_box
    cdef Point near, far
    cdef int64_t index
    if first.count * second.count <= FEW_PAIRS:
        for index in range(first.count):
            farthest_from(first.points[index], second, &wanted.low, width, norm)
        return wanted.low
    # The farthest point from a farthest point is nearly always an end of the answer. The
    # boxes then rule out most other pairs.
    far = farthest_from(first.points[0], second, &wanted.low, width, norm)
    near = farthest_from(far, first, &wanted.low, width, norm)
    farthest_from(near, second, &wanted.low, width, norm)
    if wanted.low > wanted.high:
        return wanted.low
    fit_box(second, second_box, width)
    keep_beyond(&first, second_box, wanted.low, width, norm)
    if first.count == 0:
        return wanted.low
    fit_box(first, first_box, width)
    keep_beyond(&second, first_box, wanted.low, width, norm)
    if first.count * second.count <= FEW_PAIRS:
        return farthest(first, second, wanted, width, norm)
    fit_box(second, second_box, width)
    if longest_side(first_box, width) < longest_side(second_box, width):
        return farthest_by_halves(second, second_box, first, wanted, width, norm)
    return farthest_by_halves(first, first_box, second, wanted, width, norm)


cdef double farthest_by_halves(
    PointSet whole, const Interval* box, PointSet other, Interval wanted, int width, Norm norm
) noexcept nogil:
    cdef int feature = 0
    cdef int64_t count = 0
    cdef int64_t index
    while box[feature].high - box[feature].low < longest_side(box, width):
        feature += 1
    cdef double middle = (box[feature].low + box[feature].high) / 2
    for index in range(whole.count):
        whole.points[index], whole.points[count] = whole.points[count], whole.points[index]
        count += whole.points[count][feature] < middle
    if count == 0:  # the side is so short that its middle was rounded to one end
        count = (whole.count + 1) // 2
    wanted.low = farthest(PointSet(whole.points, count), other, wanted, width, norm)
    return farthest(
        PointSet(whole.points + count, whole.count - count), other, wanted, width, norm
    )


cdef inline Point farthest_from(
    Point point, PointSet others, double* greatest, int width, Norm norm
) noexcept nogil:
    """Return the farthest of the others, and raise `greatest` to its norm."""
    cdef double largest = -1
    cdef double value
    cdef Point found = NULL
    cdef int64_t index
    for index in range(others.count):
        value = norm_in_order(point, others.points[index], width, norm)
        if value > largest:
            found = others.points[index]
            largest = value
    greatest[0] = max(greatest[0], largest)
    return found


cdef inline void fit_box(PointSet points, Interval* box, int width) noexcept nogil:
    cdef int64_t index
    cdef int feature
    cdef double low, high
    for feature in range(width):
        low = INFINITY
        high = -INFINITY
        for index in range(points.count):
            low = min(low, points.points[index][feature])
            high = max(high, points.points[index][feature])
        box[feature] = Interval(low, high)


cdef inline double longest_side(const Interval* box, int width) noexcept nogil:
    cdef double longest = 0
    cdef int feature
    for feature in range(width):
        longest = max(longest, box[feature].high - box[feature].low)
    return longest


cdef inline void keep_beyond(
    PointSet* points, const Interval* box, double least, int width, Norm norm
) noexcept nogil:
    """Keep the points from which some corner of the box is farther than `least`."""
    cdef int64_t count = 0
    cdef int64_t index
    cdef int feature
    cdef double total
    cdef Point point
    for index in range(points.count):
        point = points.points[index]
        total = 0
        for feature in range(width):
            total = add_term(
                total, widest_span(Interval(point[feature], point[feature]), box[feature]), norm
            )
        points.points[index] = points.points[count]
        points.points[count] = point
        count += total > least
    points.count = count
