"""Drop or split the vertices of a finished graph, as weights and constraints ask."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._core import Workers
from ..tree import number_by_appearance
from ._adjacency import CsrArrays
from ._graph import SimilarityGraph, similarity_of_copies, wrap_canonical
from ._samples import Samples


def graph_of_samples(
    graph: SimilarityGraph, samples: Samples, workers: Workers
) -> tuple[SimilarityGraph, Samples]:
    """Return the graph of the kept samples, and those with its vertices.

    Each piece of a split vertex has all of its edges.
    """
    old_vertex_of = graph.vertex_of[samples.placement.kept]
    samples = samples.grouped(number_by_appearance(old_vertex_of), workers)
    vertex_of = samples.vertex_of
    points = graph.provenance.points
    if len(vertex_of) == graph.n_samples and samples.n_vertices == graph.n_vertices:
        return graph, replace(samples, vertex_of=graph.vertex_of, points=points)
    origins = old_vertex_of[samples.firsts]
    samples = replace(samples, points=points and points.select(origins))
    is_linked = np.zeros(len(origins), bool)
    if samples.constraints is not None:
        is_linked[vertex_of] = samples.constraints.linked >= 0
    edges = _origins_of_edges(graph, origins, is_linked)
    weights = np.append(similarity_of_copies(graph), graph.matrix.data)[edges.values]
    provenance = graph.provenance._replace(n_neighbors=None, points=samples.points)
    if provenance.decay is not None:
        distances = np.append(0.0, provenance.distances)[edges.values]
        provenance = provenance._replace(distances=distances)
    matrix = edges._replace(values=weights).to_matrix()
    return wrap_canonical(matrix, vertex_of, provenance), samples


def _origins_of_edges(
    graph: SimilarityGraph, origins: np.ndarray, is_linked: np.ndarray
) -> CsrArrays:
    """Return the new edges, each with its old place from 1, or 0 within a vertex."""
    places = np.arange(2, graph.matrix.nnz + 2, dtype=np.int64)
    numbered = CsrArrays.of(graph.matrix)._replace(values=places).to_matrix()
    # Of two pieces without a must-link, each is banned from the other.
    pieces = np.arange(len(origins))
    shape = len(origins), graph.n_vertices
    members = sparse.csr_array((np.ones_like(origins), (pieces, origins)), shape)
    siblings = members.multiply(is_linked[:, None]).tocsr() @ members.T
    siblings = sparse.triu(siblings.maximum(siblings.T), k=1)
    matrix = sparse.csr_array(numbered[origins][:, origins] + siblings + siblings.T)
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
