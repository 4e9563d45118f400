"""The one reader of users' tables: a Dask DataFrame, or Parquet files.

Files are read in pieces of a bounded size, whatever their row groups. The pieces are
planned from the footers, which tell of the columns and the row groups.
"""

import json
import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import groupby
from operator import attrgetter
from typing import IO, Any, NamedTuple

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from .._validation import warn
from ._columns import Columns
from ._conversion import holds_vectors, is_text
from ._exchange import Exchange, Table
from ._listing import ListedFile, list_files
from ._locations import Location, StorageOptions

MAGIC = b"PAR1"
# So many bytes are read at a time, however large a row group is.
BUFFER_BYTES = 4 << 20
# One task reads the footers of so many files.
FOOTERS_PER_TASK = 32
# Other text, such as 007, would not come back from an integer as it was.
PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
# Some writers name the partition of missing values so.
NULL_NAMES = {"NULL", "null", "None", "nan"}
# The name that pyarrow gives to an index of pandas that has none.
UNNAMED_INDEX = "__index_level_0__"


class Footer(NamedTuple):
    """One file's columns, and the size of each row group."""

    file: ListedFile
    # The types are text, since an extension type may be unknown to another process.
    types: dict[str, str]
    text_names: set[str]
    vector_names: list[str]
    # pandas stores an index of evenly spaced integers by its ends alone, as metadata.
    ranges: dict[str, range]
    levels: list[str]  # the columns that were pandas' index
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
        # A store would read far ahead, into columns that are not wanted.
        with location.filesystem.open(location.path, "rb", cache_type="none") as file:
            yield file


def as_parquet(file: IO[bytes]) -> parquet.ParquetFile:
    """Read page by page."""
    return parquet.ParquetFile(
        file,
        buffer_size=BUFFER_BYTES,
        pre_buffer=False,
        page_checksum_verification=True,
    )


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
        {field.name: str(field.type) for field in schema},
        {field.name for field in schema if is_text(field.type)},
        [field.name for field in schema if holds_vectors(field.type)],
        ranges,
        levels,
        np.array([group.num_rows for group in groups], np.int64),
        group_bytes,
    )


def _decoded_bytes(chunk: parquet.ColumnChunkMetaData) -> int:
    """A dictionary or a run of equal values may take far less room in the file."""
    value_bytes = 4 if chunk.physical_type == "FLOAT" else 8
    return max(chunk.total_uncompressed_size, value_bytes * chunk.num_values)


def _index_of_pandas(schema: pa.Schema) -> tuple[list[str], dict[str, range]]:
    """Return the levels that are stored as columns, and the ranges."""
    # Other writers leave no such metadata, or metadata of another form.
    with suppress(KeyError, TypeError, ValueError):
        levels = json.loads(schema.metadata[b"pandas"])["index_columns"]
        ranges = {
            UNNAMED_INDEX if level["name"] is None else level["name"]: range(
                level["start"], level["stop"], level["step"]
            )
            for level in levels
            if isinstance(level, dict)
        }
        return [level for level in levels if level in schema.names], ranges
    return [], {}


class Run(NamedTuple):
    """Consecutive rows of one row group."""

    location: Location
    group: int
    n_skipped: int  # rows of that group that come before
    n_rows: int
    n_bytes: int
    stored: dict[str, str]  # the wanted columns that the file holds, and their types
    implied: dict[str, Any]  # for each of the others, a range or one value


