"""Ids that are no integers: text, which includes UUIDs, and bytes.

The workers sort them by their bytes, and each then stands in as its rank. So no two
collide, the ranks keep their order, and the partitions of the input have no effect.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from ._columns import Columns, concat, is_sampled, length, match, take
from ._exchange import ADDRESS, Exchange, Table

INTEGERS = "integers"
TEXT = "text"
BYTES = "bytes"


class IdTable(NamedTuple):
    """The ids of a graph, in pieces with the columns vertex and id, in order."""

    kind: str
    pieces: Table  # whose ids are bytes

    def restore(self, exchange: Exchange, table: Table, names: list[str]) -> Table:
        """Replace the ranks in some columns by their ids."""
        index = exchange.index(self.pieces, exchange.count(self.pieces))
        known = exchange.fetch(
            index, table, lambda rows: np.concatenate([rows[name] for name in names])
        )
        return exchange.map(_with_ids, table, known, names=names, kind=self.kind)

    def fingerprint(self, exchange: Exchange) -> str:
        """Return a digest that tells these ids from others."""
        total = sum(exchange.gather(_sum_of_hashes, self.pieces))
        return f"{self.kind}-{total % 2**64:016x}"

    def collect(self, exchange: Exchange) -> np.ndarray:
        """Bring all ids to the client, as Python's objects."""
        ids = concat(exchange.client.gather(self.pieces))["id"]
        return np.array(_from_bytes(ids, self.kind).to_pylist(), object)


def kind_of(ids: Any) -> str:
    """Name the type of a column that ``to_ids`` returned."""
    if isinstance(ids, np.ndarray):
        return INTEGERS
    return TEXT if pa.types.is_large_string(ids.type) else BYTES


def common_kind(what: str, kinds: Iterable[str]) -> str:
    """Require ids of one type, since 1 and "1" may or may not be one vertex."""
    distinct = sorted(set(kinds))
    if len(distinct) > 1:
        raise ValueError(
            f"The ids of {what} are a mix of {' and '.join(distinct)}. Cast them "
            "to one type."
        )
    return distinct[0]


def rank_ids(
    exchange: Exchange, table: Table, names: list[str], kind: str
) -> tuple[Table, IdTable]:
    """Replace the ids in some columns by their ranks, and return the way back."""
    encoded, asked = exchange.unzip(
        exchange.map(_encode, table, range(len(table)), names=names), 2
    )
    samples = exchange.gather(_sample, asked, share=exchange.sampled_share)
    splits = exchange.balanced_splits(samples, exchange.count(asked))
    arrivals = exchange.route(asked, len(splits) + 1, partial(_range_of, splits=splits))
    distinct, answers = exchange.unzip(exchange.map(_rank_within_range, arrivals), 2)
    del asked, arrivals
    counts = exchange.gather(length, distinct)
    returned = exchange.route(exchange.shift(answers, "vertex", counts), len(table))
    ranked = exchange.map(_with_ranks, encoded, returned, names=names)
    return ranked, IdTable(kind, exchange.shift(distinct, "vertex", counts))


def _from_bytes(ids: pa.ChunkedArray, kind: str) -> pa.ChunkedArray:
    return ids.cast(pa.large_string()) if kind == TEXT else ids


def _hash(ids: pa.ChunkedArray) -> np.ndarray:
    return pd.util.hash_array(ids.to_numpy(), categorize=False)


def _sum_of_hashes(rows: Columns) -> int:
    return int(_hash(rows["id"]).sum())


def _encode(rows: Columns, piece: int, names: list[str]) -> tuple[Columns, Columns]:
    """Return the rows with places among the piece's distinct ids, and those ids."""
    ids = pa.concat_arrays([chunk for name in names for chunk in rows[name].chunks])
    encoded = ids.cast(pa.large_binary()).dictionary_encode()
    places = np.split(encoded.indices.to_numpy(), len(names))
    count = len(encoded.dictionary)
    asked = {
        "id": pa.chunked_array([encoded.dictionary]),
        "piece": np.full(count, piece, np.int32),
        "place": np.arange(count, dtype=np.int32),
    }
    return rows | dict(zip(names, places, strict=True)), asked


def _sample(asked: Columns, share: float) -> np.ndarray:
    return take(asked, is_sampled(_hash(asked["id"]), share))["id"].to_numpy()


def _dense_ranks(ids: pa.Array) -> np.ndarray:
    ranks = compute.rank(ids, sort_keys="ascending", tiebreaker="dense")
    return ranks.to_numpy().astype(np.int64) - 1


def _range_of(asked: Columns, splits: np.ndarray) -> np.ndarray:
    """Arrow cannot search sorted bytes, so they are ranked together with the splits."""
    together = [pa.array(splits, pa.large_binary()), *asked["id"].chunks]
    of_splits, of_ids = np.split(
        _dense_ranks(pa.concat_arrays(together)), [len(splits)]
    )
    return np.searchsorted(of_splits, of_ids, side="right")


def _rank_within_range(pieces: list[Columns]) -> tuple[Columns, Columns]:
    """Return the distinct ids in order, and the rank of each id for its piece."""
    asked = concat(pieces)
    ranks = _dense_ranks(asked["id"].combine_chunks())
    distinct, firsts = np.unique(ranks, return_index=True)
    return (
        {"vertex": distinct, "id": asked["id"].take(firsts)},
        {"vertex": ranks, "place": asked["place"], ADDRESS: asked["piece"]},
    )


def _with_ranks(rows: Columns, pieces: list[Columns], names: list[str]) -> Columns:
    answers = concat(pieces)
    ranks = np.empty_like(answers["vertex"])
    ranks[answers["place"]] = answers["vertex"]
    return rows | {name: ranks[rows[name]] for name in names}


def _with_ids(
    rows: Columns, known: list[Columns], names: list[str], kind: str
) -> Columns:
    return rows | {
        name: _from_bytes(match(known, rows[name])[1]["id"], kind) for name in names
    }
