"""Folders and Parquet files, on a local disk or behind any URL that fsspec knows."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import fsspec
import pyarrow as pa
from fsspec.implementations.local import LocalFileSystem
from pyarrow import parquet

from .._core import write_atomically
from ._columns import Columns

StorageOptions = dict[str, Any] | None


@contextmanager
def reaching(what: str, url: Any) -> Iterator[None]:
    """Name the store in its errors, of which each library has its own kinds."""
    try:
        yield
    except (ImportError, MemoryError, TypeError, ValueError):
        raise
    except Exception as error:
        kind = type(error) if type(error).__module__ == "builtins" else OSError
        raise kind(f"Cannot use {what} {os.fspath(url)!r}: {error}") from error


def open_parquet(
    what: str, url: Any, storage_options: StorageOptions, **options: Any
) -> dd.DataFrame:
    """Open a Parquet file, or a folder of them."""
    with reaching(what, url):
        return dd.read_parquet(url, storage_options=storage_options, **options)


class Folder:
    """A folder that is written by whole files alone, and never by a rename."""

    def __init__(self, filesystem: fsspec.AbstractFileSystem, path: str) -> None:
        self.filesystem = filesystem
        self.path = path

    @classmethod
    def at(cls, url: str | os.PathLike[str], options: StorageOptions) -> "Folder":
        """Resolve a path or a URL."""
        if not (isinstance(url, str) and "://" in url):
            return cls(LocalFileSystem(), Path(url).resolve().as_posix())
        filesystem, path = fsspec.url_to_fs(url, **(options or {}))
        return cls(filesystem, path.rstrip("/"))

    def __truediv__(self, name: str) -> "Folder":
        return Folder(self.filesystem, f"{self.path}/{name}")

    def make(self) -> None:
        """Make the folder, where the store has such a thing."""
        self.filesystem.makedirs(self.path, exist_ok=True)

    def names(self) -> list[str]:
        """List what it holds now, whoever wrote it."""
        self.filesystem.invalidate_cache()
        try:
            paths = self.filesystem.ls(self.path, detail=False)
        except FileNotFoundError:
            return []
        return [path.rstrip("/").rpartition("/")[2] for path in paths]

    def remove(self, name: str) -> None:
        """Remove one file."""
        self.filesystem.rm_file(f"{self.path}/{name}")

    def read(self, name: str) -> bytes:
        """Return the content of a file."""
        return self.filesystem.cat_file(f"{self.path}/{name}")

    def write(self, name: str, content: bytes) -> None:
        """Write all or nothing, as object stores do: a task may be lost half-way."""
        if isinstance(self.filesystem, LocalFileSystem):
            with write_atomically(f"{self.path}/{name}") as file:
                file.write(content)
        else:
            self.filesystem.pipe_file(f"{self.path}/{name}", content)

    def read_table(self, name: str, columns: list[str] | None = None) -> Columns:
        """Read a Parquet file."""
        file = parquet.ParquetFile(pa.BufferReader(self.read(name)))
        table = file.read(columns, use_threads=False)
        return {name: table[name].to_numpy() for name in table.column_names}

    def write_table(self, name: str, rows: Columns) -> None:
        """Write a Parquet file."""
        sink = pa.BufferOutputStream()
        parquet.write_table(
            pa.table(rows), sink, use_dictionary=False, write_statistics=False
        )
        self.write(name, sink.getvalue().to_pybytes())
