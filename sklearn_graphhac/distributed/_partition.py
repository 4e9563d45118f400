"""The size-capped affinity partition, on the workers.

Best edges form trees. The trees are put in an order in which neighbours lie near,
whatever their ids, and parts are filled in that order. A large tree is cut up.

The order comes from *links*: the next best edges, counted between trees. If they fit
one task, it is the order of the leaves of their average linkage. If not, each group
first joins the one to which it has the most links, and the joined groups are ranked.
"""

from operator import itemgetter

import numpy as np
from scipy import sparse

from .._core import renumber
from ..graph import EdgeList
from ..hac import graph_hac
from ._columns import (
    Columns,
    concat,
    hash_ids,
    is_sampled,
    length,
    match,
    number_ids,
    project,
    run_starts,
    take,
)
from ._exchange import Exchange, Table
from ._pointers import follow_pointers, pointing
from ._workdir import add_repeats, strongest_entries

# A rank has this many bits, and a hash fills the rest of a sort key.
RANK_BITS = 32
# The slack of the linkage that orders the groups. The order need only be rough.
RANKING_EPSILON = 0.5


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
    arrivals = exchange.route_by_range(vertices, splits, "tree")
    packed = exchange.map(_pack, arrivals, cap=exchange.cap)
    del vertices, arrivals
    counts = exchange.gather(_count_parts, packed)
    return exchange.index(exchange.shift(packed, "part", counts), n_vertices), sum(
        counts
    )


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
    trees = renumber(vertices["tree"])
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
    parts = renumber(starts // max(1, 3 * cap // 4))
    return {"vertex": ids, "part": parts.astype(np.int32)}


def _count_parts(vertices: Columns) -> int:
    return int(vertices["part"].max(initial=-1)) + 1


def rank_groups(exchange: Exchange, groups: Table, links: Table) -> Table:
    """Add the column ``rank`` to an index whose pointers name each vertex's group.

    ``links`` has the columns vertex, other and count.
    """
    links = exchange.map(_between_groups, links, exchange.fetch(groups, links, _ends))
    n_links = exchange.count(links)
    if n_links <= exchange.cap:
        ranks = exchange.map(_rank_by_linkage, [links])
    else:
        arrivals = exchange.route_by_hash(
            exchange.map(_both_ways, links), exchange.n_buckets(2 * n_links)
        )
        pointers, links = exchange.unzip(exchange.map(_point_at_strongest, arrivals), 2)
        del arrivals
        ranks = rank_groups(exchange, follow_pointers(exchange, pointers), links)
    return exchange.map(
        _with_ranks, groups, exchange.fetch(ranks, groups, itemgetter("pointer"))
    )


def _ends(links: Columns) -> np.ndarray:
    return np.concatenate([links["vertex"], links["other"]])


def _folded(links: Columns) -> Columns:
    """Sum the counts of equal links, sort them, and drop those within a group."""
    ids, (sources, targets) = number_ids(links["vertex"], links["other"])
    sums = add_repeats(EdgeList(len(ids), sources, targets, links["count"]))
    return {
        "vertex": ids[sums.sources],
        "other": ids[sums.neighbors],
        "count": sums.values,
    }


def _between_groups(links: Columns, groups: list[Columns]) -> Columns:
    ends = _ends(links)
    is_found, found = match(groups, ends)  # a pruned vertex has no group
    ends[is_found] = found["pointer"]
    lower, upper = np.sort(ends.reshape(2, -1), axis=0)
    is_kept = is_found.reshape(2, -1).all(axis=0) & (lower != upper)
    return _folded(take(links | {"vertex": lower, "other": upper}, is_kept))


def _both_ways(links: Columns) -> Columns:
    return concat([links, links | {"vertex": links["other"], "other": links["vertex"]}])


def _point_at_strongest(pieces: list[Columns]) -> tuple[Columns, Columns]:
    """Return pointers, and each link once."""
    links = _folded(concat(pieces))
    best = strongest_entries(links["vertex"], links["count"])
    pointers = pointing(links["vertex"][best], links["other"][best])
    return pointers, take(links, links["vertex"] < links["other"])


def _rank_by_linkage(pieces: list[Columns]) -> Columns:
    links = concat(pieces)
    ids, ends = number_ids(links["vertex"], links["other"])
    if len(ids):
        graph = sparse.coo_array((links["count"], ends), (len(ids), len(ids)))
        tree = graph_hac(graph, epsilon=RANKING_EPSILON, n_jobs=1)
        ids = ids[tree.leaf_order()]
    return {"vertex": ids, "rank": np.arange(len(ids), dtype=np.int64)}


def _with_ranks(groups: Columns, ranked: list[Columns]) -> Columns:
    is_found, found = match(ranked, groups["pointer"])
    # A group without links may go anywhere, so it is spread by a hash.
    ranks = (hash_ids(groups["pointer"]) >> np.uint64(65 - RANK_BITS)).astype(np.int64)
    ranks += 2 ** (RANK_BITS - 1)  # after all that are ranked
    ranks[is_found] = found["rank"]
    return groups | {"rank": ranks}
