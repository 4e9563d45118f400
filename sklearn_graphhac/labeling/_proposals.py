"""Take over the parts of a new partition that are clearly better than the kept one.

Clusters of the two that overlap widely form a *region*. Each region is either kept or
replaced as a whole, so a gain in one place moves no sample in another.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ._overlaps import Overlaps
from ._partitions import renumber

# Two clusters are in one region if they share this much of the smaller.
LINKING_OVERLAP = 0.25


class Objective(NamedTuple):
    """What makes one partition better than another, and by how much it must be."""

    scores: Callable[[np.ndarray], np.ndarray]  # of each cluster; their sum counts
    margins: np.ndarray  # the gain that it takes to move each vertex to another cluster
    settle: Callable[[np.ndarray], np.ndarray]  # moves single vertices


def adopt_regions(
    kept: np.ndarray,
    proposed: np.ndarray,
    volumes: np.ndarray,
    objective: Objective,
    *,
    fixes_count: bool,
) -> np.ndarray:
    """Return the kept labels, with the proposed ones wherever those gain enough.

    With ``fixes_count``, the result has as many clusters as were proposed.
    """
    overlaps = Overlaps.of(kept, proposed, volumes)
    kept_regions, proposed_regions = _find_regions(overlaps)
    kept_scores = objective.scores(kept)
    successors = overlaps.new_of_old(overlaps.is_match)
    would_move = successors[kept] != proposed
    margins = np.bincount(kept_regions[kept], objective.margins * would_move)
    gains = np.bincount(proposed_regions, objective.scores(proposed))
    gains -= np.bincount(kept_regions, kept_scores) + margins
    n_proposed = np.bincount(proposed_regions)
    n_added = n_proposed - np.bincount(kept_regions)

    # The border between two regions is left to the moves of single vertices.
    is_replaced = (gains > 0) & ((n_proposed > 1) | (n_added != 0))
    if fixes_count:
        is_uneven = n_added != 0
        is_replaced[is_uneven] = _balance(gains[is_uneven], n_added[is_uneven])
    if not is_replaced.any():
        return kept
    is_adopted = is_replaced[proposed_regions]
    replacements = np.where(
        is_adopted,
        len(kept_regions) + np.arange(len(proposed_regions)),
        overlaps.old_of_new(overlaps.is_largest_of_new),
    )
    mixed = np.where(is_replaced[kept_regions][kept], replacements[proposed], kept)
    mixed = renumber(objective.settle(renumber(mixed)))
    if fixes_count and n_added.sum() != 0:
        return mixed
    # A region's gain included its borders, which stayed. Without this check, regions
    # would swing back and forth.
    gain = objective.scores(mixed).sum() - kept_scores.sum()
    return mixed if gain > margins[is_replaced].sum() / 2 else kept


def _find_regions(overlaps: Overlaps) -> tuple[np.ndarray, np.ndarray]:
    """Return the region of each kept cluster, and of each proposed one."""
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
    return regions[:n_kept], regions[n_kept:]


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
