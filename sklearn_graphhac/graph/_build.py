"""Build a similarity graph from each kind of input."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._core import Reduction, Workers
from .._validation import (
    check_input,
    draw_seed,
)
from ..constraints import NO_SIDE_INFORMATION, SideInformation
from ..neighbors import (
    Points,
    SearchResult,
    collapse_copies,
)
from . import _similarity
from ._adjacency import CsrArrays, EdgeList
from ._graph import Provenance, SearchedEdges, SimilarityGraph, own_rows, wrap_canonical
from ._kernels import symmetrize
from ._options import GraphOptions
from ._searches import search_matrix, search_points
from ._weights import OwnEdges, weigh_edges

# Lists of up to this length are made symmetric by their own, faster kernel.
SHORT_LISTS = 64


def similarity_graph(
    X: Any,
    *,
    metric: str | Callable[..., float] = "euclidean",
    n_neighbors: int | None = 15,
    similarity: str | Callable[[np.ndarray], np.ndarray] = "inverse",
    bandwidth: float | str = "auto",
    neighbor_search: str = "auto",
    min_recall: float = 0.95,
    n_jobs: int | None = -1,
    random_state: Any = 0,
    verbose: bool = False,
) -> SimilarityGraph:
    """Connect each sample to its nearest neighbours, and weigh the edges.

    Equal rows become one vertex first. Two vertices are connected if either is
    among the other's neighbours.

    Parameters
    ----------
    X : array-like or sparse matrix
        Features of shape (n_samples, n_features), or a square precomputed matrix.
    metric : str or callable, default="euclidean"
        A name that scikit-learn knows, or a function of two rows. With
        ``"precomputed"``, X holds distances; if it is sparse, every stored entry is
        an edge. With ``"precomputed_similarity"``, X holds the weights themselves.
    n_neighbors : int or None, default=15
        None connects all pairs. Time and memory grow in proportion.
    similarity : str or callable, default="inverse"
        The weight of an edge of length d. ``"inverse"`` is ``1 / (1 + d / bandwidth)``,
        and ``"shared"`` scales that by how far the ends' neighbours overlap.
        ``"gaussian"`` is ``exp(-d**2 / (2 * bandwidth**2))``, and ``"local"`` is
        ``exp(-d**2 / (s_i * s_j))`` with s a sample's mean distance to its neighbours.
        A function takes an array of lengths.
    bandwidth : float or "auto", default="auto"
        ``"auto"`` is the median positive distance to a neighbour.
    neighbor_search : {"auto", "exact", "approximate", "nndescent"}, default="auto"
        ``"auto"`` is exact until that would take minutes. ``"approximate"`` suits
        embeddings; for sparse rows and uncommon metrics it equals ``"auto"``.
    min_recall : float, default=0.95
        The share of the true neighbours that an approximate search must find.
    n_jobs : int or None, default=-1
        The number of threads. Only pynndescent's result depends on it.
    random_state : int, RandomState, Generator or None, default=0
        Seeds an approximate search.
    verbose : bool, default=False
        Whether to show progress bars.

    Returns
    -------
    graph : SimilarityGraph
        It shares no memory with X.

    Examples
    --------
    >>> from sklearn_graphhac import similarity_graph
    >>> graph = similarity_graph([[0], [1], [1], [4]], n_neighbors=1, bandwidth=1)
    >>> graph.vertex_of
    array([0, 1, 1, 2])
    >>> graph.matrix.toarray()
    array([[0.  , 0.5 , 0.  ], [0.5 , 0.  , 0.25], [0.  , 0.25, 0.  ]])
    """
    seed = draw_seed(random_state)
    options = GraphOptions(
        metric, n_neighbors, similarity, bandwidth, neighbor_search, seed, min_recall
    )
    workers = Workers.from_n_jobs(n_jobs, verbose)
    data = options.unwrap(X)
    checked = options.check_input(data, workers)
    graph = build_graph(
        checked, options.for_input(data), None, NO_SIDE_INFORMATION, workers
    )
    own_rows(graph, workers)
    return graph


def build_graph(
    X: Any,
    options: GraphOptions,
    connectivity: CsrArrays | None,
    side: SideInformation,
    workers: Workers,
) -> SimilarityGraph:
    """Build the graph of checked input. A connectivity replaces the search.

    The graph may borrow X, so it must pass ``own_rows`` before a user gets it.
    """
    if options.metric == "precomputed_similarity":
        return wrap_canonical(
            X.copy(), provenance=Provenance(precision=options.precision)
        )
    workers = workers.for_work(X.size)
    samples = np.arange(X.shape[0])
    if options.metric == "precomputed":
        return _graph_of_distances(X, options, connectivity, side, workers)
    if connectivity is None:
        points, vertex_of = options.distinct_points(X, side, workers)
        return connect_points(points, vertex_of, options, side, workers)
    # Equal rows need not be connected, so they stay apart.
    points = Points.fit(X, options.metric, samples, side.sample_weight)
    is_upper = connectivity.sources < connectivity.neighbors
    ends = connectivity.sources[is_upper], connectivity.neighbors[is_upper]
    edges = EdgeList(len(samples), *ends, points.measure(*ends, workers))
    return _weigh(
        OwnEdges(edges.compress(Reduction.MIN, workers, mirror=True)),
        samples,
        options,
        points,
        side,
        workers,
    )


def connect_points(
    points: Points,
    vertex_of: np.ndarray,
    options: GraphOptions,
    side: SideInformation,
    workers: Workers,
) -> SimilarityGraph:
    """Build the graph of distinct points."""
    result = search_points(points, vertex_of, options, side, workers)
    return graph_of_search(result, points, vertex_of, options, side, workers)


def graph_of_search(
    result: SearchResult,
    points: Points,
    vertex_of: np.ndarray,
    options: GraphOptions,
    side: SideInformation,
    workers: Workers,
) -> SimilarityGraph:
    """Build the graph of points whose neighbours are known. It reorders the result."""
    found = result.neighbors
    count = found.indices.shape[1]
    points = replace(points, cells=result.cells)
    own = OwnEdges.of_search(found)
    # On dense rows under a norm, both ends give an edge the same length.
    is_symmetric = points.metric.norm is not None and not sparse.issparse(points.rows)
    if is_symmetric and 0 < count <= SHORT_LISTS and found.indices.min() >= 0:
        mirrored = workers.run(symmetrize, found.indices, found.distances)
        own = own._replace(symmetric=CsrArrays(*mirrored))
    graph = _weigh(own, vertex_of, options, points, side, workers)
    graph.neighbor_search = result.method
    graph.recall = result.recall
    return graph


def _graph_of_distances(
    X: Any,
    options: GraphOptions,
    connectivity: CsrArrays | None,
    side: SideInformation,
    workers: Workers,
) -> SimilarityGraph:
    kept = vertex_of = np.arange(X.shape[0])
    if sparse.issparse(X):
        stored = EdgeList(X.shape[0], X.row, X.col, np.maximum(X.data, 0))
        own = OwnEdges(stored.compress(Reduction.MIN, workers, mirror=False))
    elif connectivity is not None:
        given = X[connectivity.sources, connectivity.neighbors]
        own = OwnEdges(connectivity._replace(values=np.maximum(given, 0, dtype=float)))
    else:
        # Equal rows of a user's matrix need not be at distance 0.
        if not X.diagonal().any():
            kept, vertex_of = collapse_copies(X, workers)
            origins, vertex_of = side.split_copies(vertex_of, workers)
            kept = kept[origins]
        own = OwnEdges.of_search(
            search_matrix(X, kept, vertex_of, options, side, workers)
        )
    return _weigh(own, vertex_of, options, None, side, workers)


def read_connectivity(connectivity: Any, n_samples: int, workers: Workers) -> CsrArrays:
    """Return the symmetric pattern of the nonzero entries."""
    entries = sparse.coo_array(check_input(connectivity))
    if entries.shape != (n_samples, n_samples):
        raise ValueError(
            f"connectivity must have the shape {(n_samples, n_samples)}, "
            f"got {entries.shape}."
        )
    is_edge = entries.data != 0
    sources = entries.row[is_edge]
    targets = entries.col[is_edge]
    pattern = EdgeList(n_samples, sources, targets, np.ones(len(sources)))
    return pattern.compress(Reduction.MAX, workers, mirror=True)


def _weigh(
    own: OwnEdges,
    vertex_of: np.ndarray,
    options: GraphOptions,
    points: Points | None,
    side: SideInformation,
    workers: Workers,
) -> SimilarityGraph:
    matrix, distances, decay, copy_similarity = weigh_edges(
        own,
        side.vertex_weights(vertex_of),
        options.similarity,
        options.bandwidth,
        workers,
    )
    lengths = searched = None
    if decay is not None:
        lengths = _similarity.EdgeLengths(distances, decay)
    if own.radii is not None:
        searched = SearchedEdges(distances, int(own.directed.offsets[1]))
    return wrap_canonical(
        matrix,
        vertex_of,
        Provenance(points, lengths, copy_similarity, options.precision, searched),
    )
