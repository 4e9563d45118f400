"""Format numbers, atomic writes and plain states, for all that users store."""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, BinaryIO, get_args, get_type_hints

import numpy as np
from scipy import sparse

# doc/formats.rst describes each number. Every earlier one must stay readable.
FORMAT = 4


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


class Stored:
    """A value whose pickled state names no class but NumPy's, so that classes may move.

    That of a dataclass has each field by name. A field with ``compare=False`` only
    saves time, or is needed only while a fit runs, and is left out.
    """

    def __getstate__(self) -> dict[str, Any]:
        stored = [each.name for each in fields(self) if each.compare]  # type: ignore[arg-type]
        return {name: pack(getattr(self, name)) for name in stored}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__init__(**_unpack_fields(type(self), state))  # type: ignore[misc]


def pack(value: Any) -> Any:
    """Return a sparse matrix as a tuple, and a record as a dictionary."""
    if sparse.issparse(value):
        return value.data, value.indices, value.indptr, value.shape
    if isinstance(value, Stored):
        return value.__getstate__()
    if isinstance(value, tuple):
        return {name: pack(each) for name, each in value._asdict().items()}  # type: ignore[attr-defined]
    return value


def unpack(packed: Any, kind: Any = None) -> Any:
    """Undo ``pack``. A record needs its class."""
    if isinstance(packed, tuple):
        return sparse.csr_array(packed[:3], shape=packed[3])
    if not isinstance(packed, dict):
        return packed
    if not issubclass(kind, Stored):
        return kind(**_unpack_fields(kind, packed))
    value = object.__new__(kind)
    value.__setstate__(packed)
    return value


def _unpack_fields(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """The class of a field is its annotation, or the first part of ``X | None``."""
    hints = get_type_hints(kind)
    return {
        name: unpack(packed, (get_args(hints[name]) or [hints[name]])[0])
        for name, packed in state.items()
    }


def shallow_copy(value: Any) -> Any:
    """Share the attributes with a new object. By default, a copy would pack them."""
    twin = object.__new__(type(value))
    vars(twin).update(vars(value))
    return twin
