"""From "Nearly-Optimal Hierarchical Clustering for Well-Clustered Graphs".

Spectral clustering finds k parts. Each is split into buckets of like degree, each
bucket gets a tree, and the buckets are joined: by recursive sparsest cuts ("wrsc"),
or by size ("caterpillar"). Under conditions that doc/algorithms.rst lists, Dasgupta's
cost is then within a constant factor of the optimum.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._core import Workers
from .._validation import (
    check_integer,
    check_n_clusters,
    check_number,
    check_option,
    draw_seed,
    is_auto,
)
from ..components import join_near_first
from ..graph import CsrArrays, SimilarityGraph, as_graph, total_weights
from ..tree import Dendrogram, Forest, number_by_appearance
from . import _buckets
from ._embedding import EIGEN_SOLVERS, Embedding
from ._kernels import move_leaves


def spectral_tree(
    graph: Any,
    n_parts: int | Sequence[int],
    *,
    method: str = "wrsc",
    beta: float | str = "auto",
    bucket_tree: str = "average",
    eigen_solver: str = "auto",
    local_passes: int = 0,
    n_jobs: int | None = -1,
    random_state: Any = 0,
    verbose: bool = False,
) -> Dendrogram:
    """Build a tree of low Dasgupta cost from the spectral clusters of a graph.

    Parameters
    ----------
    graph : SimilarityGraph, array-like or sparse matrix
        As for :func:`graph_hac`.
    n_parts : int or sequence of int
        The number of spectral clusters. Each component is at least one of them. Of
        a sequence, the cheapest tree is kept; eigenvectors are computed once.
    method : {"wrsc", "caterpillar"}, default="wrsc"
        How buckets are joined: by recursive sparsest cuts, or from the smallest to
        the largest. The cuts are exact up to 24 buckets; beyond, they come from a
        sweep with local moves, and the paper's guarantee lapses.
    beta : float or "auto", default="auto"
        The ratio of degrees within a bucket, above 1. ``"auto"`` is the paper's
        value for ``"wrsc"``, and an estimate from the parts for ``"caterpillar"``.
    bucket_tree : {"average", "balanced"}, default="average"
        The tree inside a bucket. ``"balanced"`` is the paper's. ``"average"`` is
        average linkage, or the balanced tree wherever that is cheaper.
    eigen_solver : {"auto", "dense", "arpack", "lobpcg", "amg"}, default="auto"
        ``"auto"`` is dense for small graphs, multigrid for those of few dimensions,
        and else ARPACK. Another solver takes over from one that does not converge.
    local_passes : int, default=0
        Passes that move each vertex to the place where it costs least, in any
        bucket. They only lower the cost; two give most of the gain.
    n_jobs : int or None, default=-1
        The number of threads. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the eigensolver and k-means.
    verbose : bool, default=False
        Whether to show progress bars.

    Returns
    -------
    tree : Dendrogram
        The joins of buckets are its last rows. Heights have no unit.

    Examples
    --------
    >>> from sklearn_graphhac import spectral_tree
    >>> from sklearn_graphhac.datasets import make_sbm
    >>> graph, blocks = make_sbm([50, 50, 50], p=0.4, q=0.01, random_state=0)
    >>> from sklearn.metrics import adjusted_rand_score
    >>> adjusted_rand_score(blocks, spectral_tree(graph, 3).cut(3))
    1.0
    """
    seed = draw_seed(random_state)
    workers = Workers.from_n_jobs(n_jobs, verbose)
    options = SpectralOptions(
        method, beta, bucket_tree, eigen_solver, seed, local_passes
    )
    checked = as_graph(graph, workers)
    counts = check_n_parts(n_parts, checked.n_samples)
    return grow_spectral(checked, counts, options, workers).tree


@dataclass(frozen=True)
class SpectralOptions:
    """The checked parameters of a spectral tree."""

    method: str
    beta: Any
    bucket_tree: str
    eigen_solver: str
    seed: int
    local_passes: int = 0
    # Whether the count of parts is a guess, so that a large graph repays no exact
    # eigenvectors.
    may_be_rough: bool = False

    def __post_init__(self) -> None:
        check_option("method", self.method, ("wrsc", "caterpillar"))
        if not is_auto(self.beta):
            check_number("beta, if not 'auto',", self.beta, above=1)
        check_option("bucket_tree", self.bucket_tree, ("average", "balanced"))
        check_option("eigen_solver", self.eigen_solver, EIGEN_SOLVERS)
        check_integer("local_passes", self.local_passes, least=0)


class SpectralResult(NamedTuple):
    """A tree, and what it was made from, sample by sample."""

    tree: Dendrogram
    parts: np.ndarray
    buckets: np.ndarray
    eigenvalues: np.ndarray
    cost: float


def check_n_parts(n_parts: Any, n_samples: int) -> tuple[int, ...]:
    """Return the counts to try, in ascending order."""
    counts = [n_parts] if np.ndim(n_parts) == 0 else list(n_parts)
    if not counts:
        raise ValueError("n_parts must be a count, or a sequence of at least one.")
    return tuple(sorted({check_n_clusters("n_parts", k, n_samples) for k in counts}))


def grow_spectral(
    graph: SimilarityGraph,
    counts: tuple[int, ...],
    options: SpectralOptions,
    workers: Workers,
) -> SpectralResult:
    """Do the work of ``spectral_tree``, on a graph and parameters that are checked."""
    edges, unit = total_weights(graph, graph.sizes)
    solver = "rough" if options.may_be_rough else options.eigen_solver
    with workers.progress("Finding eigenvectors", 1):
        embedding = Embedding.compute(edges, counts[-1], solver, options.seed, workers)

    def attempt(count: int) -> tuple[float, int, Forest, np.ndarray, np.ndarray]:
        parts = embedding.cluster(count, graph.sizes, options.seed)
        buckets = _split_by_degree(graph, edges, parts, count, options)
        forest = _assemble(edges, graph.sizes, buckets, embedding, options, workers)
        cost = float(forest.dasgupta_costs(edges, graph.sizes, workers).sum())
        return cost, count, forest, parts, buckets

    cost, count, forest, parts, buckets = min(map(attempt, counts), key=lambda a: a[0])
    tree = forest.to_dendrogram(
        graph.vertex_of,
        _strictly_rising(np.log2(forest.sums(graph.sizes)[graph.n_vertices :])),
        joins=join_near_first(
            forest.components, graph.provenance.points, graph.sizes, workers
        ),
    )
    parts = parts[graph.vertex_of]
    if count < tree.n_components:
        parts = Forest.unscored(
            tree.n_leaves, tree.children[: tree.n_leaves - count]
        ).tops
    return SpectralResult(
        tree,
        number_by_appearance(parts),
        number_by_appearance(buckets[graph.vertex_of]),
        embedding.eigenvalues(count),
        cost * unit,
    )


def _strictly_rising(heights: np.ndarray) -> np.ndarray:
    """Raise each height to at least the next float after the one before it.

    SciPy cuts by height, so it could not part merges that tie.
    """
    bits = heights.view(np.int64)
    steps = np.arange(len(heights))
    # Positive floats order as their bits do.
    return (np.maximum.accumulate(bits - steps) + steps).view(float)


def _split_by_degree(
    graph: SimilarityGraph,
    edges: CsrArrays,
    parts: np.ndarray,
    n_parts: int,
    options: SpectralOptions,
) -> np.ndarray:
    degrees = edges.to_matrix().sum(axis=1)
    log_degrees = np.log(np.where(degrees > 0, degrees, 1)) - np.log(graph.sizes)
    is_wrsc = options.method == "wrsc"
    if options.beta != "auto":
        log_beta = np.log(float(options.beta))
    elif is_wrsc:
        log_beta = _buckets.wrsc_log_beta(graph.matrix.data, graph.n_samples, n_parts)
    else:
        log_beta = _buckets.caterpillar_log_beta(log_degrees, parts)
    if is_wrsc:
        return _buckets.bucket_from_least(log_degrees, parts, log_beta)
    return _buckets.bucket_around_heaviest(log_degrees, graph.sizes, parts, log_beta)


def _assemble(
    edges: CsrArrays,
    sizes: np.ndarray,
    buckets: np.ndarray,
    embedding: Embedding,
    options: SpectralOptions,
    workers: Workers,
) -> Forest:
    inner = _buckets.bucket_trees(edges, sizes, buckets, options.bucket_tree, workers)
    if options.bucket_tree == "balanced":
        # Level by level across all buckets, so that fine cuts are balanced too.
        scores = -inner.sums(sizes)[len(sizes) :]
        inner = Forest(len(sizes), inner.children, scores).in_greedy_order()
    bucket_sizes = np.bincount(inner.components, sizes)
    components = inner.component_values(embedding.components)
    if options.method == "caterpillar":
        outer = _buckets.caterpillar(bucket_sizes, components)
    else:
        vertices = np.arange(len(sizes))
        members = sparse.csr_array((np.ones(len(sizes)), (inner.components, vertices)))
        weights = members @ edges.to_matrix() @ members.T
        weights = SimilarityGraph(weights).matrix
        outer = _buckets.recursive_sparsest_cut(weights, bucket_sizes, components)
    forest = Forest.unscored(len(sizes), inner.with_rows_above(outer.children))
    if options.local_passes and len(inner.children):
        n_passes = min(int(options.local_passes), 2**31)
        return _move_leaves(
            forest, len(outer.children), edges, sizes, n_passes, workers
        )
    return forest


def _move_leaves(
    forest: Forest,
    n_joins: int,
    edges: CsrArrays,
    sizes: np.ndarray,
    n_passes: int,
    workers: Workers,
) -> Forest:
    """Lower the cost. The joins of buckets stay last, and other rows go by density."""
    children, row_sizes, weights = workers.run(
        move_leaves,
        forest.children,
        forest.sums(sizes),
        forest.weights_between(edges, workers),
        n_joins,
        *edges,
        n_passes,
        stage="Moving vertices",
        total=n_passes,
    )
    scores = np.maximum(weights, 0) / np.append(sizes, row_sizes)[children].prod(axis=1)
    scores[len(scores) - n_joins :] = -1 - np.arange(n_joins)
    moved = Forest(len(sizes), children, scores)
    return moved.take(np.argsort(row_sizes, kind="stable")).in_greedy_order()
