"""From a graph's vertices to the whole tree of a linkage on points."""

import logging
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core import Workers, round_to_precision
from .._validation import warn
from ..components import complete_tree
from ..constraints import SideInformation
from ..graph import (
    CsrArrays,
    DeferredGraph,
    SimilarityGraph,
    first_samples,
    select_in_rows,
)
from ..neighbors import Neighbors, Points
from ..points import DistanceMatrix, Linkage, NeighborLists, Vertices, link
from ..tree import Dendrogram, changed

logger = logging.getLogger("sklearn_graphhac")


def vertices_of_graph(
    graph: SimilarityGraph,
    X: Any,
    n_neighbors: int,
    side: SideInformation,
    workers: Workers,
) -> Vertices:
    """Return the vertices: points and their neighbours, or rows of the distances X."""
    points = graph.provenance.points
    lengths = graph.provenance.lengths
    if points is None:
        distances = DistanceMatrix.of(X, first_samples(graph))
        return _vertices(distances, graph.vertex_of, side)
    vertices = _vertices(points.prepared(), graph.vertex_of, side)
    # The lengths between rows that had to be scaled may have lost digits to underflow.
    if lengths is None or n_neighbors == 0 or points.metric.scale != 1:
        return vertices
    # A row holds the vertex's own neighbours, and some farther ones. A shorter one
    # holds all that the vertex may merge with.
    edges = CsrArrays.of(graph.matrix)._replace(
        values=points.metric.to_prepared_units(lengths.values)
    )
    radii = workers.for_work(len(edges.values)).run(
        select_in_rows, edges.offsets, edges.values, n_neighbors - 1
    )
    search = graph.neighbor_search or "exact"
    return replace(vertices, lists=NeighborLists(edges, radii), neighbor_search=search)


def _vertices(
    source: Points | DistanceMatrix, vertex_of: np.ndarray, side: SideInformation
) -> Vertices:
    constraints = side.vertex_constraints(vertex_of)
    return Vertices(source, side.vertex_weights(vertex_of), constraints=constraints)


def vertices_without_graph(deferred: DeferredGraph, workers: Workers) -> Vertices:
    """Return the points, with a search within a radius if their metric has one."""
    points = deferred.points
    metric = points.metric
    vertices = _vertices(points, deferred.vertex_of, deferred.side)

    def search_within(radius: float) -> NeighborLists:
        result = deferred.search_within(radius, workers)
        warn_if_approximate(deferred.options.neighbor_search, result.method)
        logger.info("Found %.4f of the pairs within the threshold", result.recall)
        indices, distances = result.neighbors
        found = Neighbors(indices, metric.to_prepared_units(distances))
        return NeighborLists.within(found, float(metric.to_prepared_units(radius)))

    has_search = metric.norm is not None or metric.record.set_metric is not None
    # The distances between rows that had to be scaled may lose digits to underflow.
    if has_search and metric.scale == 1 and points.n_points > 1:
        return replace(vertices, search_within=search_within)
    return vertices


def warn_if_approximate(asked: str, method: str) -> None:
    """Say so if a search that the user left to "auto" was not exact."""
    if asked == "auto" and method != "exact":
        warn(
            "On so many rows, neighbor_search='auto' searched approximately, so "
            "the tree on points may differ a little from scikit-learn's. Use "
            "neighbor_search='exact' for the same tree, or 'approximate' to keep "
            "this one without a warning."
        )


class PointsOptions(NamedTuple):
    """The checked parameters of a linkage on points."""

    linkage: str
    threshold: float | None = None
    connectivity: CsrArrays | None = None
    precision: int = 64


def grow_on_points(
    options: PointsOptions,
    *,
    vertices: Vertices,
    vertex_of: np.ndarray,
    side: SideInformation,
    workers: Workers,
) -> Dendrogram:
    """Build the tree over all samples."""
    linkage, threshold, connectivity, precision = options
    if threshold is not None:
        threshold = round_to_precision(threshold, precision)
    forest = link(
        vertices,
        Linkage[linkage.upper()],
        workers,
        threshold=np.inf if threshold is None else threshold,
        connectivity=connectivity,
    )
    return complete_tree(
        forest,
        vertex_of,
        -forest.scores,
        side=side,
        points=vertices.points,
        workers=workers,
        has_distances=True,
        stop_distance=threshold,
        precision=precision,
    )


def with_similarities(tree: Dendrogram, graph: SimilarityGraph) -> Dendrogram:
    """Give a tree of single linkage the graph's weights, if they follow lengths."""
    if graph.provenance.lengths is None:
        return tree
    decay = graph.provenance.lengths.decay
    similarities = decay(tree.heights)
    similarities[tree.n_leaves - tree.n_components :] = 0
    stop_similarity = None
    if tree.stop_distance is not None:
        stop_similarity = float(decay(np.array([tree.stop_distance]))[0])
    return changed(tree, similarities=similarities, stop_similarity=stop_similarity)
