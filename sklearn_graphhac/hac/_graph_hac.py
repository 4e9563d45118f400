"""Hierarchical agglomerative clustering of a graph."""

from typing import Any

import numpy as np

from .._core.parameters import check_number, draw_seed
from .._core.support import Linkage
from .._core.workers import Workers
from ..graph import SimilarityGraph, as_graph
from ..graph._adjacency import Arrays
from ..tree import Dendrogram, Forest
from ..tree._assembly import similarity_heights
from ._algorithms import ALGORITHMS, Problem, check_method
from ._joins import join_near_first


def graph_hac(
    graph: Any,
    *,
    linkage: str = "average",
    epsilon: float = 0.0,
    algorithm: str = "auto",
    threshold: float | None = None,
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
    linkage : {"average", "single", "complete", "weighted"}, default="average"
        ``"average"`` is the total weight between two clusters over the product of
        their sizes, so a missing edge counts as 0. The others ignore missing edges.
    epsilon : float, default=0.0
        Every merge is within ``1 + epsilon`` of the best one; 0 is exact. Only
        average linkage uses the slack. Try 0.1 on large graphs.
    algorithm : str, default="auto"
        ``"chain"`` and ``"heap"`` serve every linkage. ``"matching"``,
        ``"terahac"``, ``"parhac"`` and ``"path"`` (for unions of paths) use threads,
        for average linkage. So do the baselines ``"affinity"`` and ``"scc"``, which
        promise no bound.
        See :doc:`/algorithms`.
    threshold : float, default=None
        Stop once no two clusters are this similar. Cuts at or above it are those
        of the full tree.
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
    """
    check_method(linkage, epsilon, algorithm)
    if threshold is not None:
        threshold = check_number("threshold", threshold, finite=False)
    seed, workers = draw_seed(random_state), Workers.from_n_jobs(n_jobs, verbose)
    checked = as_graph(graph, workers)
    if linkage in ("single", "complete") and not _has_its_distances(checked):
        checked._decay = None
    return grow_on_graph(checked, linkage, epsilon, algorithm, threshold, seed, workers)


def _has_its_distances(graph: SimilarityGraph) -> bool:
    """The user may have changed the weights since they were made from distances."""
    if graph._decay is None or graph._distances is None:
        return False
    weights = graph._decay(graph._distances)
    return weights.shape == graph.matrix.data.shape and np.allclose(
        weights, graph.matrix.data, rtol=1e-12, atol=0
    )


def grow_on_graph(
    graph: SimilarityGraph,
    linkage: str,
    epsilon: float,
    algorithm: str,
    threshold: float | None,
    seed: int,
    workers: Workers,
) -> Dendrogram:
    """Do the work of ``graph_hac``, on a graph and parameters that are checked."""
    # Single and complete linkage only compare, so they can run on the distances.
    decay = graph._decay if linkage in ("single", "complete") else None
    arrays, unit = Arrays.of(graph.matrix), 1.0
    floor = -np.inf if threshold is None else threshold
    if decay is not None and graph._distances is not None:
        if threshold is not None:
            floor = -graph._distances[arrays.values >= threshold].max(initial=-1)
        arrays = arrays._replace(values=-graph._distances)
    elif linkage == "average":
        arrays, unit = graph._total_weights()
        floor /= unit

    slack = float(epsilon) if linkage == "average" else 0.0
    problem = Problem(
        arrays, graph.sizes.astype(float), Linkage[linkage.upper()], slack, floor, seed
    )
    workers = workers.for_work(graph.matrix.nnz)
    merges = workers.run(
        ALGORITHMS[algorithm], problem, stage="Merging", total=graph.n_vertices - 1
    )
    forest = Forest.from_merges(merges, graph.n_vertices)
    if threshold is not None:
        forest = forest.reaching(floor)

    copy_similarity = 5e-324
    if graph.n_samples > graph.n_vertices:
        copy_similarity = graph.matrix.data.max(
            initial=graph._copy_similarity or 5e-324
        )
    if decay is None:
        similarities = np.maximum(forest.scores * unit, 5e-324)
        heights = similarity_heights(similarities, copy_similarity)
    else:
        similarities, heights = decay(-forest.scores), -forest.scores
    return forest.to_dendrogram(
        graph.vertex_of,
        heights,
        similarities=similarities,
        copy_similarity=similarities.max(initial=copy_similarity),
        joins=join_near_first(forest, graph, workers),
        has_distances=decay is not None,
        stop_similarity=threshold,
        stop_distance=None
        if decay is None or threshold is None
        else decay.reach(threshold),
    )
