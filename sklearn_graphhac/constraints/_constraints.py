"""Cannot-links and must-links among samples, vertices or clusters."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._core import Stored, Workers, cached_property, renumber
from ..tree import Forest, number_by_appearance
from ._kernels import ClusterBans, Memberships, Recoloring

# Up to this size, reading all members of a group is faster than any index of it.
LARGE_GROUP = 64


@dataclass(frozen=True)
class Constraints(Stored):
    """The constraints on some items. They never contradict each other."""

    # Of shape (n_items, n_groups). No two items of a group may share a cluster. The
    # largest groups come first, and a cannot-link pair is a group of two.
    groups: sparse.csr_array
    # The number of the set of items that each must share a cluster with; -1 for none.
    linked: np.ndarray

    def __setstate__(self, state: dict) -> None:
        super().__setstate__(state)
        self.groups.check_format()  # kernels trust it

    @classmethod
    def of_groups(cls, groups: sparse.csr_array) -> "Constraints":
        """Return cannot-links alone."""
        return cls(groups, np.full(groups.shape[0], -1, np.int64))

    @classmethod
    def none(cls, n_items: int) -> "Constraints":
        """Return those that allow everything."""
        return cls.of_groups(sparse.csr_array((n_items, 1), dtype=np.int32))

    @property
    def n_items(self) -> int:
        """The number of samples, vertices or clusters."""
        return len(self.linked)

    @property
    def has_bans(self) -> bool:
        """Whether there is any cannot-link."""
        return self.groups.nnz > 0

    @property
    def has_links(self) -> bool:
        """Whether there is any must-link."""
        return bool(self.linked.max(initial=-1) >= 0)

    def new_bans(self) -> ClusterBans:
        """Return the bans in the kernels' form, with each item in its own cluster."""
        return ClusterBans(
            np.ascontiguousarray(self.groups.indptr, np.int64),
            np.ascontiguousarray(self.groups.indices, np.int32),
        )

    def bans_after_links(self, workers: Workers) -> ClusterBans:
        """Do the same, with each linked set in one cluster."""
        bans = self.new_bans()
        unite_allowed(bans, forced_merges(self), workers)
        return bans

    def split_by_size(self) -> tuple["Constraints", Memberships]:
        """Return the bans of the large groups, and the lists of the others."""
        is_large = np.bincount(self.groups.indices) > LARGE_GROUP
        large = self.groups[:, np.flatnonzero(is_large)]
        small = self.groups[:, np.flatnonzero(~is_large)]
        return Constraints.of_groups(large), Memberships(small)

    def linked_clusters(self) -> np.ndarray:
        """Return the labels that the must-links alone make."""
        items = np.arange(self.n_items, dtype=np.int64)
        return number_by_appearance(
            np.where(self.linked < 0, items, self.n_items + self.linked)
        )

    def take(self, items: np.ndarray) -> "Constraints":
        """Select or reorder the items."""
        return Constraints(self.groups[items], self.linked[items])

    def of_clusters(self, labels: np.ndarray) -> "Constraints":
        """Return those on clusters that obey them. No must-link is left among these."""
        return Constraints.of_groups(self.count_members(labels))

    @cached_property
    def of_linked_clusters(self) -> "Constraints":
        """Those on the clusters that the must-links alone make.

        Many cannot-links may come to name the same two clusters. One of those is kept.
        """
        clusters = self.linked_clusters()
        members = self.groups.tocsc()
        is_pair = np.diff(members.indptr) == 2
        starts = members.indptr[:-1][is_pair]
        ends = clusters[members.indices[starts]], clusters[members.indices[starts + 1]]
        keys = np.minimum(*ends) * self.n_items + np.maximum(*ends)
        is_kept = ~is_pair
        is_kept[np.flatnonzero(is_pair)[np.unique(keys, return_index=True)[1]]] = True
        kept = sparse.csr_array(members[:, np.flatnonzero(is_kept)])
        return Constraints.of_groups(kept).of_clusters(clusters)

    def of_vertices(self, vertex_of: np.ndarray) -> "Constraints":
        """Return those on vertices. A must-link of one sample binds all its copies."""
        linked = np.full(vertex_of.max() + 1, -1, np.int64)
        is_linked = self.linked >= 0
        linked[vertex_of[is_linked]] = self.unite_linked(vertex_of)[is_linked]
        return Constraints(self.count_members(vertex_of), linked)

    def count_members(self, labels: np.ndarray) -> sparse.csr_array:
        """Return how many items each cluster has of each group. -1 is no cluster."""
        clusters = np.repeat(labels, np.diff(self.groups.indptr))
        is_labelled = clusters >= 0
        places = clusters[is_labelled], self.groups.indices[is_labelled]
        ones = np.ones(len(places[0]), np.int32)
        return sparse.csr_array(
            (ones, places), (labels.max() + 1, self.groups.shape[1])
        )

    def breaks_ban(self, labels: np.ndarray) -> np.ndarray:
        """Whether each cluster holds two items of one group."""
        counts = self.count_members(labels).tocoo()
        return np.bincount(counts.row, counts.data > 1, counts.shape[0]) > 0

    def are_obeyed(self, labels: np.ndarray) -> bool:
        """Whether no cluster breaks a ban, and no linked set is split."""
        if not self.has_links:
            return not self.breaks_ban(labels).any()
        linked = self.linked_clusters()
        of_sets = greatest_labels(labels, linked)
        is_whole = np.array_equal(labels, of_sets[linked])
        return is_whole and self.of_linked_clusters.are_obeyed(of_sets)

    def leaders(self) -> np.ndarray:
        """Return, for each item, the first one of its linked set, or else itself."""
        clusters = self.linked_clusters()
        return np.unique(clusters, return_index=True)[1][clusters]

    def unite_linked(self, labels: np.ndarray) -> np.ndarray:
        """Unite the clusters that a must-link connects."""
        if not self.has_links:
            return labels
        n_clusters = labels.max() + 1
        links = np.ones(self.n_items, bool), (labels, labels[self.leaders()])
        graph = sparse.csr_array(links, (n_clusters, n_clusters))
        return connected_components(graph, directed=False)[1].astype(np.int64)[labels]

    def without_banned(
        self, labels: np.ndarray, workers: Workers, order: np.ndarray | None = None
    ) -> np.ndarray:
        """Give -1 to each item that is banned from earlier ones of its cluster."""
        items = np.arange(self.n_items) if order is None else order
        items = items[labels[items] >= 0]
        firsts = np.full(labels.max() + 1, self.n_items, np.int64)
        np.minimum.at(firsts, labels[items], np.arange(len(items)))
        pairs = np.column_stack([items[firsts[labels[items]]], items])
        is_united = unite_allowed(self.new_bans(), pairs, workers)
        admitted = labels.copy()
        admitted[items[~is_united & (pairs[:, 0] != items)]] = -1
        return admitted

    def recolor(
        self, labels: np.ndarray, shares_inside: np.ndarray, workers: Workers
    ) -> np.ndarray | None:
        """Move items among the labels in use until they obey; None if that fails.

        Of two items that break a ban, that with the lower share leaves first.
        """
        if self.has_links:
            linked = self.linked_clusters()
            moved = self.of_linked_clusters.recolor(
                greatest_labels(labels, linked),
                np.bincount(linked, shares_inside),
                workers,
            )
            return None if moved is None else moved[linked]
        if (self.groups.T @ (labels >= 0)).max() > labels.max() + 1:
            return None
        order = np.argsort(shares_inside, kind="stable").astype(np.int64)
        return workers.serial().run(Recoloring(self.groups, labels).recolor, order)

    def split_copies(self, vertex_of: np.ndarray, workers: Workers) -> np.ndarray:
        """Return a finer vertex for each sample, so that equal rows obey too.

        Must-links merge first. Equal rows come next, as far as the bans allow, so any
        two vertices of equal rows are banned from each other.
        """
        bans = self.bans_after_links(workers)
        classes = vertex_of.astype(np.int64)
        workers.serial().run(bans.pack, np.argsort(classes, kind="stable"), classes)
        return number_by_appearance(
            renumber(classes * self.n_items + bans.find_clusters())
        )

    def merge_clusters(
        self,
        layers: list[np.ndarray],
        workers: Workers,
        ranks: np.ndarray | None = None,
    ) -> list[np.ndarray]:
        """Unite the clusters that a link connects, in each of ever coarser layers.

        Items enter in the order of their ranks. By default the linked ones come first,
        so that a ban leaves out just the others that it names.
        """
        ranks = self.linked < 0 if ranks is None else ranks
        bans = self.bans_after_links(workers)
        merged = []
        for labels in layers:
            # What the bans leave out of two united clusters stays together if it may.
            for wholes in labels, self.unite_linked(labels):
                classes = number_by_appearance(wholes)
                order = np.lexsort((ranks, classes))
                workers.serial().run(bans.pack, order, classes)
            merged.append(number_by_appearance(bans.find_clusters()))
        return merged


