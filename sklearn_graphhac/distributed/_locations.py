"""Files and folders, on a disk or behind any URL that fsspec knows.

Every path is resolved here, every list of a user's files is made here, as the store is
now, and every error of a store is worded here.
"""

import copy
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from glob import has_magic
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, Self
from urllib.parse import unquote

import fsspec
import pyarrow as pa
from dask.utils import natural_sort_key
from fsspec.implementations.local import LocalFileSystem
from fsspec.utils import stringify_path
from pyarrow import parquet

from .._core import write_atomically
from .._validation import warn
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
# Some writers add the codec, as in the name part.parquet.gzip.
PARQUET_SUFFIX = re.compile(
    r"\.(parquet|parq|pq)(\.(gzip|gz|snappy|zstd|zst|lz4|brotli|br))?$", re.IGNORECASE
)
# A workdir may lie within the folder of its edges.
WORKDIR_ENTRY = re.compile(r"terahac-round-\d+|terahac-draft-.*|terahac\.json")
# These formats keep the files of earlier versions, which only their logs tell apart.
TABLE_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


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
    return LocalFileSystem(), Path(os.path.expanduser(text)).resolve().as_posix()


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
            if not self.is_local and (bucket := self.path.partition("/")[0]):
                self._require_bucket(bucket)
            self.filesystem.makedirs(self.path, exist_ok=True)

    def _require_bucket(self, bucket: str) -> None:
        self.filesystem.invalidate_cache()
        try:
            self.filesystem.info(bucket)
        except FileNotFoundError:
            raise FileNotFoundError(
                f"The bucket {bucket!r} does not exist. Check its name, or create it."
            ) from None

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
        file = parquet.ParquetFile(pa.BufferReader(self.read(name)))
        table = file.read(columns, use_threads=False)
        return {
            name: column.to_numpy() if pa.types.is_primitive(column.type) else column
            for name, column in zip(table.column_names, table.columns, strict=True)
        }

    def write_table(self, name: str, rows: Columns) -> None:
        """Write a Parquet file."""
        sink = pa.BufferOutputStream()
        parquet.write_table(
            pa.table(rows), sink, use_dictionary=False, write_statistics=False
        )
        self.write(name, sink.getvalue().to_pybytes())


class ListedFile(NamedTuple):
    """A file that may hold rows."""

    location: Location
    # Otherwise it counts only if it starts as a Parquet file does.
    must_be_parquet: bool
    hive_values: dict[str, str | None]  # the columns that its folders give
    # Beside Parquet files, other suffixes mark backups and unfinished files.
    has_odd_suffix: bool = False


def list_files(locations: list[Location]) -> list[ListedFile]:
    """Expand files, folders and globs, in their order. No file comes twice."""
    files: dict[tuple, ListedFile] = {}
    for location in locations:
        for file in _files_at(location):
            key = location.filesystem, _identity(file.location)
            if key not in files or files[key].has_odd_suffix:
                files[key] = file
    return list(files.values())


def _files_at(location: Location) -> list[ListedFile]:
    store, path = location.filesystem, location.path
    with location.reaching():
        store.invalidate_cache()
        if store.isfile(path):
            return [ListedFile(location, True, _hive_values(path))]
        is_glob = has_magic(path) and not store.exists(path)
        paths = _expand_glob(location) if is_glob else _find(location)
        if not paths:
            raise FileNotFoundError("No file is there.")
    _warn_of_table_logs(location, paths)
    # Some tools mark a folder in an object store by a key that ends with a slash.
    visible = [
        each for each in paths if not (each.endswith("/") or _is_hidden(each, path))
    ]
    uses_suffixes = any(map(_has_parquet_suffix, visible))
    return [
        ListedFile(
            location.moved_to(each),
            _has_parquet_suffix(each),
            _hive_values(each.removeprefix(path)),
            uses_suffixes and _has_other_suffix(each),
        )
        for each in sorted(visible, key=natural_sort_key)
    ]


def _expand_glob(location: Location) -> list[str]:
    paths: list[str] = []
    for path, details in location.filesystem.glob(location.path, detail=True).items():
        is_file = details["type"] == "file" and not details.get("islink")
        paths += [path] if is_file else _find(location.moved_to(path))
    return paths


def _find(location: Location, above: tuple[str, ...] = ()) -> list[str]:
    """List all files beneath a path. fsspec takes a link to a folder for a file."""
    if not location.is_local:
        return location.filesystem.find(location.path)
    path, target = Path(location.path), _identity(location)
    if not path.is_dir():
        return [location.path] if os.path.lexists(path) else []
    if target in above:  # a link has led in a circle
        return []
    within = (location / name for name in os.listdir(path))
    return [file for each in within for file in _find(each, (*above, target))]


def _identity(location: Location) -> str:
    return os.path.realpath(location.path) if location.is_local else location.path


def _hive_values(path: str) -> dict[str, str | None]:
    """Read the folders of a path such as ``kind=a/part-0.parquet``."""
    pairs = (folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder)
    return {
        unquote(name): None if value == HIVE_NULL else unquote(value)
        for name, value in pairs
    }


def _has_parquet_suffix(path: str) -> bool:
    return bool(PARQUET_SUFFIX.search(path))


def _has_other_suffix(path: str) -> bool:
    return bool(PurePosixPath(path).suffix) and not _has_parquet_suffix(path)


def _is_hidden(path: str, given: str) -> bool:
    """Whether the path leads through a hidden name that the user did not spell out."""
    names, given_names = path.split("/"), given.split("/")
    pairs = zip(names, given_names, strict=False)
    n_shared = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
    patterns = list(filter(_is_hidden_name, given_names[n_shared:]))
    return any(
        not any(fnmatchcase(name, pattern) for pattern in patterns)
        for name in filter(_is_hidden_name, names[n_shared:])
    )


def _is_hidden_name(name: str) -> bool:
    """Follow pyarrow's rule. But as in Spark, ``_kind=a`` is a hive partition."""
    if name.startswith("_"):
        return "=" not in name
    return name.startswith(".") or bool(WORKDIR_ENTRY.fullmatch(name))


def _warn_of_table_logs(location: Location, paths: list[str]) -> None:
    for folder, name in TABLE_LOGS.items():
        if any(f"/{folder}/" in path for path in paths):
            warn(
                f"{location} is a {name} table, whose log is not read: rows that were "
                "deleted or rewritten may count too. Pass its current files as a list."
            )
