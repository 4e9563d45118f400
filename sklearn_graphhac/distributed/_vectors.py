"""Check the user's vectors, and bring equal ones together."""

import os
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from .._core import Workers, aligned
from ..neighbors import (
    Codes,
    MatrixView,
    Metric,
    Points,
    TransformedMatrix,
    collapse_copies,
    hash_rows,
)
from ._columns import Columns, concat, take
from ._exchange import ADDRESS, Exchange, Table
from ._files import StorageOptions, open_parquet
from ._ingest import checked_ids

METRICS = ("euclidean", "l2", "sqeuclidean", "cosine", "correlation")
# Signs lose a pair right at its cutoff this often, as a share of what may be missed.
LOST_TO_SIGNS = 0.05
# With a margin of so many standard errors, every cosine may be 1.
NO_PICKING = 200.0


@dataclass(frozen=True)
class Space:
    """What takes the stored rows of every task to the same points and codes."""

    metric: Metric
    is_raw: bool
    scale: float
    min_recall: float

    @classmethod
    def fit(
        cls, metric_name: str, dtype: np.dtype, largest: float, min_recall: float
    ) -> "Space":
        """Choose scales that suit values up to the largest."""
        extremes = np.array([[-largest, largest], [largest, -largest]], dtype)
        metric = Metric.fit(metric_name, extremes)
        is_raw = metric.record.is_angular and dtype == np.float32
        stored = extremes if is_raw else metric.prepare(extremes)
        scale = TransformedMatrix.of(stored, metric, is_raw).scale
        return cls(metric, is_raw, scale, min_recall)

    @property
    def is_exact(self) -> bool:
        """Whether every pair that could enter a list is measured."""
        return self.min_recall == 1

    @property
    def margin(self) -> float:
        """The margin of the signs. The recall is foretold as if they lost no pair."""
        if self.is_exact:
            return NO_PICKING
        return NormalDist().inv_cdf(1 - (1 - self.min_recall) * LOST_TO_SIGNS)

    def store(self, vectors: np.ndarray) -> np.ndarray:
        """Return the form in which rows are kept."""
        return vectors if self.is_raw else self.metric.prepare(vectors)

    def scaled(self, rows: np.ndarray) -> TransformedMatrix:
        """View stored rows for the search by cells."""
        return TransformedMatrix.of(rows, self.metric, self.is_raw, self.scale)

    def encoded(self, rows: np.ndarray, origin: np.ndarray | None = None) -> Codes:
        """Return the codes of stored rows."""
        return Codes.of(self.scaled(rows), Workers(), origin)

    def to_squares(self, distances: np.ndarray) -> np.ndarray:
        """Return the squared distances between the points of the search by cells."""
        return self.metric.to_norms(distances) * self.scale * self.scale

    def points(self, rows: np.ndarray) -> Points:
        """Prepare stored rows for the exact search."""
        return Points(rows, self.metric, is_raw=self.is_raw).prepared()


class PartitionSummary(NamedTuple):
    """What one partition holds."""

    n_rows: int
    width: int
    dtype: np.dtype
    largest: float


@dataclass(frozen=True)
class VectorInput:
    """The user's vectors, and what one pass over them found."""

    partitions: list[Any]  # delayed columns
    counts: list[int]
    width: int
    dtype: np.dtype
    largest: float

    @classmethod
    def survey(
        cls,
        X: Any,
        columns: tuple[str | None, str | None],
        options: StorageOptions,
        exchange: Exchange,
    ) -> "VectorInput":
        """Read and check every row."""
        if isinstance(X, str | os.PathLike):
            X = open_parquet("X", X, options, dtype_backend="pyarrow")
        if isinstance(X, dd.DataFrame):
            names = _column_names(X, *columns)
            read = dask.delayed(_from_frame)
            partitions = [read(part) for part in X[names].to_delayed()]
        elif isinstance(X, da.Array) and X.ndim == 2:
            blocks = X.rechunk({1: -1}) if X.numblocks[1] > 1 else X
            partitions = list(
                map(dask.delayed(_from_array), blocks.to_delayed().ravel())
            )
        else:
            raise ValueError(
                "X must be a Dask array of two dimensions, a Dask DataFrame or a "
                f"Parquet path, got {type(X)}. For NumPy, use dask.array.from_array."
            )
        surveys = exchange.client.compute(
            list(map(dask.delayed(_survey), partitions)), sync=True
        )
        filled = [each for each in surveys if each.n_rows]
        if not filled:
            raise ValueError("X has no rows.")
        _check_widths([each.width for each in filled])
        found = cls(
            [
                part
                for part, each in zip(partitions, surveys, strict=True)
                if each.n_rows
            ],
            [each.n_rows for each in filled],
            filled[0].width,
            np.result_type(*(each.dtype for each in filled)),
            max(each.largest for each in filled),
        )
        if isinstance(X, dd.DataFrame) and len(names) > 1:
            ids = exchange.client.compute(
                list(map(dask.delayed(_ids), found.partitions))
            )
            exchange.gather(_check_unique, exchange.index(ids, sum(found.counts)))
        return found

    def distinct_rows(self, exchange: Exchange, space: Space) -> tuple[Table, Table]:
        """Return the distinct rows with their sizes, and the ids of their copies.

        Rows are spread by their content, so the user's partitions have no effect.
        """
        n_buckets = exchange.n_buckets(sum(self.counts))
        firsts = np.cumsum([0, *self.counts[:-1]], dtype=np.int64).tolist()
        addressed = [
            dask.delayed(_address)(part, first, self.dtype, n_buckets)
            for part, first in zip(self.partitions, firsts, strict=True)
        ]
        arrivals = exchange.route(exchange.client.compute(addressed), n_buckets)
        distinct, copies = exchange.unzip(
            exchange.map(_collapse, arrivals, space=space), 2
        )
        return distinct, copies


