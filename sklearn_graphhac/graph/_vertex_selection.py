"""Drop or split the vertices of a finished graph, as weights and constraints ask."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._core import Workers
from ..tree import number_by_appearance
from ._adjacency import CsrArrays
from ._graph import SimilarityGraph, wrap_canonical
from ._samples import Samples


def graph_of_samples(
    graph: SimilarityGraph, samples: Samples, workers: Workers
) -> tuple[SimilarityGraph, Samples]:
    """Return the graph of the kept samples, and those with its vertices.

    Each piece of a split vertex has all of its edges. The pieces are banned from each
    other, and need none between them.
    """
    old_vertex_of = graph.vertex_of[samples.placement.kept]
    samples = samples.grouped(number_by_appearance(old_vertex_of), workers)
    vertex_of = samples.vertex_of
    points = graph.provenance.points
    if len(vertex_of) == graph.n_samples and samples.n_vertices == graph.n_vertices:
        return graph, replace(samples, vertex_of=graph.vertex_of, points=points)
    origins = old_vertex_of[samples.firsts]
    samples = replace(samples, points=points and points.select(origins))
    places = _places_of_edges(graph, origins)
    weights = graph.matrix.data[places.values]
    provenance = graph.provenance._replace(n_neighbors=None, points=samples.points)
    if provenance.decay is not None:
        distances = np.asarray(provenance.distances)[places.values]
        provenance = provenance._replace(distances=distances)
    matrix = places._replace(values=weights).to_matrix()
    return wrap_canonical(matrix, vertex_of, provenance), samples


def _places_of_edges(graph: SimilarityGraph, origins: np.ndarray) -> CsrArrays:
    """Return the new edges, each with its old place among the graph's."""
    places = np.arange(1, graph.matrix.nnz + 1, dtype=np.int64)
    numbered = CsrArrays.of(graph.matrix)._replace(values=places).to_matrix()
    matrix = sparse.csr_array(numbered[origins][:, origins])
    matrix.sort_indices()
    return CsrArrays.of(matrix)._replace(values=matrix.data - 1)


def most_similar_kept(graph: SimilarityGraph, kept: np.ndarray) -> np.ndarray:
    """Return, for each sample, the place in ``kept`` of its most similar one, or -1."""
    place_of = np.full(graph.n_vertices, -1, np.int64)
    np.maximum.at(place_of, graph.vertex_of[kept], np.arange(len(kept)))
    edges = CsrArrays.of(graph.matrix)
    edges = edges.select(
        (place_of[edges.sources] < 0) & (place_of[edges.neighbors] >= 0)
    )
    sources = edges.sources
    order = np.lexsort((-edges.values, sources))
    best = order[np.diff(sources[order], prepend=-1) > 0]
    place_of[sources[best]] = place_of[edges.neighbors[best]]
    return place_of[graph.vertex_of]
