"""How well a tree fits the graph that it was grown on."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._core import Workers
from .._validation import check_option
from ..graph import SimilarityGraph, as_graph, normalized_by_volumes, total_weights
from ..tree import Dendrogram, Forest, children_of
from ._kernels import worst_ratio

# A ratio within this of 1 is reported as 1, since rounding explains it.
ROUNDING = 1e-12


def dasgupta_cost(graph: Any, tree: Dendrogram | ArrayLike) -> float:
    """Return the sum over edges of weight times the leaves under their ancestor.

    Each edge counts once, at the lowest common ancestor of its ends. Lower is
    better. The time is O(m log n), whatever the depth of the tree.

    Parameters
    ----------
    graph : SimilarityGraph, array-like or sparse matrix
        As for :func:`~sklearn_graphhac.graph_hac`. An edge counts for every two
        samples of its ends; samples of one vertex have no edge between them.
    tree : Dendrogram or array-like of shape (n_samples - 1, 4)
        A tree or a SciPy linkage matrix.

    Returns
    -------
    cost : float
        In units of weight times samples.

    Examples
    --------
    >>> from sklearn_graphhac.metrics import dasgupta_cost
    >>> path = [[0, 3, 0], [3, 0, 1], [0, 1, 0]]
    >>> dasgupta_cost(path, [[0, 1, 1.0, 2], [2, 3, 4.0, 3]])  # 3 * 2 + 1 * 3
    9.0
    """
    workers = Workers()
    graph, forest = _over_vertices(as_graph(graph, workers), tree, workers)
    edges, unit = total_weights(graph, graph.sizes)
    return float(forest.dasgupta_costs(edges, graph.sizes, workers).sum()) * unit


def approximation_ratio(
    graph: Any, tree: Dendrogram | ArrayLike, *, linkage: str = "average"
) -> float:
    """Return how far a tree is from exact average linkage.

    The merges are measured anew on the graph and replayed in greedy order, so
    neither the order of the rows nor their heights matter. A tree that was built
    with some ``epsilon`` gives at most ``1 + epsilon``.

    Parameters
    ----------
    graph : SimilarityGraph, array-like or sparse matrix
        As for :func:`~sklearn_graphhac.graph_hac`.
    tree : Dendrogram or array-like of shape (n_samples - 1, 4)
        A tree or a SciPy linkage matrix. Of a tree that stopped at a threshold,
        only the merges that reach it are judged.
    linkage : {"average", "normalized"}, default="average"
        The linkage that the tree was built with.

    Returns
    -------
    ratio : float
        The largest (best similarity in the graph) / (similarity of the merge made).
        1 for an exact tree; infinite if unconnected clusters merge before others.

    Examples
    --------
    >>> from sklearn_graphhac.metrics import approximation_ratio
    >>> path = [[0, 2, 0], [2, 0, 3], [0, 3, 0]]
    >>> approximation_ratio(path, [[0, 1, 1.0, 2], [2, 3, 4.0, 3]])
    1.5
    """
    workers = Workers()
    graph, forest = _over_vertices(as_graph(graph, workers), tree, workers)
    if isinstance(tree, Dendrogram) and tree.stop_similarity is not None:
        forest = forest.take(np.arange(forest.n_leaves - tree.n_components))
    check_option("linkage", linkage, ("average", "normalized"))
    edges = total_weights(graph, graph.sizes)[0]
    leaf_sizes = graph.sizes.astype(float)
    if linkage == "normalized":
        edges, leaf_sizes = normalized_by_volumes(edges)
    sizes = forest.sums(leaf_sizes)[forest.children]
    similarities = forest.weights_between(edges, workers) / sizes.prod(axis=1)
    greedy = Forest(forest.n_leaves, forest.children, similarities).in_greedy_order()
    ratio = workers.run(worst_ratio, *edges, leaf_sizes, greedy.children, greedy.scores)
    return 1.0 if ratio < 1 + ROUNDING else ratio


def _over_vertices(
    graph: SimilarityGraph, tree: Dendrogram | ArrayLike, workers: Workers
) -> tuple[SimilarityGraph, Forest]:
    """Return a graph and the tree, such that vertices and leaves are the same."""
    children = children_of(tree)
    if len(children) + 1 != graph.n_samples:
        raise ValueError(
            f"The tree has {len(children) + 1} leaves, but the graph has "
            f"{graph.n_samples} samples."
        )
    forest = Forest.unscored(graph.n_samples, children)
    highest = forest.maxima(graph.vertex_of)
    is_mixed = (highest != -forest.maxima(-graph.vertex_of))[graph.n_samples :]
    if is_mixed.sum() == graph.n_vertices - 1:
        return graph, Forest.from_names(highest[children[is_mixed]], graph.n_vertices)
    # Another library's tree may part equal rows, which then need their own edges.
    samples = np.arange(graph.n_samples)
    copies = sparse.csr_array((np.ones(len(samples)), (samples, graph.vertex_of)))
    return as_graph(copies @ graph.matrix @ copies.T, workers), forest