def _column_names(X: dd.DataFrame, vectors: str | None, ids: str | None) -> list[str]:
    if vectors is None:
        lists = [name for name, dtype in X.dtypes.items() if _may_hold_lists(dtype)]
        if len(lists) != 1:
            raise ValueError(
                f"X has {len(lists)} columns of lists among {list(X.columns)}. "
                "Name the vectors with vector_column."
            )
        vectors = lists[0]
    if ids == "auto":
        ids = "id" if "id" in X.columns else None
    names = [vectors] if ids is None else [vectors, ids]
    if missing := [name for name in names if name not in X.columns]:
        raise ValueError(f"X lacks the columns {missing}; it has {list(X.columns)}.")
    return names


def _may_hold_lists(dtype: Any) -> bool:
    if isinstance(dtype, pd.ArrowDtype):
        return _is_list(dtype.pyarrow_dtype)
    return dtype == np.dtype(object)


def _is_list(kind: pa.DataType) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def _check_widths(widths: Any) -> None:
    if np.min(widths) != np.max(widths):
        raise ValueError(
            f"The vectors are ragged: they have from {np.min(widths)} to "
            f"{np.max(widths)} values."
        )


def _from_frame(frame: pd.DataFrame) -> Columns:
    if len(frame) == 0:
        return {"vector": np.empty((0, 0))}
    name = frame.columns[0]
    lists = pa.array(frame.iloc[:, 0])
    if not _is_list(lists.type):
        raise ValueError(f"The column {name!r} must hold vectors, not {lists.type}.")
    if lists.null_count:
        raise ValueError(f"The column {name!r} has missing vectors. Drop those rows.")
    _check_widths(np.asarray(compute.list_value_length(lists)))
    rows = _from_array(np.asarray(compute.list_flatten(lists)).reshape(len(frame), -1))
    if frame.shape[1] > 1:
        rows["vertex"] = checked_ids(frame.iloc[:, 1])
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


def _survey(rows: Columns) -> PartitionSummary:
    vectors = rows["vector"]
    largest = float(np.maximum(vectors.max(initial=0), -vectors.min(initial=0)))
    if not np.isfinite(largest):
        row = int(np.isfinite(vectors).all(axis=1).argmin())
        place = f"row {row} of a partition"
        if "vertex" in rows:
            place = f"the row with id {rows['vertex'][row]}"
        raise ValueError(f"X contains NaN or infinity, in {place}. Drop such rows.")
    return PartitionSummary(len(vectors), vectors.shape[1], vectors.dtype, largest)


def _ids(rows: Columns) -> Columns:
    return {"vertex": rows["vertex"].copy()}


def _check_unique(rows: Columns) -> None:
    ids = pd.Index(rows["vertex"])
    if not ids.is_unique:
        raise ValueError(
            f"The id {ids[ids.duplicated()][0]} is repeated. Each row needs its own, "
            "or pass id_column=None to number the rows."
        )


def _address(rows: Columns, first: int, dtype: np.dtype, n_buckets: int) -> Columns:
    vectors = aligned(rows["vector"].astype(dtype, copy=False))
    hashes = Workers().run(hash_rows, MatrixView(vectors)).view(np.uint64)
    return {
        "vertex": rows.get("vertex", first + np.arange(len(vectors), dtype=np.int64)),
        "vector": vectors,
        ADDRESS: (hashes % np.uint64(n_buckets)).astype(np.int32),
    }


def _collapse(pieces: list[Columns], space: Space) -> tuple[Columns, Columns]:
    """Of equal rows, the one with the lowest id stands for all."""
    rows = concat(pieces)
    rows = take(rows, np.argsort(rows["vertex"]))
    ids = rows["vertex"]
    vectors = rows["vector"]
    kept, vertex_of = collapse_copies(vectors, Workers())
    sizes = np.bincount(vertex_of)
    is_copy = kept[vertex_of] != np.arange(len(ids))
    distinct = {
        "vertex": ids[kept],
        "size": sizes,
        "vector": space.store(vectors[kept]),
    }
    copies = {"source": ids[kept][vertex_of], "target": ids, "size": sizes[vertex_of]}
    return distinct, take(copies, is_copy)
