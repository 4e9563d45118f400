"""Reach a count that the tree lacks, because cannot-links stopped its merges.

Greedy merging is a greedy colouring: one row on the wrong side bans two halves of a
class from each other. So the labels start from so many clusters, whatever they break,
and rows move until they break nothing. One start keeps the tree's heaviest clusters,
and is the better where the constraints say much. The other ignores the constraints.
"""

import numpy as np

from ._fitted import FittedTree
from ._refine import has_count, refine, without_noise


def repair(fitted: FittedTree, n_clusters: int, least: float) -> np.ndarray | None:
    """Return a label for each sample, or None. A cluster needs the weight ``least``."""
    samples, network, workers = fitted.samples, fitted.network, fitted.workers
    free = fitted.without_constraints()
    starts = [without_noise(_from_heaviest(fitted, free, n_clusters), fitted, least)]
    if (refined := refine(free, n_clusters, least)) is not None:
        starts.append(refined)
    repaired = [network.repair(start, workers) for start in starts]
    valid = [
        labels
        for labels in repaired
        if labels is not None and has_count(labels, fitted.weights, n_clusters, least)
    ]
    if valid:
        best = max(valid, key=lambda labels: network.modularity(labels + 1))
        return best[samples.vertex_of]

    # A vertex has the bans of all its samples, so equal rows may have to part.
    assert samples.constraints is not None
    start = starts[0][samples.vertex_of]
    parted = samples.constraints.recolor(start, np.zeros(len(start)), workers)
    if parted is None or not has_count(
        parted, samples.sample_weight, n_clusters, least
    ):
        return None
    return parted


def _from_heaviest(fitted: FittedTree, free: FittedTree, n_clusters: int) -> np.ndarray:
    """Send the vertices of the other clusters where their edges lead."""
    clusters = fitted.coarsest_allowed
    totals = np.bincount(clusters, fitted.weights)
    ranks = np.argsort(np.argsort(-totals, kind="stable"))[clusters]
    cores = np.where(ranks < n_clusters, ranks, -1)
    return fitted.fill_components(free.network.move(cores, fitted.workers))
