"""The size-capped affinity partition, on the workers.

Best edges form trees. The next best edges put the trees in an order in which
neighbours lie near, and parts are filled in that order. A large tree is cut up.
"""

import numpy as np

from ._columns import Columns, concat, hash_ids, is_sampled, length, project, run_starts
from ._exchange import Exchange, Table, by_range
from ._locality import RANK_BITS, rank_groups
from ._pointers import follow_pointers, pointing


def assign_parts(exchange: Exchange, vertices: Table) -> tuple[Table, int]:
    """Return an index with the part of each vertex, and the number of parts."""
    n_vertices, load = np.sum(exchange.gather(_count, vertices), axis=0).tolist()
    if load <= exchange.cap:
        return exchange.index(exchange.map(_in_one_part, vertices), n_vertices), 1
    vertices = exchange.index(vertices, n_vertices)
    trees = follow_pointers(exchange, exchange.map(_along_best_edges, vertices))
    trees = rank_groups(exchange, trees, exchange.map(_next_best_edges, vertices))
    vertices = exchange.map(_with_tree_keys, vertices, trees)
    del trees
    samples = exchange.gather(_sample_keys, vertices, share=exchange.sampled_share)
    splits = exchange.balanced_splits(samples, n_vertices)
    arrivals = exchange.route(vertices, len(splits) + 1, by_range("tree", splits))
    packed = exchange.map(_pack, arrivals, cap=exchange.cap)
    del vertices, arrivals
    firsts = np.cumsum([0, *exchange.gather(_count_parts, packed)]).tolist()
    parts = exchange.map(_number_parts, packed, firsts[:-1])
    return exchange.index(parts, n_vertices), firsts[-1]


def _count(vertices: Columns) -> tuple[int, int]:
    return length(vertices), int(vertices["degree"].sum())


def _in_one_part(vertices: Columns) -> Columns:
    return {"vertex": vertices["vertex"], "part": np.zeros(length(vertices), np.int32)}


def _along_best_edges(vertices: Columns) -> Columns:
    return pointing(vertices["vertex"], vertices["best"])


def _next_best_edges(vertices: Columns) -> Columns:
    return {
        "vertex": np.tile(vertices["vertex"], 2),
        "other": np.concatenate([vertices["second"], vertices["third"]]),
        "count": np.ones(2 * length(vertices)),
    }


def _with_tree_keys(vertices: Columns, trees: Columns) -> Columns:
    """Order by rank, then by a hash of the root. Trees that collide count as one."""
    hashes = (hash_ids(trees["pointer"]) >> np.uint64(RANK_BITS + 1)).astype(np.int64)
    keys = (trees["rank"] << (63 - RANK_BITS)) | hashes
    return project(vertices, "vertex", "degree", "greatest") | {"tree": keys}


def _sample_keys(vertices: Columns, share: float) -> np.ndarray:
    return vertices["tree"][is_sampled(vertices["vertex"], share)]


def _pack(pieces: list[Columns], cap: int) -> Columns:
    """Fill parts of ``cap`` rows, give or take one vertex or one hub's tree."""
    vertices = concat(pieces)
    ids = vertices["vertex"]
    degrees = vertices["degree"]
    trees = np.unique(vertices["tree"], return_inverse=True)[1]
    loads = np.bincount(trees, degrees).astype(np.int64)
    starts = (np.cumsum(loads) - loads)[trees]
    # A hub's own edges must fit one task anyway. Its tree may be a few times that,
    # or it would take in only one part's worth of its neighbours in each round.
    rooms = np.full(len(loads), cap // 4)
    np.maximum.at(rooms, trees, 4 * degrees)

    # Best edges lead to ever stronger ones, so the first piece of a tree is connected.
    # Among ties they lead to lower ids, so it starts with the mutual pair.
    large = np.flatnonzero((loads > rooms)[trees])
    large = large[np.lexsort((ids[large], -vertices["greatest"][large], trees[large]))]
    before = np.cumsum(degrees[large]) - degrees[large]
    firsts = run_starts(trees[large])
    before -= np.repeat(before[firsts], np.diff(firsts, append=len(large)))
    starts[large] += before - before % rooms[trees[large]]
    parts = np.unique(starts // max(1, 3 * cap // 4), return_inverse=True)[1]
    return {"vertex": ids, "part": parts.astype(np.int32)}


def _count_parts(vertices: Columns) -> int:
    return int(vertices["part"].max(initial=-1)) + 1


def _number_parts(vertices: Columns, first: int) -> Columns:
    return vertices | {"part": vertices["part"] + first}
