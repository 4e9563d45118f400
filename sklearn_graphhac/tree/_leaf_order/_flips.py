"""The exact and the near-linear order of leaves, by one dynamic program."""

import numpy as np

from ..._core import Workers
from .._kernels import leaf_order, sum_leaves
from ._distances import PairDistances
from ._kernels import SubtreeEnds, flip_subtrees

# The near-linear order tries so many ends for each side of a subtree. Half as many
# would take half the time, and be twice as far from the least sum.
FEW_ENDS = 32
# So many pairs are listed and measured at a time.
CHUNK_PAIRS = 1 << 20


def flip_optimally(
    children: np.ndarray, measure: PairDistances, workers: Workers
) -> np.ndarray:
    """Return the children with the least sum of distances between neighbours."""
    return _flip(children, len(children) + 1, measure, workers)


def flip_by_few_ends(
    children: np.ndarray, measure: PairDistances, workers: Workers
) -> np.ndarray:
    """Return children with a small sum, which is no greater than the given ones'."""
    if len(children) == 0:
        return children
    starts = children, _flip_by_distance_from_an_end(children, measure)
    shorter = min(starts, key=lambda start: _path_length(start, measure))
    return _flip(shorter, FEW_ENDS, measure, workers)


def _flip_by_distance_from_an_end(
    children: np.ndarray, measure: PairDistances
) -> np.ndarray:
    """Put first the child that is nearer, on average, to an outlying leaf.

    Along a line or a curve, the best ends of a subtree are its extremes. They lie too
    deep to be among a few ends, unless the order starts with them.
    """
    leaves = np.arange(len(children) + 1, dtype=np.int32)
    farthest = measure(leaves, np.zeros_like(leaves)).argmax()
    distances = measure(leaves, np.full_like(leaves, farthest))
    means = sum_leaves(children, distances) / sum_leaves(children, np.ones(len(leaves)))
    is_reversed = means[children[:, 0]] > means[children[:, 1]]
    return np.where(is_reversed[:, None], children[:, ::-1], children)


def _path_length(children: np.ndarray, measure: PairDistances) -> float:
    order = leaf_order(children).astype(np.int32)
    with np.errstate(over="ignore"):
        return measure(order[:-1], order[1:]).sum()


def _flip(
    children: np.ndarray, n_ends: int, measure: PairDistances, workers: Workers
) -> np.ndarray:
    if len(children) == 0:
        return children
    ends = SubtreeEnds(children, n_ends)
    distances = np.empty(ends.n_pairs)
    for chunk in workers.chunks(ends.n_pairs, CHUNK_PAIRS):
        firsts, seconds = ends.list_pairs(chunk.start, chunk.stop)
        distances[chunk] = measure(firsts, seconds)
        _check_sums(distances[chunk], firsts, seconds, len(children))
    return workers.for_work(ends.n_pairs).run(flip_subtrees, ends, distances)


def _check_sums(
    distances: np.ndarray, firsts: np.ndarray, seconds: np.ndarray, n_terms: int
) -> None:
    pair = np.abs(distances).argmax()
    if not abs(distances[pair]) <= np.finfo(float).max / n_terms:
        raise ValueError(
            "The order of leaves adds distances up, and needs finite sums. Samples "
            f"{firsts[pair]} and {seconds[pair]} are {distances[pair]:g} apart."
        )
