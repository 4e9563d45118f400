"""From a forest of vertices to the whole tree of the samples, under constraints.

The components of the forest are joined near ones first: by Ward's rule on centroids.
"""

from typing import Any

import numpy as np
from scipy import sparse

from .._core import Workers, mixing_of, renumber
from ..constraints import (
    Constraints,
    allowed_joins_first,
    closes_no_cycle,
    with_links_first,
)
from ..graph import Samples
from ..neighbors import (
    Matrix,
    Metric,
    MetricRows,
    as_coordinates,
    principal_components,
    search_exactly,
)
from ..points import Linkage, Vertices, link
from ..tree import Dendrogram, Forest, changed, join_smallest_first

# Finding the near ones among more components than these takes a good part of a fit. It
# is not done where bans rule out most joins anyway. This changes no merge.
MANY_COMPONENTS = 500
# Many centroids are projected, so that a k-d tree finds near ones in near-linear time.
# Both numbers can change the order of the joins, but no merge.
MANY_CENTROIDS = 2000
PROJECTED_WIDTH = 4
# More projected centroids than these are first gathered around so many of them. Ward's
# linkage of all would take longer than the whole search for duplicates. Both numbers
# can change the order of the joins, but no merge.
MOST_LINKED_CENTROIDS = 10_000
N_GROUPS = 1000


def complete_tree(
    forest: Forest,
    heights: np.ndarray,
    samples: Samples,
    workers: Workers,
    **details: Any,
) -> Dendrogram:
    """Add the copies and the joins. ``details`` go to ``Forest.to_dendrogram``."""
    joins, n_banned = _joins(forest.components, samples, workers)
    tree = forest.to_dendrogram(
        samples.vertex_of,
        heights,
        joins=joins,
        sample_weight=samples.sample_weight,
        n_banned=n_banned,
        **details,
    )
    constraints = samples.constraints
    if constraints is not None and constraints.has_links:
        # The linked samples merge before their copies join them. Later heights stay,
        # so under weighted linkage a row and its copies remain one part.
        return with_links_first(tree, constraints, workers)
    return tree


def with_near_joins(tree: Dendrogram, samples: Samples, workers: Workers) -> Dendrogram:
    """Join the components again, in a tree that was completed without the points."""
    merges = tree.children[: tree.n_leaves - tree.n_components]
    forest = Forest.unscored(tree.n_leaves, merges)
    joins, n_banned = _joins(forest.components[samples.firsts], samples, workers)
    return changed(tree, children=forest.with_rows_above(joins), n_banned=n_banned)


def _joins(
    components: np.ndarray, samples: Samples, workers: Workers
) -> tuple[np.ndarray, int]:
    """Return a tree over the vertices' components, and its count of banned rows."""
    weights, points, constraints = samples.weights, samples.points, samples.constraints
    of_components = None
    if constraints is not None and constraints.has_bans:
        of_components = constraints.of_clusters(components[samples.vertex_of])
        if _are_mostly_banned(of_components):
            points = None
    joins = join_near_first(components, points, weights, workers)
    if joins is None:
        joins = join_smallest_first(np.bincount(components, weights))
    if of_components is None:
        return joins, 0
    return _with_banned_joins_last(joins, of_components, workers)


def _are_mostly_banned(constraints: Constraints) -> bool:
    """Whether there are many components, and one group keeps half of them apart."""
    n_components = constraints.n_items
    most_members = np.bincount(constraints.groups.indices).max()
    return n_components > MANY_COMPONENTS and most_members > n_components / 2


def _with_banned_joins_last(
    joins: np.ndarray, constraints: Constraints, workers: Workers
) -> tuple[np.ndarray, int]:
    n_components = constraints.n_items
    wanted = Forest.unscored(n_components, joins).names
    pairs, n_banned = allowed_joins_first(wanted, constraints.new_bans(), workers)
    is_made = closes_no_cycle(pairs, n_components, workers)
    return Forest.from_pairs(pairs[is_made], n_components).children, n_banned


def join_near_first(
    components: np.ndarray,
    points: MetricRows | None,
    vertex_sizes: np.ndarray,
    workers: Workers,
) -> np.ndarray | None:
    """Return the children of Ward's tree on the centroids; None without features."""
    if points is None or components.max() < 2:
        return None
    centroids, sizes = find_centroids(components, points, vertex_sizes, workers)
    if len(sizes) <= MOST_LINKED_CENTROIDS or not is_projected(points, len(sizes)):
        return _ward_tree(centroids, sizes, workers).children
    within = Forest.balanced(_gather(centroids, sizes, workers))
    group_sizes, mixing = mixing_of(within.components, sizes)
    above = _ward_tree(mixing @ centroids, group_sizes, workers)
    return within.with_rows_above(above.children)


def ward_tree_of_clusters(
    labels: np.ndarray, points: MetricRows, vertex_sizes: np.ndarray, workers: Workers
) -> Forest:
    """Return Ward's tree on the centroids of the clusters."""
    return _ward_tree(*find_centroids(labels, points, vertex_sizes, workers), workers)


def _ward_tree(centroids: Matrix, sizes: np.ndarray, workers: Workers) -> Forest:
    points = MetricRows.fit(centroids, "euclidean")
    return link(Vertices(points, sizes), Linkage.WARD, Workers(workers.n_threads))


def _gather(centroids: np.ndarray, sizes: np.ndarray, workers: Workers) -> np.ndarray:
    """Group the centroids by the nearest of some. Those that fit worst stay alone."""
    metric = Metric.fit("euclidean", centroids)
    rows = metric.prepare(centroids)
    leaders = MetricRows(rows[:: len(sizes) // N_GROUPS].copy(), metric)
    found = search_exactly(leaders, rows, 1, Workers(workers.n_threads))
    groups = found.indices[:, 0].astype(np.int64)
    # Ward's distance from a large group grows with the root of a cluster's size.
    misfits = found.distances[:, 0] * np.sqrt(sizes)
    alone = np.argsort(misfits, kind="stable")[-N_GROUPS:]
    groups[alone] = leaders.n_points + np.arange(len(alone))
    return renumber(groups)


def is_projected(points: MetricRows, n_clusters: int) -> bool:
    """Whether so many centroids of these points are projected."""
    is_wide = sparse.issparse(points.rows) or points.width > PROJECTED_WIDTH
    return n_clusters > MANY_CENTROIDS and is_wide


def find_centroids(
    labels: np.ndarray, points: MetricRows, vertex_sizes: np.ndarray, workers: Workers
) -> tuple[Matrix, np.ndarray]:
    """Return the centroid and the size of each cluster."""
    sizes, mixing = mixing_of(labels, vertex_sizes)
    if is_projected(points, len(sizes)):
        return mixing @ principal_components(points, PROJECTED_WIDTH, workers), sizes
    points = as_coordinates(points)
    if sparse.issparse(points.rows):
        centroids = mixing @ points.rows
        centroids.sum_duplicates()
        return centroids, sizes
    by_point = mixing.tocsc()
    pieces = workers.blocks(points.n_points, points.width)
    centroids = sum(by_point[:, piece] @ points.take(piece) for piece in pieces)
    return np.ascontiguousarray(centroids), sizes
