"""Check the user's edges, and write them as round 0, in buckets by ranges of ids.

They mean what a sparse matrix means on one machine: repeats in one direction add
up, the larger direction counts, and loops and zeros are no edges. Their ends are
vertices all the same.
"""

import os
from dataclasses import dataclass
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from .._core import summable_unit
from .._validation import precision_of
from ..graph import CsrArrays, EdgeList
from ._buckets import Summary, add_repeats, describe_round, write_bucket
from ._columns import Columns, concat, is_sampled, number_ids, run_starts
from ._exchange import Exchange, by_range
from ._files import Folder, StorageOptions, open_parquet
from ._workdir import Round

COLUMNS = ["source", "target", "weight"]


@dataclass(frozen=True)
class EdgeInput:
    """The user's edges, and what one pass over them found."""

    partitions: list[Any]  # delayed frames
    n_rows: int
    fingerprint: str  # the same for any order and any partitions
    unit: float  # of the weights, such that no sum overflows
    splits: np.ndarray  # ranges of ids that have equally many edges
    precision: int  # of the weights as they came, in bits

    @classmethod
    def survey(
        cls, edges: Any, options: StorageOptions, exchange: Exchange
    ) -> "EdgeInput":
        """Read and check every row."""
        if isinstance(edges, str | os.PathLike):
            edges = open_parquet("edges", edges, options)
        if not isinstance(edges, dd.DataFrame):
            raise ValueError(
                f"edges must be a Dask DataFrame or a Parquet path, got {type(edges)}. "
                "For a pandas frame, use dask.dataframe.from_pandas."
            )
        if missing := [name for name in COLUMNS if name not in edges.columns]:
            raise ValueError(f"edges lacks the columns {missing}; it needs {COLUMNS}.")
        partitions = list(map(dask.delayed(_checked), edges[COLUMNS].to_delayed()))
        surveys = exchange.client.compute(
            [
                dask.delayed(_survey)(part, exchange.sampled_share)
                for part in partitions
            ],
            sync=True,
        )
        counts, hashes, largest, samples = zip(*surveys, strict=True)
        n_rows = sum(counts)
        if n_rows == 0:
            raise ValueError("edges has no rows, so there is no vertex to cluster.")
        return cls(
            partitions,
            n_rows,
            fingerprint=f"{n_rows}-{sum(hashes) % 2**64:016x}",
            unit=summable_unit(max(largest), n_rows),
            splits=exchange.balanced_splits(samples, 2 * n_rows),
            precision=precision_of(edges["weight"]),
        )


def ingest(exchange: Exchange, edges: EdgeInput, folder: Folder) -> Round:
    """Store each edge at both its ends."""
    both_ways = [
        dask.delayed(_both_ways)(part, edges.unit) for part in edges.partitions
    ]
    # Reading the input again is cheaper than keeping it from the survey.
    arrivals = exchange.route(
        exchange.client.compute(both_ways),
        len(edges.splits) + 1,
        by_range("source", edges.splits),
    )
    written = exchange.map(_write_input, range(len(arrivals)), arrivals, folder=folder)
    del arrivals
    left = exchange.client.gather(written)
    return describe_round(0, left, 0, exchange.bytes_shuffled)


def checked_ids(column: pd.Series) -> np.ndarray:
    """Return a column of ids as int64."""
    if column.isna().any():
        raise ValueError(f"The column {column.name!r} contains NaN. Drop those rows.")
    if len(column) and column.dtype.kind not in "iu":
        raise ValueError(
            f"The column {column.name!r} must hold integer ids, not {column.dtype}."
        )
    if len(column) and int(column.max()) >= 2**63:
        raise ValueError(f"The column {column.name!r} has ids that do not fit int64.")
    return column.to_numpy(np.int64)


def _checked(frame: pd.DataFrame) -> Columns:
    ends = {name: checked_ids(frame[name]) for name in ("source", "target")}
    column = frame["weight"]
    if column.isna().any():
        raise ValueError("The column 'weight' contains NaN. Drop those rows.")
    if len(column) and column.dtype.kind not in "fiub":
        raise ValueError(f"The column 'weight' must hold numbers, not {column.dtype}.")
    weights = column.to_numpy(float)
    if not (weights.min(initial=0) >= 0 and weights.max(initial=0) < np.inf):
        raise ValueError("The column 'weight' has a negative or infinite weight.")
    return ends | {"weight": weights}


def _survey(edges: Columns, share: float) -> tuple[int, int, float, np.ndarray]:
    frame = pd.DataFrame(edges, copy=False)
    hashes = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    chosen = is_sampled(hashes, share)
    ends = np.append(edges["source"][chosen], edges["target"][chosen])
    return len(frame), int(hashes.sum()), edges["weight"].max(initial=0), ends


def _both_ways(edges: Columns, unit: float) -> Columns:
    sources = edges["source"]
    targets = edges["target"]
    return {
        "source": np.concatenate([sources, targets]),
        "target": np.concatenate([targets, sources]),
        "weight": np.tile(edges["weight"] / unit, 2),
        "is_reversed": np.repeat([False, True], len(sources)),
    }


def _write_input(bucket: int, pieces: list[Columns], folder: Folder) -> Summary:
    rows = concat(pieces)
    ids, (sources, targets) = number_ids(rows["source"], rows["target"])
    own = ids[np.flatnonzero(np.bincount(sources))]
    is_edge = (rows["weight"] > 0) & (sources != targets)
    entries = EdgeList(
        len(ids), sources[is_edge], targets[is_edge], rows["weight"][is_edge]
    )
    edges = _larger_direction(entries, rows["is_reversed"][is_edge])
    vertices = {
        "vertex": own,
        "size": np.ones(len(own)),
        "weakest": np.full(len(own), np.inf),
    }
    return write_bucket(bucket, ids, np.ones(len(ids)), edges, vertices, folder)


def _larger_direction(entries: EdgeList, is_reversed: np.ndarray) -> CsrArrays:
    """Sum the repeats of each direction, and keep the larger of the two sums.

    The directions stay apart while they are summed, since a vertex v is numbered 2 v as
    a target in one, and 2 v + 1 in the other.
    """
    n_vertices, sources, targets, weights = entries
    sums = add_repeats(
        EdgeList(2 * n_vertices, 2 * sources, 2 * targets + is_reversed, weights)
    )
    true_targets = sums.neighbors // 2
    firsts = run_starts(sums.sources.astype(np.int64) * n_vertices + true_targets)
    return CsrArrays(
        np.searchsorted(firsts, sums.offsets[::2]),
        true_targets[firsts],
        np.maximum.reduceat(sums.values, firsts),
    )
