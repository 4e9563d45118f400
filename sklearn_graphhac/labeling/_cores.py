"""Cuts in which small clusters do not count."""

import numpy as np

from ..tree import Forest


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
