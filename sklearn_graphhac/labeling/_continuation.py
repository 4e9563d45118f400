"""Carry clusters over to a graph that has gained or lost vertices.

Many partitions are nearly the best, so a new search would jump among them. These
functions start from the old labels, in which a new vertex has -1, and take a step only
if it gains by a margin. doc/benchmarks.rst names the sets that chose the constants.
"""

from functools import partial

import numpy as np

from ..graph import first_samples
from ..tree import least_weight
from ._automatic import AutomaticChoice
from ._fitted import FittedTree
from ._labels import LabelOptions, label_by_count
from ._modularity import ModularitySearch
from ._partitions import Network, intersect, renumber
from ._proposals import Objective, adopt_regions
from ._refine import is_valid

# Old vertices change their cluster only for a gain of this share of their volume.
MARGIN = 0.02
# With a count, whole clusters are replaced only for a gain of this share.
REGION_MARGIN = 0.1
# Clusters split at a resolution that is lower by this factor, and merge at a higher.
HYSTERESIS = 1.3
# Two shapes merge once their border is this many times as open as any in a new fit.
SHAPE_HYSTERESIS = 2


def continue_automatically(
    fitted: FittedTree, old: np.ndarray, resolution: float | None
) -> np.ndarray:
    """Return a label for each vertex, and let the number of clusters change."""
    choice = AutomaticChoice(fitted, refines=True)
    if old.max() < 0 or fitted.neighbors is None:
        return choice.clusters(resolution)
    if resolution is not None:
        return _move_split_and_merge(choice.search, old, resolution)
    if fitted.neighbors.has_few_dimensions:
        return _continue_shapes(fitted, old, proposed=choice.clusters())
    search = choice.search
    labels = _move_split_and_merge(search, old, search.automatic_resolution)
    return choice.confirm(labels)


def continue_by_count(
    fitted: FittedTree,
    old: np.ndarray,
    n_clusters: int,
    options: LabelOptions,
    *,
    reviews: bool,
) -> tuple[np.ndarray, bool]:
    """Return a label for each vertex, and whether a new fit was compared with them.

    That is done if it ``reviews`` them, or if moves alone do not keep the count. Local
    splits and merges would be faster, but they lose 0.04 in ARI over 20 batches.
    """
    if old.max() < 0 or fitted.neighbors is None:
        return _fit_by_count(fitted, n_clusters, options), True
    least = least_weight(options.min_size)
    components = fitted.components
    is_noise = (np.bincount(components, fitted.weights) < least)[components]

    def without_noise(labels: np.ndarray) -> np.ndarray:
        clusters = np.full(len(labels), -1)
        clusters[~is_noise] = renumber(labels[~is_noise])
        return clusters

    has_shapes = fitted.neighbors.has_few_dimensions
    settle = _moves(fitted, old, resolution=0 if has_shapes else 1)
    kept = without_noise(_with_new_components(settle(old), fitted))
    if not reviews and is_valid(kept, fitted, n_clusters, least):
        return kept, False

    proposed = _fit_by_count(fitted, n_clusters, options)
    # Noise counts as one more cluster in both partitions.
    kept, numbered = renumber(kept), renumber(proposed)
    network = fitted.network
    if has_shapes:
        objective = _for_shapes(fitted, old, kept, reward=0)
    else:
        # At resolution 1, modularity would rather have a few large clusters and many
        # tiny ones than so many of even size.
        scores = partial(_modularities, network, network.fitting_resolution(numbered))
        objective = Objective(scores, REGION_MARGIN * _shares(network, old), settle)
    mixed = adopt_regions(kept, numbered, network.volumes, objective, fixes_count=True)
    mixed = without_noise(mixed)
    return mixed if is_valid(mixed, fitted, n_clusters, least) else proposed, True


def _fit_by_count(
    fitted: FittedTree, n_clusters: int, options: LabelOptions
) -> np.ndarray:
    return label_by_count(fitted, n_clusters, options)[first_samples(fitted.graph)]


def _move_split_and_merge(
    search: ModularitySearch, old: np.ndarray, resolution: float
) -> np.ndarray:
    """Run Louvain's method from the old labels, on vertices and on small subtrees."""
    network = search.network
    workers = search.fitted.workers
    margins = MARGIN * network.volumes * (old >= 0)
    move = partial(
        Network.move, workers=workers, resolution=resolution, keeps_clusters=False
    )
    labels = renumber(move(network, old, margins=margins))

    piece_of = intersect(labels, search.start(resolution))
    pieces = network.contract(piece_of)
    each_alone = np.arange(len(pieces.volumes))
    clusters = np.empty_like(each_alone)
    clusters[piece_of] = labels
    inside = pieces.within(clusters)
    clusters = search.move_and_merge(inside, each_alone, resolution / HYSTERESIS)
    clusters = renumber(move(pieces, clusters, margins=np.bincount(piece_of, margins)))
    merged = search.move_and_merge(
        pieces.contract(clusters),
        np.arange(clusters.max() + 1),
        resolution * HYSTERESIS,
    )
    labels = move(network, merged[clusters][piece_of], margins=margins)
    return network.connected_parts(labels)


def _continue_shapes(
    fitted: FittedTree, old: np.ndarray, proposed: np.ndarray
) -> np.ndarray:
    """Modularity would cut shapes into pieces, so a new fit proposes the changes."""
    network = fitted.network
    kept = network.connected_parts(_moves(fitted, old, resolution=0)(old))
    reward = SHAPE_HYSTERESIS * _conductances(network, proposed).max()
    if reward == 0:  # the proposed clusters are components, and nothing is in doubt
        return proposed
    objective = _for_shapes(fitted, old, kept, reward)
    return adopt_regions(kept, proposed, network.volumes, objective, fixes_count=False)


def _for_shapes(
    fitted: FittedTree, old: np.ndarray, kept: np.ndarray, reward: float
) -> Objective:
    """Ask the normalized cut to fall by as large a share as that of the moved volume.

    Each cluster earns the ``reward``, without which fewer would always be better.
    """
    network = fitted.network
    return Objective(
        scores=lambda labels: reward - _conductances(network, labels),
        margins=network.normalized_cut(kept) * _shares(network, old),
        settle=_moves(fitted, old, resolution=0),
    )


def _moves(fitted: FittedTree, old: np.ndarray, resolution: float) -> partial:
    """Return the moves of single vertices. At resolution 0 they follow the majority."""
    network = fitted.network
    margins = MARGIN * network.volumes * (old >= 0)
    return partial(
        network.move, workers=fitted.workers, resolution=resolution, margins=margins
    )


def _with_new_components(labels: np.ndarray, fitted: FittedTree) -> np.ndarray:
    """Make a cluster of each component that no label has reached."""
    return np.where(labels < 0, labels.max() + 1 + fitted.components, labels)


def _shares(network: Network, old: np.ndarray) -> np.ndarray:
    """Return each old vertex's share of the volume, and 0 for a new one."""
    return network.volumes / network.volumes.sum() * (old >= 0)


def _modularities(
    network: Network, resolution: float, labels: np.ndarray
) -> np.ndarray:
    cuts, volumes = network.cuts_and_volumes(labels)
    return volumes - cuts - resolution * volumes**2


def _conductances(network: Network, labels: np.ndarray) -> np.ndarray:
    cuts, volumes = network.cuts_and_volumes(labels)
    return np.divide(cuts, volumes, out=np.zeros(len(cuts)), where=volumes > 0)
