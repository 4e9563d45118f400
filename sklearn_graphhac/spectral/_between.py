"""The tree over the buckets, with one root for each component of the graph."""

import numpy as np
from scipy import linalg, sparse

from .._core import Workers, serial_blas
from ..graph import CsrArrays, SimilarityGraph
from ..hac import graph_hac
from ..tree import Forest
from ._kernels import exact_splits, sweep_cut

# Both limits can change the tree. Every cut of up to so many buckets is tried.
EXACT_BUCKETS = 24
# Up to so many, a sweep follows the Fiedler vector too. Beyond, that costs too much.
FIEDLER_BUCKETS = 200


def caterpillar(sizes: np.ndarray, components: np.ndarray) -> Forest:
    """Join the buckets of each component one by one, from smallest to largest."""
    order = np.lexsort((sizes, components))
    follows = np.flatnonzero(np.diff(components[order]) == 0) + 1
    starts_chain = ~np.isin(follows - 1, follows)
    previous_rows = len(sizes) + np.arange(len(follows)) - 1
    left = np.where(starts_chain, order[follows - 1], previous_rows)
    return Forest.unscored(len(sizes), np.column_stack([left, order[follows]]))


def recursive_sparsest_cut(
    weights: sparse.csr_array,
    sizes: np.ndarray,
    components: np.ndarray,
) -> Forest:
    """Split each component by its sparsest cut, and each side again."""
    ranks = np.zeros(len(sizes), np.int64)
    counts = np.bincount(components)
    if counts.max() > EXACT_BUCKETS:
        densities = SimilarityGraph(weights / sizes[:, None] / sizes, sizes)
        tree = graph_hac(densities, n_jobs=1)
        leaves = densities.vertex_of[tree.leaf_order()]
        ranks[leaves] = np.arange(len(leaves))

    # Large groups are swept one by one; one kernel then takes all the small ones.
    order = np.argsort(components, kind="stable")
    stops = np.cumsum(counts)
    is_large = counts > EXACT_BUCKETS
    pending = [order[stops[i] - counts[i] : stops[i]] for i in np.flatnonzero(is_large)]
    groups = components.astype(np.int64)
    n_groups = len(counts)
    names = []
    sparsities = []
    while pending:
        members = pending.pop()
        block = weights[members][:, members]
        side = _swept_side(block, sizes[members], ranks[members])
        sides = members[side], members[~side]
        names.append([each.max() for each in sides])
        crossing = side @ (block @ ~side)
        sparsities.append(crossing / sizes[sides[0]].sum() / sizes[sides[1]].sum())
        groups[sides[0]] = n_groups
        n_groups = n_groups + 1
        pending += [each for each in sides if len(each) > EXACT_BUCKETS]
    exact_names, exact_sparsities = _split_exactly(weights, sizes, groups)
    every = np.concatenate([np.array(names, np.int64).reshape(-1, 2), exact_names])
    children = Forest.from_names(every[::-1], len(sizes)).children
    scores = np.concatenate([sparsities, exact_sparsities])[::-1].copy()
    return Forest(len(sizes), children, scores).in_greedy_order()


def _split_exactly(
    weights: sparse.csr_array, sizes: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    counts = np.bincount(groups)
    order = np.argsort(-groups, kind="stable")
    members = order[counts[groups[order]] > 1]
    starts = np.append(0, np.cumsum(counts[counts > 1][::-1]))
    return Workers().run(exact_splits, *CsrArrays.of(weights), sizes, members, starts)


def _swept_side(
    weights: sparse.csr_array, sizes: np.ndarray, ranks: np.ndarray
) -> np.ndarray:
    """Sweep along average linkage and an eigenvector."""
    if weights.nnz == 0:
        return np.arange(len(sizes)) < len(sizes) // 2
    orders = [np.argsort(ranks)]
    if len(sizes) <= FIEDLER_BUCKETS:
        dense = weights.toarray() / weights.data.max()
        with serial_blas:
            vectors = linalg.eigh(np.diag(dense.sum(axis=1)) - dense, np.diag(sizes))[1]
        orders.append(np.argsort(vectors[:, 1], kind="stable"))
    cuts = [sweep_cut(*CsrArrays.of(weights), sizes, order) for order in orders]
    return min(cuts, key=lambda cut: cut[1])[0]
