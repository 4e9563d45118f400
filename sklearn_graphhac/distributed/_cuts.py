"""Flat clusters from the merges, on the workers.

Each merge is a link from the name that it absorbed to the name that it kept. A vertex
is labelled by the last link on its way to the root that the cut lets hold.
"""

from operator import itemgetter

import numpy as np
import pandas as pd

from ..tree import Forest, join_smallest_first
from ._columns import Columns, concat, hash_ids, match, take
from ._exchange import Exchange, Table
from ._pointers import follow_pointers, pointing
from ._selection import first_to_reach

# The merges of a Dendrogram are in the order of these columns.
ORDER_KEYS = ["least", "time", "name"]


class MergeTable:
    """The merges of a tree, grouped by the name that they kept, and its vertices."""

    def __init__(self, exchange: Exchange, nodes: Table, vertices: Table) -> None:
        self.exchange = exchange
        self.n_vertices = exchange.count(vertices)
        self.n_buckets = exchange.n_buckets(self.n_vertices)
        self.vertices = exchange.index(vertices, self.n_vertices)
        self.nodes = exchange.map(
            _in_order, exchange.route_by_hash(nodes, self.n_buckets, "kept")
        )

    def labels_above(self, level: float) -> Table:
        """Return an index of the highest subtrees whose own merge reaches the level."""
        return self._labels(
            self.exchange.map(_reaches, self.nodes, level=level), self.nodes
        )

    def count_clusters(self, labels: Table) -> int:
        """Count the vertices that name their cluster."""
        return sum(self.exchange.gather(_count_names, labels))

    def split(self, labels: Table, n_more: int, min_size: int) -> tuple[Table, int]:
        """Undo the last merges, until so many more clusters have ``min_size``.

        The order is a Dendrogram's: a merge is as late as the least similar beneath it.
        If no cut has so many, take the first with the most. Return the gain too.
        """
        exchange = self.exchange
        absorbed = exchange.fetch(labels, self.nodes, itemgetter("absorbed"))
        nodes = self._with_least(exchange.map(_made, self.nodes, absorbed))
        keys = exchange.map(_order_keys, nodes)
        changes = exchange.map(_changes_of_count, nodes, keys, min_size=min_size)
        last, gain = first_to_reach(exchange, changes, ORDER_KEYS, n_more)
        if last is None:
            return labels, 0
        holds = exchange.map(_is_earlier, keys, last=last)
        return self._labels(holds, nodes), gain

    def without_small(self, labels: Table, min_size: int) -> Table:
        """Drop the vertices of smaller clusters from an index."""
        if min_size == 1:
            return labels
        exchange = self.exchange
        parts = exchange.route_by_hash(
            exchange.map(_sizes_in_piece, labels), self.n_buckets
        )
        large = exchange.map(_large_clusters, parts, min_size=min_size)
        known = exchange.fetch(large, labels, itemgetter("cluster"))
        return exchange.map(_in_known_clusters, labels, known)

    def join(self, labels: Table, n_clusters: int) -> Table:
        """Join the smallest clusters, in one task, until so many are left."""
        exchange = self.exchange
        joins = exchange.map(
            _join_smallest, [exchange.map(_tally, labels)], n_clusters=n_clusters
        )
        return exchange.map(_relabel, labels, [joins] * len(labels))

    def _labels(self, holds: Table, nodes: Table) -> Table:
        exchange = self.exchange
        links = exchange.route_by_hash(
            exchange.map(_links, nodes, holds), self.n_buckets
        )
        pointers = exchange.map(_with_roots, self.vertices, links)
        return exchange.map(_clusters, follow_pointers(exchange, pointers))

    def _with_least(self, nodes: Table) -> Table:
        """Pass the least similarity of each subtree upwards, until nothing changes."""
        exchange = self.exchange
        while True:
            finals = exchange.map(_last_merges, nodes)
            beneath = exchange.fetch(finals, nodes, itemgetter("absorbed"))
            before = nodes
            nodes = exchange.map(_lower, nodes, beneath)
            if all(exchange.gather(_has_same_least, before, nodes)):
                return nodes


def _times(nodes: Columns) -> np.ndarray:
    return nodes["round"].astype(np.int64) << 32 | nodes["step"]


def _in_order(pieces: list[Columns]) -> Columns:
    nodes = concat(pieces)
    return take(nodes, np.argsort(_times(nodes), kind="stable"))


def _reaches(nodes: Columns, level: float) -> np.ndarray:
    """A merge holds if it, or a later merge into the same name, reaches the level."""
    backwards = pd.Series(nodes["similarity"][::-1]).groupby(nodes["kept"][::-1])
    return backwards.cummax().to_numpy()[::-1] >= level


