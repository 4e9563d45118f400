"""What an update takes over from the last fit, since it has changed few vertices."""

from dataclasses import dataclass, replace

import numpy as np

from .._core import Workers
from ..graph import EarlierNeighbors, Samples
from ..incremental import HeldSamples
from ..neighbors import Lists
from ..points import EarlierMerges
from ..tree import Forest
from ._fit import Fit


@dataclass(frozen=True)
class Reuse:
    """The last fit, in terms of today's vertices."""

    fit: Fit
    vertex_of: np.ndarray  # of each of its kept samples, or -1 if that is gone
    is_changed: np.ndarray  # whether a vertex is new, or may have another weight or ban

    @classmethod
    def of(
        cls, fit: Fit, held: HeldSamples, samples: Samples, is_kept: np.ndarray
    ) -> "Reuse":
        """The first of today's samples are the old ones that ``is_kept`` marks."""
        old = fit.held
        assert old is not None
        n_kept = np.count_nonzero(is_kept)
        vertex_of = np.full(len(is_kept), -1, np.int32)
        vertex_of[is_kept] = samples.vertex_of[:n_kept]
        # Answers are few, so all their samples count as changed.
        answered = [each.ids[each.known.answered] for each in (old, held)]
        is_changed = np.isin(held.ids_with_weight, np.concatenate(answered))
        is_changed[n_kept:] = True
        # A change of one row may part all its copies in another way.
        is_changed[:n_kept] |= np.isin(old.vertex_of[is_kept], old.vertex_of[~is_kept])
        origins = held.vertex_of[samples.firsts]
        return cls(fit, vertex_of, np.isin(origins, held.vertex_of[is_changed]))

    def merges(self, threshold: float | None) -> EarlierMerges | None:
        """Return those of the last tree, if it stopped at this threshold."""
        tree = self.fit.hierarchy.tree
        if tree.stop_distance != threshold:
            return None
        rows = slice(tree.n_leaves - tree.n_components)
        pairs = self.vertex_of[
            Forest.unscored(tree.n_leaves, tree.children[rows]).names
        ]
        is_merge = pairs[:, 0] != pairs[:, 1]
        heights = tree.heights[rows][is_merge]
        return EarlierMerges(pairs[is_merge], heights, self.is_changed)

    def neighbors(self, count: int, workers: Workers) -> EarlierNeighbors | None:
        """Return those that the last call found under bans, if it found so many."""
        old = self.fit.allowed
        if old is None or old.length != count:
            return None
        vertices = self.vertex_of[self.fit.hierarchy.samples.firsts]
        vertices[np.append(self.is_changed, True)[vertices]] = -1
        unchanged = np.flatnonzero(vertices >= 0)
        kept = old.take(unchanged).renamed(vertices)
        reach = np.full(len(self.is_changed), -1.0)
        reach[vertices[unchanged]] = kept.distances[:, -1]
        kept.drop(kept.indices < 0)
        lists = Lists.empty(len(reach), count)
        lists.merge(kept, vertices[unchanged], workers)
        changed = np.flatnonzero(self.is_changed).astype(np.int32)
        return EarlierNeighbors(replace(lists, reach=reach), changed)
