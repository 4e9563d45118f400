"""A piece of a table: NumPy arrays of one length, by name.

Only ids that are no integers are chunked arrays of Arrow.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

Columns = dict[str, Any]


def length(rows: Columns) -> int:
    """Count the rows."""
    return len(next(iter(rows.values())))


def take(rows: Columns, chosen: np.ndarray) -> Columns:
    """Copy the rows at some places, or those that a mask selects."""
    places = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
    return {name: _take_rows(column, places) for name, column in rows.items()}


def _take_rows(column: Any, places: np.ndarray) -> Any:
    if isinstance(column, pa.ChunkedArray):
        return column.take(places)
    return column.take(places, axis=0)


def take_range(rows: Columns, start: int, stop: int) -> Columns:
    """Return consecutive rows. The result may share their memory."""
    return {name: _range_of(column, start, stop) for name, column in rows.items()}


def _range_of(column: Any, start: int, stop: int) -> Any:
    # The pickle of a slice of Arrow would hold the whole column.
    if isinstance(column, pa.ChunkedArray):
        return column.take(np.arange(start, stop))
    return column[start:stop]


def project(rows: Columns, *names: str) -> Columns:
    """Keep some of the columns."""
    return {name: rows[name] for name in names}


def concat(pieces: list[Columns]) -> Columns:
    """Put pieces together. The result may share their memory."""
    filled = [piece for piece in pieces if length(piece)] or pieces[:1]
    if len(filled) == 1:
        return dict(filled[0])
    return {name: _join([piece[name] for piece in filled]) for name in filled[0]}


def _join(columns: list[Any]) -> Any:
    if isinstance(columns[0], pa.ChunkedArray):
        return pa.chunked_array([chunk for each in columns for chunk in each.chunks])
    return np.concatenate(columns)


def match(pieces: list[Columns], ids: np.ndarray) -> tuple[np.ndarray, Columns]:
    """Return which ids the column ``vertex`` holds, and the rows of those."""
    rows = concat(pieces)
    # A hash table of the shorter side is the more likely to stay in the cache.
    if 2 * len(ids) < length(rows):
        rows = take(rows, pd.Index(rows["vertex"], copy=False).isin(ids))
    places = pd.Index(rows["vertex"], copy=False).get_indexer(ids)
    is_found = places >= 0
    return is_found, take(rows, places[is_found])


def number_ids(*columns: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the distinct ids in ascending order, and the columns as places in them."""
    values = np.concatenate(columns)
    # Most ids repeat, and a smaller hash table misses the cache less.
    places, ids = pd.factorize(values, sort=True, size_hint=len(values) // 4)
    stops = np.cumsum([len(column) for column in columns])
    return ids, np.split(places.astype(np.int32), stops[:-1])


def hash_ids(ids: np.ndarray) -> np.ndarray:
    """Spread integers evenly over 64 bits."""
    return pd.util.hash_array(ids)


def run_starts(values: np.ndarray) -> np.ndarray:
    """Return where each run of equal values begins."""
    is_first = np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    return np.flatnonzero(is_first)


def is_sampled(keys: np.ndarray, share: float) -> np.ndarray:
    """Sample by a hash, so that the order and the partitions have no effect."""
    return hash_ids(keys) <= np.uint64(min(int(share * 2**64), 2**64 - 1))
