"""The tree of a linkage on points."""

from typing import NamedTuple

import numpy as np

from .._core import Workers, round_to_precision
from .._validation import check_number
from ..graph import (
    CsrArrays,
    Decay,
    EdgeLengths,
    SimilarityGraph,
    first_samples,
    select_in_rows,
)
from ..neighbors import Points, record_of
from ..tree import Dendrogram
from ._cluster_distance import Linkage
from ._joins import join_near_first
from ._linking import link
from ._samples import DistanceMatrix, NeighborLists, Samples


def check_points_method(
    linkage: str, epsilon: float, algorithm: str, metric: object
) -> None:
    """Require options that a linkage on points can honour."""
    check_number("epsilon", epsilon)
    if algorithm != "auto":
        raise ValueError(
            f"algorithm={algorithm!r} works on a graph's weights, but "
            f"linkage={linkage!r} is measured on points here. Use algorithm='auto'."
        )
    if linkage == "ward" and not record_of(metric).takes_root:
        raise ValueError(
            f"linkage='ward' needs features and metric='euclidean', got {metric!r}."
        )


def samples_of_graph(
    graph: SimilarityGraph,
    source: Points | np.ndarray,
    lengths: EdgeLengths | None,
    n_neighbors: int,
    workers: Workers,
) -> Samples:
    """Return a graph's vertices, as points with their neighbours or in their matrix."""
    if isinstance(source, np.ndarray):
        return Samples(DistanceMatrix.of(source, first_samples(graph)), graph.sizes)
    search = graph.neighbor_search or "exact"
    has_lists = 0 < n_neighbors <= np.diff(graph.matrix.indptr).min()
    # The lengths between rows that had to be scaled may have lost digits to underflow.
    if lengths is None or not has_lists or source.metric.scale != 1:
        return Samples(source.prepared(), graph.sizes)
    # A row holds the vertex's own neighbours, and some farther ones.
    edges = CsrArrays.of(graph.matrix)._replace(
        values=source.metric.to_prepared_units(lengths.values)
    )
    radii = workers.for_work(len(edges.values)).run(
        select_in_rows, edges.offsets, edges.values, n_neighbors - 1
    )
    return Samples(source.prepared(), graph.sizes, NeighborLists(edges, radii), search)


class PointsOptions(NamedTuple):
    """The checked parameters of a linkage on points."""

    linkage: str
    threshold: float | None = None
    connectivity: CsrArrays | None = None
    decay: Decay | None = None  # gives a tree of single linkage its similarities
    precision: int = 64


def grow_on_points(
    options: PointsOptions, *, samples: Samples, vertex_of: np.ndarray, workers: Workers
) -> Dendrogram:
    """Build the tree over all samples."""
    linkage, threshold, connectivity, decay, precision = options
    if threshold is not None:
        threshold = round_to_precision(threshold, precision)
    forest = link(
        samples,
        Linkage[linkage.upper()],
        workers,
        threshold=np.inf if threshold is None else threshold,
        connectivity=connectivity,
    )
    stop_similarity = None
    if decay is not None and threshold is not None:
        stop_similarity = float(decay(np.array([threshold]))[0])
    return forest.to_dendrogram(
        vertex_of,
        -forest.scores,
        similarities=None if decay is None else decay(-forest.scores),
        joins=join_near_first(forest, samples.points, samples.sizes, workers),
        has_distances=True,
        stop_similarity=stop_similarity,
        stop_distance=threshold,
        precision=precision,
    )
