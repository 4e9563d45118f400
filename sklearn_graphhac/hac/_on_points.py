"""scikit-learn's linkages, in linear memory, along the pairs that a graph proposes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.support import MERGE, Linkage
from .._core.workers import Workers, serial_blas
from ..graph import Points, SimilarityGraph
from ..graph._adjacency import Arrays
from ..graph._metric import checked_distances
from ..graph._rows import Norm
from ..graph._search import Neighbors, find_neighbors, select_from_blocks
from ..tree import Forest
from ._block_gauges import CallbackGauge, MatrixGauge, NormGauge
from ._gauges import CentroidGauge, Gauge
from ._linker import link_pairs

ALL_PAIRS = 2000  # from this many clusters down, every pair is considered
# Before that, each time a third of them is gone, clusters look for new neighbours:
# those of their points may all have gone into one cluster, or into their own.
PROPOSALS = 30
PROPOSING_CLUSTERS = 10_000  # more would make these searches the main cost
BAND_POINTS = 384


@dataclass(frozen=True)
class Space:
    """How to measure the vertices of a graph, and how to find near ones."""

    gauge: Gauge
    # From some vertices and a count to their nearest ones among themselves.
    search: Callable[[np.ndarray, int], Neighbors]
    n_vertices: int

    @classmethod
    def of_points(
        cls, points: Points, sizes: np.ndarray, linkage: Linkage, workers: Workers
    ) -> "Space":
        """Measure on features."""
        rows, metric = points.rows, points.metric

        def search(vertices: np.ndarray, count: int) -> Neighbors:
            chosen = Points(rows[vertices], metric)
            return find_neighbors(chosen, count, "exact", workers, seed=0)

        def distances_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            block = metric.pairwise(rows[first], rows[second])
            block[first[:, None] == second] = 0
            return checked_distances(block)

        gauge: Gauge
        is_square = metric.norm == Norm.SQUARED and not metric.takes_root
        if linkage == Linkage.WARD or (linkage == Linkage.AVERAGE and is_square):
            gauge = CentroidGauge(rows, sizes, linkage)
        elif metric.norm is None:
            gauge = CallbackGauge(distances_between, sizes, linkage)
        else:
            may_round = len(sizes) > ALL_PAIRS
            gauge = NormGauge(
                rows, metric.norm, metric.takes_root, may_round, sizes, linkage
            )
        return cls(gauge, search, len(sizes))

    @classmethod
    def of_distances(
        cls, X: np.ndarray, graph: SimilarityGraph, linkage: Linkage, workers: Workers
    ) -> "Space":
        """Look distances up in the dense matrix that the graph was built from."""
        samples = graph._first_samples()

        def search(vertices: np.ndarray, count: int) -> Neighbors:
            chosen = samples[vertices]
            return select_from_blocks(
                lambda chunk: X[np.ix_(chosen[chunk], chosen)],
                (len(chosen), len(chosen)),
                count,
                workers,
                skip_self=True,
            )

        return cls(MatrixGauge(X, samples, graph.sizes, linkage), search, len(samples))


class Pairs(NamedTuple):
    """Distinct pairs of clusters, by name, and their distances."""

    firsts: np.ndarray
    seconds: np.ndarray
    distances: np.ndarray


def link(
    space: Space,
    edges: Arrays | None,
    workers: Workers,
    *,
    threshold: float = np.inf,
    is_constrained: bool = False,
) -> Forest:
    """Merge until one cluster is left, or the threshold or the constraint is met.

    The forest's scores are the gauge's distances, negated.
    """
    pairs = Pairs(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    merges = np.empty(0, MERGE)
    clusters = np.arange(space.n_vertices, dtype=np.int32)
    while len(clusters) > 1:
        n_left = 1
        with serial_blas:
            if len(clusters) <= ALL_PAIRS and not is_constrained:
                pairs = _all_pairs(space.gauge, clusters, merges, workers)
            else:
                edges = edges or _propose(space, clusters, workers)
                pairs, edges = _add_pairs(pairs, space, clusters, edges, workers), None
                if not is_constrained:
                    n_left = np.clip(
                        len(clusters) * 2 // 3, ALL_PAIRS, PROPOSING_CLUSTERS
                    )
            if not np.all(pairs.distances < 1e290):
                raise ValueError("The distances overflow float64. Scale the data down.")
            made, remaining = workers.run(
                link_pairs,
                *(space.gauge, *pairs, len(clusters) - n_left, threshold),
                stage=f"Merging {len(clusters)} clusters",
                total=len(clusters) - n_left,
            )
        merges = np.concatenate([merges, made])
        if remaining is None or is_constrained:
            break
        pairs = Pairs(*remaining)
        clusters = np.setdiff1d(clusters, np.minimum(made["first"], made["second"]))
    return Forest.from_merges(merges, space.n_vertices)


def _propose(space: Space, clusters: np.ndarray, workers: Workers) -> Arrays:
    """Search among one vertex of each cluster: the one that it is named after."""
    found = space.search(clusters, min(PROPOSALS, len(clusters) - 1))
    return found.to_entries(len(clusters)).compress(
        Linkage.COMPLETE, workers, mirror=True
    )


def _add_pairs(
    known: Pairs, space: Space, clusters: np.ndarray, edges: Arrays, workers: Workers
) -> Pairs:
    """Measure the edges between places in ``clusters`` that are no pairs yet."""
    places, seconds = edges.sources, clusters[edges.neighbors]
    firsts = clusters[places]
    is_new = firsts < seconds
    is_new[is_new] = ~np.isin(
        firsts[is_new].astype(np.int64) << 32 | seconds[is_new],
        known.firsts.astype(np.int64) << 32 | known.seconds,
        assume_unique=True,
    )
    offsets = np.searchsorted(places[is_new], np.arange(len(clusters) + 1))
    distances = workers.run(
        space.gauge.measure_rows, clusters, offsets, seconds[is_new]
    )
    new = firsts[is_new], seconds[is_new], distances
    return Pairs(*map(np.concatenate, zip(known, new, strict=True)))


def _all_pairs(
    gauge: Gauge, clusters: np.ndarray, merges: np.ndarray, workers: Workers
) -> Pairs:
    forest = Forest.from_merges(merges, len(clusters) + len(merges))
    n_points = np.bincount(forest.components)[forest.components[clusters]]
    # Small clusters first: a band of rows is measured against all that follow it.
    order = np.argsort(n_points, kind="stable")
    clusters, band_of = clusters[order], np.cumsum(n_points[order]) // BAND_POINTS
    bands = np.flatnonzero(np.diff(band_of, prepend=-1, append=-1))
    matrix = workers.run(
        gauge.measure_all,
        clusters,
        bands,
        stage="Measuring all pairs",
        total=len(bands) - 1,
    )
    firsts, seconds = np.triu_indices(len(clusters), 1)
    return Pairs(clusters[firsts], clusters[seconds], matrix[firsts, seconds])
