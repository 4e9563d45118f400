"""One round: partition, good merges within each part, contraction.

A part knows the new names of its own vertices only. So it renames the source of each
edge that leaves it, turns the edge round, and sends it to the other end's bucket to
have that end renamed too.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .._core.support import Linkage
from .._core.workers import Workers
from ..graph._adjacency import Entries
from ..hac._chain import chain_merges
from ..tree import Forest
from ._buckets import add_repeats, contract_bucket, edge_frame, write_buckets
from ._exchange import Exchange, concat
from ._partition import assign_parts
from ._workdir import Round, Workdir, file_of, write_frame


@dataclass(frozen=True)
class Settings:
    """What every part needs to know."""

    epsilon: float
    keep_from: float  # in the stored unit
    unit: float


def run_round(
    exchange: Exchange, workdir: Workdir, settings: Settings, draft: Path
) -> Round:
    """Write the round that follows the last one in the workdir."""
    last = workdir.rounds[-1]
    splits, number = last.split_array, last.number + 1
    vertices, n_parts = assign_parts(
        exchange, workdir.files("vertices", last), splits, settings.keep_from
    )
    by_part = np.arange(1, n_parts)
    at_home = exchange.route(vertices, "vertex", splits)
    results = exchange.map(
        merge_part,
        range(n_parts),
        exchange.route(vertices, "part", by_part),
        exchange.route(
            exchange.map(_read_with_parts, workdir.files("edges", last), at_home),
            "part",
            by_part,
        ),
        settings=settings,
        number=number,
        draft=draft,
    )
    clusters, names, inside, turned = exchange.unzip(results, 4)
    del results
    edges = inside + exchange.map(
        _rename_sources,
        exchange.route(turned, "source", splits),
        exchange.route(names, "vertex", splits),
    )
    del inside, turned
    splits = exchange.balanced_splits(edges, sum(exchange.gather(len, edges)))
    arrivals = (
        exchange.route(edges, "source", splits),
        exchange.route(clusters, "vertex", splits),
    )
    del edges
    left = write_buckets(exchange, contract_bucket, draft, *arrivals)
    return left.as_round(number, n_parts, exchange, splits)


def _look_up(edges: pd.DataFrame, frames: list[pd.DataFrame], column: str) -> tuple:
    """Return the edges whose source was not pruned, and its value in a column."""
    vertices = concat(frames)
    places = pd.Index(vertices["vertex"]).get_indexer(edges["source"])
    if places.min(initial=0) < 0:
        edges, places = edges[places >= 0], places[places >= 0]
    return edges, vertices[column].to_numpy()[places]


def _read_with_parts(file: Path, vertices: list[pd.DataFrame]) -> pd.DataFrame:
    edges, parts = _look_up(pd.read_parquet(file), vertices, "part")
    return edges.assign(part=parts.astype(np.int32))


def _rename_sources(
    frames: list[pd.DataFrame], names: list[pd.DataFrame]
) -> pd.DataFrame:
    edges, clusters = _look_up(concat(frames), names, "cluster")
    return edges.assign(source=clusters)


def merge_part(
    part: int,
    vertices: list[pd.DataFrame],
    frames: list[pd.DataFrame],
    settings: Settings,
    number: int,
    draft: Path,
) -> tuple[pd.DataFrame, ...]:
    """Write a part's merges. Return its clusters, the new names, and its edges."""
    members, edges = concat(vertices).sort_values("vertex"), concat(frames)
    ids, sizes, weakest = (
        members[name].to_numpy() for name in ("vertex", "size", "weakest")
    )
    sources, targets = (
        pd.Index(ids).get_indexer(edges[end]) for end in ("source", "target")
    )
    is_inside = targets >= 0
    weights = edges["weight"].to_numpy()[is_inside]
    inside = add_repeats(
        Entries(len(ids), sources[is_inside], targets[is_inside], weights)
    )
    leaving, sources = edges[~is_inside], sources[~is_inside]
    del edges, targets, weights

    outside = np.zeros(len(ids))
    np.maximum.at(
        outside, sources, (leaving["weight"] / leaving["target_size"]).to_numpy()
    )
    merges = Workers().run(
        chain_merges,
        *(*inside, sizes, Linkage.AVERAGE, settings.epsilon, settings.keep_from),
        *(outside, weakest),
    )
    pairs = np.sort(np.column_stack([merges["first"], merges["second"]]))
    forest = Forest.from_names(pairs, len(ids))
    node_sizes = forest.sums(sizes)
    nodes = {
        "round": np.int32(number),
        "step": np.arange(len(merges), dtype=np.int32),
        "kept": ids[pairs[:, 1]],
        "absorbed": ids[pairs[:, 0]],
        "similarity": merges["similarity"] * settings.unit,
        "size": node_sizes[len(ids) :].astype(np.int64),
    }
    write_frame(pd.DataFrame(nodes), file_of(draft, "merges", part))

    cluster_of = forest.components
    names = forest.component_values(forest.maxima(ids)[forest.tops])
    new_sizes = forest.component_values(node_sizes[forest.tops])
    new_weakest = np.full(len(names), np.inf)
    np.minimum.at(new_weakest, cluster_of, weakest)
    np.minimum.at(new_weakest, cluster_of[pairs[:, 0]], merges["similarity"])
    ends = cluster_of[inside.sources], cluster_of[inside.neighbors]
    folded, own = (
        add_repeats(Entries(len(names), *ends, inside.values)),
        cluster_of[sources],
    )
    return (
        pd.DataFrame({"vertex": names, "size": new_sizes, "weakest": new_weakest}),
        pd.DataFrame({"vertex": ids, "cluster": names[cluster_of]}),
        edge_frame(
            names[folded.sources],
            names[folded.neighbors],
            folded.values,
            new_sizes[folded.neighbors],
        ),
        edge_frame(
            leaving["target"].to_numpy(),
            names[own],
            leaving["weight"].to_numpy(),
            new_sizes[own],
        ),
    )
