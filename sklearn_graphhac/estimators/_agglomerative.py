"""Agglomerative clustering on a neighbour graph."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import Tags

from .._core import Workers, round_to_precision
from .._validation import (
    PRECOMPUTED,
    check_n_clusters,
    check_number,
    check_option,
    warn,
)
from ..graph import (
    CsrArrays,
    DeferredGraph,
    GraphOptions,
    lacks_pairs,
    read_connectivity,
)
from ..hac import ALGORITHMS, GRAPH_LINKAGES, HacOptions, check_method, grow_on_graph
from ..neighbors import distinct_points, record_of
from ..points import (
    PointsOptions,
    Samples,
    check_points_method,
    grow_on_points,
    needs_no_graph,
    samples_of_graph,
    settle_threshold,
)
from ..tree import NO_DISTANCES, NO_SIMILARITIES, choose_criterion
from ._base import BaseGraphTree
from ._cache import cached


class GraphAgglomerativeClustering(BaseGraphTree):
    """Agglomerative clustering that only looks at near pairs.

    It takes the place of :class:`sklearn.cluster.AgglomerativeClustering` where
    that runs out of time or memory. See the :doc:`/user_guide`.

    Parameters
    ----------
    n_clusters : int, "auto" or None, default=2
        The number of clusters; ``"auto"`` chooses them from the tree and the graph.
        Exactly one of this and the thresholds is not None.
    similarity_threshold : float, default=None
        Keep the merges that are at least this similar, in the graph's weights. These
        are not cosine similarities: one of 0.8 is ``distance_threshold=0.2``.
    distance_threshold : float, default=None
        Keep the merges at less than this distance, as scikit-learn does.
    linkage : str, default="average"
        ``"average"``, ``"single"``, ``"complete"``, ``"weighted"``, ``"ward"`` or, for
        networks, ``"normalized"``; see :func:`graph_hac`.
    linkage_on : {"auto", "graph", "points"}, default="auto"
        On the graph, only edges count: the fastest, and the best clusters for a
        given count. On points, the tree is scikit-learn's wherever the neighbour
        search is exact; a fit warns if ``neighbor_search="auto"`` was not. ``"auto"``
        is points for Ward and for a ``distance_threshold``, if X allows it.
    epsilon : float, default=0.0
        Every merge is within ``1 + epsilon`` of the best one; 0 is exact. Only
        average linkage on the graph uses the slack. Try 0.1 on large graphs.
    algorithm : str, default="auto"
        For a linkage on the graph; see :func:`graph_hac`.
    compute_full_tree : bool or "auto", default=True
        False stops merging at the threshold, if one is set. ``"auto"`` is True.
    connectivity : array-like, sparse matrix or callable, default=None
        The pairs that may merge, or a function from X to them. It replaces the
        neighbour search, and holds to the end.
    metric : str or callable, default="euclidean"
        A name that scikit-learn knows, a function of two rows, ``"precomputed"``
        for distances, or ``"precomputed_similarity"`` for an adjacency matrix.
    n_neighbors : int or None, default=15
        The edges of each sample; None means all pairs. Try 10 to 30.
    similarity : str or callable, default="inverse"
        ``"inverse"``, ``"shared"``, ``"gaussian"`` or ``"local"``: the weight of an
        edge, as in :func:`similarity_graph`. ``"shared"`` gives better clusters.
    bandwidth : float or "auto", default="auto"
        The scale of that function: by default, the median distance to a neighbour.
    neighbor_search : {"auto", "exact", "approximate", "nndescent"}, default="auto"
        ``"auto"`` is exact until that would take minutes. ``"approximate"`` suits
        embeddings; for sparse rows and uncommon metrics it equals ``"auto"``.
    min_recall : float, default=0.95
        The share of the true neighbours that an approximate search must find.
    min_cluster_size : int, default=1
        Samples in smaller clusters get the label -1, and those clusters do not count.
    refine : bool, default=False
        Whether to improve the cut: strays do not use up the count, and samples at the
        borders move. ``labels_`` is then no cut of ``dendrogram_``.
    memory : str, path or joblib.Memory, default=None
        Caches the graph and the tree apart, for grid searches.
    n_jobs : int or None, default=-1
        The number of threads. Only the graph from pynndescent depends on it.
    random_state : int, RandomState, Generator or None, default=0
        Seeds every random step, and the sample of :meth:`score`.
    verbose : bool, default=False
        Whether to show a progress bar for each long stage.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The cluster of each sample, from 0 in order of first appearance; -1 is noise.
    n_clusters_ : int
        The number of clusters.
    n_leaves_ : int
        The number of samples.
    n_connected_components_ : int
        The number of components of the graph.
    children_ : ndarray of shape (n_samples - 1, 2)
        The two nodes of each merge, as in scikit-learn.
    distances_ : ndarray of shape (n_samples - 1,)
        The height of each merge: a distance if ``dendrogram_.has_distances``.
    dendrogram_ : Dendrogram
        The full tree.
    graph_ : SimilarityGraph
        The neighbour graph. A large linkage on points in few dimensions needs none,
        so there it is built when it, or the number of its components, is first read.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Examples
    --------
    >>> from sklearn_graphhac import GraphAgglomerativeClustering
    >>> X = [[0, 0], [0, 1], [1, 0], [9, 9], [9, 8], [8, 9]]
    >>> model = GraphAgglomerativeClustering(n_clusters=2).fit(X)
    >>> model.labels_
    array([0, 0, 0, 1, 1, 1])
    >>> model.predict([[7, 7]])
    array([1])
    """

    def __init__(
        self,
        n_clusters: int | str | None = 2,
        *,
        similarity_threshold: float | None = None,
        distance_threshold: float | None = None,
        linkage: str = "average",
        linkage_on: str = "auto",
        epsilon: float = 0.0,
        algorithm: str = "auto",
        compute_full_tree: bool | str = True,
        connectivity: Any = None,
        metric: str | Callable[..., float] = "euclidean",
        n_neighbors: int | None = 15,
        similarity: str | Callable[[np.ndarray], np.ndarray] = "inverse",
        bandwidth: float | str = "auto",
        neighbor_search: str = "auto",
        min_recall: float = 0.95,
        min_cluster_size: int = 1,
        refine: bool = False,
        memory: Any = None,
        n_jobs: int | None = -1,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.similarity_threshold = similarity_threshold
        self.distance_threshold = distance_threshold
        self.linkage = linkage
        self.linkage_on = linkage_on
        self.epsilon = epsilon
        self.algorithm = algorithm
        self.compute_full_tree = compute_full_tree
        self.connectivity = connectivity
        self.metric = metric
        self.n_neighbors = n_neighbors
        self.similarity = similarity
        self.bandwidth = bandwidth
        self.neighbor_search = neighbor_search
        self.min_recall = min_recall
        self.min_cluster_size = min_cluster_size
        self.refine = refine
        self.memory = memory
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _fit(self, X: Any, options: GraphOptions, workers: Workers) -> None:
        criterion, value = choose_criterion(
            self.n_clusters, self.similarity_threshold, self.distance_threshold
        )
        is_on_points = self._check_linkage(criterion, options, sparse.issparse(X))
        stops_early = self._stops_early()
        if self.refine and criterion == "distance_threshold":
            raise ValueError(
                "refine=True moves samples, which would break the promise of a "
                "distance_threshold. Use n_clusters, or refine=False."
            )
        checked = options.check_input(X, workers)
        if criterion == "n_clusters":
            is_automatic, stop = isinstance(value, str) and value == "auto", None
            value = (
                value
                if is_automatic
                else check_n_clusters(criterion, value, checked.shape[0])
            )
        else:
            value = check_number(criterion, value, finite=False)
            stop = value if stops_early else None
        connectivity = self._read_connectivity(checked, workers)
        is_searched = connectivity is None and self._searches(checked)
        if is_on_points:
            method = PointsOptions(
                self.linkage, stop, connectivity, precision=options.precision
            )
            needs_graph = self.refine or value == "auto" or self.min_cluster_size > 1
            self._fit_on_points(checked, options, method, needs_graph, workers)
            self._settle_threshold(options)
            self._label(criterion, value, options, is_searched, workers)
            return

        graph = self.graph_ = self._build_graph(checked, options, connectivity, workers)
        points, lengths = graph.provenance[:2]
        if stop is not None and criterion == "distance_threshold":
            assert lengths is not None
            stop = round_to_precision(stop, options.precision)
            stop = float(lengths.decay(np.array([stop]))[0]) * (1 - 1e-12)
        hac = HacOptions(
            linkage=self.linkage,
            epsilon=float(self.epsilon),
            algorithm=self.algorithm,
            threshold=stop,
            seed=options.seed if self.algorithm == "parhac" else 0,
        )
        self.dendrogram_ = cached(
            self.memory,
            ("tree on the graph", graph, hac),
            lambda: grow_on_graph(
                graph, hac, points=points, lengths=lengths, workers=workers
            ),
        )
        self._settle_threshold(options)
        self._label(criterion, value, options, is_searched, workers)
        self._warn_of_graph_linkage(criterion, options)

    def _settle_threshold(self, options: GraphOptions) -> None:
        """Do so after the cache, whose tree serves every threshold."""
        if self.distance_threshold is not None:
            self.dendrogram_ = settle_threshold(
                self.dendrogram_,
                round_to_precision(float(self.distance_threshold), options.precision),
                self.linkage,
                record_of(options.metric),
            )

    def _warn_of_graph_linkage(self, criterion: str, options: GraphOptions) -> None:
        """Warn where the user seems to expect scikit-learn's linkage."""
        is_implied = self.connectivity is not None and self.linkage_on == "auto"
        if (
            is_implied
            and self.linkage == "average"
            and options.metric != "precomputed_similarity"
        ):
            warn(
                "On the graph, average linkage counts every unconnected pair as 0, so "
                "it splits a connectivity into even pieces whatever the features say. "
                "To segment by them, use linkage='ward' or linkage_on='points', or "
                "sklearn_graphhac.AgglomerativeClustering. linkage_on='graph' keeps "
                "this result without a warning."
            )
        is_bounded = self.linkage == "complete" and criterion == "distance_threshold"
        if (
            is_bounded
            and self.connectivity is None
            and lacks_pairs(self.graph_, self.labels_)
        ):
            warn(
                "Complete linkage on a graph ignores absent pairs, so clusters can be "
                "wider than distance_threshold. To bound their width, pass features or "
                "dense distances, with linkage_on='points'."
            )

    def _fit_on_points(
        self,
        X: Any,
        options: GraphOptions,
        method: PointsOptions,
        needs_graph: bool,
        workers: Workers,
    ) -> None:
        """Set the tree, and the graph or what it is to be built from."""
        # Left to "auto", single linkage keeps the similarities of the graph.
        has_similarities = self.linkage == "single" and self.linkage_on == "auto"
        is_plain = not (
            has_similarities or method.connectivity or callable(options.similarity)
        )
        if (
            is_plain
            and not needs_graph
            and needs_no_graph(X, options.metric, self.linkage)
        ):
            distinct, vertex_of = distinct_points(X, options.metric, workers)
            options.count_neighbors(distinct.rows.shape[0])  # refuses too large a graph
            samples = Samples(distinct, np.bincount(vertex_of))
            self._deferred_graph = DeferredGraph(distinct, vertex_of, options)
        else:
            graph = self.graph_ = self._build_graph(
                X, options, method.connectivity, workers
            )
            (points, lengths), vertex_of = graph.provenance[:2], graph.vertex_of
            count = (
                0 if method.connectivity else options.count_neighbors(graph.n_vertices)
            )
            samples = samples_of_graph(graph, points or X, lengths, count, workers)
            if has_similarities and lengths:
                method = method._replace(decay=lengths.decay)
        self.dendrogram_ = cached(
            self.memory,
            ("tree on points", X, options, method),
            lambda: grow_on_points(
                method, samples=samples, vertex_of=vertex_of, workers=workers
            ),
        )
        if options.neighbor_search == "auto" and samples.neighbor_search != "exact":
            warn(
                "On so many rows, neighbor_search='auto' searched approximately, so "
                "the tree on points may differ a little from scikit-learn's. Use "
                "neighbor_search='exact' for the same tree, or 'approximate' to keep "
                "this one without a warning."
            )

    def _check_linkage(
        self, criterion: str, options: GraphOptions, is_sparse: bool
    ) -> bool:
        """Return whether the linkage is on points. Refuse what cannot be cut."""
        check_option("linkage", self.linkage, (*GRAPH_LINKAGES, "ward"))
        check_option("linkage_on", self.linkage_on, ("auto", "graph", "points"))
        has_points = options.metric not in PRECOMPUTED or (
            options.metric == "precomputed" and not is_sparse
        )
        by_distance = criterion == "distance_threshold"
        is_on_points = self.linkage_on == "points"
        if self.linkage_on == "auto":
            on_graph: tuple[str, ...] = () if has_points else ("single", "complete")
            if has_points and self.connectivity is not None:
                on_graph = ("single",)
            is_on_points = self.linkage == "ward" or (
                by_distance and self.linkage not in on_graph
            )

        if not is_on_points:
            check_method(self.linkage, self.epsilon, self.algorithm)
            if by_distance and not (
                options.has_decay and self.linkage in ("single", "complete")
            ):
                raise ValueError(NO_DISTANCES)
            return False
        if self.linkage == "normalized":
            raise ValueError(
                "linkage='normalized' exists only on the graph. Use it with n_clusters "
                "or similarity_threshold, and without linkage_on='points'."
            )
        if not has_points:
            raise ValueError(
                f"linkage={self.linkage!r} with {criterion} is measured on points, "
                "which needs features or dense distances. On this input, use a linkage "
                "on the graph with n_clusters or similarity_threshold; on sparse "
                "distances, single and complete linkage take a distance_threshold too."
            )
        check_option("algorithm", self.algorithm, ALGORITHMS)
        algorithm = self.algorithm
        if self.linkage == "single":  # its exact algorithms all give this tree
            check_method(self.linkage, self.epsilon, algorithm)
            algorithm = "auto"
        check_points_method(self.linkage, self.epsilon, algorithm, options.metric)
        if criterion == "similarity_threshold":
            raise ValueError(NO_SIMILARITIES)
        return True

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        by_distance = self.distance_threshold is not None and self.linkage not in (
            "single",
            "complete",
        )
        is_on_points = self.linkage_on == "points" or (
            self.linkage_on == "auto" and by_distance
        )
        if not self._takes_features() and (
            is_on_points or self.connectivity is not None
        ):
            tags.input_tags.sparse = False
        tags.input_tags.allow_nan &= self.linkage != "ward"
        return tags

    def _stops_early(self) -> bool:
        if isinstance(self.compute_full_tree, bool | np.bool_):
            return not self.compute_full_tree
        if isinstance(self.compute_full_tree, str) and self.compute_full_tree == "auto":
            return False
        raise ValueError(
            "compute_full_tree must be True, False or 'auto', "
            f"got {self.compute_full_tree!r}."
        )

    def _read_connectivity(self, checked: Any, workers: Workers) -> CsrArrays | None:
        if self.connectivity is None:
            return None
        if sparse.issparse(checked) and not self._takes_features():
            raise ValueError(
                "This precomputed input is a graph already, so it takes no "
                "connectivity. Drop the unwanted entries from X instead."
            )
        pairs = (
            self.connectivity(checked)
            if callable(self.connectivity)
            else self.connectivity
        )
        return read_connectivity(pairs, checked.shape[0], workers)
