"""Format numbers, atomic writes and plain states, for all that users store."""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

# doc/formats.rst describes each number. Every earlier one must stay readable.
FORMAT = 3


def check_format(state: Mapping[str, Any], what: str) -> None:
    """Refuse what this release cannot read."""
    number = np.asarray(state.get("format", ""))
    if number.shape != () or number.dtype.kind not in "iu" or number < 1:
        raise ValueError(f"The {what} has no valid format number.")
    if number > FORMAT:
        raise ValueError(
            f"The {what} has format {number}, which is newer than format {FORMAT} "
            "of this release. Upgrade sklearn-graphhac."
        )


@contextmanager
def write_atomically(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of ``path`` once it is complete."""
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def read_arrays(path: str | os.PathLike[str], what: str) -> dict[str, np.ndarray]:
    """Return all arrays of an ``.npz`` file."""
    with open(path, "rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                if archive.zip.testzip() is not None:
                    raise ValueError("a checksum is wrong")
                return dict(archive)
        except MemoryError:
            raise
        except Exception as error:  # zipfile and NumPy raise a dozen kinds
            raise ValueError(
                f"{os.fspath(path)!r} is truncated, damaged or not a saved "
                f"{what} ({type(error).__name__})."
            ) from error


def pack_matrix(matrix: Any) -> Any:
    """SciPy's classes may move, so a stored matrix is only its arrays."""
    if sparse.issparse(matrix):
        return matrix.data, matrix.indices, matrix.indptr, matrix.shape
    return matrix


def unpack_matrix(packed: Any) -> Any:
    """Undo ``pack_matrix``."""
    if isinstance(packed, tuple):
        return sparse.csr_array(packed[:3], shape=packed[3])
    return packed
