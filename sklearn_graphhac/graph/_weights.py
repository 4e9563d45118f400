"""From the lengths of each vertex's own edges to a symmetric matrix of weights."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._core import Reduction, Workers, weight_unit
from ..neighbors import Lists
from ._adjacency import CsrArrays, canonical_weights
from ._kernels import overlap_factors

SIMILARITIES = ("inverse", "gaussian", "local", "shared")
# Under these, the weight of an edge follows from its length alone.
DECAYS = ("inverse", "gaussian")
# No weight is less, so that an edge's average over large clusters stays above 0.
LEAST_WEIGHT = 1e-280
# Both numbers decide which weights are raised, and so can change the tree.
# Near-copies lie within this share of the median length of an edge.
NEAR = 0.02
# The shortest edge out of their group is this many times the longest that they list.
SEPARATION = 8


@dataclass(frozen=True)
class Decay:
    """A weight that depends on the distance alone, and never rises with it."""

    name: str
    bandwidth: float

    @classmethod
    def of(cls, similarity: str, bandwidth: str | float, usual: float) -> "Decay":
        """Read the options. ``usual`` is the median length of an edge."""
        name = "inverse" if similarity == "shared" else similarity
        return cls(name, usual if bandwidth == "auto" else float(bandwidth))

    def __call__(self, distances: np.ndarray) -> np.ndarray:
        # This works in place, since on a large graph new arrays take most of the time.
        with np.errstate(over="ignore", under="ignore"):
            weights = distances / self.bandwidth
            if self.name == "inverse":
                weights += 1
                np.reciprocal(weights, out=weights)
            else:
                weights *= weights
                weights /= -2
                np.exp(weights, out=weights)
        return np.maximum(weights, LEAST_WEIGHT, out=weights)

    def explains(self, distances: np.ndarray, weights: np.ndarray) -> bool:
        """Whether these still are the weights; users may change a graph's."""
        # Among near-copies, the weights were raised above what any length gives.
        is_near = (weights > 1) & (distances <= NEAR * distances.max(initial=0))
        is_close = np.isclose(self(distances), weights, rtol=1e-12, atol=0)
        return bool(np.all(is_near | is_close))

    def distance_at(self, weight: float) -> float:
        """Return the distance up to which edges have at least this weight."""
        if weight <= LEAST_WEIGHT:
            return math.inf
        if self.name == "inverse":
            return self.bandwidth * max(1 / weight - 1, 0)
        return self.bandwidth * math.sqrt(-2 * math.log(min(weight, 1)))


class WeighedEdges(NamedTuple):
    """A canonical matrix of weights, and what they were made from."""

    matrix: sparse.csr_array
    distances: np.ndarray  # along each stored edge
    decay: Decay | None  # if the weights follow from the distances alone
    copy_similarity: float  # the weight at distance 0


def weigh_edges(
    own: Lists,
    sizes: np.ndarray,
    similarity: Any,
    bandwidth: Any,
    workers: Workers,
) -> WeighedEdges:
    """Make the edges symmetric, and weigh them. This reorders the distances."""
    is_searched = own.offsets is None
    radii = own.radii
    directed = CsrArrays(*own.flat)
    if directed.values.max(initial=0) == np.inf:
        directed = directed.select(np.isfinite(directed.values))
    lengths = directed.to_edges().compress(Reduction.MIN, workers, mirror=True)
    # The median reorders the lengths, which "local" has yet to read.
    own_lengths = directed.values.copy() if similarity == "local" else directed.values
    usual = median_positive(own_lengths)

    def scales_of_ends() -> tuple[np.ndarray, np.ndarray]:
        scales = _mean_lengths(directed, lengths, workers)
        return scales[lengths.sources], scales[lengths.neighbors]

    def overlaps() -> np.ndarray:
        return workers.run(overlap_factors, *directed.pattern, *lengths.pattern)

    weights = weights_of_lengths(
        lengths.values,
        similarity,
        bandwidth,
        usual,
        scales_of_ends=scales_of_ends,
        overlaps=overlaps,
    )
    edges = lengths._replace(values=weights)
    if callable(similarity):
        at_zero = weight_of_copies(similarity) if sizes.max() > 1 else 0
        # The user's function may have returned zeros, which are no edges.
        matrix = canonical_weights(edges.to_matrix(), workers)
        distances = lengths.values
        if matrix.nnz < len(distances):
            distances = _values_at(lengths, CsrArrays.of(matrix))
        return WeighedEdges(matrix, distances, None, at_zero)
    if is_searched:
        strengthen_near_copies(weights, lengths, radii, usual, sizes)
    decay = None
    if similarity in DECAYS:
        decay = Decay.of(similarity, bandwidth, usual)
    return WeighedEdges(edges.to_matrix(), lengths.values, decay, 1.0)


