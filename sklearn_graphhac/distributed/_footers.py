"""What the footer of a Parquet file tells of its columns and its row groups."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from ._listing import ListedFile
from ._locations import Location

MAGIC = b"PAR1"
# So many bytes are read at a time, however large a row group is.
BUFFER_BYTES = 1 << 20


class Footer(NamedTuple):
    """One file's columns, and the size of each row group."""

    file: ListedFile
    types: dict[str, pa.DataType]
    # pandas stores an index of evenly spaced integers by its ends alone, as metadata.
    ranges: dict[str, range]
    index_names: list[str]  # of the columns and the ranges that were pandas' index
    group_rows: np.ndarray
    group_bytes: dict[str, np.ndarray]  # of each column, once it is decoded

    @property
    def names(self) -> list[str]:
        """The columns that it can give, of which those in the file come first."""
        return list(self.types | self.ranges | self.file.hive_values)


@contextmanager
def open_file(location: Location) -> Iterator[IO[bytes]]:
    """Open a file at its present size, which a cached listing may not have."""
    with location.reaching(location.path):
        location.filesystem.invalidate_cache()
        with location.filesystem.open(location.path, "rb") as file:
            yield file


def as_parquet(file: IO[bytes]) -> parquet.ParquetFile:
    """Read page by page."""
    return parquet.ParquetFile(file, buffer_size=BUFFER_BYTES, pre_buffer=False)


def read_footers(files: list[ListedFile]) -> tuple[list[Footer], list[Location]]:
    """Return the footers of the Parquet files, and those skipped for their suffix."""
    footers = []
    skipped = []
    for listed in files:
        with open_file(listed.location) as file:
            if not listed.must_be_parquet and file.read(len(MAGIC)) != MAGIC:
                continue
            if listed.has_odd_suffix:
                skipped.append(listed.location)
            else:
                footers.append(_footer_of(listed, as_parquet(file)))
    return footers, skipped


def _footer_of(listed: ListedFile, file: parquet.ParquetFile) -> Footer:
    schema = file.schema_arrow
    groups = list(map(file.metadata.row_group, range(file.num_row_groups)))
    group_bytes = {name: np.zeros(len(groups), np.int64) for name in schema.names}
    # A nested column is stored as flat ones, whose paths start with its name.
    for place, path in enumerate(file.reader.column_paths):
        group_bytes[path[0]] += np.array(
            [_decoded_bytes(group.column(place)) for group in groups], np.int64
        )
    levels, ranges = _index_of_pandas(schema)
    return Footer(
        listed,
        dict(zip(schema.names, schema.types, strict=True)),
        ranges,
        [*levels, *ranges],
        np.array([group.num_rows for group in groups], np.int64),
        group_bytes,
    )


def _decoded_bytes(chunk: parquet.ColumnChunkMetaData) -> int:
    """A dictionary or a run of equal values may take far less room in the file."""
    value_bytes = 4 if chunk.physical_type == "FLOAT" else 8
    return max(chunk.total_uncompressed_size, value_bytes * chunk.num_values)


def _index_of_pandas(schema: pa.Schema) -> tuple[list[str], dict[str, range]]:
    """Return the levels that are stored as columns, and the named ranges."""
    # Other writers leave no such metadata, or metadata of another form.
    with suppress(KeyError, TypeError, ValueError):
        levels = json.loads(schema.metadata[b"pandas"])["index_columns"]
        ranges = {
            level["name"]: range(level["start"], level["stop"], level["step"])
            for level in levels
            if isinstance(level, dict) and level["name"] is not None
        }
        return [level for level in levels if level in schema.names], ranges
    return [], {}
