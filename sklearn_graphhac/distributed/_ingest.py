"""Check the user's edges, and write them as round 0, in buckets by ranges of ids.

They mean what a sparse matrix means on one machine: repeats in one direction add
up, the larger direction counts, and loops and zeros are no edges. Their ends are
vertices all the same.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from .._core import summable_unit
from .._validation import precision_of
from ..graph import CsrArrays, EdgeList
from ._columns import Columns, concat, is_sampled, length, number_ids, run_starts
from ._conversion import to_ids, to_numbers
from ._exchange import Exchange, Table
from ._ids import INTEGERS, IdTable, common_kind, kind_of, rank_ids
from ._locations import Folder, StorageOptions
from ._tables import open_table, require_columns
from ._workdir import (
    Round,
    Summary,
    add_repeats,
    describe_round,
    file_name,
    write_bucket,
)

ENDS = ["source", "target"]
COLUMNS = [*ENDS, "weight"]
# An edge is read as 24 bytes, and then becomes two of a task's rows.
READ_BYTES_PER_ROW = 12


class EdgeSummary(NamedTuple):
    """What one piece of the input holds."""

    n_rows: int
    id_kinds: list[str]
    precision: int


@dataclass(frozen=True)
class EdgeInput:
    """The user's edges, which are read once, and what a pass over them found."""

    pieces: Table
    ids: IdTable | None  # if the ends in the pieces are the ranks of other ids
    fingerprint: str  # the same for any order and any partitions
    unit: float  # of the weights, such that no sum overflows
    splits: np.ndarray  # ranges of ids that have equally many edges
    precision: int  # of the weights as they came, in bits

    @classmethod
    def survey(
        cls, edges: Any, options: StorageOptions, exchange: Exchange
    ) -> "EdgeInput":
        """Read and check every row."""
        pieces, found = _read_filled(edges, options, exchange)
        n_rows = sum(each.n_rows for each in found)
        kind = common_kind("edges", (kind for each in found for kind in each.id_kinds))
        ids = None
        if kind != INTEGERS:
            pieces, ids = rank_ids(exchange, pieces, ENDS, kind)
        surveys = exchange.gather(_survey, pieces, share=exchange.sampled_share)
        hashes, largest, samples = zip(*surveys, strict=True)
        fingerprint = f"{n_rows}-{sum(hashes) % 2**64:016x}"
        if ids is not None:
            fingerprint += f"-{ids.fingerprint(exchange)}"
        return cls(
            pieces,
            ids,
            fingerprint,
            unit=summable_unit(max(largest), n_rows),
            splits=exchange.balanced_splits(samples, 2 * n_rows),
            precision=max(each.precision for each in found),
        )

    def release(self) -> None:
        """Free the workers' memory, once the workdir has all of this."""
        self.pieces.clear()
        if self.ids is not None:
            self.ids.pieces.clear()


def ingest(exchange: Exchange, edges: EdgeInput, folder: Folder) -> Round:
    """Store each edge at both its ends, and the ids if they are no integers."""
    arrivals = exchange.route_by_range(
        exchange.map(_both_ways, edges.pieces, unit=edges.unit), edges.splits, "source"
    )
    written = exchange.map(_write_input, range(len(arrivals)), arrivals, folder=folder)
    del arrivals
    left = exchange.client.gather(written)
    first = describe_round(0, left, 0, exchange.bytes_shuffled)
    if edges.ids is None:
        return first
    kind, pieces = edges.ids
    exchange.gather(_write_ids, range(len(pieces)), pieces, folder=folder)
    return replace(first, id_kind=kind, n_id_files=len(pieces))


def _read_filled(
    edges: Any, options: StorageOptions, exchange: Exchange
) -> tuple[Table, list[EdgeSummary]]:
    table = open_table("edges", edges, options, exchange)
    if table is None:
        raise ValueError(
            "edges must be a Dask DataFrame, a Parquet path or a list of paths, got "
            f"{type(edges)}. For a pandas frame, use dask.dataframe.from_pandas."
        )
    require_columns("edges", table, COLUMNS)
    pieces = table.read(COLUMNS, _checked, READ_BYTES_PER_ROW * exchange.cap)
    found = exchange.gather(_summarize, pieces)
    filled = [place for place, each in enumerate(found) if each.n_rows]
    if not filled:
        raise ValueError("edges has no rows, so there is no vertex to cluster.")
    return [pieces[place] for place in filled], [found[place] for place in filled]


def _checked(table: pa.Table) -> Columns:
    ends = {name: to_ids(name, table[name]) for name in ENDS}
    weights = to_numbers("weight", table["weight"])
    if np.isnan(weights.min(initial=0)):
        raise ValueError("The column 'weight' contains NaN. Drop those rows.")
    if not (weights.min(initial=0) >= 0 and weights.max(initial=0) < np.inf):
        raise ValueError("The column 'weight' has a negative or infinite weight.")
    return ends | {"weight": weights}


def _summarize(edges: Columns) -> EdgeSummary:
    kinds = [kind_of(edges[name]) for name in ENDS]
    return EdgeSummary(length(edges), kinds, precision_of(edges["weight"]))


def _survey(edges: Columns, share: float) -> tuple[int, float, np.ndarray]:
    weights = edges["weight"].astype(float, copy=False)
    frame = pd.DataFrame(edges | {"weight": weights}, copy=False)
    hashes = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    chosen = is_sampled(hashes, share)
    ends = np.append(edges["source"][chosen], edges["target"][chosen])
    return int(hashes.sum()), weights.max(), ends


def _write_ids(number: int, ids: Columns, folder: Folder) -> None:
    folder.write_table(file_name("ids", number), ids)


def _both_ways(edges: Columns, unit: float) -> Columns:
    sources = edges["source"]
    targets = edges["target"]
    return {
        "source": np.concatenate([sources, targets]),
        "target": np.concatenate([targets, sources]),
        "weight": np.tile(edges["weight"].astype(float, copy=False) / unit, 2),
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
