"""A few nested partitions around the automatic one.

Each finer or coarser layer comes from a range of resolutions: the one at which the best
pruning of the tree changes least.
"""

from typing import NamedTuple

import numpy as np

from ..components import ward_tree_of_clusters
from ._automatic import AutomaticChoice, ModularitySearch
from ._partitions import intersect
from ._smoothed import has_features

MOST_LAYERS = 6
# The ranges, as powers of 2 times the automatic resolution. Near ones are narrow, since
# the classes of real data are mostly near.
FINER_RANGES = ((0.5, 1.0), (1.5, 3.0), (3.5, 7.0))
COARSER_RANGES = ((-1.0, -0.5), (-4.0, -1.5))
STEP = 0.5
# In a layer, the median vertex is in a cluster of at least so many.
LEAST_TYPICAL_SIZE = 3
# A finer layer without sparse borders must be this steady. A cloud's pieces seldom are.
LEAST_STEADINESS = 0.8
# A coarser layer that keeps more than this share of the clusters adds too little.
MOST_KEPT_CLUSTERS = 0.9
# Clusters that no edge connects form a layer where Ward's heights jump by this factor.
LEAST_JUMP = 2


class Plateau(NamedTuple):
    """A resolution around which the best pruning changes little."""

    resolution: float
    # The share of its size that a vertex's cluster keeps, on average, from a step below
    # the resolution to a step above.
    steadiness: float


def choose_layers(
    choice: AutomaticChoice, resolution: float | None
) -> list[np.ndarray]:
    """Return labels for the vertices, from fine to coarse."""
    middle = choice.clusters(resolution)
    if resolution is None:
        resolution = choice.search.automatic_resolution
    layers = [middle]
    for powers in FINER_RANGES:
        plateau = _steadiest(choice.search, resolution, powers)
        if plateau is not None:
            finer = _split(choice, layers[0], plateau.resolution)
            if _is_supported(choice, finer, layers[0], plateau):
                layers.insert(0, finer)
    for powers in COARSER_RANGES:
        plateau = _steadiest(choice.search, resolution, powers)
        if plateau is not None:
            coarser = _merge(choice, layers[-1], plateau.resolution)
            if coarser.max() <= MOST_KEPT_CLUSTERS * layers[-1].max():
                layers.append(coarser)
    layers += _group_by_centroids(choice, layers[-1])
    return _most_distinct(layers, middle)


def _steadiest(
    search: ModularitySearch, resolution: float, powers: tuple[float, float]
) -> Plateau | None:
    """Return the resolution in a range around which the clusters shrink least."""
    lowest, highest = powers
    resolutions = resolution * 2 ** np.arange(lowest - STEP, highest + 2 * STEP, STEP)
    prunings = map(search.prune, resolutions)
    sizes = np.array([np.bincount(labels)[labels] for labels in prunings])
    kept_shares = (sizes[2:] / sizes[:-2]).mean(axis=1)
    # One cluster, and single vertices, are steady but say nothing.
    is_useful = sizes[1:-1, 0] < sizes.shape[1]
    is_useful &= np.median(sizes[1:-1], axis=1) >= LEAST_TYPICAL_SIZE
    if not is_useful.any():
        return None
    best = np.argmax(kept_shares * is_useful)
    return Plateau(resolutions[1:-1][best], kept_shares[best])


def _is_supported(
    choice: AutomaticChoice, finer: np.ndarray, coarser: np.ndarray, plateau: Plateau
) -> bool:
    """Whether the new borders are more than cuts through a cloud."""
    if choice.evidence is None or plateau.steadiness >= LEAST_STEADINESS:
        return True
    return bool(choice.evidence.sparse_border_margins(finer, coarser).sum() > 0)


def _split(
    choice: AutomaticChoice, coarser: np.ndarray, resolution: float
) -> np.ndarray:
    """Find clusters within those of the coarser layer."""
    search = choice.search
    if choice.refines:
        start = intersect(coarser, search.start(resolution))
        labels = search.improve(search.network.within(coarser), start, resolution)
    else:
        labels = choice.connect(search.prune(resolution))
    return intersect(coarser, choice.confirm(labels))


def _merge(choice: AutomaticChoice, finer: np.ndarray, resolution: float) -> np.ndarray:
    """Merge whole clusters of the finer layer."""
    search = choice.search
    if choice.refines:
        clusters = search.network.contract(finer)
        apart = np.arange(finer.max() + 1)
        return search.move_and_merge(clusters, apart, resolution)[finer]
    # Two subtrees are nested or disjoint, so each vertex takes the larger of its two.
    forest = choice.fitted.forest
    is_whole = forest.is_within(finer) | forest.is_within(search.prune(resolution))
    return choice.connect(forest.clusters_of(is_whole[forest.n_leaves :]))


def _group_by_centroids(choice: AutomaticChoice, finer: np.ndarray) -> list[np.ndarray]:
    """Group clusters so far apart that the graph does not tell which are near."""
    fitted = choice.fitted
    points = fitted.graph.provenance.points
    n_clusters = finer.max() + 1
    if points is None or not has_features(points) or n_clusters < 4:
        return []
    tree = ward_tree_of_clusters(finer, points, fitted.weights, fitted.workers)
    heights = -tree.scores
    rows = np.arange(len(heights))
    # Among the first merges, heights jump by chance.
    is_jump = (heights[1:] > LEAST_JUMP * heights[:-1]) & (rows[1:] >= n_clusters / 2)
    layers = [tree.clusters_of(rows <= last)[finer] for last in np.flatnonzero(is_jump)]
    return list(filter(fitted.is_obeyed_by, layers))


def _most_distinct(layers: list[np.ndarray], middle: np.ndarray) -> list[np.ndarray]:
    """Drop repeats, and then the layers that are most like the one beside them."""
    # Nested partitions of one count are equal.
    by_count = {int(labels.max()) + 1: labels for labels in layers}
    middle_count = int(middle.max()) + 1
    counts = [count for count in by_count if count > 1 or count == middle_count]
    while len(counts) > MOST_LAYERS:
        place = int(np.argmax(np.diff(np.log(counts))))
        counts.pop(place if counts[place] > middle_count else place + 1)
    return [by_count[count] for count in counts]
