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
from ._similarity import Decay, EdgeLengths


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


def weigh_edges(
    own: OwnEdges, sizes: np.ndarray, similarity: Any, bandwidth: Any, workers: Workers
) -> tuple[sparse.csr_array, EdgeLengths | None, float]:
    """Return the weights, the lengths if a decay gave them, and the weight at 0."""
    directed = _without_infinite(own.directed)
    lengths = own.symmetric or directed.to_edges().compress(
        Reduction.MIN, workers, mirror=True
    )
    if callable(similarity):
        weights = _similarity.call_similarity(similarity, lengths.values)
        matrix = canonical_weights(
            lengths._replace(values=weights).to_matrix(), workers
        )
        return (
            matrix,
            None,
            _similarity.weight_of_copies(similarity) if sizes.max() > 1 else 0,
        )

    known = None
    if similarity == "local":
        scales = _mean_lengths(directed, lengths, workers)
        weights = _similarity.local_weights(
            lengths.values, scales[lengths.sources], scales[lengths.neighbors]
        )
    usual = _similarity.median_positive(directed.values)  # reorders them, so not before
    if similarity != "local":
        decay = Decay.of(similarity, bandwidth, usual)
        weights = decay(lengths.values)
        if similarity == "shared":
            weights *= workers.run(overlap_factors, *directed[:2], *lengths[:2])
        else:
            known = EdgeLengths(lengths.values, decay)
    if own.radii is not None:
        strengthen_near_copies(weights, lengths, own.radii, usual, sizes)
    return lengths._replace(values=weights).to_matrix(), known, 1.0


def _without_infinite(edges: CsrArrays) -> CsrArrays:
    if edges.values.max(initial=0) < np.inf:
        return edges
    is_finite = np.isfinite(edges.values)
    offsets = np.append(0, np.cumsum(is_finite))[edges.offsets]
    return CsrArrays(offsets, edges.neighbors[is_finite], edges.values[is_finite])


def _mean_lengths(own: CsrArrays, lengths: CsrArrays, workers: Workers) -> np.ndarray:
    """Average over a vertex's own neighbours; if some have none, over both ways."""
    own = own.to_edges().compress(
        Reduction.MIN, workers, mirror=False
    )  # sorts the sums
    if not np.diff(own.offsets).all():
        own = lengths
    counts = np.maximum(np.diff(own.offsets), 1)
    return np.bincount(own.sources, own.values, len(counts)) / counts
