"""The one reader of users' tables: a Dask DataFrame, or Parquet files."""

import os
from collections.abc import Callable
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa

from ._columns import Columns
from ._conversion import holds_vectors
from ._exchange import Exchange, Table
from ._locations import Location, StorageOptions
from ._parquet import ParquetTable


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
