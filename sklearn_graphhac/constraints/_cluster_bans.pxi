"""The bans of some clusters as Python holds them, and unions that need no distances.

A kernel that merges uses up the object that it is given.

Invariant: a cluster is named by its highest item, and that item holds its groups.

Cost: about linear in the groups' members; `pack` and `unite_along` name their worst cases.
"""

MASKED_GROUPS = MASK_BITS
PATTERNED_GROUPS = PATTERN_GROUPS


cdef enum:
    KEY_BITS = 30  # of a mask, which fit into the key of a table


# The clusters that `pack` fills, in the order in which it opened them.
cdef struct Bins:
    Buffer[int32_t] names
    Buffer[uint64_t] masks
    # For each mask that was placed, the number of leading bins that it rules out.
    Table n_ruled_out


cdef class ClusterBans:
    def __init__(self, const int64_t[::1] offsets, const int32_t[::1] groups):
        """Each item starts as a cluster, with the groups of its row of a CSR matrix."""
        cdef int32_t n_items = offsets.shape[0] - 1
        cdef bint needs_sets = np.max(groups, initial=0) >= MASK_BITS
        cdef int32_t item
        cdef int64_t entry
        with nogil:
            make_singletons(&self.parents, n_items)
            self.bans.summaries.assign(n_items, Summary(0, 0))
            if needs_sets:
                self.bans.sets.resize(n_items)
            for item in range(n_items):
                if needs_sets:
                    clear_groups(&self.bans.sets[item])
                for entry in range(offsets[item], offsets[item + 1]):
                    enter_group(&self.bans, item, groups[entry])

    def unite_allowed(self, Task task, const int32_t[:, ::1] pairs):
        """Unite the clusters of each pair of items in turn. Return where that was done."""
        cdef uint8_t[::1] is_united = np.zeros(pairs.shape[0], np.uint8)
        cdef int64_t row
        cdef int32_t first, second
        with nogil:
            for row in range(pairs.shape[0]):
                check_cancelled(&task.signal)
                first = find_set(self.parents.data(), pairs[row, 0])
                second = find_set(self.parents.data(), pairs[row, 1])
                if first != second and may_merge(&self.bans, first, second):
                    unite_clusters(self, first, second)
                    is_united[row] = True
        return is_united.base.view(bool)

    def unite_along(self, Task task, const int64_t[:, ::1] children):
        """Make a forest's merges as far as the bans allow. Return the unions and their rows.

        The items under a node lie in some clusters that are all banned from each other,
        and mostly in just one. A merge offers each cluster of its second child to those of
        its first, so its time is the product of the two numbers. The cluster of a node's
        leftmost item gets the first offer.
        """
        cdef int32_t n_items = self.parents.size()
        cdef int32_t[:, ::1] pairs = np.empty((n_items, 2), np.int32)
        cdef int64_t[::1] rows = np.empty(n_items, np.int64)
        # Each node has a linked list, with one item from each of its clusters.
        cdef int32_t[::1] heads = np.arange(n_items + children.shape[0], dtype=np.int32)
        cdef int32_t[::1] following = np.full(n_items, -1, np.int32)
        cdef int64_t n_pairs = 0
        cdef int64_t row
        cdef int32_t head, item, cluster, partner
        cdef Buffer[int32_t] refused
        with nogil:
            for row in range(children.shape[0]):
                check_cancelled(&task.signal)
                head = heads[children[row, 0]]
                heads[n_items + row] = head
                item = heads[children[row, 1]]
                while item >= 0:
                    cluster = find_set(self.parents.data(), item)
                    partner = first_allowed(self, head, &following[0], cluster)
                    if partner < 0:
                        refused.push_back(item)
                    elif partner != cluster:
                        unite_clusters(self, partner, cluster)
                        pairs[n_pairs, 0] = partner
                        pairs[n_pairs, 1] = cluster
                        rows[n_pairs] = row
                        n_pairs += 1
                    item = following[item]
                while not refused.empty():
                    following[refused.back()] = following[head]
                    following[head] = refused.back()
                    refused.pop_back()
        return pairs.base[:n_pairs], rows.base[:n_pairs]

    def pack(self, Task task, const int64_t[::1] order, const int64_t[::1] classes):
        """Unite clusters of one class until no two may merge, and return those unions.

        This is first-fit bin packing: each cluster joins the first bin that it may.
        `order` lists the items class by class, and a cluster is in the classes of all its
        items. Masks that come again skip the bins that they have ruled out, so only many
        groups of a middle size take quadratic time.
        """
        cdef int32_t[:, ::1] pairs = np.empty((order.shape[0], 2), np.int32)
        cdef int64_t n_pairs = 0
        cdef int64_t index, place
        cdef int32_t cluster
        cdef Bins bins
        cdef Buffer[int64_t] last_class  # in which each cluster was packed
        with nogil:
            last_class.assign(self.parents.size(), -1)
            for index in range(order.shape[0]):
                check_cancelled(&task.signal)
                if index > 0 and classes[order[index]] != classes[order[index - 1]]:
                    bins.names.clear()
                    bins.masks.clear()
                    bins.n_ruled_out.slots.clear()
                cluster = find_set(self.parents.data(), order[index])
                if last_class[cluster] == classes[order[index]]:
                    continue
                place = first_fit(&self.bans, &bins, cluster)
                if place == bins.names.size():
                    bins.names.push_back(cluster)
                    bins.masks.push_back(0)
                else:
                    pairs[n_pairs, 0] = bins.names[place]
                    pairs[n_pairs, 1] = cluster
                    n_pairs += 1
                    cluster = unite_clusters(self, bins.names[place], cluster)
                bins.names[place] = cluster
                bins.masks[place] = mask_of(&self.bans, cluster)
                last_class[cluster] = classes[order[index]]
        return pairs.base[:n_pairs]

    def copy_masks(self):
        """Return a mask for each name. Clusters whose masks share a bit are banned."""
        cdef uint64_t[::1] masks = np.empty(self.parents.size(), np.uint64)
        cdef int32_t item
        with nogil:
            for item in range(self.parents.size()):
                masks[item] = mask_of(&self.bans, item)
        return masks.base

    def find_clusters(self):
        """Return the name of each item's cluster."""
        cdef int32_t[::1] names = np.empty(self.parents.size(), np.int32)
        cdef int32_t item
        with nogil:
            for item in range(self.parents.size()):
                names[item] = find_set(self.parents.data(), item)
        return names.base


