"""Files and folders, on a disk or behind any URL that fsspec knows.

Every path is resolved here, and every error of a store is worded here.
"""

import copy
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote

import fsspec
import pyarrow as pa
from fsspec.implementations.local import LocalFileSystem
from fsspec.utils import stringify_path
from pyarrow import parquet

from .._core import write_atomically
from ._columns import Columns

StorageOptions = dict[str, Any] | None

MASK = "***"
# A password runs to the last @, since people do not always escape one within it.
PASSWORD = re.compile(r"://[^:/]*:((?:(?!::).)+)@")
# The query of a signed URL is as good as a password.
QUERY_VALUE = re.compile(r"[?&][\w.-]+=([^&]{8,})")
SECRET_OPTION = re.compile("secret|pass|token|key|credential|auth|connection_string")
# A Path makes one slash of the two in a URL.
COLLAPSED_URL = re.compile(r"(\w{2,}):/(?!/)")


class Location:
    """A path in a store. Its text and its errors show no password."""

    def __init__(
        self, what: str, url: str | os.PathLike[str], options: StorageOptions
    ) -> None:
        text = stringify_path(url)
        if not isinstance(text, str):
            raise ValueError(f"{what} must be a path or a URL, got {type(url)}.")
        self._secrets = [*_secrets_in_url(text), *_secrets_in_options(options or {})]
        self._label = f"{what} {self.masked(text)!r}"
        with self.reaching():
            self.filesystem, self.path = _resolve(text, options or {})

    def __str__(self) -> str:
        return self._label

    def __truediv__(self, name: str) -> Self:
        return self.moved_to(f"{self.path.rstrip('/')}/{name}")

    @property
    def is_local(self) -> bool:
        """Whether the store is a disk."""
        return isinstance(self.filesystem, LocalFileSystem)

    def moved_to(self, path: str) -> Self:
        """Return another path in the same store."""
        other = copy.copy(self)
        other.path = path
        return other

    def masked(self, text: str) -> str:
        """Return a text without the secrets of this store."""
        for secret in sorted(self._secrets, key=len, reverse=True):
            # A short password must not be taken out of the middle of other words.
            text = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", MASK, text)
        return text

    @contextmanager
    def reaching(self, file: str | None = None) -> Iterator[None]:
        """Name the store in its errors, of which each library has its own kinds."""
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:
            place = f"the file {self.masked(file)!r} of {self}" if file else self
            reason = self.masked(str(error) or repr(error))
            named = _builtin_kind(error)(f"Cannot use {place}: {reason}")
            # A traceback would print the cause, which is not masked.
            raise named from None if self._secrets else error


def _resolve(text: str, options: dict[str, Any]) -> tuple[Any, str]:
    if "://" in text:
        filesystem, path = fsspec.url_to_fs(text, **options)
        return filesystem, path.rstrip("/") or path
    text = re.sub("^(file|local):", "", text)
    start = COLLAPSED_URL.match(text)
    if start and start[1] in fsspec.available_protocols() and not Path(text).exists():
        raise ValueError("A URL needs two slashes. Pass it as a string, not as a Path.")
    # Links are not followed, since their names may give the values of hive partitions.
    path = Path(os.path.expanduser(text)).absolute()
    return LocalFileSystem(), (
        path.resolve() if ".." in path.parts else path
    ).as_posix()


def _secrets_in_url(text: str) -> list[str]:
    """A library may repeat a secret unescaped, or only up to a separator within it."""
    if "://" not in text:
        return []
    whole = [*PASSWORD.findall(text), *QUERY_VALUE.findall(text)]
    whole += [unquote(each) for each in whole]
    parts = [part for each in whole for part in re.split("[/@:?#]", each)]
    return [each for each in {*whole, *parts} if each]


def _secrets_in_options(options: dict[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, dict):
            yield from _secrets_in_options(value)
        elif (
            isinstance(value, str) and value and SECRET_OPTION.search(str(name).lower())
        ):
            yield value


def _builtin_kind(error: Exception) -> type[Exception]:
    """Return a class that takes a message, and that callers can catch as before."""
    if isinstance(error, OSError) and type(error).__module__ == "builtins":
        return type(error)
    kinds = ImportError, TypeError, ValueError
    return next((kind for kind in kinds if isinstance(error, kind)), OSError)


class Folder(Location):
    """A folder that is written by whole files alone, and never by a rename."""

    def make(self) -> None:
        """Make the folder, where the store has such a thing, but never a bucket."""
        with self.reaching():
            # The paths of an object store start with a bucket, and not with a slash.
            bucket = "" if self.is_local else self.path.partition("/")[0]
            if not bucket or self._may_see(bucket):
                self.filesystem.makedirs(self.path, exist_ok=True)

    def _may_see(self, bucket: str) -> bool:
        """Credentials may cover one prefix alone. s3fs would then create the bucket."""
        self.filesystem.invalidate_cache()
        try:
            self.filesystem.info(bucket)
        except PermissionError:
            return False
        except FileNotFoundError:
            raise FileNotFoundError(
                f"The bucket {bucket!r} does not exist. Check its name, or create it."
            ) from None
        return True

    def names(self) -> list[str]:
        """List what it holds now, whoever wrote it."""
        with self.reaching():
            self.filesystem.invalidate_cache()
            try:
                paths = self.filesystem.ls(self.path, detail=False)
            except FileNotFoundError:
                return []
        return [path.rstrip("/").rpartition("/")[2] for path in paths]

    def remove(self, name: str) -> None:
        """Remove one file."""
        with self.reaching(name):
            self.filesystem.rm_file(f"{self.path}/{name}")

    def read(self, name: str) -> bytes:
        """Return the content of a file."""
        with self.reaching(name):
            return self.filesystem.cat_file(f"{self.path}/{name}")

    def write(self, name: str, content: bytes) -> None:
        """Write all or nothing, as object stores do: a task may be lost half-way."""
        with self.reaching(name):
            if self.is_local:
                with write_atomically(f"{self.path}/{name}") as file:
                    file.write(content)
            else:
                self.filesystem.pipe_file(f"{self.path}/{name}", content)

    def read_table(self, name: str, columns: list[str] | None = None) -> Columns:
        """Read a Parquet file."""
        file = parquet.ParquetFile(
            pa.BufferReader(self.read(name)), page_checksum_verification=True
        )
        table = file.read(columns, use_threads=False)
        return {
            name: column.to_numpy() if pa.types.is_primitive(column.type) else column
            for name, column in zip(table.column_names, table.columns, strict=True)
        }

    def write_table(self, name: str, rows: Columns) -> None:
        """Write a Parquet file."""
        sink = pa.BufferOutputStream()
        parquet.write_table(
            pa.table(rows),
            sink,
            use_dictionary=False,
            write_statistics=False,
            write_page_checksum=True,
        )
        self.write(name, sink.getvalue().to_pybytes())
