"""One round: partition, good merges within each part, contraction.

Edges move once, to the part of their source. The part then asks for the new names of
its outside neighbours, folds its edges, and writes them as a bucket of the next round.
"""

from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import Workers
from ..graph import CsrArrays, EdgeList
from ..hac import GraphView, subgraph_merges
from ..tree import Forest
from ._columns import Columns, concat, match, number_ids, project, take
from ._exchange import ADDRESS, Exchange
from ._locations import Folder
from ._partition import assign_parts
from ._workdir import (
    BEST_EDGES,
    Round,
    Summary,
    Workdir,
    add_repeats,
    describe_round,
    file_name,
    write_bucket,
)


class Contracted(NamedTuple):
    """The clusters of a part, and their edges, whose sources are places among them."""

    clusters: Columns
    inside: Columns  # and so are their targets
    leaving: Columns  # their targets still have the ids from before the round


class Subgraph(NamedTuple):
    """Vertices by ascending id, the edges among them, and those that leave."""

    ids: np.ndarray
    sizes: np.ndarray
    min_merge: np.ndarray
    inside: CsrArrays
    leaving: Columns

    @classmethod
    def of(cls, vertices: Columns, edges: Columns) -> "Subgraph":
        """Number the vertices, and split their edges, which come in the same order."""
        order = np.argsort(vertices["vertex"])
        places = np.empty(len(order), np.int32)
        places[order] = np.arange(len(order))
        sources = np.repeat(places, vertices["degree"])
        ids = vertices["vertex"][order]
        targets = pd.Index(ids).get_indexer(edges["target"])
        inside = np.flatnonzero(targets >= 0)
        offsets = np.searchsorted(inside, np.append(0, np.cumsum(vertices["degree"])))
        rows = CsrArrays(
            offsets, targets[inside].astype(np.int32), edges["weight"][inside]
        )
        return cls(
            ids=ids,
            sizes=vertices["size"][order],
            min_merge=vertices["weakest"][order],
            inside=CsrArrays.of(rows.to_matrix()[order]),
            leaving=take(edges | {"source": sources}, targets < 0),
        )

    def outside(self) -> np.ndarray:
        """Return each vertex's greatest weight / size among neighbours outside."""
        greatest = np.zeros(len(self.ids))
        ratios = self.leaving["weight"] / self.leaving["target_size"]
        np.maximum.at(greatest, self.leaving["source"], ratios)
        return greatest

    def contract(
        self, forest: Forest, merges: np.ndarray
    ) -> tuple[Columns, Contracted]:
        """Return each vertex's cluster with its size, and the contracted part."""
        names, cluster_of = np.unique(
            forest.maxima(self.ids)[forest.tops], return_inverse=True
        )
        cluster_of = cluster_of.astype(np.int32)
        sizes = np.bincount(cluster_of, self.sizes)
        min_merge = np.full(len(names), np.inf)
        np.minimum.at(min_merge, cluster_of, self.min_merge)
        np.minimum.at(min_merge, cluster_of[merges["first"]], merges["similarity"])
        inside = {
            "source": np.repeat(cluster_of, np.diff(self.inside.offsets)),
            "target": cluster_of.take(self.inside.neighbors),
            "weight": self.inside.values,
        }
        renamed = {
            "vertex": self.ids,
            "cluster": names[cluster_of],
            "size": sizes[cluster_of],
        }
        return renamed, Contracted(
            clusters={"vertex": names, "size": sizes, "weakest": min_merge},
            inside=take(inside, inside["source"] != inside["target"]),
            leaving={
                "source": cluster_of[self.leaving["source"]],
                "target": self.leaving["target"],
                "weight": self.leaving["weight"],
            },
        )


@dataclass(frozen=True)
class RoundSettings:
    """What every part needs to know."""

    epsilon: float
    keep_from: float  # in the stored unit
    unit: float


