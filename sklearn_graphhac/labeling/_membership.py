"""How firmly each sample belongs to its cluster."""

import numpy as np
from scipy import sparse

from ..graph import SimilarityGraph


def weights_inside(
    graph: SimilarityGraph, labels: np.ndarray, sample_weight: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each sample's edge weight within its cluster, and in all, in one unit."""
    matrix = graph.matrix / (graph.matrix.data.max(initial=0) or 1)
    vertex_of = graph.vertex_of
    columns = labels + 1
    counts = np.ones(len(labels))
    if sample_weight is not None:
        counts = sample_weight / sample_weight.max()
    members = sparse.csr_array((counts, (vertex_of, columns)))
    inside = (matrix @ members)[vertex_of, columns]
    return np.ravel(inside), (matrix @ np.bincount(vertex_of, counts))[vertex_of]


def membership_shares(
    graph: SimilarityGraph, labels: np.ndarray, sample_weight: np.ndarray | None
) -> np.ndarray:
    """Return the share that stays inside: 1 without edges, and 0 for noise."""
    inside, totals = weights_inside(graph, labels, sample_weight)
    shares = np.divide(inside, totals, out=np.ones(len(labels)), where=totals > 0)
    return np.minimum(shares, 1) * (labels >= 0)


def medoids(
    graph: SimilarityGraph, labels: np.ndarray, sample_weight: np.ndarray | None
) -> np.ndarray:
    """Return each cluster's first sample with the most weight inside it."""
    order = np.lexsort((-weights_inside(graph, labels, sample_weight)[0], labels))
    return order[np.diff(labels[order], prepend=-1) > 0]
