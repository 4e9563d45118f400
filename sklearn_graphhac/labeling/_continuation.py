"""Carry clusters over to a graph that has gained or lost vertices.

Many partitions are nearly the best, so a new search would jump among them. A
continuation starts from the old labels, and takes a step only if it gains by a margin.
doc/benchmarks.rst names the sets on which the constants were chosen.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core import cached_property
from ..tree import least_weight
from ._automatic import AutomaticChoice
from ._fitted import FittedTree
from ._labels import Rule, label_by_count
from ._modularity import ModularitySearch
from ._partitions import Network, intersect, renumber
from ._proposals import Objective, adopt_splits_and_merges, adopt_where_better
from ._refine import is_valid
from ._shapes import narrow_weights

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
