"""Move the rows of tables between workers.

A table is a list of futures of pandas frames. Vertices are split into buckets by
ranges of their ids, so whatever locality the ids have keeps rows where they are.
Rows arrive in no fixed order; whoever receives them must sort before it matters.
"""

from collections.abc import Callable, Iterable
from itertools import compress, count
from operator import getitem
from typing import Any, NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, Future

Table = list[Future]
Arrivals = list[list[Future]]  # for each bucket, the frames that hold its rows

SAMPLES_PER_BUCKET = 200


class Exchange:
    """A client, and the bytes that were shuffled through it.

    ``cap`` is the number of rows that one task may hold.
    """

    def __init__(self, client: Client, cap: int) -> None:
        self.client, self.cap, self.bytes_shuffled = client, cap, 0
        # Later steps go first, so that a frame is used before it is spilled to disk.
        self._priorities = count()

    def map(
        self, function: Callable[..., Any], *columns: Iterable, **shared: Any
    ) -> Table:
        """Start one task for each row of arguments. None is served from a cache."""
        options = {"pure": False, "priority": next(self._priorities)}
        return [
            self.client.submit(function, *arguments, **options, **shared)
            for arguments in zip(*columns, strict=True)
        ]

    def gather(
        self, function: Callable[..., Any], *columns: Iterable, **shared: Any
    ) -> list:
        """Do the same, and fetch the results, which must be small."""
        return self.client.gather(self.map(function, *columns, **shared))

    def unzip(self, results: Table, n_frames: int) -> list[Table]:
        """Split tasks that return several frames."""
        return [self.map(getitem, results, [i] * len(results)) for i in range(n_frames)]

    def route(self, table: Table, column: str, splits: np.ndarray) -> Arrivals:
        """Send each row to the bucket whose range holds its value in ``column``.

        The rows of a frame that go to its commonest bucket bypass the shuffle.
        """
        key, n_buckets = {"column": column, "splits": splits}, len(splits) + 1
        surveys = self.map(_survey, table, **key)
        staying = self.map(_staying, table, surveys, **key)
        leaving = self.map(_leaving, table, surveys, **key)
        del table
        homes, counts, empties = zip(*self.client.gather(surveys), strict=True)
        arrivals: Arrivals = [[empties[0]] for _ in range(n_buckets)]
        for frame, home in zip(staying, homes, strict=True):
            arrivals[home].append(frame)
        leaving = list(compress(leaving, counts))
        if leaving:
            row_bytes = sum(dtype.itemsize for dtype in empties[0].dtypes)
            self.bytes_shuffled += sum(counts) * row_bytes
            moved = self._move(leaving, sum(counts), empties[0], n_buckets)
            for bucket, frame in zip(arrivals, moved, strict=True):
                bucket.append(frame)
        return arrivals

    def _move(
        self, leaving: Table, n_rows: int, empty: pd.DataFrame, n_buckets: int
    ) -> Table:
        buckets = list(range(n_buckets))
        if n_rows <= self.cap // 4:
            # So few rows are cheaper to show to every bucket than to shuffle.
            return self.map(_pick, self.map(concat, [leaving]) * n_buckets, buckets)
        meta = empty.assign(bucket=np.empty(0, np.int32))
        shuffled = dd.from_delayed(leaving, meta=meta, verify_meta=False).set_index(
            "bucket", divisions=[*buckets, n_buckets], shuffle_method="p2p"
        )
        return self.client.compute(shuffled.to_delayed())

    def balanced_splits(self, edges: Table, n_rows: int) -> np.ndarray:
        """Choose ranges of sources that each hold a little over half the cap."""
        if n_rows <= self.cap:
            return np.empty(0, np.int64)
        n_buckets = int(np.ceil(n_rows / (0.6 * self.cap)))
        share = min(1.0, SAMPLES_PER_BUCKET * n_buckets / n_rows)
        samples = self.map(_sample, edges, share=share)
        del edges
        sample = np.sort(np.concatenate(self.client.gather(samples)))
        places = np.arange(1, n_buckets) * len(sample) // n_buckets
        return np.unique(sample[places]) if len(sample) else sample


def concat(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Put a bucket's frames together."""
    return pd.concat(frames, ignore_index=True)


def _buckets(frame: pd.DataFrame, column: str, splits: np.ndarray) -> np.ndarray:
    return np.searchsorted(splits, frame[column].to_numpy(), side="right")


class Survey(NamedTuple):
    """A frame's commonest bucket, how many rows go elsewhere, and its columns."""

    home: int
    n_leaving: int
    empty: pd.DataFrame


def _survey(frame: pd.DataFrame, **key: Any) -> Survey:
    counts = np.bincount(_buckets(frame, **key), minlength=1)
    return Survey(
        int(counts.argmax()), int(len(frame) - counts.max()), frame[:0].copy()
    )


def _staying(frame: pd.DataFrame, survey: Survey, **key: Any) -> pd.DataFrame:
    if survey.n_leaving == 0:
        return frame
    return frame[_buckets(frame, **key) == survey.home].reset_index(drop=True)


def _leaving(frame: pd.DataFrame, survey: Survey, **key: Any) -> pd.DataFrame | None:
    if survey.n_leaving == 0:
        return None
    buckets = _buckets(frame, **key).astype(np.int32)
    return frame.assign(bucket=buckets)[buckets != survey.home].reset_index(drop=True)


def _pick(frame: pd.DataFrame, bucket: int) -> pd.DataFrame:
    return frame[frame["bucket"] == bucket].drop(columns="bucket")


def _sample(edges: pd.DataFrame, share: float) -> np.ndarray:
    """Sample by a hash, so that neither order nor partitioning has a say."""
    sources, targets = edges["source"].to_numpy(), edges["target"].to_numpy()
    hashes = pd.util.hash_array(sources * 1_000_003 + targets)
    return sources[hashes <= share * 2.0**64]