class ParquetTable:
    """The files that some paths stand for, as one table."""

    def __init__(self, locations: list[Location], exchange: Exchange) -> None:
        files = list_files(locations)
        starts = range(0, len(files), FOOTERS_PER_TASK)
        batches = [files[start : start + FOOTERS_PER_TASK] for start in starts]
        found = exchange.gather(read_footers, batches)
        footers = [footer for batch, _ in found for footer in batch]
        _warn_of_skipped([location for _, batch in found for location in batch])
        if not footers:
            raise FileNotFoundError(
                f"Cannot use {locations[0]}: it has no Parquet file."
            )
        self._exchange = exchange
        # An empty file may have any columns, or columns of no type.
        self._footers = [each for each in footers if each.group_rows.any()] or footers

    @property
    def names(self) -> list[str]:
        """The columns that any of the files has."""
        return list({name: None for each in self._footers for name in each.names})

    @property
    def index_names(self) -> list[str]:
        """Those that pandas wrote for its index. Dask writes one even without."""
        names = set()
        start = 0
        for footer in self._footers:
            n_rows = int(footer.group_rows.sum())
            # Such a range says no more than the numbers of the rows.
            plain = range(n_rows), range(start, start + n_rows)
            for name, values in footer.ranges.items():
                if name != UNNAMED_INDEX or (
                    len(values) == n_rows and values not in plain
                ):
                    names.add(name)
            names.update(footer.levels)
            start += n_rows
        return sorted(names - {"__null_dask_index__"})

    @property
    def vector_names(self) -> list[str]:
        """Those that may hold vectors."""
        return list(
            {name: None for each in self._footers for name in each.vector_names}
        )

    def read(
        self, names: list[str], convert: Callable[[pa.Table], Columns], max_bytes: int
    ) -> Table:
        """Start the tasks that read some columns, in the order of the rows."""
        parsers = self._hive_parsers(names)
        runs = [
            run
            for footer in self._footers
            for run in _runs_of(footer, names, parsers, max_bytes)
        ]
        pieces = list(_gather_runs(runs, max_bytes))
        return self._exchange.map(_read_piece, pieces, names=names, convert=convert)

    def _hive_parsers(self, names: list[str]) -> dict[str, type]:
        """Choose a type for each column that may come from the names of folders.

        Those that are not the weight hold ids, which are all text if any one is.
        """
        id_names = [name for name in names if name != "weight"]
        are_integers = not any(each.text_names & {*names} for each in self._footers)
        for name in id_names:
            files = [each.file for each in self._footers if name not in each.types]
            _warn_of_doubtful_ids(name, files)
            texts = {file.hive_values.get(name) for file in files}
            are_integers &= all(text is None or _is_int64(text) for text in texts)
        return {"weight": float} | dict.fromkeys(id_names, int if are_integers else str)


def _is_int64(text: str) -> bool:
    return bool(PLAIN_INTEGER.fullmatch(text)) and -(2**63) <= int(text) < 2**63


def _warn_of_doubtful_ids(name: str, files: list[ListedFile]) -> None:
    """Warn once of ids that the names of folders may not have kept."""
    plain_folder_below = re.compile(rf"/{re.escape(name)}=[^/]*/[^/=]*/")
    for file in files:
        if name not in file.hive_values:
            continue
        if file.hive_values[name] in NULL_NAMES:
            doubt = "may stand for missing ids, and would then join unrelated rows"
        elif plain_folder_below.search(file.location.path):
            doubt = "may be only the part before a slash, which Dask does not escape"
        else:
            continue
        warn(
            f"The id {file.hive_values[name]!r}, from the name of a folder of "
            f"{file.location}, {doubt}. Write {name!r} as a column of the files."
        )
        return


def _warn_of_skipped(files: list[Location]) -> None:
    if files:
        first = files[0]
        warn(
            f"Left out {len(files)} Parquet file(s) of {first}, such as "
            f"{first.masked(first.path)!r}, whose extension suggests a backup or an "
            "unfinished file. To read them too, name them in a list of paths."
        )


def _implied_column(footer: Footer, name: str, parse: type) -> Any:
    location = footer.file.location
    file = f"The file {location.masked(location.path)!r} of {location}"
    if name in footer.ranges:
        if len(footer.ranges[name]) != footer.group_rows.sum():
            raise ValueError(
                f"{file} has lost the index {name!r} that pandas gave it. Write the "
                "table again after reset_index()."
            )
        return footer.ranges[name]
    if name not in footer.file.hive_values:
        raise ValueError(f"{file} lacks the column {name!r}, which other files have.")
    value = footer.file.hive_values[name]
    try:
        return None if value is None else parse(value)
    except ValueError:
        raise ValueError(
            f"{file} has the {name} {value!r}, which is no number."
        ) from None


def _runs_of(
    footer: Footer, names: list[str], parsers: dict[str, type], max_bytes: int
) -> Iterator[Run]:
    """Yield each row group, in parts if it is too large."""
    if not footer.group_rows.any():
        return
    stored = {name: footer.types[name] for name in names if name in footer.types}
    implied = {
        name: _implied_column(footer, name, parsers[name])
        for name in names
        if name not in stored
    }
    of_columns = [footer.group_bytes.get(name, 8 * footer.group_rows) for name in names]
    group_bytes = np.sum(of_columns, axis=0)
    firsts = np.cumsum(footer.group_rows) - footer.group_rows
    for group in np.flatnonzero(footer.group_rows).tolist():
        n_rows, n_bytes = int(footer.group_rows[group]), int(group_bytes[group])
        step = math.ceil(n_rows / math.ceil(n_bytes / max_bytes))
        for start in range(0, n_rows, step):
            count = min(step, n_rows - start)
            rows = slice(firsts[group] + start, firsts[group] + start + count)
            own = {
                name: value[rows] if isinstance(value, range) else value
                for name, value in implied.items()
            }
            share = n_bytes * count // n_rows
            yield Run(footer.file.location, group, start, count, share, stored, own)


