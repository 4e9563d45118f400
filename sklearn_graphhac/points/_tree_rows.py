"""A tree as scikit-learn and SciPy hold it."""

from typing import NamedTuple

import numpy as np

from ..tree import Dendrogram, Forest, link_names, name_merges, with_join_heights
from ._rounding import Rounding


class TreeRows(NamedTuple):
    """Merges in their order. Heights may fall, and the tree may be partial."""

    children: np.ndarray
    heights: np.ndarray
    # How far the heights may be from the library's; None if they are its own.
    rounding: Rounding | None = None

    @classmethod
    def of_edges(cls, edges: np.ndarray, n_leaves: int) -> "TreeRows":
        """Sort merges of any leaves by height. Each keeps its first end on the left."""
        order = np.argsort(-edges["similarity"], kind="stable")
        return cls.of_merges(edges[order], n_leaves)

    @classmethod
    def of_merges(cls, merges: np.ndarray, n_leaves: int) -> "TreeRows":
        """Keep the order of merges of any leaves. The array is overwritten."""
        name_merges(merges, n_leaves)
        return cls(link_names(merges, n_leaves), -merges["similarity"])

    def lower_first(self) -> "TreeRows":
        """Put the lower node of each merge on the left."""
        return self._replace(children=np.sort(self.children))

    def to_dendrogram(self, n_leaves: int) -> Dendrogram:
        """Level the heights, and join what a partial tree leaves apart.

        A merge at an infinite distance counts as a join of components, and so do all
        that follow it. Negative heights are raised together, and so keep their gaps.
        """
        heights = np.maximum.accumulate(self.heights)
        n_finite = int(np.count_nonzero(heights < np.inf))
        offset = abs(float(heights.min(initial=0, where=np.isfinite(heights))))
        with np.errstate(over="ignore"):
            heights = np.clip(heights + offset, 0, np.finfo(float).max)
        whole = Forest.unscored(n_leaves, self.children).to_dendrogram(
            np.arange(n_leaves), np.zeros(len(heights))
        )
        n_joins = n_leaves - 1 - n_finite
        return Dendrogram(
            whole.children,
            with_join_heights(heights[:n_finite], n_joins),
            n_components=n_joins + 1,
            has_distances=True,
            height_offset=offset,
        )
