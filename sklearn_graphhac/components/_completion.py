"""From a forest of vertices to the whole tree of the samples, under constraints."""

from typing import Any

import numpy as np

from .._core import Workers
from ..constraints import Constraints, unite_allowed
from ..graph import Samples
from ..tree import Dendrogram, Forest, changed, join_smallest_first
from ._joins import join_near_first

# Finding the near ones among more components than these takes a good part of a fit. It
# is not done where bans rule out most joins anyway. This changes no merge.
MANY_COMPONENTS = 500


def complete_tree(
    forest: Forest,
    heights: np.ndarray,
    samples: Samples,
    workers: Workers,
    **details: Any,
) -> Dendrogram:
    """Add the copies and the joins. ``details`` go to ``Forest.to_dendrogram``."""
    vertex_of, weights, points = samples.vertex_of, samples.weights, samples.points
    constraints = samples.constraints
    of_components = None
    if constraints is not None and constraints.has_bans:
        of_components = constraints.of_clusters(forest.components[vertex_of])
        if _are_mostly_banned(of_components):
            points = None
    joins = join_near_first(forest, points, weights, workers)
    if joins is None:
        joins = join_smallest_first(np.bincount(forest.components, weights))
    n_banned = 0
    if of_components is not None:
        joins, n_banned = _with_banned_joins_last(joins, of_components, workers)
    tree = forest.to_dendrogram(
        vertex_of,
        heights,
        joins=joins,
        sample_weight=samples.sample_weight,
        n_banned=n_banned,
        **details,
    )
    if constraints is not None and constraints.has_links:
        return _with_must_links_first(tree, constraints)
    return tree


def _are_mostly_banned(constraints: Constraints) -> bool:
    """Whether there are many components, and one group keeps half of them apart."""
    n_components = constraints.n_items
    most_members = np.bincount(constraints.groups.indices).max()
    return n_components > MANY_COMPONENTS and most_members > n_components / 2


def _with_banned_joins_last(
    joins: np.ndarray, constraints: Constraints, workers: Workers
) -> tuple[np.ndarray, int]:
    """Make the wanted joins that are allowed, then any that are, and then the rest."""
    n_components = constraints.n_items
    wanted = Forest.unscored(n_components, joins).names
    bans = constraints.new_bans()
    first = wanted[unite_allowed(bans, wanted, workers)]
    components = np.arange(n_components, dtype=np.int64)
    second = workers.serial().run(bans.pack, components, np.zeros_like(components))
    pairs = np.concatenate([first, second, wanted])
    is_made = unite_allowed(Constraints.none(n_components).new_bans(), pairs, workers)
    n_banned = len(joins) - len(first) - len(second)
    return Forest.from_pairs(pairs[is_made], n_components).children, n_banned


def _with_must_links_first(tree: Dendrogram, constraints: Constraints) -> Dendrogram:
    """Put them before the merges of equal rows, which have the same height."""
    forest = Forest.unscored(tree.n_leaves, tree.children)
    is_forced = forest.is_within(constraints.linked_clusters())[tree.n_leaves :]
    order = np.argsort(~is_forced, kind="stable")
    children = forest.take(order).children
    return changed(tree, children=children, n_forced=np.count_nonzero(is_forced))
