"""Find how many cells each row must probe, and tell the recall that they gave.

Both come from samples of rows that are searched exactly. Two rows meet if either probes
the other's cell, so one sample tells the recall of any number of probes before the
search runs. Another, which shares no row with it, tells how many of the true neighbours
the search has found.
"""

import bisect

import numpy as np
from distributed import Future

from .._core import Workers, serial_blas
from ..neighbors import (
    FIRST_PROBES,
    RECALL_ROWS,
    SAMPLED_PER_CELL,
    Cells,
    CellSearch,
    InvertedFile,
    assured_share,
    place_centers,
)
from ._columns import (
    Columns,
    concat,
    hash_ids,
    is_sampled,
    length,
    match,
    project,
    take,
)
from ._exchange import FAN_OUT, Exchange, Table
from ._search import merge_lists, no_lists, to_columns
from ._space import STORED, Space

# One in so many sampled rows is held out. The others steer, since the more they are,
# the fewer probes assure the recall.
HELD_OUT_EVERY = 3
# k-means sees at least this many rows for each cell, even if they exceed one block.
LEAST_SAMPLED_PER_CELL = 4
# Rows probe fewer cells than one machine would only if that gives this recall.
FULL_RECALL = 0.998


def draw_samples(
    exchange: Exchange, rows: Table, n_rows: int, space: Space, count: int, seed: int
) -> tuple[Future, Future]:
    """Return the steering and the held-out rows, each with its exact list."""
    share = HELD_OUT_EVERY * RECALL_ROWS / n_rows
    pieces = exchange.map(sample_rows, rows, share=share, seed=seed)
    (queries,) = exchange.map(concat, [pieces])
    nearest = exchange.map(
        _search_surely, rows, queries=queries, count=count, space=space
    )
    while len(nearest) > 1:
        batches = [nearest[i : i + FAN_OUT] for i in range(0, len(nearest), FAN_OUT)]
        nearest = exchange.map(_merge_all, batches)
    (steering,), (held_out,) = exchange.unzip(
        exchange.map(_part, [queries], nearest), 2
    )
    return steering, held_out


def measure_recall(exchange: Exchange, lists: Table, held_out: Future) -> float:
    """Return the share of the held-out rows' true neighbours that their lists have."""
    counts = exchange.gather(_count_found, lists, sample=held_out)
    n_found, n_wanted = np.sum(counts, axis=0)
    return float(n_found / n_wanted) if n_wanted else 1.0


def sample_rows(rows: Columns, share: float, seed: int) -> Columns:
    """Return the ids and the vectors of some rows."""
    keys = hash_ids(rows["vertex"]) ^ np.uint64(seed)
    return take(project(rows, "vertex", *STORED), is_sampled(keys, share))


def _search_surely(
    rows: Columns, queries: Columns, count: int, space: Space
) -> Columns:
    """Measure every row that the codes leave in doubt, as on one machine."""
    n_rows = length(rows)
    n_queries = length(queries)
    nearest = no_lists(n_queries, count)
    nearest["place"] = np.arange(n_queries, dtype=np.int64)
    if n_rows == 0 or n_queries == 0:
        return nearest
    members = space.encoded(rows)
    # All rows are probed, so they make up one cell, which needs no centre.
    cells = Cells(np.empty((1, 0)), space.scale, np.zeros(n_rows, np.int32))
    index = InvertedFile(members, space.metric, cells)
    asking = space.encoded(queries, members.origin)
    search = CellSearch(index, asking, count + 1, Workers(), is_exact=True)
    search.probe_all()
    found = search.measure().renamed(rows["vertex"])
    found.drop(found.indices == queries["vertex"][:, None])
    return merge_lists(nearest, [nearest | to_columns(found)])


def _merge_all(lists: list[Columns]) -> Columns:
    return merge_lists(lists[0], lists[1:])