def greatest_labels(labels: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """Return one label for each set of items, which is -1 only if all of theirs are."""
    greatest = np.full(sets.max() + 1, -1, np.int64)
    np.maximum.at(greatest, sets, labels)
    return greatest


def forced_merges(constraints: Constraints | None) -> np.ndarray:
    """Return a balanced tree over each linked set, as pairs of highest items."""
    if constraints is None or not constraints.has_links:
        return np.empty((0, 2), np.int32)
    return Forest.balanced(constraints.linked_clusters()).names


def bans_if_any(constraints: Constraints | None) -> ClusterBans | None:
    """Return the bans for one run of a kernel, which is faster with None."""
    if constraints is None or not constraints.has_bans:
        return None
    return constraints.new_bans()


def unite_allowed(bans: ClusterBans, pairs: np.ndarray, workers: Workers) -> np.ndarray:
    """Unite the clusters of each pair of items in turn. Return where that was done."""
    pairs = np.ascontiguousarray(pairs, np.int32)
    return workers.serial().run(bans.unite_allowed, pairs)


def closes_no_cycle(pairs: np.ndarray, n_items: int, workers: Workers) -> np.ndarray:
    """Whether each pair of items is not yet connected by the pairs before it."""
    return unite_allowed(Constraints.none(n_items).new_bans(), pairs, workers)
