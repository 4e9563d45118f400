"""Search rows against the cells that they probe, on the workers.

The cells are those of an inverted file (IVF); see ``neighbors/_cells``.

Cells that lie near each other make up a block, which one task holds. A row lives in the
block of its own cell, and a copy of it is sent to each other block that it probes.
Copies go in batches as large as X, of which two exist at a time.
"""

import math
from dataclasses import dataclass

import numpy as np
from distributed import Future

from .._core import Workers, renumber
from ..graph import similarity_graph
from ..hac import graph_hac
from ..neighbors import (
    CENTER_ROWS,
    Cells,
    CellSearch,
    InvertedFile,
    Lists,
    nearest_cells,
    robust_center,
)
from ._columns import Columns, concat, length, project, take
from ._exchange import ADDRESS, Exchange, Table
from ._space import STORED, Space

# In its own block, a row's cells are probed in steps that end at these ranks. A copy
# brings a tight cutoff with it, and takes one step.
PROBE_STEPS = [1, 3, 9, 27]


@dataclass(frozen=True)
class CellBlocks:
    """The centre of each cell, and its block."""

    centers: np.ndarray
    block_of: np.ndarray


def search_cells(
    exchange: Exchange,
    rows: Table,
    centers: Future,
    space: Space,
    *,
    n_probes: int,
    count: int,
) -> Table:
    """Return each row's id, size, neighbours and distances. This empties ``rows``."""
    probed = exchange.map(
        _probed_cells, rows, centers=centers, space=space, count=n_probes
    )
    cells = exchange.map(
        _pack_cells, [centers], [exchange.map(_tally, probed)], cap=exchange.cap
    )[0]
    n_blocks = exchange.gather(_count_blocks, [cells])[0]
    arrivals = exchange.route(
        exchange.map(_address, rows, probed, cells=cells), n_blocks
    )
    rows.clear()
    blocks = exchange.map(concat, arrivals)
    del probed, arrivals

    shared = {"cells": cells, "space": space, "count": count}
    lists = exchange.map(_search_own_block, blocks, **shared)
    n_copies, n_rows = np.sum(
        exchange.gather(_count_copies, blocks, cells=cells), axis=0
    )
    return _search_other_blocks(
        exchange, blocks, lists, math.ceil(n_copies / n_rows), shared
    )


def _search_other_blocks(
    exchange: Exchange, blocks: Table, lists: Table, n_batches: int, shared: dict
) -> Table:
    """Send each batch while the one before it is searched, so that no worker waits."""
    n_blocks = len(blocks)
    settled = lists
    pending = Table()

    def with_found(lists: Table, found: Table) -> Table:
        if not found:
            return lists
        return exchange.map(merge_lists, lists, exchange.route(found, n_blocks))

    for batch in range(n_batches):
        selection = {"cells": shared["cells"], "chosen": slice(batch, None, n_batches)}
        arrivals = exchange.route(
            exchange.map(_copy_out, blocks, settled, range(n_blocks), **selection),
            n_blocks,
        )
        settled = lists
        lists, found = exchange.unzip(
            exchange.map(_search_with_copies, blocks, lists, arrivals, **shared), 2
        )
        del arrivals
        lists = with_found(lists, pending)
        pending = found
    return with_found(lists, pending)


def _probed_cells(
    rows: Columns, centers: np.ndarray, space: Space, count: int
) -> np.ndarray:
    if length(rows) == 0:
        return np.empty((0, min(count, len(centers))), np.int32)
    # With the origin among the centres, the other rows of a task have no effect.
    codes = space.encoded(rows, robust_center(centers[:CENTER_ROWS]))
    return nearest_cells(codes, centers, count, Workers())


def _tally(probed: np.ndarray) -> np.ndarray:
    return np.bincount(probed[:, 0])


def _pack_cells(centers: np.ndarray, tallies: list[np.ndarray], cap: int) -> CellBlocks:
    """Fill blocks in the order of the centres' tree. None is left without a row."""
    sizes = np.zeros(len(centers), np.int64)
    for tally in tallies:
        sizes[: len(tally)] += tally
    order = graph_hac(similarity_graph(centers, n_jobs=1), n_jobs=1).leaf_order()
    order = order[sizes[order] > 0]
    starts = np.cumsum(sizes[order]) - sizes[order]
    n_blocks = math.ceil(sizes.sum() / cap)
    block_of = np.full(len(centers), -1, np.int32)
    blocks = starts * n_blocks // sizes.sum()
    block_of[order] = renumber(blocks)
    return CellBlocks(centers, block_of)


