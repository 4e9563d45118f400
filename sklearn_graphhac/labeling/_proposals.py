"""Take over the parts of a new partition that are clearly better than the kept one.

Clusters of the two that overlap widely form a *region*. Each region is either kept or
replaced as a whole, so a gain in one place moves no sample in another.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ._overlaps import Overlaps
from ._partitions import renumber

# Two clusters are in one region if they share this much of the smaller.
LINKING_OVERLAP = 0.25
# Among many regions some gain by chance, so one alone needs so many times the margin.
REGION_FACTOR = 3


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