def median_positive(distances: np.ndarray) -> float:
    """Return the automatic bandwidth. The distances are reordered."""
    n_zeros = distances.size - np.count_nonzero(distances)
    if n_zeros == distances.size:
        return 1.0
    # np.median selects three ranks at once, which is many times slower than one.
    upper = (distances.size + n_zeros) // 2
    distances.partition(upper)
    if (distances.size - n_zeros) % 2:
        return float(distances[upper])
    lower, higher = float(distances[:upper].max()), float(distances[upper])
    # Halving first would lose the least floats, and adding first the greatest.
    return (lower + higher) / 2 if higher < 1 else lower / 2 + higher / 2


def weights_of_lengths(
    lengths: np.ndarray,
    similarity: str | Callable[[np.ndarray], np.ndarray],
    bandwidth: str | float,
    usual_length: float,
    *,
    scales_of_ends: Callable[[], tuple[np.ndarray, np.ndarray]],
    overlaps: Callable[[], np.ndarray],
) -> np.ndarray:
    """Return the weight of each edge, on one machine or in a task on Dask.

    The last two give what the edges' ends know: their mean distances to a neighbour,
    and the factors of their shared neighbours. Each is only called if it is needed.
    """
    if callable(similarity):
        return _call_similarity(similarity, lengths)
    if similarity == "local":
        return _local_weights(lengths, *scales_of_ends())
    weights = Decay.of(similarity, bandwidth, usual_length)(lengths)
    if similarity == "shared":
        weights *= overlaps()
    return weights


def _local_weights(
    distances: np.ndarray, first_scales: np.ndarray, second_scales: np.ndarray
) -> np.ndarray:
    """Return exp(-d² / (s_i s_j)), which is the same to the bit from both ends."""
    with np.errstate(all="ignore"):
        exponents = (distances / first_scales) * (distances / second_scales)
        weights = np.where(distances > 0, np.exp(-exponents), 1.0)
    return np.fmax(weights, LEAST_WEIGHT)


def _call_similarity(
    similarity: Callable[[np.ndarray], np.ndarray], distances: np.ndarray
) -> np.ndarray:
    """Apply the user's function, and check what it returns."""
    weights = np.asarray(similarity(distances.copy()), float)
    if weights.shape != distances.shape:
        raise ValueError(
            f"similarity must return one weight for each distance: got the shape "
            f"{weights.shape} for {distances.shape}."
        )
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        raise ValueError("similarity returned a NaN, infinite or negative weight.")
    return weights


def weight_of_copies(similarity: Callable[[np.ndarray], np.ndarray]) -> float:
    """Return the user's weight at distance 0, or 0 where it has no finite one."""
    with np.errstate(all="ignore"):
        weight = float(np.max(similarity(np.zeros(1))))
    return weight if np.isfinite(weight) else 0.0


def _values_at(edges: CsrArrays, subset: CsrArrays) -> np.ndarray:
    """Return the values of some of the edges."""
    if len(subset.neighbors) == 0:  # SciPy would return a sparse array
        return np.empty(0)
    return edges.to_matrix()[subset.sources, subset.neighbors]


def _mean_lengths(own: CsrArrays, lengths: CsrArrays, workers: Workers) -> np.ndarray:
    """Average over a vertex's own neighbours; if some have none, over both ways."""
    # Sorted rows make the sums the same, in whatever order a search has left them.
    own = own.to_edges().compress(Reduction.MIN, workers, mirror=False)
    if not np.diff(own.offsets).all():
        own = lengths
    counts = np.maximum(np.diff(own.offsets), 1)
    return np.bincount(own.sources, own.values, len(counts)) / counts


def strengthen_near_copies(
    weights: np.ndarray,
    lengths: CsrArrays,
    radii: np.ndarray,
    usual_length: float,
    sizes: np.ndarray,
) -> None:
    """Raise the weights within groups of near-copies, so that they stay whole.

    More near-copies than ``n_neighbors`` fill each other's lists, so the group is a
    sparse graph although all its pairs are alike. Average linkage would read the
    missing edges as 0, and part the group along with, or before, the real clusters. So
    each of its edges stands for all the pairs that are missing.

    ``radii`` holds each vertex's distance to its last neighbour.
    """
    limit = NEAR * usual_length
    if not np.any(radii <= limit):
        return
    is_near = lengths.values <= limit
    near = lengths._replace(values=is_near).to_matrix().copy()
    near.eliminate_zeros()
    n_groups, group_of = connected_components(near, directed=False)
    groups = group_of[lengths.sources]
    is_inside = groups == group_of[lengths.neighbors]

    widest = np.zeros(n_groups)
    gaps = np.full(n_groups, usual_length)
    np.maximum.at(widest, group_of, radii)
    np.minimum.at(gaps, groups[~is_inside], lengths.values[~is_inside])
    is_tight = (widest <= limit) & (SEPARATION * widest <= gaps)
    counts = np.bincount(group_of)
    is_tight &= np.bincount(groups, is_inside, n_groups) < counts * (counts - 1)
    chosen = is_inside & is_tight[groups]
    # No two halves of a group have more pairs, so every merge in it scores at least 1.
    totals = np.bincount(group_of, sizes / weight_unit(sizes))
    n_pairs = totals[groups[chosen]] ** 2 / 4
    weights[chosen] = n_pairs * (1 + weights[chosen])
