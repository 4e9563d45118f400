"""From the length of an edge to its weight."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._near_copies import NEAR

SIMILARITIES = ("inverse", "gaussian", "local", "shared")
# Under these, the weight of an edge follows from its length alone.
DECAYS = ("inverse", "gaussian")
# No weight is less, so that an edge's average over large clusters stays above 0.
LEAST_WEIGHT = 1e-280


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

    def distance_at(self, weight: float) -> float:
        """Return the distance up to which edges have at least this weight."""
        if weight <= LEAST_WEIGHT:
            return math.inf
        if self.name == "inverse":
            return self.bandwidth * max(1 / weight - 1, 0)
        return self.bandwidth * math.sqrt(-2 * math.log(min(weight, 1)))


class EdgeLengths(NamedTuple):
    """The distance along each stored edge, and the decay that made its weight."""

    values: np.ndarray
    decay: Decay

    def explain(self, weights: np.ndarray) -> bool:
        """Whether these still are the weights; users may change a graph's."""
        if self.values.shape != weights.shape:
            return False
        # Among near-copies, the weights were raised above what any length gives.
        is_near = (weights > 1) & (self.values <= NEAR * self.values.max(initial=0))
        is_close = np.isclose(self.decay(self.values), weights, rtol=1e-12, atol=0)
        return bool(np.all(is_near | is_close))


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
    return float((distances[:upper].max() + distances[upper]) / 2)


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
