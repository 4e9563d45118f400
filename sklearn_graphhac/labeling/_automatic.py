"""Choose the clusters without being told how many."""

import numpy as np

from ._fitted import FittedTree
from ._kernels import best_pruning, heaviest_below
from ._partitions import Network, renumber

# All these numbers change the labels, and were chosen on the sets of the benchmarks.
# The resolution of modularity on a neighbour graph. At 1 it would split any large
# cluster, since a sample has no edge to most of its cluster.
POINTS_RESOLUTION = 0.6
# On a network, the moves start from small subtrees, which are best at this resolution.
FINE_RESOLUTION = 50
# The joins of components count as this much higher than the last merge, in log height.
JOIN_GAP = 3.0
# A merge is a bottleneck if its weight is under this share of the heaviest merge within
# each of its two sides.
BOTTLENECK_RATIO = 0.07
# A border is a valley if its samples' log distances to their neighbours exceed those of
# both sides by the first number. Chance adds the second, for a border of one edge.
VALLEY_DEPTH = 0.1
VALLEY_NOISE = 0.45


def choose_clusters(fitted: FittedTree, refines: bool) -> np.ndarray:
    """Return a label for each vertex: subtrees, unless it ``refines`` communities."""
    if fitted.graph.n_vertices < 4:
        return renumber(fitted.components)
    if fitted.has_few_dimensions:
        return _part_at_gaps(fitted)
    resolution = POINTS_RESOLUTION if fitted.n_neighbors else 1.0
    if not refines:
        return _prune(fitted, Network.of(fitted.graph.matrix), resolution)
    first_resolution = resolution if fitted.n_neighbors else FINE_RESOLUTION
    labels = _prune(fitted, fitted.network, first_resolution)
    for _ in range(2):
        labels = _move_and_merge(fitted, labels, resolution)
    return fitted.network.move(labels, fitted.workers, resolution, keeps_clusters=False)


def _prune(fitted: FittedTree, network: Network, resolution: float) -> np.ndarray:
    """Return the subtrees of greatest modularity."""
    forest = fitted.forest
    volumes = forest.sums(network.volumes)
    expected = volumes[forest.children].prod(axis=1) / (volumes[-1] or 1)
    gains = (
        forest.weights_between(network.edges, fitted.workers) - resolution * expected
    )
    return forest.clusters_of(best_pruning(forest.children, gains))


def _move_and_merge(
    fitted: FittedTree, labels: np.ndarray, resolution: float
) -> np.ndarray:
    """Move vertices, then whole clusters, and so on: Louvain's method."""
    network = fitted.network
    start = labels
    cluster_of = np.arange(len(labels))
    while True:
        moved = renumber(
            network.move(start, fitted.workers, resolution, keeps_clusters=False)
        )
        cluster_of = moved[cluster_of]
        start = np.arange(moved.max() + 1)
        if len(start) == len(moved):
            return cluster_of
        network = network.contract(moved)


def _part_at_gaps(fitted: FittedTree) -> np.ndarray:
    """Cut at the widest gap in the heights, and below at bottlenecks and valleys."""
    forest = fitted.forest
    n_rows = fitted.forest.n_leaves - 1
    edges = Network.of(fitted.graph.matrix).edges
    cuts = forest.weights_between(edges, fitted.workers)
    counts = forest.sums(np.ones(forest.n_leaves))[forest.children]
    heaviest = heaviest_below(forest.children, cuts)[forest.children]
    is_border = cuts < BOTTLENECK_RATIO * heaviest.min(axis=1)
    if fitted.lists is not None:
        distances = fitted.lists.distances[:, : fitted.n_neighbors]
        radii = np.log(np.maximum(distances.mean(axis=1), 1e-300))
        ends = (radii[edges.sources] + radii[edges.neighbors]) / 2
        weighted = edges._replace(values=edges.values * ends)
        sparser_side = (forest.sums(radii)[forest.children] / counts).max(axis=1)
        # Both sides are multiplied by the cut, which is 0 between components.
        depths = forest.weights_between(weighted, fitted.workers) - cuts * sparser_side
        is_border |= depths > VALLEY_DEPTH * cuts + VALLEY_NOISE * np.sqrt(cuts)
    is_border &= counts.min(axis=1) >= (fitted.n_neighbors or 0)
    has_border_below = heaviest_below(forest.children, is_border.astype(float)) > 0
    is_split = has_border_below[forest.n_leaves :]
    is_split[n_rows + 1 - _count_at_widest_gap(fitted) :] = True
    return forest.clusters_of(~is_split)


def _count_at_widest_gap(fitted: FittedTree) -> int:
    """Among k clusters, gaps shrink by chance, so each counts with the root of k."""
    n_joins = fitted.tree.n_components - 1
    n_leaves = fitted.forest.n_leaves
    n_merges = max(3, min(int(2 * n_leaves**0.5), n_leaves // 5))
    heights = -fitted.forest.scores[::-1][: n_joins + n_merges]
    if len(heights) < n_joins + 2:
        return n_joins + 1
    if fitted.tree.has_distances:
        heights = np.log(np.maximum(heights, 1e-300))
    heights[:n_joins] = heights[n_joins] + JOIN_GAP
    gaps = -np.diff(heights) * np.sqrt(np.arange(2, len(heights) + 1))
    return max(int(gaps.argmax()) + 2, n_joins + 1)
