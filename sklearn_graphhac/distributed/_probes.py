"""Place the centres of the cells, and find how many cells each row must probe.

Two rows meet if either probes the other's cell. For a sample of rows that are searched
exactly, that tells the recall of any number of probes before the search runs.
"""

import bisect
from functools import reduce

import numpy as np
from distributed import Future

from .._core import Workers, serial_blas
from ..neighbors import (
    FIRST_PROBES,
    SAMPLED_PER_CELL,
    SAMPLED_ROWS,
    assured_share,
    count_cells,
    place_centers,
    search_exactly,
)
from ._columns import Columns, concat, hash_ids, is_sampled, length, project, take
from ._exchange import FAN_OUT, Exchange, Table
from ._lists import merge_lists, no_lists
from ._vectors import Space

# k-means sees at least this many rows for each cell, even if they exceed one block.
LEAST_SAMPLED_PER_CELL = 4
# Rows probe fewer cells than one machine would only if that gives this recall.
FULL_RECALL = 0.998
# The pairs whose cells are ranked at a time. This changes the memory alone.
PAIRS_PER_STEP = 256


def find_centers(
    exchange: Exchange, rows: Table, n_rows: int, space: Space, seed: int
) -> Future:
    """Run k-means on a sample, in one task."""
    n_cells = count_cells(n_rows)
    n_sampled = np.clip(
        2 * exchange.cap, LEAST_SAMPLED_PER_CELL * n_cells, SAMPLED_PER_CELL * n_cells
    )
    sample = exchange.map(_sample, rows, share=n_sampled / n_rows, seed=seed)
    return exchange.map(_place, [sample], n_cells=n_cells, space=space, seed=seed)[0]


def count_probes(
    exchange: Exchange,
    rows: Table,
    n_rows: int,
    centers: Future,
    space: Space,
    *,
    count: int,
    min_recall: float,
    seed: int,
) -> tuple[int, float]:
    """Return the probes that give the recall, and the sample's recall with them."""
    n_cells = count_cells(n_rows)
    if min_recall == 1 or n_cells <= FIRST_PROBES:
        return n_cells, 1.0
    sample = exchange.map(_sample, rows, share=2 * SAMPLED_ROWS / n_rows, seed=seed + 1)
    shared = {"queries": exchange.map(concat, [sample])[0], "space": space}
    nearest = exchange.map(_search_exactly, rows, count=count, **shared)
    while len(nearest) > 1:
        batches = [nearest[i : i + FAN_OUT] for i in range(0, len(nearest), FAN_OUT)]
        nearest = exchange.map(_merge_all, batches)
    found = exchange.gather(
        _probes_needed, rows, nearest=nearest[0], centers=centers, **shared
    )
    queries, needed = np.hstack(found)

    def recalls(n_probes: int) -> np.ndarray:
        return np.bincount(queries, needed <= n_probes) / count

    def assured_recall(n_probes: int) -> float:
        shares = recalls(n_probes)
        return assured_share(shares, np.ones(len(shares)))

    def fewest_for(recall: float) -> int:
        return bisect.bisect_left(range(n_cells), recall, lo=1, key=assured_recall)

    # The pairs that a few probes miss all lie across borders, which would then show.
    n_probes = max(fewest_for(min_recall), min(fewest_for(FULL_RECALL), FIRST_PROBES))
    return n_probes, float(recalls(n_probes).mean())


def _sample(rows: Columns, share: float, seed: int) -> Columns:
    keys = hash_ids(rows["vertex"]) ^ np.uint64(seed)
    return take(project(rows, "vertex", "vector"), is_sampled(keys, share))


def _place(pieces: list[Columns], n_cells: int, space: Space, seed: int) -> np.ndarray:
    sample = space.encoded(concat(pieces)["vector"])
    return place_centers(sample, n_cells, np.random.default_rng(seed), Workers())


def _search_exactly(
    rows: Columns, queries: Columns, count: int, space: Space
) -> Columns:
    lists = no_lists(length(queries), count)
    if length(rows) == 0:
        return lists
    asked = space.points(queries["vector"]).rows
    found = search_exactly(
        space.points(rows["vector"]), asked, min(count + 1, length(rows)), Workers()
    )
    ids = rows["vertex"][found.indices]
    distances = np.where(ids == queries["vertex"][:, None], np.inf, found.distances)
    return merge_lists(lists, {"neighbors": ids, "distances": distances})


def _merge_all(lists: list[Columns]) -> Columns:
    return reduce(merge_lists, lists)


def _probes_needed(
    rows: Columns, queries: Columns, nearest: Columns, centers: np.ndarray, space: Space
) -> np.ndarray:
    """Return the query and the probes for each true neighbour among these rows."""
    asking, columns = np.nonzero(np.isin(nearest["neighbors"], rows["vertex"]))
    places = np.searchsorted(rows["vertex"], nearest["neighbors"][asking, columns])
    middle = np.median(centers, axis=0)
    needed = np.empty(len(asking), np.int64)
    centers = centers - middle
    squares = np.einsum("ij,ij->i", centers, centers)

    def to_centers(vectors: np.ndarray) -> np.ndarray:
        """Return squared distances, less a constant for each row."""
        return squares - 2 * (space.scaled(vectors).to_points() - middle) @ centers.T

    with serial_blas:
        for chunk in Workers().chunks(len(asking), PAIRS_PER_STEP):
            first = to_centers(queries["vector"][asking[chunk]])
            second = to_centers(rows["vector"][places[chunk]])
            needed[chunk] = np.minimum(_rank(first, second), _rank(second, first))
    return np.array([asking, needed])


def _rank(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Count the cells that are as near to a row as the cell of the other one."""
    cells = other.argmin(axis=1)[:, None]
    return np.count_nonzero(own <= np.take_along_axis(own, cells, 1), axis=1)