def _gather_runs(runs: list[Run], max_bytes: int) -> Iterator[list[Run]]:
    """Put neighbours of the same types together, up to the bound."""
    piece: list[Run] = []
    n_bytes = 0
    for run in runs:
        if piece and (
            n_bytes + run.n_bytes > max_bytes or run.stored != piece[0].stored
        ):
            yield piece
            piece, n_bytes = [], 0
        piece.append(run)
        n_bytes += run.n_bytes
    if piece:
        yield piece


def _read_piece(
    runs: list[Run], names: list[str], convert: Callable[[pa.Table], Columns]
) -> Columns:
    tables = []
    for location, of_file in groupby(runs, attrgetter("location")):
        with open_file(location) as file:
            reader = as_parquet(file)
            tables += [_read_run(reader, run).select(names) for run in of_file]
    return convert(pa.concat_tables(tables, promote_options="default"))


def _read_run(file: parquet.ParquetFile, run: Run) -> pa.Table:
    columns = _read_stored(file, run) if run.stored else {}
    for name, value in run.implied.items():
        if isinstance(value, range):
            columns[name] = value.start + value.step * np.arange(
                run.n_rows, dtype=np.int64
            )
        else:
            columns[name] = pa.repeat(value, run.n_rows)
    return pa.table(columns)


def _read_stored(file: parquet.ParquetFile, run: Run) -> dict[str, Any]:
    """Parquet cannot skip rows, so those before the run are decoded and dropped."""
    batches = []
    start, stop = run.n_skipped, run.n_skipped + run.n_rows
    for batch in file.iter_batches(
        run.n_rows, [run.group], list(run.stored), use_threads=False
    ):
        if start < len(batch):
            batches.append(batch[max(start, 0) : stop])
        start -= len(batch)
        stop -= len(batch)
        if stop <= 0:
            table = pa.Table.from_batches(batches)
            return {name: table[name] for name in run.stored}
    raise OSError("It has changed since it was listed.")


class FrameTable:
    """A Dask DataFrame, whose index counts as a column if it has a name."""

    def __init__(self, frame: dd.DataFrame, exchange: Exchange) -> None:
        self._frame = frame
        self._exchange = exchange

    @property
    def names(self) -> list[str]:
        """The columns."""
        return [*self._frame.columns, *self.index_names]

    @property
    def index_names(self) -> list[str]:
        """Those that are levels of the index."""
        levels = dd.utils.make_meta(self._frame).index.names
        return [name for name in levels if name is not None]

    @property
    def vector_names(self) -> list[str]:
        """Those that may hold vectors."""
        dtypes = self._frame.dtypes.items()
        return [name for name, dtype in dtypes if _may_hold_vectors(dtype)]

    def read(
        self, names: list[str], convert: Callable[[pa.Table], Columns], max_bytes: int
    ) -> Table:
        """Start a task for each partition. Their size is the user's choice."""
        columns = [name for name in names if name in self._frame.columns]
        read = dask.delayed(_read_partition, pure=False)
        partitions = self._frame[columns].to_delayed()
        return self._exchange.client.compute(
            [read(partition, names, convert) for partition in partitions]
        )


def open_table(
    what: str, given: Any, options: StorageOptions, exchange: Exchange
) -> FrameTable | ParquetTable | None:
    """Return None for what is neither a frame, nor a path, nor a list of paths."""
    if isinstance(given, dd.DataFrame):
        return FrameTable(given, exchange)
    urls = given if isinstance(given, list | tuple) else [given]
    if not urls or not all(isinstance(url, str | os.PathLike) for url in urls):
        return None
    return ParquetTable([Location(what, url, options) for url in urls], exchange)


def require_columns(what: str, table: FrameTable | ParquetTable, names: list) -> None:
    """Refuse a table that lacks some of the columns."""
    if missing := [name for name in names if name not in table.names]:
        raise ValueError(f"{what} lacks the columns {missing}; it has {table.names}.")


def _may_hold_vectors(dtype: Any) -> bool:
    if isinstance(dtype, pd.ArrowDtype):
        return holds_vectors(dtype.pyarrow_dtype)
    return dtype == np.dtype(object)


def _read_partition(
    frame: pd.DataFrame, names: list[str], convert: Callable[[pa.Table], Columns]
) -> Columns:
    columns = [
        frame[name] if name in frame.columns else frame.index.get_level_values(name)
        for name in names
    ]
    return convert(pa.table(list(map(_to_arrow, columns)), list(map(str, names))))


def _to_arrow(column: pd.Series | pd.Index) -> Any:
    values = column.array
    try:
        if hasattr(values, "__arrow_array__"):
            return pa.array(values)
        values = np.asarray(values)
        is_long = values.dtype == np.longdouble  # which Arrow lacks
        return pa.array(values.astype(float) if is_long else values, from_pandas=True)
    except (pa.ArrowException, OverflowError) as error:
        raise ValueError(
            f"The column {column.name!r} must hold values of one plain type: {error}"
        ) from error
