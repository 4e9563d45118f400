"""Buckets of like degree, the tree inside each, and the tree over them.

Bucket j of a part holds the vertices v with beta^j d(u) <= d(v) < beta^(j+1) d(u),
for a reference vertex u. All of it is in logarithms, since beta may be astronomic.
The tree over the buckets has one root for each component of the graph.
"""

import numpy as np
from scipy import linalg, sparse

from .._core import Workers, renumber, serial_blas
from ..graph import CsrArrays, SimilarityGraph
from ..hac import graph_hac, merge_within_groups
from ..tree import Forest
from ._kernels import exact_splits, sweep_cut

# Keeps a degree that lies exactly on a boundary in the upper bucket.
BOUNDARY_ROUNDING = 1e-12
# The caterpillar's automatic beta lets this share of a part's degrees lie outside.
OUTLYING = 0.02
# Both limits can change the tree. Every cut of up to so many buckets is tried.
EXACT_BUCKETS = 24
# Up to so many, a sweep follows the Fiedler vector too. Beyond, that costs too much.
FIEDLER_BUCKETS = 200


def wrsc_log_beta(weights: np.ndarray, n_samples: int, n_parts: int) -> float:
    """Return log(2^(k (gamma + 1))), where the weights span a factor of n^gamma."""
    gamma = 1.0
    if len(weights):
        span = np.log(weights.max()) - np.log(weights.min())
        gamma = max(gamma, span / np.log(n_samples))
    return n_parts * (gamma + 1) * np.log(2)


def caterpillar_log_beta(log_degrees: np.ndarray, parts: np.ndarray) -> float:
    """Estimate the largest ratio of degrees within a cluster, generously."""
    ranked = log_degrees[np.lexsort((log_degrees, parts))]
    counts = np.bincount(parts)
    starts = np.cumsum(counts) - counts
    skipped = (counts * OUTLYING / 2).astype(int)
    spans = ranked[starts + counts - 1 - skipped] - ranked[starts + skipped]
    # Doubling takes in the tails that are not outliers.
    return float(2 * spans.max() + np.log(2))


def bucket_from_least(
    log_degrees: np.ndarray, parts: np.ndarray, log_beta: float
) -> np.ndarray:
    """Take each part's vertex of least degree as its reference."""
    references = np.full(parts.max() + 1, np.inf)
    np.minimum.at(references, parts, log_degrees)
    return _number(log_degrees, parts, references, log_beta)


def bucket_around_heaviest(
    log_degrees: np.ndarray, sizes: np.ndarray, parts: np.ndarray, log_beta: float
) -> np.ndarray:
    """Take the reference whose own bucket has the greatest volume."""
    order = np.lexsort((log_degrees, parts))
    ranked = log_degrees[order]
    ranked_parts = parts[order]
    largest = ranked[np.cumsum(np.bincount(parts)) - 1]
    volumes = sizes[order] * np.exp(ranked - largest[ranked_parts])
    below = np.concatenate([[0], np.cumsum(volumes)])
    # Complex numbers sort by their real part first, so one search serves all parts.
    keys = ranked_parts + 1j * ranked
    stops = np.searchsorted(keys, keys + 1j * log_beta * (1 - BOUNDARY_ROUNDING))
    own_volumes = below[stops] - below[np.searchsorted(keys, keys)]
    best_first = np.lexsort((-own_volumes, ranked_parts))
    is_best = np.diff(ranked_parts[best_first], prepend=-1) != 0
    return _number(log_degrees, parts, ranked[best_first[is_best]], log_beta)


def _number(
    log_degrees: np.ndarray, parts: np.ndarray, references: np.ndarray, log_beta: float
) -> np.ndarray:
    levels = np.floor((log_degrees - references[parts]) / log_beta + BOUNDARY_ROUNDING)
    levels = renumber(levels)
    return renumber(parts * (levels.max() + 1) + levels)


def bucket_trees(
    edges: CsrArrays,
    sizes: np.ndarray,
    buckets: np.ndarray,
    kind: str,
    workers: Workers,
) -> Forest:
    """Return one tree for each bucket.

    The paper's guarantee holds for balanced trees, and so for any cheaper ones.
    """
    balanced = Forest.balanced(buckets)
    if kind == "balanced":
        return balanced
    average = _average_linkage(edges, sizes, buckets, workers)
    (average_costs, average_rows), (balanced_costs, balanced_rows) = (
        _costs(forest, edges, sizes, buckets, workers) for forest in (average, balanced)
    )
    uses_balanced = balanced_costs < average_costs
    if not uses_balanced.any():
        return average
    names = [
        average.names[~uses_balanced[average_rows]],
        balanced.names[uses_balanced[balanced_rows]],
    ]
    return Forest.from_names(np.concatenate(names), len(sizes))


def _average_linkage(
    edges: CsrArrays, sizes: np.ndarray, buckets: np.ndarray, workers: Workers
) -> Forest:
    merges = workers.for_work(len(edges.values)).run(
        merge_within_groups,
        edges,
        sizes.astype(float),
        buckets.astype(np.int32),
        stage="Merging within buckets",
        total=len(sizes) - buckets.max() - 1,
    )
    forest = Forest.from_merges(merges, len(sizes))
    # A bucket need not be connected.
    joins = Forest.balanced(forest.component_values(buckets))
    return Forest.unscored(len(sizes), forest.with_rows_above(joins.children))


def _costs(
    forest: Forest,
    edges: CsrArrays,
    sizes: np.ndarray,
    buckets: np.ndarray,
    workers: Workers,
) -> tuple[np.ndarray, np.ndarray]:
    """Return Dasgupta's cost within each bucket, and the bucket of each row."""
    row_buckets = forest.maxima(buckets)[forest.n_leaves :]
    costs = forest.dasgupta_costs(edges, sizes, workers)
    return np.bincount(row_buckets, costs, buckets.max() + 1), row_buckets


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
