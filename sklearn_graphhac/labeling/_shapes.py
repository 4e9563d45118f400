"""Clusters in few dimensions: shapes that gaps, bottlenecks or valleys part.

Modularity would cut a long shape into pieces. The constants were chosen on the battery
of shapes in the benchmarks.
"""

import numpy as np
from scipy import sparse

from ..graph import weigh_edges
from ._fitted import FittedTree
from ._partitions import Network
from ._ranks import MOST_NEIGHBORS

# So few neighbours seldom reach across the gap between two thin shapes.
NARROW_NEIGHBORS = 8
# The joins of components count as this much higher than the last merge, in log height.
JOIN_GAP = 3.0
# A merge is a bottleneck if its weight is under this share of the heaviest merge within
# each of its two sides.
BOTTLENECK_RATIO = 0.04
# A border is a valley if its samples' log distances to their neighbours exceed those of
# both sides by so much. Chance adds as much again to a border of one edge.
VALLEY_DEPTH = 0.2


def narrow_weights(fitted: FittedTree) -> sparse.csr_array:
    """Return the graph of ``similarity="shared"`` on each vertex's nearest few."""
    ranks = fitted.neighbors
    assert ranks is not None
    own = ranks.lists.nearest(min(NARROW_NEIGHBORS, ranks.lists.length), fitted.workers)
    return weigh_edges(
        own, ranks.vertex_weights, "shared", "auto", fitted.workers
    ).matrix


def part_at_gaps(fitted: FittedTree) -> np.ndarray:
    """Cut at the widest gap in the heights, and below at bottlenecks and valleys."""
    forest = fitted.forest
    ranks = fitted.neighbors
    assert ranks is not None
    edges = Network.of(fitted.graph.matrix).edges
    cuts = forest.weights_between(edges, fitted.workers)
    counts = forest.sums(np.ones(forest.n_leaves))[forest.children]
    heaviest = forest.below(cuts, takes_greatest=True)[forest.children]
    is_border = cuts < BOTTLENECK_RATIO * heaviest.min(axis=1)

    radii = ranks.log_radii
    ends = (radii[edges.sources] + radii[edges.neighbors]) / 2
    weighted = edges._replace(values=edges.values * ends)
    sparser_side = (forest.sums(radii)[forest.children] / counts).max(axis=1)
    # Both sides are multiplied by the cut, which is 0 between components.
    depths = forest.weights_between(weighted, fitted.workers) - cuts * sparser_side
    is_border |= depths > VALLEY_DEPTH * (cuts + np.sqrt(cuts))
    is_border &= counts.min(axis=1) >= MOST_NEIGHBORS

    has_border_below = forest.below(is_border, takes_greatest=True) > 0
    is_split = has_border_below[forest.n_leaves :]
    is_split[forest.n_leaves - _count_at_widest_gap(fitted) :] = True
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
