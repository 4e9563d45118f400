"""A few nested partitions around the automatic one, or beneath any other.

On points, the others are those at which the score peaks. On a network, they are those
that change least with the resolution.
"""

from collections.abc import Iterator

import numpy as np

from ..components import ward_tree_of_clusters
from ..tree import number_by_appearance
from ._automatic import AutomaticChoice
from ._candidates import find_peaks
from ._clouds import split_unless_cloud
from ._fitted import FittedTree
from ._modularity import STEP, ModularitySearch
from ._overlaps import Overlaps
from ._partitions import intersect
from ._ranks import MOST_NEIGHBORS

MOST_LAYERS = 6
# Clusters that no edge connects form a layer where Ward's heights jump by this factor.
LEAST_JUMP = 2
# For a reader, given clusters are split into about so many parts, so many times.
PARTS_PER_CLUSTER = 3
MOST_SPLITS = 2


def choose_layers(
    choice: AutomaticChoice, resolution: float | None
) -> list[np.ndarray]:
    """Return labels for the vertices, from fine to coarse."""
    fitted = choice.fitted
    middle = choice.clusters(resolution)
    others = _steadiest(choice) if fitted.neighbors is None else _peaks(choice, middle)

    layers = [middle]
    for labels in others:
        place = sum(each.max() >= labels.max() for each in layers)
        coarser = layers[place] if place < len(layers) else None
        if coarser is not None:
            labels = _within(fitted, coarser, labels)
            if fitted.neighbors is not None:
                labels = split_unless_cloud(fitted, coarser, labels)
        if place > 0:
            labels = _around(fitted, layers[place - 1], labels)
        if _is_new(labels, layers) and fitted.is_obeyed_by(labels):
            layers.insert(place, labels)
        if len(layers) == MOST_LAYERS:
            break
    return layers


def split_clusters(
    fitted: FittedTree, labels: np.ndarray, min_size: int
) -> list[np.ndarray]:
    """Return ever finer parts of any clusters of the vertices. Clouds stay whole."""
    series = ModularitySearch(fitted).series(len(labels) / MOST_NEIGHBORS)
    least = max(min_size, MOST_NEIGHBORS // 2)
    layers = [labels]
    for resolution, subtrees in series.items():
        coarser = layers[-1]
        if subtrees.max() + 1 < PARTS_PER_CLUSTER * (coarser.max() + 1):
            continue
        start = _within(fitted, coarser, subtrees)
        network = fitted.network.within(coarser)
        parts = network.move(start, fitted.workers, resolution, keeps_clusters=False)
        if fitted.neighbors is not None:
            parts = split_unless_cloud(fitted, coarser, parts)
        is_large = np.bincount(parts)[parts] >= least
        parts = _spread_within(fitted, coarser, np.where(is_large, parts, -1))
        if parts.max() > coarser.max():
            layers.append(parts)
        if parts.max() == coarser.max() or len(layers) > MOST_SPLITS:
            break
    return layers[1:]


def _peaks(choice: AutomaticChoice, middle: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the partitions of points, the most distinct first."""
    fitted = choice.fitted
    yield from _group_by_centroids(fitted, middle)
    for peak in choice.candidates.peaks(MOST_LAYERS):
        # The edges between groups only fill lists, so they join no groups.
        yield intersect(fitted.groups, peak.labels)


def _group_by_centroids(fitted: FittedTree, finer: np.ndarray) -> list[np.ndarray]:
    """Group clusters so far apart that the graph does not tell which are near."""
    points = fitted.graph.provenance.points
    n_clusters = finer.max() + 1
    if points is None or fitted.features is None or n_clusters < 4:
        return []
    tree = ward_tree_of_clusters(finer, points, fitted.weights, fitted.workers)
    heights = -tree.scores
    rows = np.arange(len(heights))
    # Among the first merges, heights jump by chance.
    is_jump = (heights[1:] > LEAST_JUMP * heights[:-1]) & (rows[1:] >= n_clusters / 2)
    return [tree.clusters_of(rows <= last)[finer] for last in np.flatnonzero(is_jump)]


def _steadiest(choice: AutomaticChoice) -> Iterator[np.ndarray]:
    """Yield the clusters at the resolutions around which subtrees shrink least."""
    series = choice.search.series(most_clusters=choice.fitted.forest.n_leaves / 3)
    sizes = np.array([np.bincount(labels)[labels] for labels in series.values()])
    if len(series) < 3:
        return
    kept_shares = (sizes[2:] / sizes[:-2]).mean(axis=1)
    resolutions = list(series)[1:-1]
    for place in find_peaks(kept_shares):
        yield choice.at(resolutions[place])


def _within(fitted: FittedTree, coarser: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Keep each cluster in the coarser one that has most of it. The rest spreads."""
    homes = _majority(labels, coarser, fitted.weights)
    return _spread_within(fitted, coarser, np.where(homes == coarser, labels, -1))


def _spread_within(
    fitted: FittedTree, coarser: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """Label the vertices at -1. Those out of reach form one part of their cluster."""
    spread = fitted.network.within(coarser).spread(labels, fitted.workers)
    return number_by_appearance(np.where(spread < 0, len(labels) + coarser, spread))


def _around(fitted: FittedTree, finer: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Give each finer cluster to the cluster that has most of it."""
    return number_by_appearance(_majority(finer, labels, fitted.weights))


def _majority(
    clusters: np.ndarray, labels: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return, for each vertex, the heaviest label in its cluster."""
    overlaps = Overlaps.of(clusters, labels, weights)
    return overlaps.new_of_old(overlaps.is_largest_of_old)[clusters]


def _is_new(labels: np.ndarray, layers: list[np.ndarray]) -> bool:
    """Whether there are several clusters, a step more or fewer than in any layer."""
    counts = np.array([each.max() + 1 for each in layers])
    ratios = counts / (labels.max() + 1)
    return labels.max() > 0 and np.maximum(ratios, 1 / ratios).min() >= STEP