cdef int32_t unite_clusters(ClusterBans owner, int32_t first, int32_t second) except -1 nogil:
    """Return the name of the union."""
    cdef int32_t kept = max(first, second)
    cdef int32_t absorbed = min(first, second)
    owner.parents[absorbed] = kept
    unite_bans(&owner.bans, kept, absorbed)
    return kept


cdef int32_t first_allowed(
    ClusterBans owner, int32_t item, const int32_t* following, int32_t cluster
) noexcept nogil:
    """Return the first cluster of a list that is this one or may merge with it, or -1."""
    cdef int32_t other
    while item >= 0:
        other = find_set(owner.parents.data(), item)
        if other == cluster or may_merge(&owner.bans, other, cluster):
            return other
        item = following[item]
    return -1


cdef int64_t first_fit(Bans* bans, Bins* bins, int32_t cluster) except -1 nogil:
    """Return the first bin that a cluster may join, or else the number of bins."""
    cdef uint64_t mask = mask_of(bans, cluster)
    cdef int32_t key = mask % (1 << KEY_BITS)
    cdef int64_t n_bins = bins.names.size()
    make_room(&bins.n_ruled_out, 1)
    cdef Edge* known = find_slot(&bins.n_ruled_out, key)
    if known.neighbor < 0:
        occupy(&bins.n_ruled_out, known, Edge(key, 0))
    cdef int64_t place = <int64_t>known.value
    while place < n_bins and bins.masks[place] & key:
        place += 1
    known.value = place
    while place < n_bins and (
        bins.masks[place] & mask or not may_merge(bans, bins.names[place], cluster)
    ):
        place += 1
    return place
