"""Hand a table to the user, as a Dask DataFrame that stays on the workers."""

from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa

from ._columns import Columns
from ._exchange import Exchange, Table

# Where a piece has this column, it says which rows have no cluster.
NOISE = "is_noise"


def as_dask_frame(exchange: Exchange, table: Table) -> dd.DataFrame:
    """Wait for all pieces, so that their errors are raised here."""
    frames = exchange.map(_to_frame, table)
    return dd.from_delayed(frames, meta=exchange.gather(_no_rows, frames)[0])


def _to_frame(rows: Columns) -> pd.DataFrame:
    columns = dict(rows)
    if NOISE in columns:
        columns["cluster"] = _with_missing(columns["cluster"], columns.pop(NOISE))
    return pd.DataFrame({name: _to_pandas(each) for name, each in columns.items()})


def _no_rows(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.take([])


def _with_missing(ids: Any, is_missing: np.ndarray) -> Any:
    if isinstance(ids, np.ndarray):
        return pd.arrays.IntegerArray(ids, is_missing)
    return ids.take(pa.array(np.arange(len(ids)), mask=is_missing))


def _to_pandas(column: Any) -> Any:
    if not isinstance(column, pa.ChunkedArray):
        return column
    if pa.types.is_large_string(column.type):
        return pd.arrays.ArrowStringArray(column)
    return pd.arrays.ArrowExtensionArray(column)
