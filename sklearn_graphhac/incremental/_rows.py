"""Dense or sparse rows that gain more without a copy of those they have."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._core import GrowingArray, Workers, cached_property
from ..neighbors import Matrix

LARGEST_INT32 = 2**31 - 1


@dataclass(frozen=True)
class DenseRows:
    """The rows of a C-ordered array."""

    array: GrowingArray

    @property
    def matrix(self) -> np.ndarray:
        """A view of them."""
        return self.array.values

    def appended(self, rows: np.ndarray) -> "DenseRows":
        """Return these rows, followed by a copy of the others."""
        return DenseRows(self.array.appended(rows))

    def take(self, places: np.ndarray, workers: Workers) -> "DenseRows":
        """Return a copy of some."""
        return DenseRows(self.array.take(places, workers))


@dataclass(frozen=True)
class SparseRows:
    """The same for the three arrays of a CSR matrix."""

    values: GrowingArray
    columns: GrowingArray
    offsets: GrowingArray
    width: int

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """A view of them."""
        arrays = self.values.values, self.columns.values, self.offsets.values
        return sparse.csr_array(arrays, (len(arrays[-1]) - 1, self.width))

    def appended(self, rows: sparse.csr_array) -> "SparseRows":
        """Return these rows, followed by a copy of the others."""
        n_stored = len(self.values.values)
        # SciPy would copy both arrays of indices unless they have the type it needs.
        is_small = max(n_stored + rows.nnz, self.width) <= LARGEST_INT32
        dtype = np.int32 if is_small else np.int64
        return SparseRows(
            self.values.appended(rows.data),
            self.columns.appended(rows.indices.astype(dtype, copy=False)),
            self.offsets.appended(rows.indptr[1:].astype(dtype) + dtype(n_stored)),
            self.width,
        )

    def take(self, places: np.ndarray, _: Workers) -> "SparseRows":
        """Return a copy of some."""
        return self.of(self.matrix[:0]).appended(self.matrix[places])

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "SparseRows":
        """Wrap a matrix that nobody will change."""
        arrays = matrix.data, matrix.indices, matrix.indptr
        values, columns, offsets = map(GrowingArray.of, arrays)
        return cls(values, columns, offsets, matrix.shape[1])


def wrap_rows(matrix: Matrix) -> DenseRows | SparseRows:
    """Wrap a matrix that nobody will change."""
    if sparse.issparse(matrix):
        return SparseRows.of(matrix)
    return DenseRows(GrowingArray.of(matrix))
