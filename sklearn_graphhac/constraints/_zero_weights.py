"""Rows of weight 0. A tree is grown without them, and they are placed afterwards."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import Workers
from ..tree import (
    Dendrogram,
    Forest,
    changed,
    coarsest_allowed,
    stack,
    with_join_heights,
)
from ._constraints import unite_allowed
from ._side_information import SideInformation, linked_places


@dataclass(frozen=True)
class ZeroWeightRows:
    """Each sample's nearest one of positive weight, whose results it takes."""

    side: SideInformation  # of all samples
    # A place among the samples of positive weight, each of which is its own nearest.
    # A sample that has none gets -1, and is noise.
    nearest: np.ndarray

    @classmethod
    def of(cls, side: SideInformation, found: np.ndarray) -> "ZeroWeightRows":
        """Take what was found for the rows of weight 0. A must-link overrules that."""
        assert side.sample_weight is not None
        kept = np.flatnonzero(side.sample_weight)
        nearest = np.empty(len(side.sample_weight), np.int64)
        nearest[side.sample_weight == 0] = found
        nearest[kept] = np.arange(len(kept))
        if side.constraints is not None:
            places = linked_places(side.constraints, kept)
            nearest = np.where(places < 0, nearest[side.constraints.leaders()], places)
        return cls(side, nearest)

    @property
    def kept(self) -> np.ndarray:
        """The samples of positive weight."""
        assert self.side.sample_weight is not None
        return np.flatnonzero(self.side.sample_weight)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return values for all samples, given those of the kept ones; -1 for noise."""
        spread = values[self.nearest]
        spread[self.nearest < 0] = -1
        return spread

    def labels_of_all(self, labels: np.ndarray, workers: Workers) -> np.ndarray:
        """Spread labels, or columns of ever coarser ones, as far as the bans allow."""
        coarsest = labels if labels.ndim == 1 else labels[:, -1]
        return self._obeying_bans(coarsest, workers).spread(labels)

    def _obeying_bans(self, labels: np.ndarray, workers: Workers) -> "ZeroWeightRows":
        """Make noise of the rows that a ban keeps from their nearest one's cluster."""
        constraints = self.side.constraints
        if constraints is None:
            return self
        is_free = linked_places(constraints, self.kept) < 0
        wanted = self.spread(labels)
        # The free rows, with their must-links, become items after the clusters.
        own_items = labels.max() + 1 + constraints.linked_clusters()
        items = np.where(is_free, own_items, wanted)
        samples = np.flatnonzero(is_free & (wanted >= 0))
        if len(samples) == 0:
            return self
        bans = constraints.of_clusters(items).new_bans()
        unite_allowed(bans, np.column_stack([wanted[samples], items[samples]]), workers)
        clusters = bans.find_clusters()
        nearest = self.nearest.copy()
        nearest[samples[clusters[items[samples]] != clusters[wanted[samples]]]] = -1
        return replace(self, nearest=nearest)

    def children_of_all(self, children: np.ndarray) -> np.ndarray:
        """Put each row below the merges, beside its nearest, and noise on top."""
        n_samples = len(self.nearest)
        n_kept = len(children) + 1
        is_noise = self.nearest < 0
        n_noise = np.count_nonzero(is_noise)
        labels = np.where(is_noise, n_kept + np.cumsum(is_noise) - 1, self.nearest)
        below = Forest.balanced(labels)
        roots = below.tops[self.kept]
        merged = stack(below.children, n_samples, roots, children)
        if n_noise == 0:
            return merged
        above = Forest.balanced(np.zeros(n_noise + 1, np.int64))
        return Forest.unscored(n_samples, merged).with_rows_above(above.children)

    def tree_of_all(self, tree: Dendrogram, workers: Workers) -> Dendrogram:
        """Return the tree over all samples, given that of the kept ones."""
        rows = self._obeying_bans(coarsest_allowed(tree), workers)
        n_noise = int(np.count_nonzero(rows.nearest < 0))
        n_placed = len(rows.nearest) - tree.n_leaves - n_noise
        n_merges = tree.n_leaves - tree.n_components
        heights = np.concatenate([np.zeros(n_placed), tree.heights[:n_merges]])
        similarities = None
        if tree.has_similarities:
            greatest = tree.similarities.max(initial=0) or 1.0
            similarities = np.concatenate(
                [np.full(n_placed, greatest), tree.similarities, np.zeros(n_noise)]
            )
        return changed(
            tree,
            children=rows.children_of_all(tree.children),
            heights=with_join_heights(heights, tree.n_components - 1 + n_noise),
            similarities=similarities,
            n_components=tree.n_components + n_noise,
            sample_weight=self.side.sample_weight,
            n_forced=tree.n_forced + n_placed,
            n_banned=tree.n_banned + n_noise,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.side.__getstate__(), "nearest": self.nearest}

    def __setstate__(self, state: dict[str, Any]) -> None:
        side = SideInformation()
        side.__setstate__(state)
        ZeroWeightRows.__init__(self, side, state["nearest"])
