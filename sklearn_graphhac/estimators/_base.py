"""What the estimators on a neighbour graph share: the fit, its labels and its graph."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core import Workers, cached_property
from .._validation import (
    PRECOMPUTED,
    check_input,
    draw_seed,
    is_auto,
    take_block,
)
from ..constraints import SideInformation, ZeroWeightRows
from ..graph import (
    CsrArrays,
    GraphOptions,
    SimilarityGraph,
    as_graph,
    build_graph,
    first_samples,
    own_rows,
)
from ..labeling import (
    FittedTree,
    LabelOptions,
    fingerprint_rows,
    label_automatically,
    label_by_count,
    label_layers,
    medoids,
    membership_shares,
    refine_threshold_cut,
    voters_of_features,
)
from ..tree import Dendrogram, count_problem
from ._cache import cached
from ._on_points import with_similarities
from ._predictor import TIE_NEIGHBORS, GraphPredictor

# After a fit that needed no graph, reading one of these builds it.
GRAPH_ATTRIBUTES = ("graph_", "n_connected_components_")


class BaseGraphTree(GraphPredictor, ABC):
    """An estimator that builds a graph, grows a tree on it and cuts that."""

    n_neighbors: int | None
    similarity: Any
    bandwidth: float | str
    neighbor_search: str
    min_recall: float
    min_cluster_size: int
    refine: bool
    resolution: float | str
    memory: Any

    _fitted_state = (
        "_voter_labels",
        "_deferred_graph",
        "_distance_tree",
        "_row_hashes",
        "_side",
        "_zero_weight_rows",
        "_tree_of_kept",
    )
    # Set if ``dendrogram_`` takes its similarities from that graph, and so waits for
    # it.
    _distance_tree: Dendrogram | None = None
    _tree_of_kept: Dendrogram | None = None  # if samples of weight 0 were left out

    @abstractmethod
    def _fit(
        self, X: Any, options: GraphOptions, workers: Workers, **given: Any
    ) -> None:
        """Set all fitted attributes. ``given`` has the further arguments of ``fit``."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Build the graph and the tree, and cut the tree.

        Parameters
        ----------
        X : array-like or sparse matrix
            Features of shape (n_samples, n_features), or a square precomputed matrix.
        y : None
            Ignored.

        Returns
        -------
        self : object
            Fitted; or, if this raises, just as it was before.
        """
        return self._fit_with(X)

    def _fit_with(self, X: Any, **given: Any) -> Self:
        options = GraphOptions(
            self.metric,
            self.n_neighbors,
            self.similarity,
            self.bandwidth,
            self.neighbor_search,
            draw_seed(self.random_state),
            self.min_recall,
        )
        self._label_options()
        workers = Workers.from_n_jobs(self.n_jobs, self.verbose)
        with self._fitting() as draft:
            if hasattr(X, "columns"):  # their names may be refused, so before any work
                validate_data(draft, X, skip_check_array=True)
            data = options.unwrap(X)
            draft._fit(data, options.for_input(data), workers, **given)
            validate_data(
                draft, X if hasattr(X, "columns") else data, skip_check_array=True
            )
            draft._own_rows(workers)
            if options.metric in PRECOMPUTED:
                rows = data if sparse.issparse(data) else check_input(data, "infinity")
                draft._row_hashes = fingerprint_rows(rows, workers)
        return self

    def _label_options(self) -> LabelOptions:
        return LabelOptions.read(self.min_cluster_size, self.refine, self.resolution)

    def _label(self, criterion: str, value: Any, workers: Workers) -> None:
        """Set ``labels_``."""
        tree = self._tree_of_heights
        options = self._label_options()
        is_count = criterion == "n_clusters"
        counts_large_ones = is_count and options.min_size > 1
        is_plain_count = is_count and not (is_auto(value) or counts_large_ones)
        if is_plain_count and (problem := count_problem(tree, value)):
            raise ValueError(problem)
        if not (options.refines or is_auto(value) or counts_large_ones):
            cut = {criterion: value}
            self.labels_ = tree.cut(**cut, min_cluster_size=options.min_size)
            return
        fitted = FittedTree(tree, self.graph_, workers, self._side)
        if is_auto(value):
            self.labels_ = label_automatically(fitted, options)
        elif is_count:
            self.labels_ = label_by_count(fitted, value, options)
        else:
            labels = tree.cut(**{criterion: value})
            self.labels_ = refine_threshold_cut(fitted, labels, options)

    def layers(self) -> np.ndarray:
        """Return a few nested partitions that the data supports, from fine to coarse.

        One of them is that of ``n_clusters="auto"``, whatever ``n_clusters`` is. They
        follow ``resolution``, ``refine`` and ``min_cluster_size``. The estimator does
        not change.

        Returns
        -------
        labels : ndarray of shape (n_samples, n_layers)
            From one to six columns. Samples that share a cluster in one column do so
            in all later ones; -1 is noise, and may join a cluster in a later column.

        Examples
        --------
        Three groups in each of two regions:

        >>> from sklearn.datasets import make_blobs
        >>> from sklearn_graphhac import GraphAgglomerativeClustering
        >>> centers = [[0, 0], [0, 20], [20, 0], [200, 0], [200, 20], [220, 0]]
        >>> X, _ = make_blobs(900, centers=centers, random_state=0)
        >>> GraphAgglomerativeClustering().fit(X).layers().max(axis=0) + 1
        array([6, 2])
        """
        check_is_fitted(self)
        options = self._label_options()
        workers = Workers.from_n_jobs(self.n_jobs, self.verbose)
        graph = as_graph(self.graph_, workers)
        tree = self._tree_of_kept or self.dendrogram_
        layers = label_layers(FittedTree(tree, graph, workers, self._side), options)
        if self._zero_weight_rows is None:
            return layers
        return self._zero_weight_rows.labels_of_all(layers, workers)

    @cached_property
    def probabilities_(self) -> np.ndarray:
        """The share of each sample's edge weight that stays in its cluster."""
        check_is_fitted(self)
        weights = self._side.sample_weight
        if (rows := self._zero_weight_rows) is None:
            return membership_shares(self.graph_, self.labels_, weights)
        shares = membership_shares(self.graph_, self.labels_[rows.kept], weights)
        return np.where(self.labels_ < 0, 0, rows.spread(shares))

    @cached_property
    def medoid_indices_(self) -> np.ndarray:
        """The sample of each cluster that has the most edge weight inside it."""
        check_is_fitted(self)
        weights = self._side.sample_weight
        if (rows := self._zero_weight_rows) is None:
            return medoids(self.graph_, self.labels_, weights)
        return rows.kept[medoids(self.graph_, self.labels_[rows.kept], weights)]

    def _describe_tree(self) -> None:
        tree = self._tree_of_heights
        self.n_leaves_ = tree.n_leaves
        self.children_ = tree.children.copy()
        self.distances_ = tree.heights.copy()

    def _describe_fit(self, options: GraphOptions) -> None:
        self._describe_tree()
        self.n_clusters_ = int(self.labels_.max()) + 1
        self._takes_similarities = options.metric == "precomputed_similarity"
        self._n_voters = int(options.n_neighbors or TIE_NEIGHBORS)
        if self._deferred_graph is not None:
            firsts = np.unique(self._deferred_graph.vertex_of, return_index=True)[1]
            self._voter_labels = self.labels_[firsts]
            return
        self._count_components()
        if self.graph_.provenance.points is None:
            self._voter_labels = self.labels_.copy()
        else:
            self._voter_labels = self.labels_[first_samples(self.graph_)]

    def _add_zero_weight_rows(
        self, X: Any, side: SideInformation, workers: Workers
    ) -> None:
        """Extend the labels and the tree of the kept samples to all of checked X."""
        assert side.sample_weight is not None
        kept = np.flatnonzero(side.sample_weight)
        others = np.flatnonzero(side.sample_weight == 0)
        if (points := self._points()) is None:
            found = self._voters_in_matrix(take_block(X, others, kept), workers)
        else:
            voters = voters_of_features(X[others], points, self._vertices(), workers)
            vertex_of = (self._deferred_graph or self.graph_).vertex_of
            firsts = np.unique(vertex_of, return_index=True)[1]
            found = np.where(voters < 0, -1, firsts[voters])
        rows = self._zero_weight_rows = ZeroWeightRows.of(side, found)
        self._tree_of_kept = self._tree_of_heights
        if self._distance_tree is None:
            self.dendrogram_ = rows.tree_of_all(self._tree_of_kept, workers)
        else:
            self._distance_tree = rows.tree_of_all(self._tree_of_kept, workers)
        self.labels_ = rows.labels_of_all(self.labels_, workers)
        self._describe_tree()

    def _own_rows(self, workers: Workers) -> None:
        """Copy borrowed rows. That comes last, so that the fit reads just one copy."""
        if (deferred := self._deferred_graph) is not None:
            deferred.points = deferred.points.owned(workers)
        else:
            own_rows(self.graph_, workers)

    def _count_components(self) -> None:
        components = CsrArrays.of(self.graph_.matrix).components()
        self.n_connected_components_ = int(components.max()) + 1

    @property
    def _tree_of_heights(self) -> Dendrogram:
        return self.dendrogram_ if self._distance_tree is None else self._distance_tree

    def __getattr__(self, name: str) -> Any:
        if name in GRAPH_ATTRIBUTES and self._deferred_graph is not None:
            if "graph_" not in vars(self):
                workers = Workers.from_n_jobs(self.n_jobs, self.verbose)
                self.graph_ = self._deferred_graph.build(workers)
            self._count_components()
        if name == "dendrogram_" and self._distance_tree is not None:
            self.dendrogram_ = with_similarities(self._distance_tree, self.graph_)
        return object.__getattribute__(self, name)

    def _build_graph(
        self,
        X: Any,
        options: GraphOptions,
        connectivity: CsrArrays | None,
        workers: Workers,
    ) -> SimilarityGraph:
        key = "graph", X, options, connectivity, self._side
        return cached(
            self.memory,
            key,
            lambda: build_graph(X, options, connectivity, self._side, workers),
        )
