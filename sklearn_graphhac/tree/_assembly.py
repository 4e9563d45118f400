"""From an algorithm's merges to a full tree over all samples."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import SMALLEST_POSITIVE, Workers, cached_property
from . import _kernels
from ._dendrogram import Dendrogram
from ._kernels import weigh_merges
from ._other_formats import with_join_heights

# The kernels' struct Merge.
MERGE = np.dtype([("first", np.int32), ("second", np.int32), ("similarity", float)])


def to_merges(pairs: np.ndarray, similarity: Any) -> np.ndarray:
    """Return pairs of leaves as a kernel's merges."""
    merges = np.empty(len(pairs), MERGE)
    merges["first"], merges["second"] = pairs.T
    merges["similarity"] = similarity
    return merges


def after_forced(forced: np.ndarray, merges: np.ndarray) -> np.ndarray:
    """Put the merges that must-links force before those that a kernel chose."""
    if len(forced) == 0:
        return merges
    return np.concatenate([to_merges(forced, similarity=np.inf), merges])


@dataclass(frozen=True)
class Forest:
    """Merges of vertices, in SciPy's numbering, that may leave several roots.

    The higher its score, the earlier a merge belongs in the tree.
    """

    n_leaves: int
    children: np.ndarray
    scores: np.ndarray
    n_forced: int = 0  # the first rows, which must-links made; their scores are 0

    @classmethod
    def from_merges(cls, merges: np.ndarray, n_leaves: int) -> "Forest":
        """Put a kernel's merges in greedy order; equal ones go by their names.

        Those of infinite similarity were forced. They come first, and keep their order.
        """
        children = _kernels.link_names(merges, n_leaves)
        forest = cls(n_leaves, children, merges["similarity"].copy())
        n_forced = int(np.count_nonzero(forest.scores == np.inf))
        first = merges["first"]
        second = merges["second"]
        lower = np.minimum(first, second).astype(np.int64)
        both_names = (lower << 32) | np.maximum(first, second)
        both_names[:n_forced] = 0
        ordered = forest.in_greedy_order(ties=both_names)
        ordered.scores[:n_forced] = 0
        return replace(ordered, n_forced=n_forced)

    @classmethod
    def unscored(cls, n_leaves: int, children: np.ndarray) -> "Forest":
        """Wrap rows whose order does not matter."""
        return cls(n_leaves, children, np.zeros(len(children)))

    @classmethod
    def from_names(cls, pairs: np.ndarray, n_leaves: int) -> "Forest":
        """Keep the order of merges that name each cluster by its highest leaf."""
        merges = to_merges(pairs, similarity=0)
        return cls.unscored(n_leaves, _kernels.link_names(merges, n_leaves))

    @classmethod
    def from_pairs(cls, pairs: np.ndarray, n_leaves: int) -> "Forest":
        """Keep the order of merges that name each cluster by any of its leaves."""
        merges = to_merges(pairs, similarity=0)
        _kernels.name_merges(merges, n_leaves)
        return cls.unscored(n_leaves, _kernels.link_names(merges, n_leaves))

    @classmethod
    def balanced(cls, labels: np.ndarray) -> "Forest":
        """Make a balanced tree over the leaves of each label."""
        members = np.argsort(labels, kind="stable")
        children, _ = _kernels.balance_groups(members, np.bincount(labels))
        return cls.unscored(len(labels), children)

    def in_greedy_order(self, ties: np.ndarray | None = None) -> "Forest":
        """Of the merges whose children exist, put the highest score next."""
        if ties is None:
            ties = np.zeros(len(self.scores), np.int64)
        return self.take(
            _kernels.greedy_order(self.children, self.n_leaves, self.scores, ties)
        )

    def reaching(self, threshold: float) -> "Forest":
        """Keep the subtrees whose own merge scores at least ``threshold``."""
        is_reached = self.scores >= threshold
        is_reached[: self.n_forced] = True
        kept = _kernels.spread_down(self.children, self.n_leaves, is_reached)
        return replace(self.take(np.flatnonzero(kept)), n_forced=self.n_forced)

    def take(self, rows: np.ndarray) -> "Forest":
        """Select rows, each of which must come after those beneath it."""
        rows = rows.astype(np.int64, copy=False)
        children = _kernels.take_rows(self.children, self.n_leaves, rows)
        return Forest(self.n_leaves, children, self.scores[rows])

    @property
    def n_components(self) -> int:
        """The number of roots."""
        return self.n_leaves - len(self.children)

    @property
    def names(self) -> np.ndarray:
        """The highest leaf under each child of each row."""
        return self.maxima(np.arange(self.n_leaves))[self.children].astype(np.int32)

    @cached_property
    def tops(self) -> np.ndarray:
        """The root above each leaf."""
        every_row = np.ones(len(self.children), bool)
        return _kernels.find_tops(self.children, self.n_leaves, every_row)

    def clusters_of(self, made: np.ndarray) -> np.ndarray:
        """Label the leaves by the highest rows made, in order of appearance."""
        made = _kernels.spread_down(self.children, self.n_leaves, made)
        return _kernels.number_by_appearance(
            _kernels.find_tops(self.children, self.n_leaves, made)
        )

    @cached_property
    def components(self) -> np.ndarray:
        """The component of each leaf, numbered in order of first appearance."""
        return _kernels.number_by_appearance(self.tops)

    def component_values(self, leaf_values: np.ndarray) -> np.ndarray:
        """Return, for each component, a value that all its leaves share."""
        values = np.empty(self.n_components, leaf_values.dtype)
        values[self.components] = leaf_values
        return values

    def sums(self, leaf_values: np.ndarray) -> np.ndarray:
        """Add up the leaves' values under every node, leaves included."""
        return _kernels.sum_leaves(self.children, leaf_values)

    def maxima(self, leaf_values: np.ndarray) -> np.ndarray:
        """Find the greatest of the leaves' integers under every node, likewise."""
        of_rows = np.full(len(self.children), np.iinfo(np.int64).min)
        values = np.concatenate([leaf_values, of_rows], dtype=np.int64)
        return _kernels.fold_upwards(self.children, values, takes_greatest=True)

    def below(self, row_values: np.ndarray, *, takes_greatest: bool) -> np.ndarray:
        """Fold the values of the rows at or under every node. A leaf gets 0."""
        values = np.append(np.zeros(self.n_leaves), row_values)
        return _kernels.fold_upwards(self.children, values, takes_greatest)

    def is_within(self, labels: np.ndarray) -> np.ndarray:
        """Whether each node, leaves included, lies within one cluster."""
        return self.maxima(labels) == -self.maxima(-labels)

    def weights_between(
        self, edges: tuple[np.ndarray, ...], workers: Workers
    ) -> np.ndarray:
        """Add up, for each row, the CSR edges between its two children."""
        return workers.run(weigh_merges, self.children, *edges)

    def dasgupta_costs(
        self, edges: tuple[np.ndarray, ...], sizes: np.ndarray, workers: Workers
    ) -> np.ndarray:
        """Return each row's term of Dasgupta's cost, given the size of each leaf."""
        return self.weights_between(edges, workers) * self.sums(sizes)[self.n_leaves :]

    def with_rows_above(self, upper: np.ndarray) -> np.ndarray:
        """Return all children, given those of a forest over the components."""
        roots = self.component_values(self.tops)
        return stack(self.children, self.n_leaves, roots, upper)

    def to_dendrogram(
        self,
        vertex_of: np.ndarray,
        heights: np.ndarray,
        *,
        similarities: np.ndarray | None = None,
        copy_similarity: float = 1.0,
        joins: np.ndarray | None = None,
        **details: Any,
    ) -> Dendrogram:
        """Put the copies of each vertex below the merges, and the joins above them.

        ``joins`` is a tree over the components; by default the smallest join first.
        ``details`` go to the Dendrogram. Forced merges count as those of copies do.
        """
        children = self.children
        n_samples = len(vertex_of)
        n_copies = n_samples - self.n_leaves
        n_joins = self.n_components - 1
        if n_joins:
            if joins is None:
                sizes = np.bincount(self.components[vertex_of]).astype(float)
                joins = _kernels.join_smallest_first(sizes)
            children = self.with_rows_above(joins)
        if n_copies or np.any(vertex_of[1:] < vertex_of[:-1]):
            members = np.argsort(vertex_of, kind="stable")
            copies, roots = _kernels.balance_groups(members, np.bincount(vertex_of))
            children = stack(copies, n_samples, roots, children)
        n_at_zero = n_copies + self.n_forced
        if similarities is not None:
            chosen = similarities[self.n_forced :]
            similarities = np.concatenate(
                [np.full(n_at_zero, copy_similarity), chosen, np.zeros(n_joins)]
            )
        heights = np.maximum.accumulate(heights[self.n_forced :])
        heights = np.concatenate([np.zeros(n_at_zero), heights])
        return Dendrogram(
            children,
            with_join_heights(heights, n_joins),
            similarities,
            n_components=n_joins + 1,
            **details,
        )


def similarity_heights(
    similarities: np.ndarray, top: float = SMALLEST_POSITIVE
) -> np.ndarray:
    """Return log(largest similarity / similarity); the largest is at least top."""
    return np.maximum(np.log(similarities.max(initial=top)) - np.log(similarities), 0)


def stack(
    lower: np.ndarray, n_leaves: int, roots: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Append the rows of ``upper``, whose leaves are the ``roots`` of ``lower``."""
    first_new = n_leaves + len(lower)
    node_of = np.concatenate([roots, np.arange(first_new, first_new + len(upper))])
    return np.concatenate([lower, node_of[upper]])
