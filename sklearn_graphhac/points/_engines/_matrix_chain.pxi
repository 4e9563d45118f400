"""Linkage on points over all pairs of clusters: a nearest-neighbour chain on a matrix.

The chain is as in "Modern Hierarchical, Agglomerative Clustering Algorithms", which SciPy
follows too.

Invariant: no merge brings a cluster nearer to another than both its parts were. So two
clusters that are each other's nearest may merge at once, in any order.

Cost: quadratic in the clusters, in time and in memory.

From its siblings:
- `_cluster_distance`: CELLS_AHEAD, is_nearer, lance_williams, Linkage, triangle_start,
  Union, up_to_rounding
"""


cpdef enum Convention:
    HASHED_TIES  # as in `is_nearer`
    ORDERED_TIES  # the chain's last link stays, or else the lowest slot wins
    SCIPY  # the same, with SciPy's rounding too; Ward's distances are then not squared


def link_matrix(
    Task task, double[::1] triangle, const int32_t[::1] names, const double[::1] sizes,
    Linkage linkage, double threshold, Convention convention, ClusterBans bans=None,
):
    """Return the merges up to the threshold, with negated distances for similarities.

    Return too whether a third cluster was as near as the partner of some merge.
    `triangle` holds the distances between `names`, and is overwritten.
    """
    cdef Triangle matrix = Triangle(triangle, names, sizes, linkage, convention)
    cdef Merge[::1] merges = np.empty(names.shape[0] - 1, MERGE)
    cdef Buffer[int32_t] chain
    cdef Merge merge
    cdef int64_t count = 0
    cdef int32_t last, nearest, before
    cdef double distance, to_third
    cdef bint has_ties = False
    matrix.bans = bans_of(bans)
    with nogil:
        while matrix.slots.size() > 1:
            if chain.empty():
                chain.push_back(matrix.slots[0])
            last = chain.back()
            before = chain[chain.size() - 2] if chain.size() > 1 else -1
            nearest = matrix.nearest_to(last, before)
            if nearest >= 0 and not matrix.is_on_chain[nearest]:
                matrix.is_on_chain[last] = True
                chain.push_back(nearest)
                continue
            if before < 0:  # all others are banned, or infinitely far
                matrix.remove(last)
                chain.clear()
                continue
            chain.resize(chain.size() - 2)
            matrix.is_on_chain[last] = matrix.is_on_chain[before] = False
            distance = matrix.cell(last, before)[0]
            unite_bans(
                matrix.bans, max(matrix.names[last], matrix.names[before]),
                min(matrix.names[last], matrix.names[before]),
            )
            merge = Merge(matrix.names[last], matrix.names[before], -distance)
            # Going on above the threshold lets ties under it fall as in the full tree.
            to_third = matrix.merge(max(last, before), min(last, before))
            if distance <= threshold:
                merges[count] = merge
                count += 1
                has_ties |= to_third <= up_to_rounding(distance)
            advance(&task.signal, 1)
    return merges.base[:count], has_ties


def weigh_for_ward(double[::1] triangle, const double[::1] sizes, double unit):
    """Turn distances into Ward's, for points whose weights are given in a unit."""
    cdef int64_t cell = 0
    cdef int64_t first, second
    cdef double factor
    with nogil:
        for first in range(sizes.shape[0]):
            for second in range(first + 1, sizes.shape[0]):
                factor = 2 * sizes[first] * sizes[second] / (sizes[first] + sizes[second])
                triangle[cell] = triangle[cell] * sqrt(factor * unit)
                cell += 1


