"""Carry clusters over to a graph that has gained or lost vertices.

Many partitions are nearly the best, so a new search would jump among them. A
continuation starts from the old labels, and takes a step only if it gains by a margin.

That holds for the parts of a new partition too. Old and new clusters that overlap
widely form a *region*. Each region is either kept or replaced as a whole, so a gain in
one place moves no sample in another.

doc/benchmarks.rst names the sets on which the constants were chosen.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._core import cached_property, renumber
from ..tree import least_weight
from ._automatic import AutomaticChoice, ModularitySearch
from ._fitted import FittedTree
from ._labels import Rule, label_by_count
from ._partitions import Network, intersect
from ._refine import is_valid
from ._shapes import narrow_weights

# Two clusters are in one region if they share this much of the smaller.
LINKING_OVERLAP = 0.25
# Among many regions some gain by chance, so one alone needs so many times the margin.
REGION_FACTOR = 3
# An old vertex changes its cluster only for a gain of this share of its volume.
MOVE_MARGIN = 0.02
# The same for the vertices that a new fit would move.
FIT_MARGIN = 0.03
# Clusters split at a resolution that is lower by this factor, and merge at a higher.
HYSTERESIS = 1.3
# Those three hold until a call changes this share of the samples. Then they shrink, as
# more of a difference is due to the data and less to chance.
SMALL_CHANGE = 0.02
# Only after a call that changes this share may a new fit be taken whole. That can move
# half of all samples.
LARGE_CHANGE = 0.04


@dataclass(frozen=True)
class Overlaps:
    """The pairs of an old and a new cluster that share vertices, and their weight."""

    old: np.ndarray
    new: np.ndarray
    weights: np.ndarray
    shape: tuple[int, int]  # the number of old clusters, and of new ones

    @classmethod
    def of(cls, old: np.ndarray, new: np.ndarray, weights: np.ndarray) -> "Overlaps":
        """Count the vertices that have a label in both."""
        shape = int(old.max(initial=-1)) + 1, int(new.max(initial=-1)) + 1
        is_in_both = (old >= 0) & (new >= 0)
        pairs = old[is_in_both], new[is_in_both]
        table = sparse.csr_array((weights[is_in_both].astype(float), pairs), shape)
        entries = table.tocoo()
        return cls(entries.row, entries.col, entries.data, shape)

    @cached_property
    def is_largest_of_old(self) -> np.ndarray:
        """Mark one pair for each old cluster: the one that has most of it."""
        return heaviest_of_each(self.old, self.weights)

    @cached_property
    def is_largest_of_new(self) -> np.ndarray:
        """Do the same for each new cluster."""
        return heaviest_of_each(self.new, self.weights)

    @cached_property
    def is_match(self) -> np.ndarray:
        """Mark the pairs in which the new cluster is the old one, continued.

        A new cluster continues the old one with which it shares the most, unless
        another that would do so shares more with it.
        """
        claims = np.where(self.is_largest_of_new, self.weights, -1)
        return self.is_largest_of_new & heaviest_of_each(self.old, claims)

    def new_of_old(self, is_chosen: np.ndarray) -> np.ndarray:
        """Return each old cluster's partner among the chosen pairs, or -1."""
        partners = np.full(self.shape[0], -1, np.int64)
        partners[self.old[is_chosen]] = self.new[is_chosen]
        return partners

    def old_of_new(self, is_chosen: np.ndarray) -> np.ndarray:
        """Do the same for each new cluster."""
        partners = np.full(self.shape[1], -1, np.int64)
        partners[self.new[is_chosen]] = self.old[is_chosen]
        return partners