def run_round(exchange: Exchange, workdir: Workdir, settings: RoundSettings) -> Round:
    """Write the round that follows the last one in the workdir."""
    last = workdir.rounds[-1]
    before = workdir.folder(last.number)
    folder = workdir.folder(last.number + 1)
    buckets = range(last.n_buckets)
    live = exchange.map(_read_live, buckets, folder=before, least=settings.keep_from)
    parts, n_parts = assign_parts(exchange, exchange.map(_for_partition, live))
    addressed = exchange.map(
        _address, live, exchange.fetch(parts, live, itemgetter("vertex"))
    )
    del live, parts
    results = exchange.map(
        merge_part,
        range(n_parts),
        exchange.route(addressed, n_parts),
        exchange.route(
            exchange.map(_read_edges, buckets, addressed, folder=before), n_parts
        ),
        settings=settings,
        number=last.number + 1,
        folder=folder,
    )
    renamed, contracted = exchange.unzip(results, 2)
    del addressed, results
    names = exchange.fetch(
        exchange.index(renamed, last.n_vertices), contracted, _outside_neighbors
    )
    left = exchange.gather(
        _write_part, range(n_parts), contracted, names, folder=folder
    )
    return describe_round(last.number + 1, left, n_parts, exchange.bytes_shuffled)


def _read_live(bucket: int, folder: Folder, least: float) -> Columns:
    """Prune the vertices without an edge that reaches ``least``."""
    vertices = folder.read_table(file_name("vertices", bucket))
    # Format 1 lacks the next best edges, which only improve the partition.
    vertices = dict.fromkeys(BEST_EDGES, vertices["best"]) | vertices
    vertices["start"] = np.cumsum(vertices["degree"]) - vertices["degree"]
    return take(vertices, (vertices["degree"] > 0) & (vertices["greatest"] >= least))


def _for_partition(vertices: Columns) -> Columns:
    return project(vertices, "vertex", "degree", "greatest", *BEST_EDGES)


def _address(vertices: Columns, parts: list[Columns]) -> Columns:
    """Return the live vertices, each with its part and the place of its edges."""
    _, found = match(parts, vertices["vertex"])
    needed = project(vertices, "vertex", "size", "weakest", "degree", "start")
    return needed | {ADDRESS: found["part"]}


def _read_edges(bucket: int, vertices: Columns, folder: Folder) -> Columns:
    edges = folder.read_table(
        file_name("edges", bucket), ["target", "weight", "target_size"]
    )
    degrees = vertices["degree"]
    if degrees.sum() < len(edges["target"]):
        shifts = vertices["start"] - (np.cumsum(degrees) - degrees)
        edges = take(edges, np.arange(degrees.sum()) + np.repeat(shifts, degrees))
    return edges | {ADDRESS: np.repeat(vertices[ADDRESS], degrees)}


def merge_part(
    part: int,
    vertices: list[Columns],
    edges: list[Columns],
    settings: RoundSettings,
    number: int,
    folder: Folder,
) -> tuple[Columns, Contracted]:
    """Write a part's merges. Return the new names of its vertices, and what is left."""
    subgraph = Subgraph.of(concat(vertices), concat(edges))
    merges = Workers().run(
        subgraph_merges,
        GraphView(subgraph.inside, subgraph.sizes),
        outside=subgraph.outside(),
        min_merge=subgraph.min_merge,
        epsilon=settings.epsilon,
        threshold=settings.keep_from,
    )
    pairs = np.sort(np.column_stack([merges["first"], merges["second"]]))
    forest = Forest.from_names(pairs, len(subgraph.ids))
    nodes = {
        "round": np.full(len(merges), number, np.int32),
        "step": np.arange(len(merges), dtype=np.int32),
        "kept": subgraph.ids[pairs[:, 1]],
        "absorbed": subgraph.ids[pairs[:, 0]],
        "similarity": merges["similarity"] * settings.unit,
        "size": forest.sums(subgraph.sizes)[forest.n_leaves :].astype(np.int64),
    }
    folder.write_table(file_name("merges", part), nodes)
    return subgraph.contract(forest, merges)


def _outside_neighbors(part: Contracted) -> np.ndarray:
    return part.leaving["target"]


def _write_part(
    bucket: int, part: Contracted, names: list[Columns], folder: Folder
) -> Summary:
    clusters, inside, leaving = part
    is_live, found = match(names, leaving["target"])
    ids, (own, targets) = number_ids(clusters["vertex"], found["cluster"])
    sizes = np.empty(len(ids))
    sizes[own] = clusters["size"]
    sizes[targets] = found["size"]
    entries = EdgeList(
        len(ids),
        own[np.concatenate([inside["source"], leaving["source"][is_live]])],
        np.concatenate([own[inside["target"]], targets]),
        np.concatenate([inside["weight"], leaving["weight"][is_live]]),
    )
    return write_bucket(bucket, ids, sizes, add_repeats(entries), clusters, folder)
