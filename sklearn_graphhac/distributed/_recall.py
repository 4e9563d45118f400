"""Samples of rows whose true neighbours are known.

One sample chooses the probes. Another, which shares no row with it, tells how many of
the true neighbours the search has found.
"""

import numpy as np
from distributed import Future

from .._core import Workers
from ..neighbors import SAMPLED_ROWS, Cells, CellSearch, InvertedFile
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
from ._lists import merge_lists, no_lists, to_columns
from ._space import STORED, Space

# One in so many sampled rows is held out. The others steer, since the more they are,
# the fewer probes assure the recall.
HELD_OUT_EVERY = 3
# Each step tightens the cutoffs with which the signs rule out the rows of the next.
ROWS_PER_STEP = 1024


def draw_samples(
    exchange: Exchange, rows: Table, n_rows: int, space: Space, count: int, seed: int
) -> tuple[Future, Future]:
    """Return the steering and the held-out rows, each with its exact list."""
    share = HELD_OUT_EVERY * SAMPLED_ROWS / n_rows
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
    """Measure every row that signs and codes leave in doubt, as on one machine."""
    n_rows = length(rows)
    n_queries = length(queries)
    nearest = no_lists(n_queries, count)
    nearest["place"] = np.arange(n_queries, dtype=np.int64)
    if n_rows == 0 or n_queries == 0:
        return nearest
    members = space.encoded(rows)
    # All rows are probed, so the cells are only the steps, and need no centres.
    step_of = np.arange(n_rows, dtype=np.int32) // ROWS_PER_STEP
    cells = Cells(np.empty((step_of[-1] + 1, 0)), space.scale, step_of)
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
