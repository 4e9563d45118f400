"""Check the user's vectors, and bring equal ones together."""

from dataclasses import dataclass
from operator import or_
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pyarrow as pa
from distributed import Client

from .._core import Workers, aligned
from .._validation import warn
from ..neighbors import MatrixView, collapse_copies, hash_rows
from ._columns import Columns, concat, project, take
from ._conversion import CONVERT_STRING, check_widths, to_ids, to_vectors
from ._exchange import ADDRESS, Exchange, Table
from ._ids import INTEGERS, IdTable, common_kind, kind_of, rank_ids
from ._locations import StorageOptions
from ._space import Space
from ._tables import FrameTable, ParquetTable, open_table, require_columns

# The memory of an id, while it is sorted or looked up.
BYTES_PER_ID = 100


class VectorSummary(NamedTuple):
    """What one piece of the input holds."""

    n_rows: int
    width: int
    dtype: np.dtype
    largest: float
    id_kind: str | None


@dataclass(frozen=True)
class VectorInput:
    """The user's vectors, which are read once, and what a pass over them found."""

    pieces: Table  # with the columns vertex and vector
    ids: IdTable | None  # if the vertices are the ranks of other ids
    n_rows: int
    width: int
    dtype: np.dtype
    largest: float

    @classmethod
    def survey(
        cls,
        X: Any,
        columns: tuple[str | None, str | None],
        options: StorageOptions,
        client: Client,
        max_bytes: int,
    ) -> "VectorInput":
        """Read and check every row. ``columns`` names the vectors and the ids."""
        exchange = Exchange(client, max(1, max_bytes // BYTES_PER_ID))
        pieces = _read(X, columns, options, exchange, max_bytes)
        found = exchange.gather(_summarize, pieces)
        pieces = [
            piece for piece, each in zip(pieces, found, strict=True) if each.n_rows
        ]
        found = [each for each in found if each.n_rows]
        if not found:
            raise ValueError("X has no rows.")
        check_widths([each.width for each in found])
        pieces, ids = _with_vertices(exchange, pieces, found)
        return cls(
            pieces,
            ids,
            sum(each.n_rows for each in found),
            found[0].width,
            np.result_type(*(each.dtype for each in found)),
            max(each.largest for each in found),
        )

    def distinct_rows(self, exchange: Exchange, space: Space) -> tuple[Table, Table]:
        """Return the distinct rows with their sizes, and the ids of their copies.

        Rows are spread by their content, so the user's partitions have no effect. This
        empties ``pieces``.
        """
        n_buckets = exchange.n_buckets(self.n_rows)
        addressed = exchange.map(
            _address, self.pieces, dtype=self.dtype, n_buckets=n_buckets
        )
        self.pieces.clear()
        arrivals = exchange.route(addressed, n_buckets)
        del addressed
        distinct, copies = exchange.unzip(
            exchange.map(_collapse, arrivals, space=space), 2
        )
        return distinct, copies


def _read(
    X: Any,
    columns: tuple[str | None, str | None],
    options: StorageOptions,
    exchange: Exchange,
    max_bytes: int,
) -> Table:
    if isinstance(X, da.Array) and X.ndim == 2:
        blocks = X.rechunk({1: -1}) if X.numblocks[1] > 1 else X
        read = dask.delayed(_from_array, pure=False)
        return exchange.client.compute(list(map(read, blocks.to_delayed().ravel())))
    table = open_table("X", X, options, exchange)
    if table is None:
        raise ValueError(
            "X must be a Dask array of two dimensions, a Dask DataFrame, or Parquet "
            f"paths, got {type(X)}. For NumPy, use dask.array.from_array."
        )
    vectors, ids = columns
    if ids == "auto":
        ids = _default_ids(table)
    if vectors is None:
        candidates = [name for name in table.vector_names if name != ids]
        if len(candidates) != 1:
            may_be_text = isinstance(table, FrameTable) and not candidates
            advice = f" {CONVERT_STRING}" if may_be_text else ""
            raise ValueError(
                f"X has {len(candidates)} columns of lists among {table.names}. Name "
                f"the vectors with vector_column.{advice}"
            )
        vectors = candidates[0]
    names = [vectors] if ids is None else [vectors, ids]
    require_columns("X", table, names)
    if vectors == ids:
        raise ValueError(
            f"The column {ids!r} cannot hold both the vectors and the ids."
        )
    return table.read(names, _from_table, max_bytes)


def _default_ids(table: FrameTable | ParquetTable) -> str | None:
    if "id" in table.names:
        return "id"
    if table.index_names:
        warn(
            "X has no column 'id', so its rows are numbered from 0, and its index is "
            f"not used. Pass id_column={table.index_names[0]!r} to use it, or "
            "id_column=None to number the rows without this warning."
        )
    return None


def _from_table(table: pa.Table) -> Columns:
    names = table.column_names
    rows = _from_array(to_vectors(names[0], table[0]))
    if len(names) > 1:
        rows["vertex"] = to_ids(names[1], table[1])
    return rows


def _from_array(block: Any) -> Columns:
    if not isinstance(block, np.ndarray) or np.ma.isMaskedArray(block):
        raise ValueError(f"The blocks of X must be dense arrays, not {type(block)}.")
    if block.dtype.kind not in "fiub":
        raise ValueError(f"X must hold real numbers, not {block.dtype}.")
    if len(block) and block.shape[1] == 0:
        raise ValueError("The vectors of X have no values.")
    dtype = np.float32 if np.can_cast(block.dtype, np.float32) else float
    return {"vector": np.ascontiguousarray(block, dtype)}


def _summarize(rows: Columns) -> VectorSummary:
    vectors = rows["vector"]
    largest = float(np.maximum(vectors.max(initial=0), -vectors.min(initial=0)))
    if not np.isfinite(largest):
        row = int(np.isfinite(vectors).all(axis=1).argmin())
        place = f"row {row} of a partition"
        if "vertex" in rows:
            place = f"the row with id {rows['vertex'][row]}"
        raise ValueError(f"X contains NaN or infinity, in {place}. Drop such rows.")
    id_kind = kind_of(rows["vertex"]) if "vertex" in rows else None
    n_rows, width = vectors.shape
    return VectorSummary(n_rows, width, vectors.dtype, largest, id_kind)


def _with_vertices(
    exchange: Exchange, pieces: Table, found: list[VectorSummary]
) -> tuple[Table, IdTable | None]:
    """Give each row a distinct integer: its number, its id, or the rank of its id."""
    counts = [each.n_rows for each in found]
    if found[0].id_kind is None:
        return exchange.shift(exchange.map(_numbered, pieces), "vertex", counts), None
    kind = common_kind("X", (str(each.id_kind) for each in found))
    vertices = exchange.map(project, pieces, ["vertex"] * len(pieces))
    ids = None
    if kind != INTEGERS:
        vertices, ids = rank_ids(exchange, vertices, ["vertex"], kind)
    repeats = exchange.map(_first_repeat, exchange.index(vertices, sum(counts)))
    if exchange.count(repeats):
        repeats = repeats if ids is None else ids.restore(exchange, repeats, ["vertex"])
        repeated = concat(exchange.client.gather(repeats))["vertex"][0]
        raise ValueError(
            f"The id {repeated} is repeated. Each row needs its own, or pass "
            "id_column=None to number the rows."
        )
    return exchange.map(or_, pieces, vertices), ids


def _numbered(rows: Columns) -> Columns:
    return rows | {"vertex": np.arange(len(rows["vector"]), dtype=np.int64)}


def _first_repeat(rows: Columns) -> Columns:
    return take(rows, np.flatnonzero(pd.Index(rows["vertex"]).duplicated())[:1])


def _address(rows: Columns, dtype: np.dtype, n_buckets: int) -> Columns:
    vectors = aligned(rows["vector"].astype(dtype, copy=False))
    hashes = Workers().run(hash_rows, MatrixView(vectors)).view(np.uint64)
    buckets = (hashes % np.uint64(n_buckets)).astype(np.int32)
    return {"vertex": rows["vertex"], "vector": vectors, ADDRESS: buckets}


def _collapse(pieces: list[Columns], space: Space) -> tuple[Columns, Columns]:
    """Of equal rows, the one with the lowest id stands for all."""
    rows = concat(pieces)
    rows = take(rows, np.argsort(rows["vertex"]))
    ids = rows["vertex"]
    vectors = rows["vector"]
    kept, vertex_of = collapse_copies(vectors, Workers())
    sizes = np.bincount(vertex_of)
    is_copy = kept[vertex_of] != np.arange(len(ids))
    distinct = {"vertex": ids[kept], "size": sizes} | space.store(vectors[kept])
    copies = {"source": ids[kept][vertex_of], "target": ids, "size": sizes[vertex_of]}
    return distinct, take(copies, is_copy)
