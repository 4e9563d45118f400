"""The folders that a run writes, on a disk or behind any URL that fsspec knows."""

import pyarrow as pa
from pyarrow import parquet

from .._core import write_atomically
from ._columns import Columns
from ._locations import Location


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
