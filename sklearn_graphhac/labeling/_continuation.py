"""Carry clusters over to a graph that has gained or lost vertices.

Many partitions are nearly the best, so a new search would jump among them. A
continuation starts from the old labels, and takes a step only if it gains by a margin.

That holds for the parts of a new partition too. Each old and each new cluster is in one
*region* with the cluster that has most of it. A region is either kept or replaced as a
whole, so a gain in one place moves no sample in another.

The constants were chosen on five sets of embedded texts, WordNet, Fashion-MNIST, and
smaller sets of images, tables, texts and shapes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._core import cached_property, renumber
from .._validation import is_auto
from ..tree import least_weight
from ._automatic import AutomaticChoice
from ._fitted import FittedTree
from ._labels import Rule, label_by_count
from ._overlaps import Overlaps
from ._partitions import Network, intersect
from ._ranks import MOST_NEIGHBORS
from ._refine import is_valid
from ._shapes import narrow_weights

# An old vertex changes its cluster only for a gain of this share of its volume.
MARGIN = 0.025
# Among many regions some gain by chance, so one alone needs so many times the margin.
REGION_FACTOR = 3


class Objective(NamedTuple):
    """What makes one partition better than another, and by how much it must be."""

    scores: Callable[[np.ndarray], np.ndarray]  # of each cluster; their sum counts
    margins: np.ndarray  # the gain that it takes to move each vertex to another cluster
    settle: Callable[[np.ndarray], np.ndarray]  # moves vertices, and empties no cluster

    def settled(self, labels: np.ndarray) -> np.ndarray:
        """Those that bans keep from all clusters beside them become one more."""
        moved = self.settle(labels)
        return np.where(moved < 0, moved.max() + 1, moved)


@dataclass(frozen=True)
class Regions:
    """The region of each kept cluster, and of each proposed one."""

    overlaps: Overlaps
    of_kept: np.ndarray
    of_proposed: np.ndarray

    @classmethod
    def of(cls, overlaps: Overlaps) -> "Regions":
        """Connect each cluster with the one that has most of it."""
        n_kept, n_proposed = overlaps.shape
        is_link = overlaps.is_largest_of_old | overlaps.is_largest_of_new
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
    takes_count: bool,
) -> np.ndarray:
    """Return the kept labels, with the proposed ones wherever those gain enough.

    If it ``takes_count``, the result has as many clusters as were proposed.
    """
    overlaps = Overlaps.of(kept, proposed, volumes)
    successors = overlaps.new_of_old(overlaps.is_match)
    vertex_margins = objective.margins * (successors[kept] != proposed)
    kept_scores = objective.scores(kept)
    if may_take_whole:
        settled = objective.settled(proposed)
        if objective.scores(settled).sum() - kept_scores.sum() > vertex_margins.sum():
            return settled

    regions = Regions.of(overlaps)
    margins = REGION_FACTOR * np.bincount(regions.of_kept[kept], vertex_margins)
    gains = np.bincount(regions.of_proposed, objective.scores(proposed))
    gains -= np.bincount(regions.of_kept, kept_scores) + margins
    is_replaced = (gains > 0) & regions.is_regrouped
    n_added = regions.n_added
    if takes_count:
        is_uneven = n_added != 0
        is_replaced[is_uneven] = _balance(gains[is_uneven], n_added[is_uneven])
    if not is_replaced.any():
        return kept
    mixed = objective.settled(regions.mix(kept, proposed, is_replaced))
    if takes_count and n_added.sum() != 0:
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
    # The samples that came or went in this call, over those that make a review due.
    change: float
    reviews: bool  # whether the labels are due to be compared with a new fit

    @cached_property
    def start(self) -> np.ndarray:
        """The old labels. Of two vertices that break a ban, the looser one leaves."""
        old, constraints = self.old, self.fitted.constraints
        if constraints is None or old.max() < 0 or constraints.are_obeyed(old):
            return old
        shares = self.fitted.network.shares_inside(old)
        order = np.lexsort((-shares, ~self._is_named))
        start = constraints.without_banned(old, self.fitted.workers, order)
        leaves_alone = (start != old) & self._is_named
        start[leaves_alone] = old.max() + 1 + np.arange(np.count_nonzero(leaves_alone))
        return start

    @cached_property
    def _is_named(self) -> np.ndarray:
        """Mark those of must_merge. One that moved would unite other clusters."""
        samples = self.fitted.samples
        is_named = np.zeros(samples.n_vertices, bool)
        if samples.merged is not None:
            is_named[samples.vertex_of[samples.merged.linked >= 0]] = True
        return is_named

    def labels(self, rule: Rule) -> np.ndarray:
        """Return a label for each sample."""
        samples = self.fitted.samples
        if is_auto(rule.value):
            return self._automatically(rule.resolution)[samples.vertex_of]
        return self._by_count(min(rule.value, samples.n_vertices), rule)

    def _automatically(self, resolution: float | None) -> np.ndarray:
        """Return a label for each vertex, and let the number of clusters change."""
        fitted = self.fitted
        if self.change == 0 and self.start.min() >= 0:  # a correction has freed none
            return self.start
        choice = AutomaticChoice(fitted, refines=True)
        if self._starts_anew or len(self.old) <= MOST_NEIGHBORS:
            return choice.clusters(resolution)
        network = fitted.network
        if resolution is None:
            # The neighbours that only fill a list draw no vertex out of its group.
            settle = partial(self._settle, network=network.within(self._groups))
            kept = intersect(self._groups, settle(self.start) + 1)
        else:
            resolution = network.limit_resolution(resolution)
            settle = partial(self._settle, resolution=resolution)
            kept = network.connected_parts(settle(self.start) + 1)
        kept = fitted.obey(kept)  # the vertices that found no cluster may be banned
        if not self.reviews:
            return kept

        proposed = choice.clusters(resolution)
        scores: Callable[[np.ndarray], np.ndarray]
        if resolution is not None:
            scores = partial(_modularities, network, resolution)
        elif fitted.has_shapes:  # which no score can judge, as it would cut them up
            return fitted.obey(adopt_splits_and_merges(kept, proposed, network.volumes))
        else:
            scores = fitted.score.terms_near(proposed)
        margins = self._margins(MARGIN) / network.volumes.sum()
        mixed = adopt_where_better(
            kept,
            proposed,
            network.volumes,
            Objective(scores, margins, settle),
            may_take_whole=self.change >= 1,
            takes_count=False,
        )
        if resolution is None:
            return choice.confirm(mixed)
        return fitted.obey(network.connected_parts(mixed))

    def _by_count(self, n_clusters: int, rule: Rule) -> np.ndarray:
        """Return a label for each sample, or -1 in a component that is too small.

        Splits and merges come from a new fit, also if moves alone do not keep the
        count. Local ones would be faster, but they lose 0.04 in ARI over 20 batches.
        """
        fitted = self.fitted
        vertex_of = fitted.samples.vertex_of
        if self._starts_anew:
            return label_by_count(fitted, n_clusters, rule)
        least = least_weight(rule.min_size)
        components = fitted.components
        is_noise = (np.bincount(components, fitted.weights) < least)[components]

        kept = _with_new_components(self._settle(self.start), components)
        kept = _with_noise(kept, is_noise)
        if not self.reviews and is_valid(kept, fitted, n_clusters, least):
            return kept[vertex_of]
        anew = label_by_count(fitted, n_clusters, rule)
        proposed = anew[fitted.samples.firsts]
        # Noise counts as one more cluster in both partitions.
        partitions = renumber(kept), renumber(proposed)
        mixed = adopt_where_better(
            *partitions,
            fitted.network.volumes,
            self._objective(*partitions),
            may_take_whole=self.change >= 1,
            takes_count=True,
        )
        mixed = _with_noise(mixed, is_noise)
        return mixed[vertex_of] if is_valid(mixed, fitted, n_clusters, least) else anew

    @property
    def _starts_anew(self) -> bool:
        return self.old.max() < 0 or self.fitted.neighbors is None

    @property
    def _groups(self) -> np.ndarray:
        """A correction need not seek small groups, if no old cluster is that small."""
        sizes = np.bincount(self.old + 1)[1:]
        if self.change == 0 and sizes.min() > MOST_NEIGHBORS:
            return self.fitted.components
        return self.fitted.groups

    def _margins(self, share: float) -> np.ndarray:
        """Return the gain that it takes to move each vertex. A new one moves freely."""
        # After a large change, more of a difference is due to the data than to chance.
        share /= max(2 * self.change, 1)
        return share * self.fitted.network.volumes * (self.start >= 0)

    def _settle(
        self,
        labels: np.ndarray,
        network: Network | None = None,
        resolution: float | None = None,
    ) -> np.ndarray:
        """Move single vertices. At resolution 0 they follow the majority."""
        network = network or self.fitted.network
        if resolution is None:
            resolution = 0 if self.fitted.has_shapes else 1
        margins = self._margins(MARGIN)
        if not self.reviews:
            # Far from the new vertices, nothing has happened that could cause a move.
            is_new = self.start < 0
            is_beside_new = network.edges.to_matrix() @ is_new > 0
            margins[~(is_new | is_beside_new)] = np.inf
        margins[self._is_named & (self.start >= 0)] = np.inf
        return network.move(labels, self.fitted.workers, resolution, margins=margins)

    def _objective(self, kept: np.ndarray, proposed: np.ndarray) -> Objective:
        """Judge two partitions by the measure that a fit has for such data."""
        network = self.fitted.network
        if self.fitted.has_shapes:
            narrow = Network.of(narrow_weights(self.fitted))
            scores = partial(_negated_conductances, narrow)
            # The normalized cut must fall by as large a share as the moved volume has.
            margin = narrow.normalized_cut(kept)
        else:
            # At resolution 1, modularity would rather have a few large clusters and
            # many tiny ones than so many of even size.
            resolution = network.fitting_resolution(proposed)
            scores = partial(_modularities, network, resolution)
            margin = MARGIN
        margins = self._margins(margin) / network.volumes.sum()
        return Objective(scores, margins, self._settle)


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
