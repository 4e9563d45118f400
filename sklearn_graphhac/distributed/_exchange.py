"""Move the rows of tables between workers.

A table is a list of futures of ``Columns``. An *index* is a table with one row for
each ``vertex``, in the piece that the hash of its id names. Rows keep their order on
the way, so a task that Dask repeats gives the same result.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count, pairwise
from operator import getitem, itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dask.utils import funcname
from distributed import Client, Future, get_client

from .._core import aligned
from ._columns import (
    Columns,
    concat,
    hash_ids,
    length,
    match,
    run_starts,
    take,
    take_range,
)

Table = list[Future]
Arrivals = list[list[Any]]  # for each bucket, the pieces that hold its rows
BucketOf = Callable[[Columns], np.ndarray]

# A piece is split at most so many ways at once, or the tasks would be quadratic.
FAN_OUT = 64
# Ranges are set by a sample of so many rows for each bucket. They aim to fill this
# share of a bucket's cap, which leaves room for the error of the sample.
SAMPLES_PER_BUCKET = 200
BUCKET_FILL = 0.6
# The column that says where a row is to go.
ADDRESS = "bucket"


def current_client(caller: str) -> Client:
    """Return the default client."""
    try:
        return get_client()
    except ValueError as error:
        raise ValueError(
            f"{caller} runs on a Dask cluster. Start a distributed.Client first."
        ) from error


class Exchange:
    """A client, and the bytes that were shuffled through it.

    ``cap`` is the number of rows that one task may hold.
    """

    def __init__(self, client: Client, cap: int) -> None:
        self.client = client
        self.cap = cap
        self.bytes_shuffled = 0
        # Later steps go first, so that a piece is used before it is spilled to disk.
        self._priorities = count()

    def map(
        self, function: Callable[..., Any], *columns: Iterable, **shared: Any
    ) -> Table:
        """Start one task for each row of arguments. None is served from a cache."""
        options: dict[str, Any] = {"pure": False, "priority": next(self._priorities)}
        options["key"] = funcname(function)
        task = partial(_call_aligned, function)
        return self.client.map(task, *map(list, columns), **options, **shared)

    def gather(
        self, function: Callable[..., Any], *columns: Iterable, **shared: Any
    ) -> list:
        """Run ``map``, and fetch the results, which must be small."""
        return self.client.gather(self.map(function, *columns, **shared))

    def unzip(self, results: Table, n_tables: int) -> list[Table]:
        """Split tasks that return several pieces."""
        return [self.map(getitem, results, [i] * len(results)) for i in range(n_tables)]

    def count(self, table: Table) -> int:
        """Count the rows."""
        return sum(self.gather(length, table))

    def n_buckets(self, n_rows: int) -> int:
        """Return the fewest buckets that hold so many rows."""
        return max(1, math.ceil(n_rows / self.cap))

    def within_cap(self, table: Table) -> Table:
        """Cut up the pieces that exceed the cap, where they are."""
        pieces = Table()
        for piece, n_rows in zip(table, self.gather(length, table), strict=True):
            count = self.n_buckets(n_rows)
            if count == 1:
                pieces.append(piece)
            else:
                pieces += self.map(_part_of, [piece] * count, range(count), count=count)
        return pieces

    def route(
        self, table: Table, n_buckets: int, bucket_of: BucketOf | None = None
    ) -> Arrivals:
        """Send each row to its bucket: by default, the one in its column ``bucket``."""
        if n_buckets == 1:
            return [table if bucket_of else self.map(_without_address, table)]
        n_stages = 1
        while FAN_OUT**n_stages < n_buckets:
            n_stages += 1
        fan_out = math.ceil(n_buckets ** (1 / n_stages))
        for stage in reversed(range(n_stages)):
            table = self.map(
                _split,
                table,
                bucket_of=bucket_of or itemgetter(ADDRESS),
                stride=fan_out**stage,
            )
            pieces, empty = self._unpack(table)
            if stage:
                table = self.map(concat, _batches(pieces) if pieces else [[empty]])
        arrivals: Arrivals = [[] for _ in range(n_buckets)]
        for piece in pieces:
            arrivals[piece.bucket].append(piece.rows)
        return [each or [empty] for each in arrivals]

    def route_by_hash(
        self, table: Table, n_buckets: int, column: str = "vertex"
    ) -> Arrivals:
        """Spread the values of a column evenly."""
        modulus = np.uint64(n_buckets)
        return self.route(
            table,
            n_buckets,
            lambda rows: (hash_ids(rows[column]) % modulus).astype(np.int32),
        )

    def route_by_range(self, table: Table, splits: np.ndarray, column: str) -> Arrivals:
        """Keep near values together. Each of the ``splits`` starts a range."""
        return self.route(
            table,
            len(splits) + 1,
            lambda rows: np.searchsorted(
                splits, np.asarray(rows[column]), side="right"
            ),
        )

    def shift(self, table: Table, column: str, counts: list[int]) -> Table:
        """Let the numbers in each piece go on from those of the pieces before it."""
        firsts = np.cumsum([0, *counts[:-1]], dtype=np.int64).tolist()
        return self.map(_shifted, table, firsts, column=column)

    def _unpack(self, splits: Table) -> tuple[list["Piece"], Columns]:
        """Return the pieces that have rows, bucket by bucket, and one that has none."""
        sizes, empties = zip(*self.gather(_measure, splits), strict=True)
        keys = sorted((bucket, i) for i, each in enumerate(sizes) for bucket in each)
        futures = self.map(getitem, [splits[i] for _, i in keys], [b for b, _ in keys])
        totals = [sum(each.values()) for each in sizes]
        self.bytes_shuffled += sum(totals)
        pieces = [
            Piece(bucket, future, sizes[i][bucket], totals[i])
            for (bucket, i), future in zip(keys, futures, strict=True)
        ]
        return pieces, empties[0]

    def index(self, table: Table, n_rows: int) -> Table:
        """Make an index of a table that has at most about ``n_rows`` rows."""
        return self.map(concat, self.route_by_hash(table, self.n_buckets(n_rows)))

    def fetch(
        self, index: Table, askers: Iterable, ids_of: Callable[[Any], np.ndarray]
    ) -> Arrivals:
        """Give each asker pieces of the index that hold all the ids that it names."""
        askers = list(askers)
        if len(index) == 1:
            return [index] * len(askers)
        questions = self.route_by_hash(
            self.map(_ask, askers, range(len(askers)), ids_of=ids_of), len(index)
        )
        return self.route(self.map(_answer, questions, index), len(askers))

    @property
    def sampled_share(self) -> float:
        """The share of rows from which ``balanced_splits`` can tell the ranges."""
        return SAMPLES_PER_BUCKET / (BUCKET_FILL * self.cap)

    def balanced_splits(self, samples: Iterable[np.ndarray], n_rows: int) -> np.ndarray:
        """Choose ranges of values that fill buckets evenly."""
        sample = np.sort(np.concatenate(list(samples)))
        if n_rows <= self.cap or len(sample) == 0:
            return sample[:0]
        n_buckets = math.ceil(n_rows / (BUCKET_FILL * self.cap))
        return np.unique(sample[np.arange(1, n_buckets) * len(sample) // n_buckets])


class Piece(NamedTuple):
    """The rows that one sender has for one bucket, or for one range of them."""

    bucket: int
    rows: Future
    n_bytes: int
    sender_bytes: int


def _call_aligned(
    function: Callable[..., Any], /, *arguments: Any, **shared: Any
) -> Any:
    """Arrays that Dask has sent lie anywhere in its messages, and kernels read them."""
    return function(*_all_aligned(arguments), **_all_aligned(shared))


def _all_aligned(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return aligned(value)
    if isinstance(value, dict):
        return {name: _all_aligned(each) for name, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_all_aligned, value))
    return value


def _batches(pieces: list[Piece]) -> Iterator[list[Future]]:
    """Group the pieces of each range into batches as large as a sender."""
    limit = max(piece.sender_bytes for piece in pieces)
    batch = [pieces[0]]
    n_bytes = 0
    for piece in pieces[1:]:
        n_bytes += batch[-1].n_bytes
        if piece.bucket != batch[-1].bucket or n_bytes + piece.n_bytes > limit:
            yield [each.rows for each in batch]
            batch = []
            n_bytes = 0
        batch.append(piece)
    yield [each.rows for each in batch]


def _shifted(rows: Columns, first: int, column: str) -> Columns:
    return rows | {column: rows[column] + first}


def _part_of(rows: Columns, number: int, count: int) -> Columns:
    return take(rows, np.array_split(np.arange(length(rows)), count)[number])


def _without_address(rows: Columns) -> Columns:
    return {name: column for name, column in rows.items() if name != ADDRESS}


def _split(rows: Columns, bucket_of: BucketOf, stride: int) -> dict[int, Columns]:
    """Return the rows for each range of buckets, and an empty piece under -1."""
    buckets = bucket_of(rows) // stride
    rows = _without_address(rows) if stride == 1 else rows
    # NumPy sorts small integers by their digits, in linear time.
    keys = buckets.astype(np.min_scalar_type(buckets.max(initial=0)))
    is_sorted = np.all(keys[:-1] <= keys[1:])
    order = np.argsort(keys, kind="stable")
    bounds = np.append(run_starts(keys[order]), len(keys))
    pieces = {-1: take(rows, order[:0])}
    for start, stop in pairwise(bounds):
        bucket = int(keys[order[start]])
        if is_sorted:
            pieces[bucket] = take_range(rows, start, stop)
        else:
            pieces[bucket] = take(rows, order[start:stop])
    return pieces


def _measure(pieces: dict[int, Columns]) -> tuple[dict[int, int], Columns]:
    sizes = {
        bucket: sum(column.nbytes for column in rows.values())
        for bucket, rows in pieces.items()
        if bucket >= 0
    }
    return sizes, pieces[-1]


def _ask(asker: Any, number: int, ids_of: Callable[[Any], np.ndarray]) -> Columns:
    ids = pd.unique(ids_of(asker))
    return {"vertex": ids, "asker": np.full(len(ids), number, np.int32)}


def _answer(pieces: list[Columns], index: Columns) -> Columns:
    questions = concat(pieces)
    is_found, rows = match([index], questions["vertex"])
    return rows | {ADDRESS: questions["asker"][is_found]}
