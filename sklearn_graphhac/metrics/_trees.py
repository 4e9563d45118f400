"""How well a tree fits the graph that it was grown on, or known classes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._core import Workers
from .._validation import as_column, check_option, encode_values
from ..graph import SimilarityGraph, as_graph, normalized_by_volumes, total_weights
from ..hac import GraphView, worst_ratio
from ..tree import Dendrogram, Forest, children_of
from ._kernels import gains_of_merges

# A ratio within this of 1 is reported as 1, since rounding explains it.
RATIO_ROUNDING = 1e-12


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
    ratio = workers.run(
        worst_ratio, GraphView(edges, leaf_sizes), greedy.children, greedy.scores
    )
    return 1.0 if ratio < 1 + RATIO_ROUNDING else ratio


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


class CutScores(NamedTuple):
    """The scores of every cut of a tree. Entry i is the cut into i + 1 clusters.

    Attributes
    ----------
    n_clusters : ndarray of shape (n_samples,)
        The counts 1 to n_samples.
    ari : ndarray of shape (n_samples,)
        The adjusted Rand index.
    nmi : ndarray of shape (n_samples,)
        The mutual information, over the arithmetic mean of the two entropies.

    Examples
    --------
    >>> from sklearn_graphhac.metrics import cut_scores
    >>> scores = cut_scores([0, 0, 1], [[0, 1, 1.0, 2], [2, 3, 4.0, 3]])
    >>> int(scores.n_clusters[scores.ari.argmax()])
    2
    """

    n_clusters: np.ndarray
    ari: np.ndarray
    nmi: np.ndarray


def dendrogram_purity(y: ArrayLike, tree: Dendrogram | ArrayLike) -> float:
    """Return how pure the subtrees are in which samples of one class meet.

    This is the mean, over all pairs of distinct samples of one class, of that
    class's share of the leaves under their lowest common ancestor. It is exact,
    and takes O(n log n) time.

    Parameters
    ----------
    y : array-like of shape (n_samples,)
        The class of each sample.
    tree : Dendrogram or array-like of shape (n_samples - 1, 4)
        A tree or a SciPy linkage matrix.

    Returns
    -------
    purity : float
        1 if each class is a subtree, as is the case if no two samples share one.

    Examples
    --------
    >>> from sklearn_graphhac.metrics import dendrogram_purity
    >>> dendrogram_purity(["a", "b", "a"], [[0, 1, 1.0, 2], [2, 3, 4.0, 3]])
    0.666...
    """
    _, child_sizes, (pairs, pure_pairs, _) = _count(y, tree)
    if not pairs.any():
        return 1.0
    return float((pure_pairs / child_sizes.sum(axis=0)).sum() / pairs.sum())


def cut_scores(y: ArrayLike, tree: Dendrogram | ArrayLike) -> CutScores:
    """Return scikit-learn's ARI and NMI for all n cuts, in O(n log n) time.

    Parameters
    ----------
    y : array-like of shape (n_samples,)
        The class of each sample.
    tree : Dendrogram or array-like of shape (n_samples - 1, 4)
        A tree or a SciPy linkage matrix, which is cut in the order of its rows.

    Returns
    -------
    scores : CutScores
        The arrays ``n_clusters``, ``ari`` and ``nmi``.

    Examples
    --------
    >>> from sklearn_graphhac.metrics import cut_scores
    >>> cut_scores([0, 0, 1], [[0, 1, 1.0, 2], [2, 3, 4.0, 3]]).ari
    array([0., 1., 0.])
    """
    class_sizes, (first, second), (pairs, _, information) = _count(y, tree)
    n_samples = len(first) + 1

    # Pairs of samples: together in both partitions, in the cut, and in the classes.
    both = _still_to_merge(pairs)
    in_cut = _still_to_merge(first * second)
    both, in_cut, in_classes = both[-1] - both, in_cut[-1] - in_cut, both[-1]
    n_pairs = n_samples * (n_samples - 1) / 2
    only_cut = in_cut - both
    only_classes = in_classes - both
    agreement = both * (n_pairs - in_cut - only_classes) - only_cut * only_classes
    spread = in_classes * (n_pairs - in_cut) + in_cut * (n_pairs - in_classes)
    is_equal = (only_cut == 0) & (only_classes == 0)
    ari = np.where(is_equal, 1, 2 * agreement / np.where(is_equal, 1, spread))

    # Entropies, times n. Summing from the root keeps coarse cuts precise.
    total = first + second
    of_cut = _still_to_merge(
        first * np.log(total / first) + second * np.log(total / second)
    )
    of_classes = (class_sizes * np.log(n_samples / class_sizes)).sum()
    mutual = np.maximum(of_cut - _still_to_merge(information), 0)
    nmi = np.where(is_equal, 1, 2 * mutual / np.where(is_equal, 1, of_cut + of_classes))
    return CutScores(np.arange(1, n_samples + 1), ari, nmi)


def _still_to_merge(gains: np.ndarray) -> np.ndarray:
    """Sum the gains of the rows above each cut."""
    return np.concatenate([[0], np.cumsum(gains[::-1])])


def _count(
    y: ArrayLike, tree: Dendrogram | ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the sizes of the classes and of each row's children, and the gains."""
    children = children_of(tree)
    classes = encode_values("y", as_column("y", y))[1]
    n_leaves = len(children) + 1
    if len(classes) != n_leaves:
        raise ValueError(
            f"y must hold one class for each of the tree's {n_leaves} leaves, "
            f"got {len(classes)}."
        )
    if classes.min() < 0:
        raise ValueError("y has NaN or missing values. Give every sample a class.")
    sizes = Forest.unscored(n_leaves, children).sums(np.ones(n_leaves))
    gains = Workers().run(gains_of_merges, children, classes)
    return np.bincount(classes), sizes[children].T, gains.T
