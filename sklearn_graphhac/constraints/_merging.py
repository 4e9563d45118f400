"""Put linked samples together in a tree that has grown already.

A pass of Kruskal's algorithm takes the links first, and then the tree's rows in order,
unless they are redundant. That unites whole clusters, whatever bans this breaks. Each
of its unions is then made as far as the bans allow. So at every threshold, two clusters
that hold samples of one union are banned from each other.
"""

import numpy as np

from .._core import Workers
from ..tree import Dendrogram, Forest, changed, with_join_heights
from ._constraints import Constraints, closes_no_cycle, forced_merges, unite_allowed
from ._kernels import ClusterBans


def with_merges(tree: Dendrogram, merged: Constraints | None) -> Dendrogram:
    """Return the tree in which the clusters of the linked samples are one."""
    if merged is None:
        return tree
    return with_links_first(_in_order_of_cuts(tree), merged, Workers())


def with_links_first(
    tree: Dendrogram, constraints: Constraints, workers: Workers
) -> Dendrogram:
    """Force the links at height 0. Every other merge keeps the height of its row."""
    n_leaves = tree.n_leaves
    names = Forest.unscored(n_leaves, tree.children).names
    forced = forced_merges(constraints)
    wanted = np.concatenate([forced, names[: n_leaves - tree.n_components]])
    unions = np.flatnonzero(closes_no_cycle(wanted, n_leaves, workers))
    forest = Forest.from_pairs(wanted[unions], n_leaves)
    bans = constraints.bans_after_links(workers)
    united, rows = _unite_along(forest, constraints.linked, bans, workers)
    merges = unions[rows] - len(forced)
    joins, n_banned = allowed_joins_first(names, bans, workers)
    pairs = np.concatenate([forced, united, joins])
    pairs = pairs[closes_no_cycle(pairs, n_leaves, workers)]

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
        n_banned=n_banned,
    )


def allowed_joins_first(
    wanted: np.ndarray, bans: ClusterBans, workers: Workers
) -> tuple[np.ndarray, int]:
    """Make the wanted joins that are allowed, then any that are, and then the rest.

    Return pairs of items, some of them redundant, and how many joins break a ban.
    """
    first = wanted[unite_allowed(bans, wanted, workers)]
    items = np.arange(len(wanted) + 1, dtype=np.int64)
    second = workers.serial().run(bans.pack, items, np.zeros_like(items))
    n_banned = np.count_nonzero(bans.find_clusters() == items) - 1
    return np.concatenate([first, second, wanted]), int(n_banned)


def _unite_along(
    forest: Forest, linked: np.ndarray, bans: ClusterBans, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    """Put the linked samples on the left, so that others join them if they may."""
    has_link = forest.maxima(linked)[forest.children] >= 0
    is_flipped = has_link[:, 1:] & ~has_link[:, :1]
    children = np.where(is_flipped, forest.children[:, ::-1], forest.children)
    pairs, rows = workers.serial().run(bans.unite_along, children)
    return np.where(is_flipped[rows], pairs[:, ::-1], pairs), rows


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
