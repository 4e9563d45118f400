"""Rows of weight 0. A tree is grown without them, and they are placed afterwards."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._core import Stored, Workers, cached_property
from ..tree import (
    Dendrogram,
    Forest,
    changed,
    coarsest_allowed,
    stack,
    with_join_heights,
)
from ._constraints import Constraints, greatest_labels, unite_allowed


@dataclass(frozen=True)
class Placement(Stored):
    """Each sample's nearest *kept* one, whose results it takes.

    The kept samples are those of positive weight, and each is its own nearest.
    """

    nearest: np.ndarray  # a place among the kept samples; -1 makes a sample noise
    # Of all samples. Both are None if all are kept.
    sample_weight: np.ndarray | None = None
    constraints: Constraints | None = None

    @classmethod
    def of(
        cls,
        n_samples: int,
        sample_weight: np.ndarray | None,
        constraints: Constraints | None,
    ) -> "Placement":
        """Place the kept samples, and those that a must-link ties to one of them."""
        if sample_weight is None or sample_weight.all():
            return cls(np.arange(n_samples))
        kept = np.flatnonzero(sample_weight)
        nearest = _linked_places(constraints or Constraints.none(n_samples), kept)
        return cls(nearest, sample_weight, constraints)

    @cached_property
    def kept(self) -> np.ndarray:
        """The samples of positive weight."""
        if self.sample_weight is None:
            return self.nearest
        return np.flatnonzero(self.sample_weight)

    def constraints_of_kept(self, constraints: Constraints) -> Constraints:
        """A row of weight 0 follows its must-links, so its bans go with them."""
        if self.sample_weight is None:
            return constraints
        groups = constraints.count_members(self.nearest)
        return Constraints(groups, constraints.linked[self.kept])

    def completed(self, find: Callable[[np.ndarray], np.ndarray]) -> "Placement":
        """Place the others where ``find`` says, which takes the rows of weight 0."""
        if self.sample_weight is None:
            return self
        found = self.nearest.copy()
        others = np.flatnonzero(self.sample_weight == 0)
        found[others] = find(others)
        if self.constraints is not None:
            found = found[self.constraints.leaders()]
        return replace(self, nearest=np.where(self.nearest < 0, found, self.nearest))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return values for all samples, given those of the kept ones; -1 for noise."""
        spread = values[self.nearest]
        spread[self.nearest < 0] = -1
        return spread

    def labels_of_all(self, labels: np.ndarray) -> np.ndarray:
        """Spread labels, or columns of ever coarser ones, as far as the bans allow."""
        coarsest = labels if labels.ndim == 1 else labels[:, -1]
        return self._obeying_bans(coarsest).spread(labels)

    def _obeying_bans(self, labels: np.ndarray) -> "Placement":
        """Make noise of the rows that a ban keeps from their nearest one's cluster."""
        constraints = self.constraints
        if constraints is None:
            return self
        is_free = _linked_places(constraints, self.kept) < 0
        wanted = self.spread(labels)
        # The free rows, with their must-links, become items after the clusters.
        own_items = labels.max() + 1 + constraints.linked_clusters()
        items = np.where(is_free, own_items, wanted)
        samples = np.flatnonzero(is_free & (wanted >= 0))
        if len(samples) == 0:
            return self
        bans = constraints.of_clusters(items).new_bans()
        pairs = np.column_stack([wanted[samples], items[samples]])
        unite_allowed(bans, pairs, Workers())
        clusters = bans.find_clusters()
        nearest = self.nearest.copy()
        nearest[samples[clusters[items[samples]] != clusters[wanted[samples]]]] = -1
        return replace(self, nearest=nearest)

    def children_of_all(self, children: np.ndarray) -> np.ndarray:
        """Put each row below the merges, beside its nearest, and noise on top."""
        if self.sample_weight is None:
            return children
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

    def tree_of_all(self, tree: Dendrogram) -> Dendrogram:
        """Return the tree over all samples, given that of the kept ones."""
        if self.sample_weight is None:
            return tree
        rows = self._obeying_bans(coarsest_allowed(tree))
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
            sample_weight=self.sample_weight,
            n_forced=tree.n_forced + n_placed,
            n_banned=tree.n_banned + n_noise,
        )


def _linked_places(constraints: Constraints, kept: np.ndarray) -> np.ndarray:
    """Return each sample's place in ``kept``, or that of one linked to it, or -1."""
    clusters = constraints.linked_clusters()
    places = np.full(len(clusters), -1, np.int64)
    places[kept] = np.arange(len(kept))
    return np.where(places < 0, greatest_labels(places, clusters)[clusters], places)
