"""Improve a cut: strays do not use up the count, and borders move.

Several cuts are tried, and the best by a score on the graph is kept.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..tree import Forest, leaf_order
from ._cores import cut_to_cores
from ._fitted import FittedTree, vertex_forest
from ._partitions import Network, renumber

# The neighbours of the other trees: narrow ones part thin shapes, and wide ones hold
# broad classes together.
SHAPE_SCALES = (8, 25)
SCALES = (8, 25, 40, 64, 100)
# A stray has less than this share of an even cluster's samples.
STRAY_SHARE = 0.3
SMALL_STRAY_SHARE = 0.05  # where sizes may differ widely


def refine(fitted: FittedTree, n_clusters: int, least: int) -> np.ndarray | None:
    """Return a label for each vertex, or None if no refinement keeps the promises."""
    candidates, score = _candidates(fitted, n_clusters, least)
    # Wider graphs reach components that are too small for a cluster; those stay noise.
    is_noise = np.bincount(fitted.components, fitted.graph.sizes) < least
    candidates = [
        np.where(is_noise[fitted.components], -1, each) for each in candidates
    ]
    valid = [
        labels for labels in candidates if _is_valid(labels, fitted, n_clusters, least)
    ]
    return min(valid, key=lambda labels: score(labels + 1), default=None)


def _candidates(
    fitted: FittedTree, n_clusters: int, least: int
) -> tuple[list[np.ndarray], Callable[[np.ndarray], float]]:
    network = fitted.network
    workers = fitted.workers

    def moved(forest: Forest, share: float) -> np.ndarray:
        return _move_from_cores(fitted, forest, n_clusters, share, least)

    if fitted.has_few_dimensions:
        # Gaps tell where shapes part, and the narrowest graph sees them best.
        forests = list(_forests(fitted, SHAPE_SCALES, n_clusters))
        if fitted.lists is not None:
            network = Network.of(fitted.shared_weights(SHAPE_SCALES[0]))
        cuts = [
            cut_to_cores(each, fitted.graph.sizes, n_clusters, least)
            for each in forests
        ]
        with_moves = [moved(each, SMALL_STRAY_SHARE) for each in forests]
        return cuts + with_moves, network.normalized_cut
    if fitted.n_neighbors:
        forests = list(_forests(fitted, SCALES, n_clusters))
        with_moves = [moved(each, STRAY_SHARE) for each in forests]
        return with_moves, lambda labels: -network.modularity(labels)
    # A network's communities differ widely in size, which modularity would even out.
    average = vertex_forest(
        fitted.grow(fitted.graph.matrix), np.arange(fitted.graph.n_vertices)
    )
    starts = [
        moved(forest, share)
        for forest in (fitted.forest, average)
        for share in (STRAY_SHARE, SMALL_STRAY_SHARE)
    ]
    tuned = [
        network.move(each, workers, network.fitting_resolution(each + 1))
        for each in starts
    ]
    return starts + tuned, network.normalized_cut


def _forests(
    fitted: FittedTree, scales: tuple[int, ...], n_clusters: int
) -> Iterator[Forest]:
    yield fitted.forest
    n_vertices = fitted.graph.n_vertices
    for count in scales:
        if fitted.lists is not None and count < n_vertices / n_clusters:
            yield vertex_forest(
                fitted.grow(fitted.shared_weights(count)), np.arange(n_vertices)
            )


def _move_from_cores(
    fitted: FittedTree, forest: Forest, n_clusters: int, share: float, least: int
) -> np.ndarray:
    sizes = fitted.graph.sizes
    components = fitted.components
    # While the count allows it, each component keeps a cluster, unless it may be noise.
    kept = components if least == 1 and components.max() < n_clusters else None
    size = max(share * sizes.sum() / n_clusters, least)
    cores = cut_to_cores(forest, sizes, n_clusters, size, kept)
    while cores.max() + 1 < n_clusters and size > least:
        size = max(size / 2, least)
        cores = cut_to_cores(forest, sizes, n_clusters, size, kept)
    labels = fitted.network.move(cores, fitted.workers)
    if least == 1 and labels.min() < 0:  # components join their neighbours in the tree
        order = leaf_order(fitted.forest.children)
        known = np.flatnonzero(labels[order] >= 0)
        _, firsts, component_of = np.unique(
            components[order], return_index=True, return_inverse=True
        )
        beside = known[np.searchsorted(known, firsts).clip(max=len(known) - 1)]
        labels[order] = np.where(
            labels[order] < 0, labels[order[beside]][component_of], labels[order]
        )
    return labels


def _is_valid(
    labels: np.ndarray, fitted: FittedTree, n_clusters: int, least: int
) -> bool:
    """Whether the count and the sizes hold, and no cluster crosses needlessly."""
    is_labelled = labels >= 0
    totals = np.bincount(
        labels[is_labelled], fitted.graph.sizes[is_labelled], n_clusters
    )
    if len(totals) != n_clusters or totals.min() < least:
        return False
    components = renumber(fitted.components[is_labelled])
    pairs = np.unique(components * n_clusters + labels[is_labelled])
    return len(pairs) == n_clusters or components.max() >= n_clusters
