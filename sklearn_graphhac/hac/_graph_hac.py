"""Hierarchical agglomerative clustering of a graph."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._core import (
    SMALLEST_POSITIVE,
    Reduction,
    Workers,
    round_to_precision,
    snap_to_decimals,
    weight_unit,
)
from .._validation import check_number, draw_seed
from ..components import complete_tree
from ..constraints import with_merges
from ..graph import (
    CsrArrays,
    Samples,
    SimilarityGraph,
    as_graph,
    graph_of_samples,
    most_similar_kept,
    normalized_by_volumes,
    similarity_of_copies,
    total_weights,
)
from ..tree import Dendrogram, Forest, after_forced, similarity_heights
from ._algorithms import (
    ALGORITHMS,
    GRAPH_LINKAGES,
    GraphProblem,
    check_method,
    check_obeys_constraints,
)

# These only compare weights, so their heights can be the lengths of the edges.
ORDINAL_LINKAGES = ("single", "complete")


def graph_hac(
    graph: Any,
    *,
    linkage: str = "average",
    epsilon: float = 0.0,
    algorithm: str = "auto",
    threshold: float | None = None,
    sample_weight: Any = None,
    cannot_link_groups: Any = None,
    cannot_link: Any = None,
    must_link: Any = None,
    must_merge: Any = None,
    n_jobs: int | None = -1,
    random_state: Any = 0,
    verbose: bool = False,
) -> Dendrogram:
    """Grow a tree by merging the most similar clusters of a graph.

    Parameters
    ----------
    graph : SimilarityGraph, array-like or sparse matrix
        A matrix holds weights: every positive entry is an edge, the larger
        direction counts, and the diagonal does not.
    linkage : str, default="average"
        ``"average"`` is the total weight between two clusters over the product of
        their sizes, so a missing edge counts as 0. ``"normalized"`` is the Paris
        algorithm, for networks: cut(A, B) vol(V) / (vol(A) vol(B)), where vol sums
        degrees. ``"single"``, ``"complete"`` and ``"weighted"`` ignore missing edges.
    epsilon : float, default=0.0
        Every merge is within ``1 + epsilon`` of the best one; 0 is exact. Average
        and normalized linkage use the slack. Try 0.1 on large graphs.
    algorithm : str, default="auto"
        ``"chain"`` and ``"heap"`` serve every linkage. ``"matching"``,
        ``"terahac"``, ``"parhac"`` and ``"path"`` (for unions of paths) use threads,
        for average linkage. So do the baselines ``"affinity"`` and ``"scc"``, which
        promise no bound.
        See :doc:`/algorithms`.
    threshold : float, default=None
        Stop once no two clusters are this similar. Cuts at or above it are those
        of the full tree.
    sample_weight : array-like of shape (n_samples,), default=None
        A sample counts as so many copies of itself, each with all its edges. One of
        weight 0 moves nothing, and goes with its most similar sample.
    cannot_link_groups : array-like of shape (n_samples,), default=None
        Samples with the same value never share a cluster; -1, None and NaN are free.
    cannot_link, must_link : array-like of shape (n_pairs, 2) or sparse matrix
        Pairs of samples that never share a cluster, and that always do. Must-links
        merge first, and each later merge is the best that is allowed. Only
        ``"auto"``, ``"chain"`` and ``"heap"`` take constraints.
    must_merge : array-like of shape (n_pairs, 2) or sparse matrix, default=None
        Pairs whose clusters are one in every cut by a threshold, but for samples that
        a cannot-link keeps out. Every algorithm takes these.
    n_jobs : int or None, default=-1
        The number of threads. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=0
        Seeds ``"parhac"``.
    verbose : bool, default=False
        Whether to show a progress bar.

    Returns
    -------
    tree : Dendrogram
        Over all samples. Components are joined last, with similarity 0.

    Examples
    --------
    >>> from sklearn_graphhac import graph_hac
    >>> tree = graph_hac([[0, 0.9, 0], [0.9, 0, 0.95], [0, 0.95, 0]])
    >>> tree.children
    array([[1, 2], [0, 3]])
    >>> tree.similarities
    array([0.95, 0.45])
    >>> graph = [[0, 0.9, 0], [0.9, 0, 0.95], [0, 0.95, 0]]
    >>> graph_hac(graph, cannot_link=[(1, 2)]).cut(2)
    array([0, 0, 1])
    """
    check_method(linkage, epsilon, algorithm)
    if threshold is not None:
        threshold = check_number("threshold", threshold, finite=False)
    seed = draw_seed(random_state)
    workers = Workers.from_n_jobs(n_jobs, verbose)
    if sparse.issparse(graph) and graph.shape == (0, 0):  # from a table of no pairs
        return Dendrogram([], [], [], n_components=0)
    checked = as_graph(graph, workers)
    samples = Samples.read(
        checked.n_samples,
        sample_weight,
        cannot_link_groups=cannot_link_groups,
        cannot_link=cannot_link,
        must_link=must_link,
        must_merge=must_merge,
    )
    if samples.constraints is not None:
        check_obeys_constraints(algorithm)
    distances, decay = checked.provenance.distances, checked.provenance.decay
    if (
        linkage in ORDINAL_LINKAGES
        and decay
        and not decay.explains(distances, checked.matrix.data)
    ):
        checked.provenance = checked.provenance._replace(decay=None)
    options = HacOptions(linkage, float(epsilon), algorithm, threshold, seed)
    of_kept, samples = graph_of_samples(checked, samples, workers)
    tree = with_merges(
        grow_on_graph(of_kept, samples, options, workers), samples.merged
    )
    kept = samples.placement.kept
    return samples.placement.completed(
        lambda others: most_similar_kept(checked, kept)[others]
    ).tree_of_all(tree)


class HacOptions(NamedTuple):
    """The checked parameters of ``graph_hac``."""

    linkage: str
    epsilon: float
    algorithm: str
    threshold: float | None
    seed: int


def grow_on_graph(
    graph: SimilarityGraph, samples: Samples, options: HacOptions, workers: Workers
) -> Dendrogram:
    """Do the work of ``graph_hac``, on a checked graph of the samples' vertices.

    Their points let near components join first, and the graph's lengths make the
    heights of single and complete linkage distances.
    """
    points = samples.points
    decay = graph.provenance.decay if options.linkage in ORDINAL_LINKAGES else None
    weights = samples.weights
    sizes = weights / weight_unit(weights)
    precision = graph.provenance.precision
    if options.threshold is not None and decay is None:
        options = options._replace(
            threshold=round_to_precision(options.threshold, precision)
        )
    problem, unit = _pose_problem(graph, sizes, options, by_distances=decay is not None)
    problem = replace(problem, constraints=samples.vertex_constraints)
    workers = workers.for_work(graph.matrix.nnz)
    threshold = options.threshold
    merges = workers.run(
        ALGORITHMS[options.algorithm],
        problem,
        stage="Merging",
        total=graph.n_vertices - 1,
    )
    forest = Forest.from_merges(after_forced(problem.forced, merges), graph.n_vertices)
    if problem.reduction == Reduction.SUM and unit == 1:
        forest = replace(forest, scores=_snap_means(forest, sizes))
    if threshold is not None:
        forest = forest.reaching(problem.threshold if decay else threshold / unit)

    copy_similarity = SMALLEST_POSITIVE
    if graph.n_samples > graph.n_vertices or weights.max() > 1 or forest.n_forced:
        copy_similarity = similarity_of_copies(graph)
    stop_distance = None
    if decay is None:
        similarities = np.maximum(forest.scores * unit, SMALLEST_POSITIVE)
        heights = similarity_heights(similarities, copy_similarity)
    else:
        similarities = decay(-forest.scores)
        heights = -forest.scores
        if points is not None:
            heights = points.metric.snap(heights, is_mean=False)
        if threshold is not None:
            stop_distance = decay.distance_at(threshold)
    return complete_tree(
        forest,
        heights,
        samples,
        workers,
        similarities=similarities,
        copy_similarity=similarities.max(initial=copy_similarity),
        has_distances=decay is not None,
        stop_similarity=threshold,
        stop_distance=stop_distance,
        precision=precision,
    )


def _snap_means(forest: Forest, sizes: np.ndarray) -> np.ndarray:
    is_mean = forest.sums(sizes)[forest.n_leaves :] > 2
    return np.where(is_mean, snap_to_decimals(forest.scores), forest.scores)


def _pose_problem(
    graph: SimilarityGraph,
    sizes: np.ndarray,
    options: HacOptions,
    by_distances: bool,
) -> tuple[GraphProblem, float]:
    """Return the graph and the threshold in the kernels' units, and that unit."""
    arrays = CsrArrays.of(graph.matrix)
    unit = 1.0
    threshold = -np.inf if options.threshold is None else options.threshold
    is_mean = GRAPH_LINKAGES[options.linkage] == Reduction.SUM
    if by_distances:
        distances = graph.provenance.distances
        if options.threshold is not None:
            threshold = -distances[arrays.values >= threshold].max(initial=-1)
        arrays = arrays._replace(values=-distances)
    elif is_mean:
        arrays, unit = total_weights(graph, sizes)
        threshold *= 1 - 1e-13  # the rounding of means is undone afterwards
    if options.linkage == "normalized":
        arrays, sizes = normalized_by_volumes(arrays)
        unit = 1.0
    problem = GraphProblem(
        arrays=arrays,
        vertex_weights=sizes,
        reduction=GRAPH_LINKAGES[options.linkage],
        epsilon=options.epsilon if is_mean else 0.0,
        threshold=threshold / unit,
        seed=options.seed,
    )
    return problem, unit