def _part(queries: Columns, nearest: Columns) -> tuple[Columns, Columns]:
    is_held_out = np.arange(length(queries)) % HELD_OUT_EVERY == 0
    radii = {"vertex": queries["vertex"], "distances": nearest["distances"]}
    return take(queries | nearest, ~is_held_out), take(radii, is_held_out)


def _count_found(lists: Columns, sample: Columns) -> tuple[int, int]:
    """A row that ties with a true neighbour is as good."""
    is_known, true = match([sample], lists["vertex"])
    is_wanted = np.isfinite(true["distances"])
    is_near = lists["distances"][is_known] <= true["distances"][:, -1:] * (1 + 1e-9)
    return int(np.sum(is_near & is_wanted)), int(np.sum(is_wanted))


def find_centers(
    exchange: Exchange, rows: Table, n_rows: int, space: Space, seed: int
) -> Future:
    """Run k-means on a sample, in one task."""
    n_cells = space.count_cells(n_rows)
    n_sampled = np.clip(
        2 * exchange.cap, LEAST_SAMPLED_PER_CELL * n_cells, SAMPLED_PER_CELL * n_cells
    )
    sample = exchange.map(sample_rows, rows, share=n_sampled / n_rows, seed=seed)
    return exchange.map(_place, [sample], n_cells=n_cells, space=space, seed=seed)[0]


def count_probes(
    exchange: Exchange,
    rows: Table,
    n_rows: int,
    centers: Future,
    space: Space,
    *,
    steering: Future | None,
) -> int:
    """Return the probes that give the recall on a sample with its true neighbours.

    An exact search has no sample, and probes all cells.
    """
    n_cells = space.count_cells(n_rows)
    if steering is None or n_cells <= FIRST_PROBES:
        return n_cells
    found = exchange.gather(
        _probes_needed, rows, sample=steering, centers=centers, space=space
    )
    queries, needed = np.hstack(found)
    n_wanted = np.bincount(queries)

    def assured_recall(n_probes: int) -> float:
        return assured_share(np.bincount(queries, needed <= n_probes), n_wanted)

    def fewest_for(recall: float) -> int:
        return bisect.bisect_left(range(n_cells), recall, lo=1, key=assured_recall)

    # The pairs that a few probes miss all lie across borders, which would then show.
    least = min(fewest_for(FULL_RECALL), FIRST_PROBES)
    return max(fewest_for(space.min_recall), least)


def _place(pieces: list[Columns], n_cells: int, space: Space, seed: int) -> np.ndarray:
    sample = space.encoded(concat(pieces))
    return place_centers(sample, n_cells, np.random.default_rng(seed), Workers())


def _probes_needed(
    rows: Columns, sample: Columns, centers: np.ndarray, space: Space
) -> np.ndarray:
    """Return the query and the probes for each true neighbour among these rows."""
    asking, columns = np.nonzero(np.isin(sample["neighbors"], rows["vertex"]))
    places = np.searchsorted(rows["vertex"], sample["neighbors"][asking, columns])
    middle = np.median(centers, axis=0)
    needed = np.empty(len(asking), np.int64)
    centers = centers - middle
    squares = np.einsum("ij,ij->i", centers, centers)

    def to_centers(some: Columns) -> np.ndarray:
        """Return squared distances, less a constant for each row."""
        return squares - 2 * (space.scaled(some).to_points() - middle) @ centers.T

    with serial_blas:
        for chunk in Workers().blocks(len(asking), len(centers)):
            first = to_centers(take(sample, asking[chunk]))
            second = to_centers(take(rows, places[chunk]))
            needed[chunk] = np.minimum(_rank(first, second), _rank(second, first))
    return np.array([asking, needed])


def _rank(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Count the cells that are as near to a row as the cell of the other one."""
    cells = other.argmin(axis=1)[:, None]
    return np.count_nonzero(own <= np.take_along_axis(own, cells, 1), axis=1)
