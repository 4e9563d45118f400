"""Build a similarity graph from each kind of input."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._core import Reduction, Workers
from .._validation import check_input, draw_seed
from ..neighbors import (
    Lists,
    MetricRows,
    collapse_copies,
    distinct_points,
    may_approximate,
)
from ._adjacency import CsrArrays, EdgeList
from ._graph import (
    Provenance,
    SimilarityGraph,
    with_points,
    wrap_canonical,
)
from ._options import GraphOptions
from ._samples import Samples
from ._searches import search_vertices
from ._weights import weigh_edges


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
        embeddings and TF-IDF; for uncommon metrics it equals ``"auto"``.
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
    options = options.for_input(data)
    samples = read_samples(options.check_input(data, workers), options, workers)
    graph = build_graph(samples, options, workers)
    points = graph.provenance.points
    return with_points(graph, points and points.owned(workers))


def read_samples(
    X: Any,
    options: GraphOptions,
    workers: Workers,
    connectivity: Any = None,
    **known: Any,
) -> Samples:
    """Find the distinct rows of checked input. ``known`` has weights and constraints.

    The rows may be borrowed from X, so they must be ``owned`` before a user gets them.
    """
    samples = Samples.read(X.shape[0], **known)
    kept = samples.placement.kept
    if connectivity is not None:
        pairs = connectivity(X) if callable(connectivity) else connectivity
        connectivity = read_connectivity(pairs, X.shape[0], workers)
        if len(kept) < X.shape[0]:
            connectivity = CsrArrays.of(connectivity.to_matrix()[kept][:, kept])
    X = options.take_samples(X, kept)
    samples = replace(samples, matrix=X, connectivity=connectivity)
    workers = workers.for_work(X.size)
    if options.metric == "precomputed_similarity":
        return samples
    if options.metric == "precomputed":
        # Equal rows of a user's matrix need not be at distance 0.
        if sparse.issparse(X) or connectivity is not None or X.diagonal().any():
            return samples
        return samples.grouped(collapse_copies(X, workers)[1], workers)
    if connectivity is not None:  # equal rows need not be connected, so they stay apart
        points = MetricRows.fit(
            X, options.metric, samples.firsts, samples.sample_weight
        )
        return replace(samples, points=points)
    points, vertex_of = distinct_points(
        X,
        options.metric,
        workers,
        keeps_rows=may_approximate(X.shape, options.neighbor_search),
        is_private_copy=options.is_converted,
        weights=samples.sample_weight,
    )
    return samples.grouped(vertex_of, workers, points)


def build_graph(
    samples: Samples, options: GraphOptions, workers: Workers, own: Lists | None = None
) -> SimilarityGraph:
    """Weigh each vertex's ``own`` edges, which this reorders. By default, find them."""
    if options.metric == "precomputed_similarity":
        provenance = Provenance(precision=options.precision)
        return wrap_canonical(samples.matrix.copy(), provenance=provenance)
    points = samples.points
    if own is None:
        workers = workers.for_work(samples.n_values)
        own = own_edges(samples, options, workers)
    is_searched = own.offsets is None
    matrix, distances, decay, copy_similarity = weigh_edges(
        own, samples.weights, options.similarity, options.bandwidth, workers
    )
    provenance = Provenance(
        points and points.after_search(own),
        distances if decay or is_searched else None,
        decay,
        copy_similarity,
        options.precision,
        own.length if is_searched else None,
    )
    graph = wrap_canonical(matrix, samples.vertex_of, provenance)
    if is_searched and points is not None:
        graph.neighbor_search, graph.recall = own.method, own.recall
    return graph


def own_edges(samples: Samples, options: GraphOptions, workers: Workers) -> Lists:
    """A connectivity, or the entries of sparse distances, replace the search."""
    X, points, pairs = samples.matrix, samples.points, samples.connectivity
    if points is None and sparse.issparse(X):
        stored = EdgeList(X.shape[0], X.row, X.col, np.maximum(X.data, 0))
        return stored.compress(Reduction.MIN, workers, mirror=False).to_lists()
    if pairs is None:
        return search_vertices(samples, options, workers)
    if points is None:
        given = X[pairs.sources, pairs.neighbors]
        return pairs._replace(values=np.maximum(given, 0, dtype=float)).to_lists()
    is_upper = pairs.sources < pairs.neighbors
    ends = pairs.sources[is_upper], pairs.neighbors[is_upper]
    edges = EdgeList(points.n_points, *ends, points.measure(*ends, workers))
    return edges.compress(Reduction.MIN, workers, mirror=True).to_lists()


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
