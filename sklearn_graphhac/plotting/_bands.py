"""The rows or the columns of a heat map, in order and in bands of at least a pixel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._core import cached_property
from ..tree import Dendrogram, Forest


@dataclass(frozen=True)
class Bands:
    """Runs of neighbours in an order, whose sizes differ by one at most."""

    order: np.ndarray
    n_pixels: int

    @property
    def count(self) -> int:
        """The number of bands."""
        return min(len(self.order), self.n_pixels)

    @cached_property
    def band_of(self) -> np.ndarray:
        """The band of each row or column."""
        places = np.argsort(self.order).astype(np.int64)
        return places * self.count // len(places)

    @cached_property
    def averaging(self) -> sparse.csr_array:
        """The matrix that takes the mean of each band."""
        shares = 1 / np.bincount(self.band_of)[self.band_of]
        return sparse.csr_array((shares, (self.band_of, np.arange(len(shares)))))

    def most_frequent(self, codes: np.ndarray) -> np.ndarray:
        """Return the most frequent code in each band; of several, the least."""
        counts = sparse.csr_array((np.ones(len(codes)), (self.band_of, codes)))
        return counts.argmax(axis=1).ravel()


def average_cells(X: Any, rows: Bands, columns: Bands) -> np.ndarray:
    """Return the mean of the values in each cell; NaN only if all are missing."""

    def means_of(values: Any) -> np.ndarray:
        means = rows.averaging @ values @ columns.averaging.T
        return means.toarray() if sparse.issparse(means) else means

    if sparse.issparse(X) or not np.isnan(X.min()):
        return means_of(X)
    is_present = ~np.isnan(X)
    with np.errstate(invalid="ignore"):
        return means_of(np.where(is_present, X, 0)) / means_of(is_present)


def checked_order(
    name: str, order: ArrayLike | None, tree: Dendrogram | None, count: int
) -> np.ndarray:
    """Return the order of the rows or the columns, which must fit their tree."""
    if tree is not None and tree.n_leaves != count:
        raise ValueError(
            f"X has {count} {name}s, but their tree {tree.n_leaves} leaves."
        )
    if order is None:
        return np.arange(count) if tree is None else tree.leaf_order()
    order = np.asarray(order)
    is_vector = order.ndim == 1 and order.dtype.kind in "iu"
    if not is_vector or not np.array_equal(np.sort(order), np.arange(count)):
        raise ValueError(f"{name}_order must hold each of 0 to {count - 1} once.")
    if tree is not None and not _keeps_subtrees_together(order, tree):
        raise ValueError(
            f"{name}_order splits a cluster of the tree. Take it from the tree's "
            "leaf_order."
        )
    return order.astype(np.int64)


def _keeps_subtrees_together(order: np.ndarray, tree: Dendrogram) -> bool:
    forest = Forest.unscored(tree.n_leaves, tree.children)
    places = np.argsort(order)
    spans = forest.maxima(places) + forest.maxima(-places) + 1
    return np.array_equal(spans[tree.n_leaves :], tree.sizes)
