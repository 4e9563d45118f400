"""The canonical form of a graph: symmetric, sorted CSR, positive, without loops."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._core import SMALLEST_POSITIVE, Reduction, Workers
from .._validation import (
    check_finite,
    check_input,
    check_n_samples,
    check_not_negative,
    check_offsets,
    check_square,
    precision_of,
    unwrap,
    warn_of_distances,
)
from ..neighbors import Lists
from ._kernels import compress_edges, find_components, is_canonical

# No share of the total volume is less, so that the product of two cannot underflow.
LEAST_SHARE = 1e-150


class CsrArrays(NamedTuple):
    """A CSR matrix in the types that kernels take."""

    offsets: np.ndarray
    neighbors: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, matrix: Any) -> "CsrArrays":
        """View a CSR matrix, copying only what has another type."""
        return cls(
            np.ascontiguousarray(matrix.indptr, np.int64),
            np.ascontiguousarray(matrix.indices, np.int32),
            np.ascontiguousarray(matrix.data, float),
        )

    @classmethod
    def of_lists(cls, lists: Lists) -> "CsrArrays":
        """View lists as a row for each query, in no order and without empty places."""
        entries = cls(*lists.flat)
        return entries.select(entries.neighbors >= 0)

    def to_lists(self, radii: Any = np.inf) -> Lists:
        """View the rows as lists, whose values are distances."""
        return Lists(self.neighbors, self.values, radii, self.offsets)

    @property
    def sources(self) -> np.ndarray:
        """The row of each entry."""
        vertices = np.arange(len(self.offsets) - 1, dtype=np.int32)
        return np.repeat(vertices, np.diff(self.offsets))

    @property
    def pattern(self) -> tuple[np.ndarray, np.ndarray]:
        """The offsets and the neighbours, without the values."""
        return self.offsets, self.neighbors

    def components(self, clusters: np.ndarray | None = None) -> np.ndarray:
        """Number the components of a canonical graph, or those of its ``clusters``."""
        if clusters is None:
            clusters = np.zeros(len(self.offsets) - 1, np.int64)
        return Workers().run(find_components, *self.pattern, clusters)

    def select(self, is_kept: np.ndarray) -> "CsrArrays":
        """Return some of the entries. If that is all of them, they are not copied."""
        if is_kept.all():
            return self
        offsets = np.append(0, np.cumsum(is_kept, dtype=np.int64))[self.offsets]
        return CsrArrays(offsets, self.neighbors[is_kept], self.values[is_kept])

    def to_edges(self) -> "EdgeList":
        """List the entries."""
        return EdgeList(
            len(self.offsets) - 1, self.sources, self.neighbors, self.values
        )

    def to_matrix(self) -> sparse.csr_array:
        """View the arrays as a square matrix."""
        n_vertices = len(self.offsets) - 1
        offsets = self.offsets
        # SciPy would otherwise widen the neighbours to match.
        if offsets[-1] < 2**31:
            offsets = offsets.astype(np.int32)
        return sparse.csr_array(
            (self.values, self.neighbors, offsets), shape=(n_vertices, n_vertices)
        )


class EdgeList(NamedTuple):
    """Directed edges, in any order and perhaps repeated."""

    n_vertices: int
    sources: np.ndarray
    targets: np.ndarray
    values: np.ndarray

    def compress(
        self, reduction: Reduction, workers: Workers, *, mirror: bool
    ) -> CsrArrays:
        """Drop loops, and fold repeats."""
        return CsrArrays(
            *workers.for_work(len(self.values)).run(
                compress_edges,
                self.n_vertices,
                np.ascontiguousarray(self.sources, np.int32),
                np.ascontiguousarray(self.targets, np.int32),
                np.ascontiguousarray(self.values, float),
                reduction,
                mirror,
            )
        )


def canonical_weights(X: Any, workers: Workers) -> sparse.csr_array:
    """Check an adjacency matrix. One that is canonical already is not copied."""
    X = unwrap(X)
    precision = precision_of(X)
    check_square(X)
    if _may_be_canonical(X):
        arrays = CsrArrays.of(X)
        if workers.for_work(X.nnz).run(is_canonical, *arrays):
            return arrays.to_matrix()
    X = check_input(X)
    if isinstance(X, np.ndarray):
        warn_of_distances(X)
    entries = sparse.coo_array(X)
    directed = EdgeList(entries.shape[0], entries.row, entries.col, entries.data)
    check_not_negative(entries.data, "weights", precision)
    summed = directed.compress(Reduction.SUM, workers, mirror=False)
    check_finite(summed.values)
    matrix = summed.to_edges().compress(Reduction.MAX, workers, mirror=True).to_matrix()
    np.maximum(matrix.data, 0, out=matrix.data)
    matrix.eliminate_zeros()
    return matrix


def _may_be_canonical(X: Any) -> bool:
    if not (sparse.issparse(X) and X.format == "csr" and X.shape[0] > 0):
        return False
    check_n_samples(X.shape[0])
    check_offsets(X)
    # Wider indices must not wrap around when they are narrowed.
    return X.data.dtype.kind in "fiub" and (
        X.indices.dtype == np.int32
        or 0 <= X.indices.min(initial=0) <= X.indices.max(initial=0) < X.shape[0]
    )


def normalized_by_volumes(edges: CsrArrays) -> tuple[CsrArrays, np.ndarray]:
    """Return weights and sizes under which average linkage is normalized linkage.

    Both are shares of the total volume.
    """
    shares = edges.values / edges.values.max(initial=SMALLEST_POSITIVE)
    shares = np.maximum(shares / (shares.sum() or 1), LEAST_SHARE)
    edges = edges._replace(values=shares)
    volumes = edges.to_matrix() @ np.ones(len(edges.offsets) - 1)
    return edges, np.maximum(volumes, LEAST_SHARE)
