"""From a graph's vertices to the whole tree of a linkage on points."""

from typing import Any, NamedTuple

import numpy as np

from .._core import Workers, round_to_precision
from ..components import join_near_first
from ..graph import (
    CsrArrays,
    Decay,
    SimilarityGraph,
    first_samples,
    select_in_rows,
)
from ..points import DistanceMatrix, Linkage, NeighborLists, Vertices, link
from ..tree import Dendrogram


def vertices_of_graph(
    graph: SimilarityGraph, X: Any, n_neighbors: int, workers: Workers
) -> Vertices:
    """Return the vertices: points and their neighbours, or rows of the distances X."""
    points = graph.provenance.points
    lengths = graph.provenance.lengths
    if points is None:
        return Vertices(DistanceMatrix.of(X, first_samples(graph)), graph.sizes)
    search = graph.neighbor_search or "exact"
    has_lists = 0 < n_neighbors <= np.diff(graph.matrix.indptr).min()
    # The lengths between rows that had to be scaled may have lost digits to underflow.
    if lengths is None or not has_lists or points.metric.scale != 1:
        return Vertices(points.prepared(), graph.sizes)
    # A row holds the vertex's own neighbours, and some farther ones.
    edges = CsrArrays.of(graph.matrix)._replace(
        values=points.metric.to_prepared_units(lengths.values)
    )
    radii = workers.for_work(len(edges.values)).run(
        select_in_rows, edges.offsets, edges.values, n_neighbors - 1
    )
    return Vertices(points.prepared(), graph.sizes, NeighborLists(edges, radii), search)


class PointsOptions(NamedTuple):
    """The checked parameters of a linkage on points."""

    linkage: str
    threshold: float | None = None
    connectivity: CsrArrays | None = None
    decay: Decay | None = None  # gives a tree of single linkage its similarities
    precision: int = 64


def grow_on_points(
    options: PointsOptions,
    *,
    vertices: Vertices,
    vertex_of: np.ndarray,
    workers: Workers,
) -> Dendrogram:
    """Build the tree over all samples."""
    linkage, threshold, connectivity, decay, precision = options
    if threshold is not None:
        threshold = round_to_precision(threshold, precision)
    forest = link(
        vertices,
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
        joins=join_near_first(forest, vertices.points, vertices.sizes, workers),
        has_distances=True,
        stop_similarity=stop_similarity,
        stop_distance=threshold,
        precision=precision,
    )
