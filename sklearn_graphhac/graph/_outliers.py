"""How far each vertex lies from its neighbours, beside a typical one.

The plain mean distance finds strangers among embeddings better than its ratio to the
neighbours' own, which is what the local outlier factor takes.
"""

import numpy as np

from .._core import Workers
from ..neighbors import Lists
from ._adjacency import CsrArrays
from ._graph import SimilarityGraph


def outlier_scores(
    graph: SimilarityGraph, weights: np.ndarray, count: int, workers: Workers
) -> np.ndarray:
    """Return one for each vertex, from so many neighbours. Their median is 1."""
    edges = CsrArrays.of(graph.matrix)
    count = min(count, int(np.diff(edges.offsets).max()))
    if count == 0:
        return np.ones(len(weights))
    # A typical vertex counts as one neighbour, so equal weights change nothing.
    masses = weights / np.median(weights)
    distances = graph.provenance.distances
    if distances is None:
        radii = _inverse_strengths(edges, masses, count, workers)
    else:
        lengths = edges._replace(values=distances / (distances.max() or 1))
        radii = _mean_distances(lengths.to_lists().nearest(count, workers), masses)
    with np.errstate(over="ignore"):
        return np.nan_to_num(radii / _typical(radii, masses))


def _mean_distances(lists: Lists, masses: np.ndarray) -> np.ndarray:
    """A vertex's own copies are its nearest neighbours. No distance exceeds 1."""
    is_listed = lists.indices >= 0
    distances = np.where(is_listed, lists.distances, 0)
    wanted = np.maximum(lists.length - np.maximum(masses - 1, 0), 0)
    counts = _counts_in_order(lists, masses, wanted)
    # The neighbours that a list lacks are at least as far as its last.
    farthest = np.where(is_listed[:, 0], distances.max(axis=1), 1)
    n_lacking = np.maximum(wanted - counts.sum(axis=1), 0)
    return ((counts * distances).sum(axis=1) + n_lacking * farthest) / lists.length


def _inverse_strengths(
    edges: CsrArrays, masses: np.ndarray, count: int, workers: Workers
) -> np.ndarray:
    """Without distances, a stranger is a vertex whose strongest edges weigh little."""
    weights = edges.values / edges.values.max()
    lists = edges._replace(values=-weights).to_lists().nearest(count, workers)
    strongest = np.where(lists.indices >= 0, -lists.distances, 0)
    counts = _counts_in_order(lists, masses, np.full(len(masses), count))
    strengths = (counts * strongest).sum(axis=1)
    # Each vertex gets one edge more, so that an isolated one has a finite score.
    spare = _typical(strengths, masses) / count
    return spare / (strengths + spare)


def _counts_in_order(
    lists: Lists, masses: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Return how much of each listed neighbour is among the ``wanted`` nearest."""
    totals = np.append(masses, 0)[lists.indices].cumsum(axis=1)
    return np.diff(np.minimum(totals, wanted[:, None]), prepend=0)


def _typical(values: np.ndarray, weights: np.ndarray) -> float:
    """Return the weighted median of the positive values, or else 1."""
    order = np.argsort(values)[np.count_nonzero(values == 0) :]
    if len(order) == 0:
        return 1.0
    totals = weights[order].cumsum()
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])
