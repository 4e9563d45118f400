"""The memory of arrays: aligned, immutable, or with room for more rows."""

from dataclasses import dataclass

import numpy as np

from .threads import lock_of
from .workers import Workers

# New memory has room for so many times the rows, so on average each is copied twice.
GROWTH = 1.5
# Rows are copied in pieces of this many values.
PIECE_VALUES = 1 << 20


@dataclass
class SharedMemory:
    """Room for rows, of which some array may be using the first ``n_used``."""

    rows: np.ndarray
    n_used: int

    @classmethod
    def with_room(cls, n_rows: int, like: np.ndarray) -> "SharedMemory":
        """Return memory whose first rows the caller fills."""
        shape = int(GROWTH * n_rows), *like.shape[1:]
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

    def take(self, places: np.ndarray, workers: Workers) -> "GrowingArray":
        """Return a copy of some rows, so that the memory of the others can go."""
        memory = SharedMemory.with_room(len(places), like=self.values)
        rows = memory.rows[: len(places)]
        copy_rows(self.values, places, rows, workers)
        return GrowingArray(rows, memory)


def copy_rows(
    source: np.ndarray, places: np.ndarray, target: np.ndarray, workers: Workers
) -> None:
    """Fill the target. Most of the time goes to new pages, which threads share."""

    def copy(piece: slice) -> None:
        # Under any other mode, NumPy would copy the piece twice.
        np.take(source, places[piece], axis=0, out=target[piece], mode="clip")

    workers.map(copy, workers.chunks(len(places), rows_per_piece(source)))


def rows_per_piece(rows: np.ndarray) -> int:
    """Return how many of these rows are copied at a time."""
    return max(1, PIECE_VALUES // int(np.prod(rows.shape[1:])))


def aligned(array: np.ndarray) -> np.ndarray:
    """Copy an array only if it starts at an odd place, as in a file or a message.

    Kernels need each value at an address that is a multiple of its size.
    """
    return array if array.flags.aligned else array.copy()


def frozen(array: np.ndarray, dtype: type) -> np.ndarray:
    """Copy into memory that cannot be made writable, so kernels may trust it."""
    content = np.asarray(array, dtype).tobytes()
    return np.frombuffer(content, dtype).reshape(array.shape)
