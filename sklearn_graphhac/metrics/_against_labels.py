"""How well a tree agrees with known classes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core import Workers
from ..tree import Dendrogram, Forest, children_of
from ._kernels import gains_of_merges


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
    labels = np.asarray(y)
    n_leaves = len(children) + 1
    if labels.shape != (n_leaves,):
        raise ValueError(
            f"y must hold one class for each of the tree's {n_leaves} leaves, "
            f"got the shape {labels.shape}."
        )
    try:
        if np.any(labels != labels):
            raise ValueError("y contains NaN. Give every sample a class.")
        classes = np.unique(labels, return_inverse=True)[1].astype(np.int64)
    except TypeError as error:
        raise ValueError(
            "y mixes types or has missing values. Use one type."
        ) from error
    sizes = Forest.unscored(n_leaves, children).sums(np.ones(n_leaves))
    gains = Workers().run(gains_of_merges, children, classes)
    return np.bincount(classes), sizes[children].T, gains.T
