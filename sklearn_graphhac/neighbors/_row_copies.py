"""Private copies of dense rows: in memory, or on disk if the user's rows are there."""

import mmap
import tempfile
from typing import Any

import numpy as np

from .._core import Workers, copy_rows, rows_per_piece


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
            for piece in workers.chunks(
                len(places), rows_per_piece(X), "Copying the rows"
            ):
                file.write(X[places[piece]].data)
            file.flush()
            shape = len(places), X.shape[1]
            return np.asarray(np.memmap(file, X.dtype, mode="r", shape=shape))
    except OSError:  # the folder for temporary files is full, or cannot be written
        return copy_in_memory(X, places, workers)