def heaviest_of_each(groups: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Mark the heaviest item of each group; of equal ones, the first."""
    order = np.lexsort((-weights, groups))
    is_heaviest = np.empty(len(order), bool)
    is_heaviest[order] = np.diff(groups[order], prepend=-1) != 0
    return is_heaviest


class Objective(NamedTuple):
    """What makes one partition better than another, and by how much it must be."""

    scores: Callable[[np.ndarray], np.ndarray]  # of each cluster; their sum counts
    margins: np.ndarray  # the gain that it takes to move each vertex to another cluster
    settle: Callable[[np.ndarray], np.ndarray]  # moves vertices, and empties no cluster


@dataclass(frozen=True)
class Regions:
    """The region of each kept cluster, and of each proposed one."""

    overlaps: Overlaps
    of_kept: np.ndarray
    of_proposed: np.ndarray

    @classmethod
    def of(cls, overlaps: Overlaps) -> "Regions":
        """Connect the clusters that overlap widely. Each has at least one partner."""
        n_kept, n_proposed = overlaps.shape
        smaller = np.minimum(
            np.bincount(overlaps.old, overlaps.weights)[overlaps.old],
            np.bincount(overlaps.new, overlaps.weights)[overlaps.new],
        )
        is_link = overlaps.weights > LINKING_OVERLAP * smaller
        is_link |= overlaps.is_largest_of_old | overlaps.is_largest_of_new
        ends = overlaps.old[is_link], n_kept + overlaps.new[is_link]
        n_clusters = n_kept + n_proposed
        links = sparse.coo_array((is_link[is_link], ends), (n_clusters, n_clusters))
        regions = connected_components(links, directed=False)[1]
        return cls(overlaps, regions[:n_kept], regions[n_kept:])

    @property
    def n_added(self) -> np.ndarray:
        """How many more clusters are proposed in each region than were kept."""
        return np.bincount(self.of_proposed) - np.bincount(self.of_kept)

    @property
    def is_regrouped(self) -> np.ndarray:
        """Whether a region is more than one cluster that has another border."""
        return (np.bincount(self.of_proposed) > 1) | (np.bincount(self.of_kept) > 1)

    def mix(
        self, kept: np.ndarray, proposed: np.ndarray, is_replaced: np.ndarray
    ) -> np.ndarray:
        """Return the kept labels, with the proposed ones in some regions."""
        replacements = np.where(
            is_replaced[self.of_proposed],
            len(self.of_kept) + np.arange(len(self.of_proposed)),
            self.overlaps.old_of_new(self.overlaps.is_largest_of_new),
        )
        is_relabelled = is_replaced[self.of_kept][kept]
        return renumber(np.where(is_relabelled, replacements[proposed], kept))


def adopt_splits_and_merges(
    kept: np.ndarray, proposed: np.ndarray, volumes: np.ndarray
) -> np.ndarray:
    """Return the proposed clusters, but keep each that differs only in its border."""
    regions = Regions.of(Overlaps.of(kept, proposed, volumes))
    return regions.mix(kept, proposed, regions.is_regrouped)


def adopt_where_better(
    kept: np.ndarray,
    proposed: np.ndarray,
    volumes: np.ndarray,
    objective: Objective,
    *,
    may_take_whole: bool,
) -> np.ndarray:
    """Return the kept labels, with the proposed ones wherever those gain enough.

    The result has as many clusters as were proposed.
    """
    overlaps = Overlaps.of(kept, proposed, volumes)
    successors = overlaps.new_of_old(overlaps.is_match)
    vertex_margins = objective.margins * (successors[kept] != proposed)
    kept_scores = objective.scores(kept)
    if may_take_whole:
        settled = objective.settle(proposed)
        if objective.scores(settled).sum() - kept_scores.sum() > vertex_margins.sum():
            return settled

    regions = Regions.of(overlaps)
    margins = REGION_FACTOR * np.bincount(regions.of_kept[kept], vertex_margins)
    gains = np.bincount(regions.of_proposed, objective.scores(proposed))
    gains -= np.bincount(regions.of_kept, kept_scores) + margins
    is_replaced = (gains > 0) & regions.is_regrouped
    n_added = regions.n_added
    is_uneven = n_added != 0
    is_replaced[is_uneven] = _balance(gains[is_uneven], n_added[is_uneven])
    if not is_replaced.any():
        return kept
    mixed = objective.settle(regions.mix(kept, proposed, is_replaced))
    if n_added.sum() != 0:
        return mixed
    # A region's gain included its borders, which stayed. Without this check, regions
    # would swing back and forth.
    gain = objective.scores(mixed).sum() - kept_scores.sum()
    return mixed if gain > margins[is_replaced].sum() / 2 else kept


def _balance(gains: np.ndarray, n_added: np.ndarray) -> np.ndarray:
    """Choose regions of great total gain that add as many clusters as all would.

    Start with the fewest clusters: replace just the regions that lose some. Then add
    clusters where each gains the most, by replacing a region or by keeping one.
    """
    order = np.argsort(-gains / n_added, kind="stable")
    steps = np.abs(n_added[order])
    n_wanted = n_added[n_added > 0].sum()
    is_taken = np.cumsum(steps) <= n_wanted
    n_missing = n_wanted - steps[is_taken].sum()
    single_steps = np.flatnonzero(~is_taken & (steps == 1))
    if len(single_steps) < n_missing:
        return np.ones(len(gains), bool)
    is_taken[single_steps[:n_missing]] = True
    is_replaced = n_added < 0
    is_replaced[order] ^= is_taken
    return is_replaced


@dataclass(frozen=True)
class Continuation:
    """The old labels on a new tree and its graph."""

    fitted: FittedTree
    old: np.ndarray  # -1 for a new vertex
    changed_share: float  # of the samples, which came or went in this call
    reviews: bool  # whether the labels are due to be compared with a new fit

    def automatically(self, resolution: float | None) -> np.ndarray:
        """Return a label for each vertex, and let the number of clusters change."""
        choice = AutomaticChoice(self.fitted, refines=True)
        if self._starts_anew:
            return choice.clusters(resolution)
        search = choice.search
        if resolution is not None:
            return self._move_split_and_merge(search, resolution)
        if not self._has_shapes:
            labels = self._move_split_and_merge(search, search.automatic_resolution)
            return choice.confirm(labels)
        # Modularity would cut shapes into pieces, so a new fit proposes the changes.
        network = self.fitted.network
        kept = network.connected_parts(self._settle(self.old))
        if not self.reviews:
            return kept
        return adopt_splits_and_merges(kept, choice.clusters(), network.volumes)

    def by_count(self, n_clusters: int, rule: Rule) -> np.ndarray:
        """Return a label for each vertex, or -1 in a component that is too small.

        Splits and merges come from a new fit, also if moves alone do not keep the
        count. Local ones would be faster, but they lose 0.04 in ARI over 20 batches.
        """
        fitted = self.fitted
        if self._starts_anew:
            return _fit_by_count(fitted, n_clusters, rule)
        least = least_weight(rule.min_size)
        components = fitted.components
        is_noise = (np.bincount(components, fitted.weights) < least)[components]

        kept = _with_new_components(self._settle(self.old), components)
        kept = _with_noise(kept, is_noise)
        if not self.reviews and is_valid(kept, fitted, n_clusters, least):
            return kept
        proposed = _fit_by_count(fitted, n_clusters, rule)
        # Noise counts as one more cluster in both partitions.
        partitions = renumber(kept), renumber(proposed)
        mixed = adopt_where_better(
            *partitions,
            fitted.network.volumes,
            self._objective(*partitions),
            may_take_whole=self.changed_share >= LARGE_CHANGE,
        )
        mixed = _with_noise(mixed, is_noise)
        return mixed if is_valid(mixed, fitted, n_clusters, least) else proposed

    @property
    def _starts_anew(self) -> bool:
        return self.old.max() < 0 or self.fitted.neighbors is None

    @property
    def _has_shapes(self) -> bool:
        lists = self.fitted.neighbors
        return lists is not None and lists.has_few_dimensions

    @cached_property
    def _margin_factor(self) -> float:
        return SMALL_CHANGE / max(self.changed_share, SMALL_CHANGE)

    def _margins(self, share: float, network: Network) -> np.ndarray:
        """Return the gain that it takes to move each vertex. A new one moves freely."""
        return share * self._margin_factor * network.volumes * (self.old >= 0)

    def _settle(self, labels: np.ndarray) -> np.ndarray:
        """Move single vertices. At resolution 0 they follow the majority."""
        network = self.fitted.network
        return network.move(
            labels,
            self.fitted.workers,
            resolution=0 if self._has_shapes else 1,
            margins=self._margins(MOVE_MARGIN, network),
        )

    def _move_split_and_merge(
        self, search: ModularitySearch, resolution: float
    ) -> np.ndarray:
        """Run Louvain's method from the old labels, on vertices and small subtrees."""
        network = search.network
        margins = self._margins(MOVE_MARGIN, network)
        hysteresis = HYSTERESIS**self._margin_factor
        move = partial(
            Network.move,
            workers=self.fitted.workers,
            resolution=resolution,
            keeps_clusters=False,
        )
        labels = renumber(move(network, self.old, margins=margins))

        piece_of = intersect(labels, search.start(resolution))
        pieces = network.contract(piece_of)
        each_alone = np.arange(len(pieces.volumes))
        clusters = np.empty_like(each_alone)
        clusters[piece_of] = labels
        inside = pieces.within(clusters)
        clusters = search.move_and_merge(inside, each_alone, resolution / hysteresis)
        piece_margins = np.bincount(piece_of, margins)
        clusters = renumber(move(pieces, clusters, margins=piece_margins))
        merged = search.move_and_merge(
            pieces.contract(clusters),
            np.arange(clusters.max() + 1),
            resolution * hysteresis,
        )
        labels = move(network, merged[clusters][piece_of], margins=margins)
        return network.connected_parts(labels)

    def _objective(self, kept: np.ndarray, proposed: np.ndarray) -> Objective:
        """Judge two partitions by the measure that a fit has for such data."""
        network = self.fitted.network
        if self._has_shapes:
            narrow = Network.of(narrow_weights(self.fitted))
            scores = partial(_negated_conductances, narrow)
            # The normalized cut must fall by as large a share as the moved volume has.
            margin = narrow.normalized_cut(kept)
        else:
            # At resolution 1, modularity would rather have a few large clusters and
            # many tiny ones than so many of even size.
            resolution = network.fitting_resolution(proposed)
            scores = partial(_modularities, network, resolution)
            margin = FIT_MARGIN
        margins = self._margins(margin, network) / network.volumes.sum()
        return Objective(scores, margins, self._settle)


def _fit_by_count(fitted: FittedTree, n_clusters: int, rule: Rule) -> np.ndarray:
    return label_by_count(fitted, n_clusters, rule)[fitted.samples.firsts]


def _with_new_components(labels: np.ndarray, components: np.ndarray) -> np.ndarray:
    """Make a cluster of each component that no label has reached."""
    return np.where(labels < 0, labels.max() + 1 + components, labels)


def _with_noise(labels: np.ndarray, is_noise: np.ndarray) -> np.ndarray:
    clusters = np.full(len(labels), -1, np.int64)
    clusters[~is_noise] = renumber(labels[~is_noise])
    return clusters


def _modularities(
    network: Network, resolution: float, labels: np.ndarray
) -> np.ndarray:
    cuts, volumes = network.cuts_and_volumes(labels)
    return volumes - cuts - resolution * volumes**2


def _negated_conductances(network: Network, labels: np.ndarray) -> np.ndarray:
    cuts, volumes = network.cuts_and_volumes(labels)
    return np.divide(-cuts, volumes, out=np.zeros(len(cuts)), where=volumes > 0)
