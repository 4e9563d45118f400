"""From lists of neighbours to the edges that ``terahac`` takes.

On one machine, equal rows are one vertex with a size. Here the first of them gets the
edges of all, with their total weight, and the others get one heavy edge to it each.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._core import Reduction, Workers
from ..graph import (
    NEAR,
    EdgeList,
    GraphOptions,
    overlap_factors,
    strengthen_near_copies,
    weights_of_lengths,
)
from ._columns import Columns, concat, match, number_ids, project, take
from ._exchange import Exchange, Table
from ._selection import select_bits

# The edge of a copy outweighs all others by this factor, so that copies merge first
# under any epsilon up to 1.
COPY_MARGIN = 2


def weigh_lists(
    exchange: Exchange, lists: Table, copies: Table, n_rows: int, options: GraphOptions
) -> Table:
    """Return edges, in which every row is some edge's end."""
    usual = _median_length(exchange, lists)
    is_shared = options.similarity == "shared"
    vertices = exchange.index(
        exchange.map(_describe, lists, with_lists=is_shared), n_rows
    )
    weighed = exchange.map(
        _weigh,
        lists,
        exchange.fetch(vertices, lists, _listed),
        similarity=options.similarity,
        bandwidth=options.bandwidth,
        usual=usual,
    )
    edges, near = exchange.unzip(weighed, 2)
    edges += exchange.map(_strengthen, [near], usual=usual)
    largest = max(exchange.gather(_largest, edges, name="weight"))
    if most_copies := max(exchange.gather(_largest, copies, name="size")):
        heavy = COPY_MARGIN * most_copies * max(largest, 1)
        edges += exchange.map(_join_copies, copies, weight=heavy)
    return exchange.map(_with_total_weights, edges)


def _median_length(exchange: Exchange, lists: Table) -> float:
    lengths = exchange.map(_positive_lengths, lists)
    if not (count := sum(exchange.gather(len, lengths))):
        return 1.0
    middle = [
        select_bits(exchange, lengths, rank) for rank in {(count - 1) // 2, count // 2}
    ]
    return float(np.array(middle, np.uint64).view(float).mean())


def _positive_lengths(lists: Columns) -> np.ndarray:
    lengths = lists["distances"]
    # Positive floats order as their bits do.
    return lengths[(lengths > 0) & (lengths < np.inf)].view(np.uint64)


def _listed(lists: Columns) -> np.ndarray:
    return lists["neighbors"][np.isfinite(lists["distances"])]


def _describe(lists: Columns, with_lists: bool) -> Columns:
    """Return what the weight of an edge needs to know of its ends."""
    is_listed = np.isfinite(lists["distances"])
    lengths = np.where(is_listed, lists["distances"], 0)
    vertices = {
        "vertex": lists["vertex"],
        "size": lists["size"].astype(float),
        "radius": lengths.max(axis=1),
        "scale": lengths.sum(axis=1) / np.maximum(is_listed.sum(axis=1), 1),
    }
    if with_lists:
        vertices |= {"neighbors": lists["neighbors"], "is_listed": is_listed}
    return vertices


def _weigh(
    lists: Columns,
    known: list[Columns],
    similarity: Any,
    bandwidth: str | float,
    usual: float,
) -> tuple[Columns, Columns]:
    """Return the edges, and apart those that may belong to a group of near-copies."""
    is_listed = np.isfinite(lists["distances"])
    places = np.nonzero(is_listed)[0]
    lengths = lists["distances"][is_listed]
    own = take(_describe(lists, with_lists=False), places)
    scalars = [project(each, *own) for each in known]
    other = match(scalars, lists["neighbors"][is_listed])[1]
    weights = weights_of_lengths(
        lengths,
        similarity,
        bandwidth,
        usual,
        scales_of_ends=lambda: (own["scale"], other["scale"]),
        overlaps=lambda: _overlaps(lists, known),
    )

    edges = {"source": own["vertex"], "target": other["vertex"], "weight": weights}
    edges |= {"source_size": own["size"], "target_size": other["size"]}
    is_near = np.minimum(own["radius"], other["radius"]) <= NEAR * usual
    is_near &= not callable(similarity)
    radii = {"source_radius": own["radius"], "target_radius": other["radius"]}
    alone = lists["vertex"][~is_listed.any(axis=1)]  # a loop keeps it a vertex
    loops = dict.fromkeys(edges, np.zeros(len(alone)))
    loops |= {"source": alone, "target": alone}
    return (
        concat([take(edges, ~is_near), loops]),
        take(edges | radii | {"length": lengths}, is_near),
    )


def _overlaps(lists: Columns, known: list[Columns]) -> np.ndarray:
    """Return the factor of shared neighbours for each listed edge."""
    outside = np.setdiff1d(_listed(lists), lists["vertex"])
    rows = concat([_describe(lists, with_lists=True), match(known, outside)[1]])
    # The rows are numbered first, in their order, and then all that they list.
    ends = np.concatenate([rows["vertex"], rows["neighbors"][rows["is_listed"]]])
    places, ids = pd.factorize(ends)
    counts = np.zeros(len(ids) + 1, np.int64)
    counts[1 : len(rows["vertex"]) + 1] = rows["is_listed"].sum(axis=1)
    offsets = np.cumsum(counts)
    neighbors = places[len(rows["vertex"]) :].astype(np.int32)
    n_own = offsets[len(lists["vertex"])]
    return Workers().run(
        overlap_factors, offsets, neighbors, offsets.clip(max=n_own), neighbors[:n_own]
    )


def _strengthen(pieces: list[Columns], usual: float) -> Columns:
    """Raise the weights within groups of near-copies, as on one machine."""
    edges = concat(pieces)
    ids, (sources, targets) = number_ids(edges["source"], edges["target"])
    sizes, radii = np.empty((2, len(ids)))
    sizes[sources] = edges["source_size"]
    radii[sources] = edges["source_radius"]
    sizes[targets] = edges["target_size"]
    radii[targets] = edges["target_radius"]
    lengths, weights = (
        EdgeList(len(ids), sources, targets, edges[name]).compress(
            Reduction.MAX, Workers(), mirror=True
        )
        for name in ("length", "weight")
    )
    strengthen_near_copies(weights.values, lengths, radii, usual, sizes)
    return {
        "source": ids[weights.sources],
        "target": ids[weights.neighbors],
        "weight": weights.values,
        "source_size": sizes[weights.sources],
        "target_size": sizes[weights.neighbors],
    }


def _largest(rows: Columns, name: str) -> float:
    return float(rows[name].max(initial=0))


def _join_copies(copies: Columns, weight: float) -> Columns:
    """Even the last copy to join is then more similar than any other neighbour."""
    weights = np.full(len(copies["size"]), weight)
    return copies | {
        "weight": weights,
        "source_size": copies["size"],
        "target_size": np.ones(len(weights)),
    }


def _with_total_weights(edges: Columns) -> Columns:
    totals = edges["weight"] * edges["source_size"] * edges["target_size"]
    return project(edges, "source", "target") | {"weight": totals}
