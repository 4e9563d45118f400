"""The tree that every algorithm returns.

Its invariants are checked in ``Dendrogram.__init__`` and nowhere else:

- the rows form one full binary tree, and each comes after its children;
- heights are finite, not negative, and never decrease;
- similarities, if there are any, are finite, and 0 for the joins of components;
- forced rows are merges, and banned rows are joins.
"""

import inspect
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import (
    FORMAT,
    Stored,
    Workers,
    check_format,
    frozen,
    read_arrays,
    unpack,
    write_atomically,
)
from .._validation import (
    check_exact_order_fits,
    check_integer,
    check_n_clusters,
    check_n_samples,
    check_number,
    check_sample_weight,
)
from . import _cuts, _kernels
from ._leaf_order import flip_by_few_ends, flip_optimally, pair_distances
from ._other_formats import read_linkage, sort_by_height, to_newick


class Dendrogram(Stored):
    """An immutable binary tree over all samples, in SciPy's numbering.

    With n leaves, row i merges two earlier nodes into node n + i. Rows are in
    greedy order: of the merges whose children exist, the most similar comes next.

    Parameters
    ----------
    children : array-like of shape (n_leaves - 1, 2)
        The two nodes that each row merges.
    heights : array-like of shape (n_leaves - 1,)
        Finite, and never decreasing.
    similarities : array-like of shape (n_leaves - 1,), default=None
        The linkage similarity of each merge. A tree without them holds NaN.
    n_components : int, default=1
        The last ``n_components - 1`` rows are no merges: they only join components,
        or what an early stop left apart. No threshold cut crosses them. With no
        rows, 0 gives the tree of no samples, whose cuts are empty.
    has_distances : bool, default=False
        Whether the heights are distances. Otherwise they have no unit.
    stop_similarity, stop_distance : float, default=None
        The threshold at which merging stopped early, in each unit that the tree has.
        A cut beyond it warns.
    precision : {64, 32, 16}, default=64
        The bits of the precomputed input's floats. Thresholds are rounded to these.
    sample_weight : array-like of shape (n_leaves,), default=None
        What each leaf counts for in the least and the greatest size of a cluster. A
        cluster of weight 0 is noise.
    n_forced : int, default=0
        Every cut keeps so many of the first rows, which must-links made.
    n_banned : int, default=0
        No cut keeps so many of the last rows, which would break a cannot-link.
    height_offset : float, default=0.0
        What was added to the distances, so that no height is negative. A
        ``distance_threshold`` is in the distances' own terms.

    Attributes
    ----------
    sizes : ndarray of shape (n_leaves - 1,)
        The number of leaves under each row.
    n_leaves : int
        The number of samples.
    has_similarities : bool
        Whether the tree can be cut at a similarity.

    Examples
    --------
    >>> from sklearn_graphhac import Dendrogram
    >>> tree = Dendrogram([[0, 1], [2, 3]], heights=[1.0, 4.0], has_distances=True)
    >>> tree.sizes
    array([2, 3])
    >>> tree.cut(distance_threshold=2)
    array([0, 0, 1])
    """

    children: np.ndarray
    sizes: np.ndarray
    heights: np.ndarray
    similarities: np.ndarray
    n_leaves: int
    n_components: int
    has_distances: bool
    has_similarities: bool
    stop_similarity: float | None
    stop_distance: float | None
    precision: int
    sample_weight: np.ndarray | None
    n_forced: int
    n_banned: int
    height_offset: float

    def __init__(
        self,
        children: ArrayLike,
        heights: ArrayLike,
        similarities: ArrayLike | None = None,
        *,
        n_components: int = 1,
        has_distances: bool = False,
        stop_similarity: float | None = None,
        stop_distance: float | None = None,
        precision: int = 64,
        sample_weight: ArrayLike | None = None,
        n_forced: int = 0,
        n_banned: int = 0,
        height_offset: float = 0.0,
    ) -> None:
        if precision not in (64, 32, 16):
            raise ValueError(f"precision must be 64, 32 or 16, got {precision!r}.")
        children = _checked_children(children)
        n_rows = len(children)
        n_leaves = 0
        if n_rows > 0 or n_components != 0:
            n_leaves = n_rows + 1
            n_components = check_n_clusters("n_components", n_components, n_leaves)
        n_merges = n_leaves - n_components
        heights = _checked_column("heights", heights, n_rows)
        if np.any(heights[1:] < heights[:-1]):
            raise ValueError("heights must never decrease from one row to the next.")
        if similarities is None:
            column = frozen(np.full(n_rows, np.nan), float)
        else:
            column = _checked_column("similarities", similarities, n_rows)
            if np.any(column[n_merges:]):
                raise ValueError(
                    "The rows that join components must have similarity 0."
                )
        if sample_weight is not None:
            sample_weight = _checked_weights(sample_weight, n_leaves)
        self.__dict__.update(
            children=children,
            sizes=frozen(_kernels.count_leaves(children), np.int64),
            heights=heights,
            similarities=column,
            n_leaves=n_leaves,
            n_components=n_components,
            has_distances=bool(has_distances),
            has_similarities=similarities is not None,
            stop_similarity=_checked_stop("stop_similarity", stop_similarity),
            stop_distance=_checked_stop("stop_distance", stop_distance),
            precision=int(precision),
            sample_weight=sample_weight,
            n_forced=_checked_rows("n_forced", n_forced, n_merges),
            n_banned=_checked_rows("n_banned", n_banned, n_rows - n_merges),
            height_offset=check_number("height_offset", height_offset),
        )

    def cut(
        self,
        n_clusters: int | Sequence[int] | None = None,
        *,
        similarity_threshold: float | Sequence[float] | None = None,
        distance_threshold: float | Sequence[float] | None = None,
        min_cluster_size: int = 1,
        max_cluster_size: int | None = None,
    ) -> np.ndarray:
        """Return flat clusters, by exactly one of the first three arguments.

        Parameters
        ----------
        n_clusters : int or sequence of int, default=None
            Exactly this many clusters, ties or not. If that would break a constraint,
            it warns and gives the nearest count that does not.
        similarity_threshold : float or sequence of float, default=None
            The highest subtrees whose own merge is at least this similar.
        distance_threshold : float or sequence of float, default=None
            The merges at less than this distance.
        min_cluster_size : int, default=1
            Samples in smaller clusters get the label -1. Both sizes add up
            ``sample_weight``, if the tree has it.
        max_cluster_size : int, default=None
            Larger clusters are split further down the tree.

        Returns
        -------
        labels : ndarray of shape (n_leaves,) or (n_leaves, n_values)
            From 0, in order of first appearance. A sequence gives one column for
            each of its values.

        Examples
        --------
        >>> tree = Dendrogram([[0, 1], [2, 3]], heights=[1.0, 4.0])
        >>> tree.cut([1, 2, 3]).T
        array([[0, 0, 0], [0, 0, 1], [0, 1, 2]])
        >>> tree.cut(2, min_cluster_size=2)
        array([ 0,  0, -1])
        """
        criterion, values = _cuts.choose_criterion(
            n_clusters, similarity_threshold, distance_threshold
        )
        return _cuts.cut(self, criterion, values, min_cluster_size, max_cluster_size)

    def leaf_order(
        self,
        X: ArrayLike | None = None,
        *,
        metric: Any = "euclidean",
        exact: bool = False,
        n_jobs: int | None = -1,
    ) -> np.ndarray:
        """Return the samples from left to right, so that each cluster is one run.

        Given X, it flips subtrees so that neighbouring leaves are near. The sum of
        their distances is then never greater than without X.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_leaves, n_features), default=None
            The samples. Without them, the order is that of SciPy's ``leaves_list``.
        metric : str or callable, default="euclidean"
            As for the estimators. Under ``"precomputed"``, X is a dense matrix of
            distances, of which the upper triangle counts.
        exact : bool, default=False
            Whether to find the least sum, in quadratic memory and up to cubic time.
            Otherwise both are linear, and the sum is close to the least.
        n_jobs : int or None, default=-1
            The number of threads. The result does not depend on it.

        Returns
        -------
        order : ndarray of shape (n_leaves,)
            ``X[order]`` suits a heat map.

        Examples
        --------
        >>> tree = Dendrogram([[0, 2], [1, 3]], heights=[1.0, 4.0])
        >>> tree.leaf_order()
        array([1, 0, 2])
        >>> tree.leaf_order([[0], [5], [1]])
        array([1, 2, 0])
        """
        if X is None:
            if exact:
                raise ValueError("exact=True needs X, whose distances it adds up.")
            return _kernels.leaf_order(self.children)[: self.n_leaves]
        if exact:
            check_exact_order_fits(self.n_leaves, "Pass exact=False")
        workers = Workers.from_n_jobs(n_jobs)
        measure = pair_distances(X, metric, self.n_leaves, workers)
        flip = flip_optimally if exact else flip_by_few_ends
        return _kernels.leaf_order(flip(self.children, measure, workers))

    def to_linkage(self) -> np.ndarray:
        """Return the tree as a SciPy linkage matrix.

        Returns
        -------
        Z : ndarray of shape (n_leaves - 1, 4)
            Two children, the height and the size in each row.

        Examples
        --------
        >>> Dendrogram([[0, 1], [2, 3]], heights=[1.0, 4.0]).to_linkage()
        array([[0., 1., 1., 2.], [2., 3., 4., 3.]])
        """
        return np.column_stack([self.children, self.heights, self.sizes])

    @classmethod
    def from_linkage(cls, Z: ArrayLike) -> "Dendrogram":
        """Read a SciPy linkage matrix, whose heights count as distances.

        Parameters
        ----------
        Z : array-like of shape (n_leaves - 1, 4)
            Its rows are sorted by height. Infinite heights mark the joins of
            components. Inversions are levelled, with a warning.

        Returns
        -------
        tree : Dendrogram
            The same tree.

        Examples
        --------
        >>> from scipy.cluster.hierarchy import linkage
        >>> Dendrogram.from_linkage(linkage([[0], [1], [5]])).heights
        array([1., 4.])
        """
        children, heights, n_joins = sort_by_height(*read_linkage(Z))
        return cls(children, heights, n_components=n_joins + 1, has_distances=True)

    def to_newick(self, names: Iterable[Any] | None = None) -> str:
        """Return the tree in Newick format.

        Parameters
        ----------
        names : iterable, default=None
            One name for each leaf, quoted where needed. By default, its number.

        Returns
        -------
        text : str
            Branch lengths are differences of height.

        Examples
        --------
        >>> Dendrogram([[0, 1], [2, 3]], [1.0, 4.0]).to_newick(["a", "b", "it's"])
        "('it''s':4.0,(a:1.0,b:1.0):3.0);"
        """
        return to_newick(self.children, self.heights, names) if self.n_leaves else ";"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tree as NumPy arrays. An earlier file stays until that is done.

        Parameters
        ----------
        path : str or path-like
            Used as it is; ``.npz`` is the fitting suffix.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Dendrogram([[0, 1]], [1.0]).save(f"{folder}/tree.npz")
        ...     Dendrogram.load(f"{folder}/tree.npz")
        Dendrogram(n_leaves=2, n_components=1)
        """
        with write_atomically(path) as file:
            np.savez(file, **self.__getstate__())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Dendrogram":
        """Read and check a tree that :meth:`save` wrote. No pickle is involved.

        Parameters
        ----------
        path : str or path-like
            The file.

        Returns
        -------
        tree : Dendrogram
            As it was saved.

        Examples
        --------
        >>> Dendrogram.load("missing.npz")
        Traceback (most recent call last):
        FileNotFoundError: ...
        """
        return unpack(read_arrays(path, "Dendrogram"), cls)

    def __getstate__(self) -> dict[str, Any]:
        state = {
            "format": FORMAT,
            "children": self.children,
            "heights": self.heights,
            "similarities": self.similarities,
            "n_components": self.n_components,
            "has_distances": self.has_distances,
            "has_similarities": self.has_similarities,
            "stops": np.array([self.stop_similarity, self.stop_distance], float),
            "precision": self.precision,
            "n_forced": self.n_forced,
            "n_banned": self.n_banned,
        }
        if self.sample_weight is not None:
            state["sample_weight"] = self.sample_weight
        if self.height_offset:
            state["height_offset"] = self.height_offset
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "saved Dendrogram")
        try:
            similarity, distance = map(float, state["stops"])
            Dendrogram.__init__(
                self,
                state["children"],
                state["heights"],
                state["similarities"] if state["has_similarities"] else None,
                n_components=np.asarray(state["n_components"]).item(),
                has_distances=state["has_distances"],
                stop_similarity=None if np.isnan(similarity) else similarity,
                stop_distance=None if np.isnan(distance) else distance,
                precision=np.asarray(state.get("precision", 64)).item(),
                sample_weight=state.get("sample_weight"),
                n_forced=np.asarray(state.get("n_forced", 0)).item(),
                n_banned=np.asarray(state.get("n_banned", 0)).item(),
                height_offset=np.asarray(state.get("height_offset", 0)).item(),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"The saved Dendrogram is damaged: {error!r}") from error

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A Dendrogram is immutable.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A Dendrogram is immutable.")

    def __repr__(self) -> str:
        return f"Dendrogram(n_leaves={self.n_leaves}, n_components={self.n_components})"


def changed(tree: Dendrogram, **changes: Any) -> Dendrogram:
    """Return a tree with other values for some of its parameters."""
    parameters = inspect.signature(Dendrogram).parameters
    arguments = {name: getattr(tree, name) for name in parameters}
    if not tree.has_similarities:
        arguments["similarities"] = None
    return Dendrogram(**arguments | changes)


def children_of(tree: Dendrogram | ArrayLike) -> np.ndarray:
    """Return the checked children of a dendrogram, or of any linkage matrix."""
    if not isinstance(tree, Dendrogram):
        return read_linkage(tree)[0]
    return as_dendrogram(tree).children


def as_dendrogram(tree: Dendrogram | ArrayLike) -> Dendrogram:
    """Take a tree or a SciPy linkage matrix, to score or to draw."""
    if not isinstance(tree, Dendrogram):
        return Dendrogram.from_linkage(tree)
    if tree.n_leaves == 0:
        raise ValueError("The tree has no samples, so it cannot be scored or drawn.")
    return tree


def _checked_children(children: ArrayLike) -> np.ndarray:
    array = np.asarray(children)
    if array.size == 0:
        array = np.empty((0, 2), np.int64)
    if array.ndim != 2 or array.shape[1] != 2 or array.dtype.kind not in "iu":
        raise ValueError(
            "children must be integers of shape (n_leaves - 1, 2), "
            f"got {array.dtype} of shape {array.shape}."
        )
    check_n_samples(len(array) + 1)
    return frozen(array, np.int64)


def _checked_rows(name: str, value: int, most: int) -> int:
    if check_integer(name, value, least=0) > most:
        raise ValueError(f"{name} can be at most {most} in this tree, got {value}.")
    return int(value)


def _checked_weights(sample_weight: ArrayLike, n_leaves: int) -> np.ndarray:
    weights = check_sample_weight(sample_weight, n_leaves)
    return frozen(np.ones(n_leaves) if weights is None else weights, float)


def _checked_stop(name: str, value: float | None) -> float | None:
    return None if value is None else check_number(name, value, finite=False)


def _checked_column(name: str, values: ArrayLike, n_rows: int) -> np.ndarray:
    array = np.asarray(values)
    if array.shape != (n_rows,) or array.dtype.kind not in "fiu":
        raise ValueError(f"{name} must hold one number for each of {n_rows} rows.")
    if not np.all((array >= 0) & np.isfinite(array)):
        raise ValueError(f"{name} must be finite and not negative.")
    return frozen(array, float)
