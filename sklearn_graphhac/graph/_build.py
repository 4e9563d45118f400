"""Build a similarity graph from each kind of input."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._core import Reduction, Workers
from .._validation import (
    PRECOMPUTED,
    check_distances,
    check_graph_fits,
    check_input,
    check_integer,
    check_number,
    check_option,
    draw_seed,
    is_auto,
    precision_of,
    take_block,
    unwrap,
    unwrap_features,
)
from ..constraints import NO_SIDE_INFORMATION, Constraints, SideInformation
from ..neighbors import (
    METRICS,
    MIN_RECALL,
    SEARCHES,
    Neighbors,
    Points,
    SearchResult,
    check_features,
    clamp,
    collapse_copies,
    distinct_points,
    may_approximate,
    record_of,
    resolve_metric,
    search_among,
    search_distances,
    search_neighbors,
    select_from_blocks,
    skips_masked_pairs,
    warn_of_pairwise_features,
)
from . import _similarity
from ._adjacency import CsrArrays, EdgeList, canonical_weights
from ._allowed_neighbors import allowed_neighbors, first_list_length
from ._graph import Provenance, SearchedEdges, SimilarityGraph, own_rows, wrap_canonical
from ._kernels import symmetrize
from ._weights import OwnEdges, weigh_edges

# Lists of up to this length are made symmetric by their own, faster kernel.
SHORT_LISTS = 64
NO_NEIGHBORS = Neighbors(np.empty((1, 0), np.int32), np.empty((1, 0)))  # of one vertex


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


@dataclass(frozen=True)
class GraphOptions:
    """The checked parameters on which a graph depends."""

    metric: Any
    n_neighbors: int | None
    similarity: Any
    bandwidth: Any
    neighbor_search: str
    seed: int
    min_recall: float = MIN_RECALL
    precision: int = 64  # of precomputed input
    is_converted: bool = False  # whether checking X makes a copy of it

    def __post_init__(self) -> None:
        object.__setattr__(self, "metric", resolve_metric(self.metric))
        if not callable(self.metric):
            check_option("metric", self.metric, (*METRICS, *PRECOMPUTED))
        if self.n_neighbors is not None:
            check_integer("n_neighbors", self.n_neighbors)
        if not callable(self.similarity):
            check_option("similarity", self.similarity, _similarity.SIMILARITIES)
        if not is_auto(self.bandwidth):
            check_number("bandwidth, if not 'auto',", self.bandwidth, above=0)
        check_option("neighbor_search", self.neighbor_search, SEARCHES)
        if check_number("min_recall", self.min_recall, above=0) > 1:
            raise ValueError(f"min_recall must be at most 1, got {self.min_recall!r}.")

    @property
    def has_decay(self) -> bool:
        """Whether weights order the edges as their lengths do."""
        is_plain = self.similarity in _similarity.DECAYS
        return is_plain and self.metric != "precomputed_similarity"

    def unwrap(self, X: Any) -> Any:
        """Take X out of its container, as features or as a precomputed matrix."""
        if self.metric in PRECOMPUTED:
            return unwrap(X)
        return unwrap_features(X, takes_nan=record_of(self.metric).takes_nan)

    def check_input(self, X: Any, workers: Workers) -> Any:
        """Return the training input in the form that ``build_graph`` takes."""
        if self.metric == "precomputed_similarity":
            return canonical_weights(X, workers)
        if self.metric == "precomputed":
            return check_distances(X)
        rows = check_features(X, self.metric)
        warn_of_pairwise_features(rows)
        return rows

    def take_samples(self, X: Any, samples: np.ndarray) -> Any:
        """Return the checked input of some samples alone."""
        if self.metric in PRECOMPUTED:
            return take_block(X, samples, samples)
        return X[samples]

    def for_input(self, X: Any) -> "GraphOptions":
        """Note what checking X does not keep."""
        if self.metric in PRECOMPUTED:
            return replace(self, precision=precision_of(X))
        return replace(self, is_converted=isinstance(X, np.ndarray) and X.itemsize < 4)

    def distinct_points(
        self,
        X: Any,
        side: SideInformation,
        workers: Workers,
        *,
        is_searched: bool = True,
    ) -> tuple[Points, np.ndarray]:
        """Return the points of checked features, and the vertex of each row."""
        points, vertex_of = distinct_points(
            X,
            self.metric,
            workers,
            keeps_rows=is_searched and may_approximate(X.shape, self.neighbor_search),
            is_private_copy=self.is_converted,
            weights=side.sample_weight,
        )
        origins, vertex_of = _split_copies(vertex_of, side, workers)
        if len(origins) > points.n_points:
            points = points.select(origins)
        return points, vertex_of

    def count_neighbors(self, n_vertices: int) -> int:
        """Clamp ``n_neighbors`` to the other vertices."""
        count = min(int(self.n_neighbors or n_vertices), n_vertices - 1)
        check_graph_fits(n_vertices, count)
        return count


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
    result = SearchResult(NO_NEIGHBORS, "exact", 1.0)
    if count := options.count_neighbors(points.n_points):
        result = _search_points(
            points, count, _banning(side, vertex_of), options, workers
        )
    found = result.neighbors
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


def _search_points(
    points: Points,
    count: int,
    banning: Constraints | None,
    options: GraphOptions,
    workers: Workers,
) -> SearchResult:
    method = options.neighbor_search
    length = count
    masks = None
    if banning is not None:
        if skips_masked_pairs(points, method):
            masks = banning.new_bans().copy_masks()
        length = first_list_length(banning, count, uses_masks=masks is not None)
    result = search_neighbors(
        points, length, method, workers, options.seed, options.min_recall, masks=masks
    )
    if banning is None:
        return result
    search = partial(search_among, replace(points, cells=result.cells), workers=workers)
    found = allowed_neighbors(result.neighbors, count, banning, search, workers)
    return result._replace(neighbors=found)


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
            origins, vertex_of = _split_copies(vertex_of, side, workers)
            kept = kept[origins]
        count = options.count_neighbors(len(kept))
        banning = _banning(side, vertex_of)
        own = OwnEdges.of_search(_search_matrix(X, kept, count, banning, workers))
    return _weigh(own, vertex_of, options, None, side, workers)


def _search_matrix(
    X: np.ndarray,
    samples: np.ndarray,
    count: int,
    banning: Constraints | None,
    workers: Workers,
) -> Neighbors:
    """Find the neighbours of each vertex, given its row of the distances."""
    if count == 0:
        return NO_NEIGHBORS
    if banning is None:
        return search_distances(X, samples, count, workers)

    def search(candidates: np.ndarray, queries: np.ndarray, length: int) -> Neighbors:
        return select_from_blocks(
            lambda chunk: X[np.ix_(samples[queries[chunk]], samples[candidates])],
            (len(queries), len(candidates)),
            length,
            workers,
            skip_self=False,
            check=clamp,
        )

    found = search_distances(
        X, samples, first_list_length(banning, count, uses_masks=False), workers
    )
    return allowed_neighbors(
        found, count, banning, lambda among: partial(search, among), workers
    )


def _split_copies(
    vertex_of: np.ndarray, side: SideInformation, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    """Return the old vertex of each new one, and the new vertex of each sample."""
    finer = side.split_copies(vertex_of, workers)
    origins = np.empty(finer.max() + 1, np.int64)
    origins[finer] = vertex_of
    return origins, finer


def _banning(side: SideInformation, vertex_of: np.ndarray) -> Constraints | None:
    """Return the constraints on the vertices, if the search must skip some pairs."""
    if side.constraints is None or not side.constraints.has_bans:
        return None
    return side.vertex_constraints(vertex_of)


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