def _links(nodes: Columns, holds: np.ndarray) -> Columns:
    labels = {"label": nodes["kept"], "has_label": holds}
    return pointing(nodes["absorbed"], nodes["kept"]) | labels


def _with_roots(vertices: Columns, pieces: list[Columns]) -> Columns:
    roots = vertices["vertex"][~match(pieces, vertices["vertex"])[0]]
    labels = {"label": roots, "has_label": np.zeros(len(roots), bool)}
    return concat([*pieces, pointing(roots, roots) | labels])


def _clusters(pointers: Columns) -> Columns:
    vertices = pointers["vertex"]
    clusters = np.where(pointers["has_label"], pointers["label"], vertices)
    return {"vertex": vertices, "cluster": clusters}


def _count_names(labels: Columns) -> int:
    return int(np.count_nonzero(labels["vertex"] == labels["cluster"]))


def _made(nodes: Columns, labels: list[Columns]) -> Columns:
    _, absorbed = match(labels, nodes["absorbed"])
    nodes = take(nodes, absorbed["cluster"] != absorbed["vertex"])
    return nodes | {"least": _running_minimum(nodes["similarity"], nodes["kept"])}


def _running_minimum(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return pd.Series(values).groupby(groups).cummin().to_numpy()


def _last_merges(nodes: Columns) -> Columns:
    is_last = ~pd.Series(nodes["kept"]).duplicated(keep="last").to_numpy()
    return {"vertex": nodes["kept"][is_last], "least": nodes["least"][is_last]}


def _lower(nodes: Columns, finals: list[Columns]) -> Columns:
    has_merges, beneath = match(finals, nodes["absorbed"])
    least = nodes["least"].copy()
    least[has_merges] = np.minimum(least[has_merges], beneath["least"])
    return nodes | {"least": _running_minimum(least, nodes["kept"])}


def _has_same_least(first: Columns, second: Columns) -> bool:
    return np.array_equal(first["least"], second["least"])


def _order_keys(nodes: Columns) -> Columns:
    """The last merge has the lowest keys. No two have the same."""
    keys = nodes["least"], ~_times(nodes), hash_ids(nodes["absorbed"])
    # Floats that are not negative order as their bits do.
    return {
        name: key.view(np.uint64) for name, key in zip(ORDER_KEYS, keys, strict=True)
    }


def _is_earlier(keys: Columns, last: list[int]) -> np.ndarray:
    is_earlier = np.zeros(len(keys["least"]), bool)
    for name, value in reversed(list(zip(ORDER_KEYS, last, strict=True))):
        bound = np.uint64(value)
        is_earlier = (keys[name] > bound) | ((keys[name] == bound) & is_earlier)
    return is_earlier


def _changes_of_count(nodes: Columns, keys: Columns, min_size: int) -> Columns:
    """Return the merges whose undoing changes the number of large clusters."""
    sizes = nodes["size"]
    kept = pd.Series(sizes).groupby(nodes["kept"]).shift(fill_value=1).to_numpy()
    changes = (kept >= min_size).astype(np.int8) + (sizes - kept >= min_size)
    changes -= sizes >= min_size
    return take(keys | {"change": changes}, changes != 0)


def _sizes_in_piece(labels: Columns) -> Columns:
    clusters, sizes = np.unique(labels["cluster"], return_counts=True)
    return {"vertex": clusters, "size": sizes}


def _large_clusters(pieces: list[Columns], min_size: int) -> Columns:
    parts = concat(pieces)
    clusters, places = np.unique(parts["vertex"], return_inverse=True)
    return {"vertex": clusters[np.bincount(places, parts["size"]) >= min_size]}


def _in_known_clusters(labels: Columns, known: list[Columns]) -> Columns:
    return take(labels, match(known, labels["cluster"])[0])


def _tally(labels: Columns) -> pd.DataFrame:
    return pd.DataFrame(labels).groupby("cluster")["vertex"].agg(["size", "min"])


def _join_smallest(tallies: list[pd.DataFrame], n_clusters: int) -> Columns:
    clusters = pd.concat(tallies).groupby("cluster").agg({"size": "sum", "min": "min"})
    clusters = clusters.sort_values("min")  # a Dendrogram's order of components
    names = clusters.index.to_numpy()
    children = join_smallest_first(clusters["size"].to_numpy(float))
    forest = Forest.unscored(len(names), children[: len(names) - n_clusters])
    return {"vertex": names, "cluster": forest.maxima(names)[forest.tops]}


def _relabel(labels: Columns, joins: list[Columns]) -> Columns:
    return labels | {"cluster": match(joins, labels["cluster"])[1]["cluster"]}
