"""Which clusters of two partitions share vertices."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._core import cached_property


@dataclass(frozen=True)
class Overlaps:
    """The pairs of an old and a new cluster that share vertices, and their weight."""

    old: np.ndarray
    new: np.ndarray
    weights: np.ndarray
    shape: tuple[int, int]  # the number of old clusters, and of new ones

    @classmethod
    def of(
        cls, old: np.ndarray, new: np.ndarray, weights: np.ndarray | None
    ) -> "Overlaps":
        """Count the vertices that have a label in both."""
        weights = np.ones(len(old)) if weights is None else weights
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
    greatest = np.full(groups.max(initial=-1) + 1, weights.min(initial=0))
    np.maximum.at(greatest, groups, weights)
    heaviest = np.flatnonzero(weights == greatest[groups])
    firsts = np.full(len(greatest), len(groups))
    np.minimum.at(firsts, groups[heaviest], heaviest)
    return firsts[groups] == np.arange(len(groups))
