"""Put linked samples together in a tree that has grown already.

This is one pass of Kruskal's algorithm. The links come first, and then the tree's rows
in order, each as far as it is neither redundant nor banned. So at every threshold, two
clusters that hold samples of one former cluster are banned from each other.
"""

import numpy as np

from .._core import Workers
from ..tree import Dendrogram, Forest, changed, with_join_heights
from ._constraints import Constraints, closes_no_cycle, forced_merges


def with_merges(tree: Dendrogram, merged: Constraints | None) -> Dendrogram:
    """Return the tree in which the clusters of the linked samples are one."""
    if merged is None:
        return tree
    tree = _in_order_of_cuts(tree)
    # With the linked samples on the left, others rather join them than those left out.
    forest = Forest.unscored(tree.n_leaves, tree.children)
    has_link = forest.maxima(merged.linked)[tree.children] >= 0
    is_flipped = has_link[:, 1:] & ~has_link[:, :1]
    children = np.where(is_flipped, tree.children[:, ::-1], tree.children)
    return with_links_first(changed(tree, children=children), merged, Workers())


def with_links_first(
    tree: Dendrogram, constraints: Constraints, workers: Workers
) -> Dendrogram:
    """Force the links at height 0. Every other merge keeps the height of its row."""
    n_leaves = tree.n_leaves
    forced = forced_merges(constraints)
    bans = constraints.bans_after_links(workers)
    allowed = tree.children[: n_leaves - 1 - tree.n_banned]
    united, rows = workers.serial().run(bans.unite_along, allowed)
    # What a ban has left out of its cluster may still be joined with some other.
    leaves = np.arange(n_leaves, dtype=np.int64)
    packed = workers.serial().run(bans.pack, leaves, np.zeros_like(leaves))
    every_row = Forest.unscored(n_leaves, tree.children).names
    pairs = np.concatenate([forced, united, packed, every_row])
    pairs = pairs[closes_no_cycle(pairs, n_leaves, workers)]

    merges = rows[rows < n_leaves - tree.n_components]
    n_joins = len(pairs) - len(forced) - len(merges)
    heights = np.concatenate([np.zeros(len(forced)), tree.heights[merges]])
    similarities = None
    if tree.has_similarities:
        of_forced = np.full(len(forced), tree.similarities.max(initial=0) or 1.0)
        similarities = np.concatenate(
            [of_forced, tree.similarities[merges], np.zeros(n_joins)]
        )
    return changed(
        tree,
        children=Forest.from_pairs(pairs, n_leaves).children,
        heights=with_join_heights(heights, n_joins),
        similarities=similarities,
        n_components=n_joins + 1,
        n_forced=len(forced),
        n_banned=len(pairs) - len(forced) - len(united) - len(packed),
    )


def _in_order_of_cuts(tree: Dendrogram) -> Dendrogram:
    """Give each merge the similarity at which a cut makes it, and sort them by that.

    An approximate merge may be more similar than those under it, and a cut that makes
    it makes those too.
    """
    similarities = tree.similarities
    if not np.any(similarities[1:] > similarities[:-1]):
        return tree
    rows = np.arange(tree.n_leaves - 1)
    parents = np.full(2 * tree.n_leaves - 1, rows[-1])
    parents[tree.children] = rows[:, None]
    # Each round looks twice as far up the tree.
    ancestors = parents[tree.n_leaves :]
    while np.any(similarities[ancestors] > similarities):
        similarities = np.maximum(similarities, similarities[ancestors])
        ancestors = ancestors[ancestors]
    order = np.argsort(-similarities, kind="stable")
    children = Forest.unscored(tree.n_leaves, tree.children).take(order).children
    return changed(tree, children=children, similarities=similarities[order])
