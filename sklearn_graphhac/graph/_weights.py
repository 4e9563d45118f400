"""From the lengths of each vertex's own edges to a symmetric matrix of weights."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._core import Reduction, Workers
from ..neighbors import Neighbors
from . import _similarity
from ._adjacency import CsrArrays, canonical_weights
from ._kernels import overlap_factors
from ._near_copies import strengthen_near_copies
from ._similarity import Decay


class OwnEdges(NamedTuple):
    """Directed edges with their lengths, and what else is known of them."""

    directed: CsrArrays
    symmetric: CsrArrays | None = None
    radii: np.ndarray | None = None  # to the last neighbour, after a search

    @classmethod
    def of_search(cls, found: Neighbors) -> "OwnEdges":
        """View the result of a search."""
        radii = found.distances.max(axis=1, initial=0)
        return cls(CsrArrays.from_neighbors(found), radii=radii)


class WeighedEdges(NamedTuple):
    """A canonical matrix of weights, and what they were made from."""

    matrix: sparse.csr_array
    distances: np.ndarray  # along each stored edge
    decay: Decay | None  # if the weights follow from the distances alone
    copy_similarity: float  # the weight at distance 0


def weigh_edges(
    own: OwnEdges, sizes: np.ndarray, similarity: Any, bandwidth: Any, workers: Workers
) -> WeighedEdges:
    """Make the edges symmetric, and weigh them."""
    directed = _without_infinite(own.directed)
    lengths = own.symmetric or directed.to_edges().compress(
        Reduction.MIN, workers, mirror=True
    )
    # The median reorders the lengths, which "local" has yet to read.
    own_lengths = directed.values.copy() if similarity == "local" else directed.values
    usual = _similarity.median_positive(own_lengths)

    def scales_of_ends() -> tuple[np.ndarray, np.ndarray]:
        scales = _mean_lengths(directed, lengths, workers)
        return scales[lengths.sources], scales[lengths.neighbors]

    def overlaps() -> np.ndarray:
        return workers.run(overlap_factors, *directed.pattern, *lengths.pattern)

    weights = _similarity.weights_of_lengths(
        lengths.values,
        similarity,
        bandwidth,
        usual,
        scales_of_ends=scales_of_ends,
        overlaps=overlaps,
    )
    edges = lengths._replace(values=weights)
    if callable(similarity):
        at_zero = _similarity.weight_of_copies(similarity) if sizes.max() > 1 else 0
        # The user's function may have returned zeros, which are no edges.
        matrix = canonical_weights(edges.to_matrix(), workers)
        distances = lengths.values
        if matrix.nnz < len(distances):
            distances = _values_at(lengths, CsrArrays.of(matrix))
        return WeighedEdges(matrix, distances, None, at_zero)
    if own.radii is not None:
        strengthen_near_copies(weights, lengths, own.radii, usual, sizes)
    decay = None
    if similarity in _similarity.DECAYS:
        decay = Decay.of(similarity, bandwidth, usual)
    return WeighedEdges(edges.to_matrix(), lengths.values, decay, 1.0)


def _values_at(edges: CsrArrays, subset: CsrArrays) -> np.ndarray:
    """Return the values of some of the edges."""
    if len(subset.neighbors) == 0:  # SciPy would return a sparse array
        return np.empty(0)
    return edges.to_matrix()[subset.sources, subset.neighbors]


def _without_infinite(edges: CsrArrays) -> CsrArrays:
    if edges.values.max(initial=0) < np.inf:
        return edges
    return edges.select(np.isfinite(edges.values))


def _mean_lengths(own: CsrArrays, lengths: CsrArrays, workers: Workers) -> np.ndarray:
    """Average over a vertex's own neighbours; if some have none, over both ways."""
    # Sorted rows make the sums the same, in whatever order a search has left them.
    own = own.to_edges().compress(Reduction.MIN, workers, mirror=False)
    if not np.diff(own.offsets).all():
        own = lengths
    counts = np.maximum(np.diff(own.offsets), 1)
    return np.bincount(own.sources, own.values, len(counts)) / counts
