"""What all packages do with dense or sparse arrays, and with their memory.

That can be aligned, immutable, on disk, or have room for more rows.
"""

import mmap
import tempfile
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from .storage import Stored
from .threads import lock_of
from .workers import Workers

# New memory has room for so many times the rows, so on average each is copied twice.
ROOM_FACTOR = 1.5


@dataclass
class SharedMemory:
    """Room for rows, of which some array may be using the first ``n_used``."""

    rows: np.ndarray
    n_used: int

    @classmethod
    def with_room(cls, n_rows: int, like: np.ndarray) -> "SharedMemory":
        """Return memory whose first rows the caller fills."""
        shape = int(ROOM_FACTOR * n_rows), *like.shape[1:]
        return cls(np.empty(shape, like.dtype), n_rows)


@dataclass(frozen=True)
class GrowingArray:
    """The first rows of some memory. They never change, so every version stays valid.

    Only the longest version may write behind its rows. Any other is copied first.
    """

    values: np.ndarray
    memory: SharedMemory

    @classmethod
    def of(cls, values: np.ndarray) -> "GrowingArray":
        """Wrap an array that nobody will change. It has no room yet."""
        return cls(values, SharedMemory(values, len(values)))

    def appended(self, rows: np.ndarray) -> "GrowingArray":
        """Return a longer array, in a type that holds the values of both."""
        if len(rows) == 0:
            return self
        start = len(self.values)
        stop = start + len(rows)
        dtype = np.result_type(self.values, rows)
        memory = self.memory
        with lock_of(memory):  # two copies of an estimator may grow at once
            has_room = memory.n_used == start and stop <= len(memory.rows)
            if not has_room or dtype != self.values.dtype:
                memory = SharedMemory.with_room(stop, like=rows[:0].astype(dtype))
                memory.rows[:start] = self.values
            memory.n_used = stop
        memory.rows[start:stop] = rows
        return GrowingArray(memory.rows[:stop], memory)


@dataclass(frozen=True)
class GrowingMatrix(Stored):
    """Dense or CSR rows that nobody will change, and the same as growing arrays."""

    matrix: Any
    parts: tuple[GrowingArray, ...] = field(default=(), compare=False)

    def appended(self, rows: Any) -> "GrowingMatrix":
        """Return these rows, followed by a copy of others in the same container."""
        matrix = self.matrix
        if not sparse.issparse(matrix):
            (array,) = self.parts or [GrowingArray.of(matrix)]
            array = array.appended(rows)
            return GrowingMatrix(array.values, (array,))
        arrays = matrix.data, matrix.indices, matrix.indptr
        values, columns, offsets = self.parts or map(GrowingArray.of, arrays)
        # SciPy would copy both arrays of indices unless they have the type it needs.
        is_small = max(matrix.nnz + rows.nnz, matrix.shape[1]) < 2**31
        dtype = np.int32 if is_small else np.int64
        parts = (
            values.appended(rows.data),
            columns.appended(rows.indices.astype(dtype, copy=False)),
            offsets.appended(rows.indptr[1:].astype(dtype) + dtype(matrix.nnz)),
        )
        shape = matrix.shape[0] + rows.shape[0], matrix.shape[1]
        grown = sparse.csr_array(tuple(part.values for part in parts), shape)
        return GrowingMatrix(grown, parts)

    def take(self, places: np.ndarray, workers: Workers) -> "GrowingMatrix":
        """Return a copy of some rows, so that the memory of the others can go."""
        if sparse.issparse(self.matrix):
            return GrowingMatrix(self.matrix[:0]).appended(self.matrix[places])
        memory = SharedMemory.with_room(len(places), like=self.matrix)
        rows = memory.rows[: len(places)]
        copy_rows(self.matrix, places, rows, workers)
        return GrowingMatrix(rows, (GrowingArray(rows, memory),))


def copy_rows(
    source: np.ndarray, places: np.ndarray, target: np.ndarray, workers: Workers
) -> None:
    """Fill the target. Most of the time goes to new pages, which threads share."""

    def copy(piece: slice) -> None:
        # Under any other mode, NumPy would copy the piece twice.
        np.take(source, places[piece], axis=0, out=target[piece], mode="clip")

    workers.map(copy, workers.blocks(len(places), source[:1].size))


def aligned(array: np.ndarray) -> np.ndarray:
    """Copy an array only if it starts at an odd place, as in a file or a message.

    Kernels need each value at an address that is a multiple of its size.
    """
    return array if array.flags.aligned else array.copy()


def frozen(array: np.ndarray, dtype: type) -> np.ndarray:
    """Copy into memory that cannot be made writable, so kernels may trust it."""
    content = np.asarray(array, dtype).tobytes()
    return np.frombuffer(content, dtype).reshape(array.shape)


def is_mapped(X: Any) -> bool:
    """Whether an array is a view of a file."""
    while isinstance(X, np.ndarray):
        X = X.base
    return isinstance(X, mmap.mmap)


def copy_in_memory(X: np.ndarray, places: np.ndarray, workers: Workers) -> np.ndarray:
    """Return ``X[places]``."""
    rows = np.empty((len(places), X.shape[1]), X.dtype)
    copy_rows(X, places, rows, workers)
    return rows


def copy_on_disk(X: np.ndarray, places: np.ndarray, workers: Workers) -> np.ndarray:
    """Return ``X[places]`` as a view of a file without a name, or else in memory."""
    try:
        with tempfile.TemporaryFile() as file:
            for piece in workers.blocks(len(places), X.shape[1], "Copying the rows"):
                file.write(X[places[piece]].data)
            file.flush()
            shape = len(places), X.shape[1]
            return np.asarray(np.memmap(file, X.dtype, mode="r", shape=shape))
    except OSError:  # the folder for temporary files is full, or cannot be written
        return copy_in_memory(X, places, workers)


def mixing_of(labels: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, Any]:
    """Return each cluster's size, and the matrix that takes rows to their means."""
    totals = np.bincount(labels, sizes)
    shares = sizes / totals[labels]
    return totals, sparse.csr_array((shares, (labels, np.arange(len(shares)))))


def as_dense(X: Any) -> np.ndarray:
    """Return a dense array as it is, and a sparse one as a dense copy in C order."""
    return X.toarray(order="C") if sparse.issparse(X) else X


def stored_values(X: Any) -> np.ndarray:
    """Return all values of a dense array, or those that a sparse one stores."""
    return X.data if sparse.issparse(X) else X


def inverse_of(permutation: np.ndarray) -> np.ndarray:
    """Return the place of each value, as ``np.argsort`` does, but in linear time."""
    places = np.empty(len(permutation), np.int64)
    places[permutation] = np.arange(len(permutation))
    return places


def renumber(labels: np.ndarray) -> np.ndarray:
    """Replace each value by its rank among the distinct ones."""
    return np.unique(labels, return_inverse=True)[1]
