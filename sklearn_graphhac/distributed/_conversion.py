"""Between the users' columns and ours.

Columns of Arrow, in any of their types, become checked ids and numbers. Results go back
as Dask DataFrames that stay on the workers.
"""

from binascii import hexlify
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute, types

from ._columns import Columns
from ._exchange import Exchange, Table

CONVERT_STRING = (
    "Dask makes text of a pandas column of lists, unless "
    "dask.config.set({'dataframe.convert-string': False}) comes before from_pandas."
)
LIST_TYPES = (
    pa.ListType,
    pa.LargeListType,
    pa.FixedSizeListType,
    pa.ListViewType,
    pa.LargeListViewType,
)
TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())
BYTE_TYPES = (pa.binary(), pa.large_binary(), pa.binary_view())
# The text of a UUID has a hyphen before each of these digits.
UUID_HYPHENS = [8, 12, 16, 20]
# The fields of a vector of Spark's MLlib. A dense one has the type 1.
SPARK_VECTOR = ["type", "size", "indices", "values"]
# Where a piece has this column, it says which rows have no cluster.
NOISE = "is_noise"


def is_text(kind: pa.DataType) -> bool:
    """Whether a column of this type holds strings."""
    return _plain_type(kind) in TEXT_TYPES


def holds_vectors(kind: pa.DataType) -> bool:
    """Whether a column of this type holds lists of numbers."""
    kind = _plain_type(kind)
    is_list = isinstance(kind, LIST_TYPES) and _is_number(kind.value_type)
    return is_list or _is_spark_vector(kind)


def to_ids(name: str, column: pa.ChunkedArray) -> Any:
    """Return integers as NumPy's int64. Text and bytes stay in Arrow."""
    if len(column) == 0:
        return np.empty(0, np.int64)
    is_uuid = getattr(column.type, "extension_name", None) == "arrow.uuid"
    column = _plain(column)
    _require_values(name, column)
    kind = column.type
    if is_uuid:
        return _uuids_as_text(column)
    if kind in TEXT_TYPES:
        return column.cast(pa.large_string())
    if kind in BYTE_TYPES or types.is_fixed_size_binary(kind):
        return column.cast(pa.large_binary())
    if not (types.is_integer(kind) or types.is_decimal(kind)):
        raise ValueError(
            f"The column {name!r} must hold integer ids, text or UUIDs, not {kind}."
        )
    try:
        return column.cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid as error:
        raise ValueError(
            f"The column {name!r} has ids that do not fit int64. Cast them to text."
        ) from error


def to_numbers(name: str, column: pa.ChunkedArray) -> np.ndarray:
    """Return numbers in the precision that they have."""
    if len(column) == 0:
        return np.empty(0)
    column = _plain(column)
    _require_values(name, column)
    if not _is_number(column.type):
        raise ValueError(f"The column {name!r} must hold numbers, not {column.type}.")
    return _to_numpy(column)


def to_vectors(name: str, column: pa.ChunkedArray) -> np.ndarray:
    """Return the rows of a column of lists. A missing coordinate becomes NaN."""
    if len(column) == 0:
        return np.empty((0, 0))
    column = _plain(column)
    if column.null_count:
        raise ValueError(f"The column {name!r} has missing vectors. Drop those rows.")
    if _is_spark_vector(column.type):
        if not np.all(np.asarray(compute.struct_field(column, "type")) == 1):
            raise ValueError(
                f"The column {name!r} has sparse vectors. Make them dense."
            )
        column = compute.struct_field(column, "values")
    if not isinstance(column.type, LIST_TYPES):
        advice = f" {CONVERT_STRING}" if column.type in TEXT_TYPES else ""
        raise ValueError(
            f"The column {name!r} must hold vectors, not {column.type}.{advice}"
        )
    check_widths(np.asarray(compute.list_value_length(column)))
    return _to_numpy(compute.list_flatten(column)).reshape(len(column), -1)


def check_widths(widths: Any) -> None:
    """Require vectors of one length."""
    if np.min(widths) != np.max(widths):
        raise ValueError(
            f"The vectors are ragged: they have from {np.min(widths)} to "
            f"{np.max(widths)} values."
        )


def _plain_type(kind: pa.DataType) -> pa.DataType:
    if types.is_dictionary(kind):
        return kind.value_type
    return getattr(kind, "storage_type", kind)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Decode categories, and unwrap an extension type, such as a tensor."""
    if types.is_dictionary(column.type):
        return pa.chunked_array([each.dictionary_decode() for each in column.chunks])
    if isinstance(column.type, pa.BaseExtensionType):
        return pa.chunked_array([each.storage for each in column.chunks])
    return column


def _uuids_as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Pandas cannot group Arrow's UUIDs, and Dask cannot write Python's."""
    digits = np.frombuffer(hexlify(b"".join(column.to_numpy())), np.uint8)
    texts = np.insert(digits.reshape(len(column), -1), UUID_HYPHENS, ord("-"), axis=1)
    as_bytes = pa.chunked_array([texts.view(f"S{texts.shape[1]}").ravel()])
    return as_bytes.cast(pa.large_string())


def _is_number(kind: pa.DataType) -> bool:
    tests = types.is_floating, types.is_integer, types.is_boolean, types.is_decimal
    return any(test(kind) for test in tests)


def _is_spark_vector(kind: pa.DataType) -> bool:
    return types.is_struct(kind) and [field.name for field in kind] == SPARK_VECTOR


def _require_values(name: str, column: pa.ChunkedArray) -> None:
    if column.null_count:
        raise ValueError(f"The column {name!r} contains NaN or null. Drop those rows.")


def _to_numpy(column: pa.ChunkedArray) -> np.ndarray:
    if types.is_decimal(column.type):
        # Arrow's direct cast may miss the nearest float, and so a threshold.
        column = column.cast(pa.string()).cast(pa.float64())
    return column.to_numpy()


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