@cython.final
cdef class Triangle:
    """The distances between clusters, each of which has a slot: a row and a column."""

    cdef Linkage linkage
    cdef Convention convention
    cdef Bans* bans
    cdef double* cells
    cdef Buffer[int32_t] slots  # those in use, ascending
    cdef Buffer[int32_t] names
    cdef Buffer[uint8_t] is_on_chain
    cdef Buffer[double] sizes
    cdef Buffer[int64_t] origins  # where each row's column 0 would be

    def __init__(
        self, double[::1] triangle, const int32_t[::1] names, const double[::1] sizes,
        Linkage linkage, Convention convention,
    ):
        cdef int32_t slot
        self.linkage = linkage
        self.convention = convention
        self.cells = &triangle[0]
        self.is_on_chain.assign(names.shape[0], False)
        for slot in range(names.shape[0]):
            self.slots.push_back(slot)
            self.names.push_back(names[slot])
            self.sizes.push_back(sizes[slot])
            self.origins.push_back(triangle_start(slot, names.shape[0]) - slot - 1)

    cdef inline double* cell(self, int32_t first, int32_t second) noexcept nogil:
        return self.cells + (self.origins[min(first, second)] + max(first, second))

    cdef inline int64_t place_of(self, int32_t slot) noexcept nogil:
        cdef int32_t* slots = self.slots.data()
        return lower_bound(slots, slots + self.slots.size(), slot) - slots

    cdef inline void fetch_ahead(self, int64_t place, int32_t slot) noexcept nogil:
        if place + CELLS_AHEAD < self.slots.size() and self.slots[place + CELLS_AHEAD] < slot:
            prefetch(self.cell(self.slots[place + CELLS_AHEAD], slot))

    cdef int32_t nearest_to(self, int32_t slot, int32_t nearest) noexcept nogil:
        """Return the nearest allowed slot, given one to start from, or else -1."""
        cdef double least = self.cell(slot, nearest)[0] if nearest >= 0 else INFINITY
        cdef double cutoff = max(least, up_to_rounding(least))
        cdef double distance
        cdef int64_t own_place = self.place_of(slot)
        cdef int64_t place
        cdef int32_t ahead
        cdef const int32_t* slots = self.slots.data()
        cdef const int64_t* origins = self.origins.data()
        cdef const double* row = self.cells + origins[slot]
        for place in range(self.slots.size()):
            if place < own_place:
                ahead = slots[min(place + CELLS_AHEAD, own_place - 1)]
                prefetch(self.cells + origins[ahead] + slot)
                distance = self.cells[origins[slots[place]] + slot]
            elif place > own_place:
                distance = row[slots[place]]
            else:
                continue
            if (
                distance <= cutoff
                and self.precedes(slot, slots[place], distance, nearest, least)
                and may_merge(self.bans, self.names[slot], self.names[slots[place]])
            ):
                nearest = slots[place]
                least = distance
                cutoff = max(least, up_to_rounding(least))
        return nearest

    cdef inline bint precedes(
        self, int32_t slot, int32_t first, double to_first, int32_t second, double to_second
    ) noexcept nogil:
        if self.convention != Convention.HASHED_TIES or second < 0:
            return to_first < to_second
        return is_nearer(
            self.names[slot], self.names[first], to_first, self.names[second], to_second
        )

    cdef void remove(self, int32_t slot) noexcept nogil:
        cdef int64_t place
        for place in range(self.place_of(slot) + 1, self.slots.size()):
            self.slots[place - 1] = self.slots[place]
        self.slots.pop_back()

    cdef double merge(self, int32_t kept, int32_t absorbed) noexcept nogil:
        """Return the least distance from either part to a third cluster."""
        cdef Union parts = Union(
            self.sizes[kept], self.sizes[absorbed], self.cell(kept, absorbed)[0]
        )
        cdef double to_third = INFINITY
        cdef double first, second
        cdef int64_t place
        cdef int32_t other
        self.remove(absorbed)
        for place in range(self.slots.size()):
            other = self.slots[place]
            self.fetch_ahead(place, kept)
            self.fetch_ahead(place, absorbed)
            if other != kept:
                first = self.cell(kept, other)[0]
                second = self.cell(absorbed, other)[0]
                to_third = min(to_third, first, second)
                self.cell(kept, other)[0] = self.update(parts, first, second, self.sizes[other])
        self.sizes[kept] += self.sizes[absorbed]
        self.names[kept] = max(self.names[kept], self.names[absorbed])
        return to_third

    cdef inline double update(
        self, Union parts, double first, double second, double size
    ) noexcept nogil:
        cdef double share
        if self.convention == Convention.SCIPY and self.linkage == Linkage.WARD:
            share = 1 / (parts.first_size + parts.second_size + size)
            return sqrt(max(0, (
                (size + parts.first_size) * share * first * first
                + (size + parts.second_size) * share * second * second
                - size * share * parts.height * parts.height
            )))
        if self.linkage == Linkage.CENTROID or self.linkage == Linkage.MEDIAN:
            return distance_to_center(self.linkage, parts, first, second)
        cdef double distance = lance_williams(self.linkage, parts, first, second, size)
        if self.convention == Convention.SCIPY:
            return distance
        # Rounding must not bring the union nearer than both its parts.
        return max(min(first, second), distance)


cdef inline double distance_to_center(
    Linkage linkage, Union parts, double first, double second
) noexcept nogil:
    """Return the distance from a union's centre, with its terms in SciPy's order."""
    cdef double size = parts.first_size + parts.second_size
    cdef double square
    if linkage == Linkage.MEDIAN:
        square = 0.5 * (first * first + second * second) - 0.25 * parts.height * parts.height
    else:
        square = (
            parts.first_size * first * first + parts.second_size * second * second
            - parts.first_size * parts.second_size * parts.height * parts.height / size
        ) / size
    # Only negative distances give a negative square, and only an overflow gives none.
    return sqrt(max(0, square)) if -INFINITY < square else INFINITY
