"""Improve a cut: strays do not use up the count, and borders move.

A few starts go through the same moves, and the best by a score on the graph is kept.
"""

from collections.abc import Callable

import numpy as np

from .._core import renumber
from ..tree import Forest
from ._fitted import FittedTree
from ._partitions import Network
from ._shapes import narrow_weights
from ._smoothed import FeatureStart

# A stray has less than this share of an even cluster's samples.
STRAY_SHARE = 0.3
SMALL_STRAY_SHARE = 0.05  # where sizes may differ widely
# Among shapes, normalized cuts that differ by less than this factor count as equal.
THINNER_FACTOR = 8

# Labels for the vertices, and a function of labels whose least value is the best.
Candidates = tuple[list[np.ndarray], Callable[[np.ndarray], float]]


def refine(fitted: FittedTree, n_clusters: int, least: float) -> np.ndarray | None:
    """Return a label for each vertex, or None if no refinement keeps the promises.

    A cluster needs the weight ``least``. If that is at most 1, there is no noise.
    """
    if fitted.neighbors is None:
        candidates, cost = _for_network(fitted, n_clusters, least)
    elif fitted.has_shapes:
        candidates, cost = _for_shapes(fitted, n_clusters, least)
    else:
        candidates, cost = _from_two_starts(fitted, n_clusters, least)
    candidates = [without_noise(each, fitted, least) for each in candidates]
    valid = [
        labels for labels in candidates if is_valid(labels, fitted, n_clusters, least)
    ]
    if not valid:
        return None
    costs = np.array([cost(labels + 1) for labels in valid])
    if fitted.has_shapes:
        # Chance leaves narrow gaps too, above all in small clusters. So a cut only
        # wins by being many times thinner, and otherwise modularity decides.
        is_thin = costs <= THINNER_FACTOR * costs.min()
        costs = np.array([-fitted.network.modularity(each + 1) for each in valid])
        costs[~is_thin] = np.inf
    return valid[costs.argmin()]


def without_noise(labels: np.ndarray, fitted: FittedTree, least: float) -> np.ndarray:
    """Give -1 to the components that are too light for a cluster."""
    is_noise = np.bincount(fitted.components, fitted.weights) < least
    return np.where(is_noise[fitted.components], -1, labels)


def _from_two_starts(fitted: FittedTree, n_clusters: int, least: float) -> Candidates:
    """Classes of images follow the tree, and topics of texts follow the features."""
    network = fitted.network
    moved = [_move_from_cores(fitted, fitted.forest, n_clusters, STRAY_SHARE, least)]
    if fitted.features is not None:
        start = FeatureStart.of(fitted, n_clusters)
        moved.append(start.improve(start.cut(n_clusters)))
    return moved, lambda labels: -network.modularity(labels)


def _for_shapes(fitted: FittedTree, n_clusters: int, least: float) -> Candidates:
    """Gaps tell where shapes part, and a graph of few neighbours sees them best."""
    narrow = narrow_weights(fitted)
    forests = (fitted.forest, fitted.average_linkage(narrow))
    cuts = [
        cut_to_cores(forest, fitted.weights, n_clusters, least) for forest in forests
    ]
    moved = [
        _move_from_cores(fitted, forest, n_clusters, SMALL_STRAY_SHARE, least)
        for forest in forests
    ]
    return cuts + moved, Network.of(narrow).normalized_cut


def _for_network(fitted: FittedTree, n_clusters: int, least: float) -> Candidates:
    """Communities differ widely in size, which modularity would even out."""
    network = fitted.network
    starts = [
        _move_from_cores(fitted, forest, n_clusters, share, least)
        for forest in (fitted.forest, fitted.average_linkage(fitted.graph.matrix))
        for share in (STRAY_SHARE, SMALL_STRAY_SHARE)
    ]
    tuned = [
        network.move(each, fitted.workers, network.fitting_resolution(each + 1))
        for each in starts
    ]
    return starts + tuned, network.normalized_cut


def _move_from_cores(
    fitted: FittedTree, forest: Forest, n_clusters: int, share: float, least: float
) -> np.ndarray:
    sizes = fitted.weights
    components = fitted.components
    # While the count allows it, each component keeps a cluster, unless it may be noise.
    kept = components if least <= 1 and components.max() < n_clusters else None
    size = max(share * sizes.sum() / n_clusters, least)
    cores = cut_to_cores(forest, sizes, n_clusters, size, kept)
    smallest = max(least, sizes.min())
    while cores.max() + 1 < n_clusters and size > smallest:
        size = max(size / 2, smallest)
        cores = cut_to_cores(forest, sizes, n_clusters, size, kept)
    labels = fitted.network.move(cores, fitted.workers)
    # A searched graph may have more neighbours than the moves read.
    if fitted.neighbors is not None and labels.min() < 0:
        filled = fitted.network_of_weights.move(labels, fitted.workers)
        labels = np.where(labels < 0, filled, labels)
    if least <= 1 and labels.min() < 0:
        return fitted.fill_components(labels)
    return labels


def is_valid(
    labels: np.ndarray, fitted: FittedTree, n_clusters: int, least: float
) -> bool:
    """Whether count, sizes and constraints hold, and no cluster crosses needlessly."""
    if not has_count(labels, fitted.weights, n_clusters, least):
        return False
    if not fitted.is_obeyed_by(labels):
        return False
    is_labelled = labels >= 0
    components = renumber(fitted.components[is_labelled])
    pairs = np.unique(components * n_clusters + labels[is_labelled])
    return len(pairs) == n_clusters or components.max() >= n_clusters


def has_count(
    labels: np.ndarray, weights: np.ndarray | None, n_clusters: int, least: float
) -> bool:
    """Whether just so many clusters are heavy enough, and any noise is allowed."""
    totals = np.bincount(labels + 1, weights, n_clusters + 1)
    if totals[0] > 0 and least <= 1:
        return False
    return len(totals) == n_clusters + 1 and totals[1:].min() >= least


def cut_to_cores(
    forest: Forest,
    sizes: np.ndarray,
    n_clusters: int,
    least: float,
    components: np.ndarray | None = None,
    *,
    n_banned: int = 0,
) -> np.ndarray:
    """Undo merges from the top, until so many clusters hold ``least`` samples each.

    Smaller ones get -1. If the count is out of reach, the most that there can be stay.
    With ``components``, a smaller component counts as large, so each keeps a cluster.
    The last ``n_banned`` rows are always undone, even if that gives more clusters, and
    the forced rows never are.
    """
    n_leaves = forest.n_leaves
    totals = forest.sums(sizes)
    is_large = totals >= least
    if components is not None:
        whole = np.bincount(components, sizes)
        is_large |= totals >= whole[forest.maxima(components)]
    changes = is_large[forest.children].sum(axis=1) - is_large[n_leaves:]
    counts = np.cumsum(np.append(is_large[-1], changes[::-1]))
    counts = counts[n_banned : n_leaves - forest.n_forced]
    n_undone = n_banned + np.argmax(counts >= min(n_clusters, counts.max()))
    labels = forest.clusters_of(np.arange(n_leaves - 1) < n_leaves - 1 - n_undone)
    counted = np.bincount(labels, sizes)
    is_core = counted >= least
    if components is not None:
        is_core[labels] |= counted[labels] >= whole[components]
    return np.where(is_core[labels], np.cumsum(is_core, dtype=np.int64)[labels] - 1, -1)