def _count_blocks(cells: CellBlocks) -> int:
    return int(cells.block_of.max()) + 1


def _address(rows: Columns, probed: np.ndarray, cells: CellBlocks) -> Columns:
    return rows | {"probed": probed, ADDRESS: cells.block_of[probed[:, 0]]}


def _other_blocks(
    probed: np.ndarray, cells: CellBlocks
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair of a row and another block that it probes."""
    own = cells.block_of[probed[:, :1]]
    blocks = np.sort(cells.block_of[probed])
    is_wanted = (np.diff(blocks, prepend=-1) > 0) & (blocks != own)
    return np.nonzero(is_wanted)[0], blocks[is_wanted]


def _count_copies(rows: Columns, cells: CellBlocks) -> tuple[int, int]:
    return len(_other_blocks(rows["probed"], cells)[0]), length(rows)


def _copy_out(
    rows: Columns, lists: Columns, block: int, cells: CellBlocks, chosen: slice
) -> Columns:
    places, blocks = _other_blocks(rows["probed"][chosen], cells)
    # In the order of their blocks, the copies can be sent without another copy.
    order = np.argsort(blocks, kind="stable")
    blocks = blocks[order]
    places = np.arange(length(rows), dtype=np.int64)[chosen][places[order]]
    origins = {"block": np.full(len(places), block, np.int32), "place": places}
    return take(_with_radii(rows, lists), places) | origins | {ADDRESS: blocks}


def _with_radii(rows: Columns, lists: Columns) -> Columns:
    """Add the distance under which a row is of use to each list."""
    radii = {"radius": lists["distances"][:, -1]}
    return project(rows, "vertex", *STORED, "probed") | radii


def _search_own_block(
    rows: Columns, cells: CellBlocks, space: Space, count: int
) -> Columns:
    lists = project(rows, "vertex", "size") | no_lists(length(rows), count)
    found = _probe(
        _with_radii(rows, lists), length(rows), cells, space, count, has_copies=False
    )
    return merge_lists(lists, [found])


def _search_with_copies(
    rows: Columns,
    lists: Columns,
    pieces: list[Columns],
    cells: CellBlocks,
    space: Space,
    count: int,
) -> tuple[Columns, Columns]:
    """Return the block's improved lists, and the copies' lists for their blocks."""
    own = _with_radii(rows, lists)
    n_own = length(rows)
    both = concat([own, *(project(each, *own) for each in pieces)])
    found = _probe(both, n_own, cells, space, count, has_copies=True)
    is_own = found["place"] < n_own
    theirs = take(found, ~is_own)
    origins = concat(
        [{ADDRESS: each["block"], "place": each["place"]} for each in pieces]
    )
    theirs |= take(origins, theirs["place"] - n_own)
    return merge_lists(lists, [take(found, is_own)]), theirs


def _probe(
    rows: Columns,
    n_members: int,
    cells: CellBlocks,
    space: Space,
    count: int,
    *,
    has_copies: bool,
) -> Columns:
    """Let the first rows, which are a block, meet those that probe their cells.

    Return a list for the place of each row that found any other within its radius.
    """
    cell_of = rows["probed"][:n_members, 0]
    index = InvertedFile(
        space.encoded(rows), space.metric, Cells(cells.centers, space.scale, cell_of)
    )
    search = CellSearch(
        index, index.rows, count, Workers(), rows["radius"], is_exact=space.is_exact
    )
    if not has_copies:
        search.probe(rows["probed"], PROBE_STEPS, both_ways=True)
    else:
        copies = np.arange(n_members, length(rows))
        search.probe(rows["probed"][n_members:], [], asked=copies, both_ways=True)
    found = search.measure()
    places = np.flatnonzero(found.indices[:, 0] >= 0).astype(np.int64)
    return {"place": places} | to_columns(found.take(places).renamed(rows["vertex"]))


def to_columns(lists: Lists) -> Columns:
    """Return the columns of lists. An infinite distance marks an empty place."""
    return {"neighbors": lists.indices, "distances": lists.distances}


def no_lists(n_rows: int, count: int) -> Columns:
    """Return empty lists."""
    return to_columns(Lists.empty(n_rows, count, np.int64))


def merge_lists(columns: Columns, pieces: list[Columns]) -> Columns:
    """Offer each list of the pieces to the one at its ``place``, in a copy."""
    lists = Lists(columns["neighbors"].copy(), columns["distances"].copy())
    for piece in pieces:
        found = Lists(piece["neighbors"], piece["distances"])
        lists.merge(found, piece["place"], Workers())
    return columns | to_columns(lists)
