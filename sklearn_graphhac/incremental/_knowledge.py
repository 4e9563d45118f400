"""What a user knows about the held samples: their weights, groups and corrections."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._core import Stored
from .._validation import as_objects
from ..constraints import as_groups, read_constraints


def _no_pairs() -> np.ndarray:
    return np.empty((0, 2), np.int64)


@dataclass(frozen=True)
class Knowledge(Stored):
    """The arguments of one fit on the held samples, in their order of arrival."""

    sample_weight: np.ndarray | None = None
    cannot_link_groups: np.ndarray | None = None  # the user's own values
    # The answers in force, each with its lower sample first.
    must_merge: np.ndarray = field(default_factory=_no_pairs)
    cannot_link: np.ndarray = field(default_factory=_no_pairs)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of ``Samples.read``, which is faster without the empty ones."""
        known = vars(self).items()
        return {name: each for name, each in known if each is not None and len(each)}

    @property
    def answered(self) -> np.ndarray:
        """The pairs of both kinds."""
        return np.concatenate([self.must_merge, self.cannot_link])

    def with_batch(
        self, n_held: int, n_new: int, weights: np.ndarray | None, groups: Any
    ) -> "Knowledge":
        """Append checked weights, and the groups as the user gave them."""
        if weights is not None or self.sample_weight is not None:
            parts = (self.sample_weight, n_held), (weights, n_new)
            weights = np.concatenate(
                [np.ones(length) if part is None else part for part, length in parts]
            )
        if groups is not None or self.cannot_link_groups is not None:
            held = as_groups(self.cannot_link_groups, n_held)
            groups = _appended(held, as_groups(groups, n_new))
            # Bad values are refused now, even if no sample has the weight for a fit.
            read_constraints(n_new, groups[n_held:])
        return replace(self, sample_weight=weights, cannot_link_groups=groups)

    def select(self, is_kept: np.ndarray) -> "Knowledge":
        """Return that of some samples. An answer leaves with either of its samples."""
        places = np.cumsum(is_kept) - 1
        columns = self.sample_weight, self.cannot_link_groups
        weights, groups = (None if each is None else each[is_kept] for each in columns)
        merges, bans = (
            places[pairs[is_kept[pairs].all(axis=1)]]
            for pairs in (self.must_merge, self.cannot_link)
        )
        return Knowledge(weights, groups, merges, bans)

    def corrected(
        self, ids: np.ndarray, merges: np.ndarray, bans: np.ndarray
    ) -> "Knowledge":
        """Add answers, or refuse them by the ids. Each replaces that on its pair."""
        answered = np.concatenate([merges, bans])
        merges = np.concatenate([pairs_without(self.must_merge, answered), merges])
        bans = np.concatenate([pairs_without(self.cannot_link, answered), bans])
        groups = self.cannot_link_groups
        read_constraints(len(ids), groups, bans, must_merge=merges, ids=ids)
        return replace(self, must_merge=merges, cannot_link=bans)


def pairs_without(pairs: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the pairs that are not among the others."""
    digits = np.array([1 << 32, 1], np.int64)
    return pairs[~np.isin(pairs @ digits, others @ digits)]


def _appended(held: np.ndarray, batch: np.ndarray) -> np.ndarray:
    """NumPy would make text of numbers that follow text, and floats of integers."""
    if len(held) == 0:
        return batch.copy()
    if held.dtype.kind == batch.dtype.kind:
        return np.concatenate([held, batch])
    return np.concatenate([as_objects(held), as_objects(batch)])
