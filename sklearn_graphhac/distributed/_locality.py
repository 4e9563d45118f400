"""Rank groups of vertices so that neighbours get near ranks, whatever their ids.

Links are a small sample of the edges, counted between groups. If they fit one task,
the order of the leaves of their average linkage is the ranking. If not, each group
first joins the one to which it has the most links, and the joined groups are ranked.
"""

from operator import itemgetter

import numpy as np
from scipy import sparse

from ..graph import EdgeList
from ..hac import graph_hac
from ._buckets import add_repeats, strongest_entries
from ._columns import Columns, concat, hash_ids, match, number_ids, take
from ._exchange import Exchange, Table, by_hash
from ._pointers import follow_pointers, pointing

# A rank has this many bits, and a hash fills the rest of a sort key.
RANK_BITS = 32
# The slack of the linkage that orders the groups. The order need only be rough.
RANKING_EPSILON = 0.5


def rank_groups(exchange: Exchange, groups: Table, links: Table) -> Table:
    """Add the column ``rank`` to an index whose pointers name each vertex's group.

    ``links`` has the columns vertex, other and count.
    """
    links = exchange.map(_between_groups, links, exchange.fetch(groups, links, _ends))
    n_links = exchange.count(links)
    if n_links <= exchange.cap:
        ranks = exchange.map(_rank_by_linkage, [links])
    else:
        n_buckets = exchange.n_buckets(2 * n_links)
        arrivals = exchange.route(
            exchange.map(_both_ways, links), n_buckets, by_hash("vertex", n_buckets)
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
