"""The canonical form of a graph: symmetric, sorted CSR, positive, without loops."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._core.parameters import check_n_samples
from .._core.support import Linkage
from .._core.workers import Workers
from . import _checks, _edges


class Arrays(NamedTuple):
    """A CSR matrix in the types that kernels take."""

    offsets: np.ndarray
    neighbors: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, matrix: Any) -> "Arrays":
        """View a CSR matrix, copying only what has another type."""
        return cls(
            np.ascontiguousarray(matrix.indptr, np.int64),
            np.ascontiguousarray(matrix.indices, np.int32),
            np.ascontiguousarray(matrix.data, float),
        )

    @property
    def sources(self) -> np.ndarray:
        """The row of each entry."""
        vertices = np.arange(len(self.offsets) - 1, dtype=np.int32)
        return np.repeat(vertices, np.diff(self.offsets))

    def to_matrix(self) -> sparse.csr_array:
        """View the arrays as a square matrix."""
        n_vertices, offsets = len(self.offsets) - 1, self.offsets
        # SciPy would otherwise widen the neighbours to match.
        if offsets[-1] < 2**31:
            offsets = offsets.astype(np.int32)
        return sparse.csr_array(
            (self.values, self.neighbors, offsets), shape=(n_vertices, n_vertices)
        )


class Entries(NamedTuple):
    """Directed edges, in any order and perhaps repeated."""

    n_vertices: int
    sources: np.ndarray
    targets: np.ndarray
    values: np.ndarray

    def compress(self, rule: Linkage, workers: Workers, *, mirror: bool) -> Arrays:
        """Drop loops, and fold repeats: to their sum, greatest or least by ``rule``."""
        return Arrays(
            *workers.for_work(len(self.values)).run(
                _edges.compress_edges,
                self.n_vertices,
                np.ascontiguousarray(self.sources, np.int32),
                np.ascontiguousarray(self.targets, np.int32),
                np.ascontiguousarray(self.values, float),
                rule,
                mirror,
            )
        )


def summable_unit(largest: float, n_terms: int) -> float:
    """Return the least power of 2, from 1 up, in which such a sum cannot overflow."""
    return 2.0 ** max(int(np.frexp(largest)[1]) + n_terms.bit_length() - 1023, 0)


def canonical_weights(X: Any, workers: Workers) -> sparse.csr_array:
    """Check an adjacency matrix. One that is canonical already is not copied."""
    _checks.check_square(X)
    if _may_be_canonical(X):
        arrays = Arrays.of(X)
        if workers.for_work(X.nnz).run(_edges.is_canonical, *arrays):
            return arrays.to_matrix()
    entries = sparse.coo_array(_checks.check_input(X))
    directed = Entries(entries.shape[0], entries.row, entries.col, entries.data)
    _checks.check_not_negative(entries.data, "weights")
    summed = directed.compress(Linkage.AVERAGE, workers, mirror=False)
    _checks.check_finite(summed.values)
    directed = Entries(directed.n_vertices, summed.sources, *summed[1:])
    matrix = directed.compress(Linkage.SINGLE, workers, mirror=True).to_matrix()
    np.maximum(matrix.data, 0, out=matrix.data)
    matrix.eliminate_zeros()
    return matrix


def _may_be_canonical(X: Any) -> bool:
    if not (sparse.issparse(X) and X.format == "csr" and X.shape[0] > 0):
        return False
    check_n_samples(X.shape[0])
    _checks.check_offsets(X)
    # Wider indices must not wrap around when they are narrowed.
    return X.data.dtype.kind in "fiub" and (
        X.indices.dtype == np.int32
        or 0 <= X.indices.min(initial=0) <= X.indices.max(initial=0) < X.shape[0]
    )
