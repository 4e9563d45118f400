"""Agglomerative clustering on a neighbour graph."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils import Tags

from ..fitting import (
    Fit,
    Input,
    Plan,
    grow,
    label,
    warn_of_graph_linkage,
    warn_of_similarity_threshold,
    with_threshold,
)
from ..graph import read_samples
from ..neighbors import warn_of_empty_rows
from ._graph_estimator import GraphEstimator, describe_tree
from ._state import read_columns


class GraphAgglomerativeClustering(GraphEstimator):
    """Agglomerative clustering that only looks at near pairs.

    It takes the place of :class:`sklearn.cluster.AgglomerativeClustering` where
    that runs out of time or memory. Most users set only four parameters:

    - ``n_clusters``: a count, or ``"auto"``;
    - ``metric``: ``"cosine"`` for embeddings and texts;
    - ``similarity="shared"``, which usually gives better clusters;
    - ``refine=True``, so that outliers do not use up the count.

    To find duplicates, set ``n_clusters=None`` and ``distance_threshold="auto"``.
    The :doc:`/user_guide` has the settings for each task.

    Parameters
    ----------
    n_clusters : int, "auto" or None, default=2
        The number of clusters. ``"auto"`` chooses it, for topics but not duplicates.
        Exactly one of this and the thresholds is not None.
    similarity_threshold : float, default=None
        Keep the merges that are at least this similar, in the graph's weights. These
        are not cosine similarities: one of 0.8 is ``distance_threshold=0.2``.
    distance_threshold : float or "auto", default=None
        Keep the merges at less than this distance, as scikit-learn does. ``"auto"``
        chooses the one that best parts groups of duplicates from all other rows. It is
        made for average linkage, and groups that are mostly under ``n_neighbors`` rows.
    linkage : str, default="average"
        ``"average"``, ``"single"``, ``"complete"``, ``"weighted"``, ``"ward"`` or, for
        networks, ``"normalized"``; see :func:`graph_hac`.
    linkage_on : {"auto", "graph", "points"}, default="auto"
        On the graph, only edges count: the fastest, and the best clusters for a
        given count. On points, the tree is scikit-learn's wherever the neighbour
        search is exact and no distances tie; a fit warns if ``neighbor_search="auto"``
        was not exact. ``"auto"`` is points for Ward and for a ``distance_threshold``,
        if X allows it.
    epsilon : float, default=0.0
        Allows a merge that is less similar than the best one, by a factor of up to
        ``1 + epsilon``; 0 is exact. Try 0.1 on large graphs. It speeds up average and
        normalized linkage on the graph, and the others ignore it.
    algorithm : str, default="auto"
        For a linkage on the graph; see :func:`graph_hac`.
    compute_full_tree : bool or "auto", default=True
        False stops merging at the threshold, if one is set. ``"auto"`` is True. At a
        tight ``distance_threshold``, False is many times faster on large inputs.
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
        embeddings and TF-IDF; for uncommon metrics it equals ``"auto"``.
    min_recall : float, default=0.95
        The share of the true neighbours that an approximate search must find; or of
        the pairs within a tight threshold, if merging stops there.
    min_cluster_size : int, default=1
        Samples in smaller clusters get the label -1, and those clusters do not count.
    refine : bool, default=False
        Whether to improve the cut: strays do not use up the count, and samples at the
        borders move. ``labels_`` is then no cut of ``dendrogram_``. It may even come
        from another tree, such as one on the features, if that fits the graph better.
    resolution : float or "auto", default="auto"
        For ``n_clusters="auto"`` and :meth:`layers`: the resolution of modularity.
        A larger one gives more clusters; try 0.5, 1, 2 and 4. ``"auto"`` is 1 on a
        network. On points it takes the best :func:`~.metrics.partition_score`, and can
        find shapes or one cluster.
    memory : str, path or joblib.Memory, default=None
        Caches the graph and the tree apart, for :ref:`grid searches <grid_search>`.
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
    distance_threshold_ : float
        The threshold of the labels, after a fit by distance.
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
        The neighbour graph. A large linkage on points needs none in few dimensions, or
        if it stops at a tight threshold. It is then built when it is first read.
        It leaves out the samples of weight 0, and its search skips banned pairs.
    outlier_scores_ : ndarray of shape (n_samples,)
        Each sample's mean distance to its neighbours, over a typical sample's. So it is
        larger for a stranger. It is computed from the graph when it is first read.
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
        distance_threshold: float | str | None = None,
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
        resolution: float | str = "auto",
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
        self.resolution = resolution
        self.memory = memory
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        cannot_link_groups: Any = None,
        cannot_link: Any = None,
        must_link: Any = None,
        must_merge: Any = None,
    ) -> Self:
        """Build the graph and the tree, and cut the tree.

        Under constraints, must-links merge first, and each later merge is the best that
        is allowed. No label or cut breaks one; a count that would have to is an error.
        See :ref:`weights and constraints <constraints>`.

        Parameters
        ----------
        X : array-like or sparse matrix
            Features of shape (n_samples, n_features), or a square precomputed matrix.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            A row counts as so many copies of itself, also in ``min_cluster_size``. One
            of weight 0 moves nothing, and gets the label that :meth:`predict` gives it.
        cannot_link_groups : array-like of shape (n_samples,), default=None
            Samples with the same value, such as their source, never share a cluster.
            Values may have any type; -1, None and NaN are free.
        cannot_link : array-like of shape (n_pairs, 2) or sparse matrix, default=None
            Pairs of sample indices that never share a cluster.
        must_link : array-like of shape (n_pairs, 2) or sparse matrix, default=None
            Pairs that always share one. They are transitive, and may leave the samples
            around them behind.
        must_merge : array-like of shape (n_pairs, 2) or sparse matrix, default=None
            Pairs whose clusters become one, but for samples that a cannot-link keeps
            out. This suits corrections. It needs a threshold, or ``n_clusters="auto"``.

        Returns
        -------
        self : object
            Fitted; or, if this raises, just as it was before.

        Notes
        -----
        Weights count in average, normalized and Ward's linkage, in the
        variances of ``"seuclidean"`` and ``"mahalanobis"``, in ``min_cluster_size`` and
        ``max_cluster_size``, and in the labels. With ``min_cluster_size=1``, no cluster
        is noise, however light it is. ``Dendrogram.sizes`` still counts rows.

        Scaling the weights changes neither the merges nor, beyond 15 distinct rows, the
        labels of ``"auto"``. It multiplies Ward's heights by the square root of the
        factor. A positive weight counts as at least 1e-30 times the greatest one.

        A row of weight 0 is left out of ``graph_``. It sits beside its nearest row in
        the tree, unless a link puts it elsewhere. It gets -1 if it has no nearest row,
        or if a cannot-link bars it from that cluster. :meth:`cut` checks those bans
        against the coarsest clusters, so it may give -1 where ``labels_`` does not.

        The tree grows without the pairs of ``must_merge``, and every threshold then
        gives its usual clusters with those united. Where a cannot-link runs between two
        that are united, the row that joins later is left out. A cut by a count keeps
        the pairs together too, but may part other rows for it.

        Examples
        --------
        Two shops each list two products:

        >>> model = GraphAgglomerativeClustering(None, distance_threshold=5)
        >>> X = [[0.0], [1.0], [0.2], [1.1]]
        >>> model.fit(X, cannot_link_groups=["a", "a", "b", "b"]).labels_
        array([0, 1, 0, 1])
        """
        workers = self._workers()
        given = Input.of(X, self._graph_options())
        plan = Plan.of(self, given.options, is_sparse=sparse.issparse(given.rows))
        plan.check()
        given = given.checked(workers)
        columns = read_columns(X, given.rows)
        samples = read_samples(
            given.rows,
            given.options,
            workers,
            self.connectivity,
            sample_weight=sample_weight,
            cannot_link_groups=cannot_link_groups,
            cannot_link=cannot_link,
            must_link=must_link,
            must_merge=must_merge,
        )
        plan.check_count(samples)
        if plan.criterion != "n_clusters":
            warn_of_empty_rows(samples.matrix, given.options.metric)
        plan, neighbors = with_threshold(samples, plan, workers)
        hierarchy = grow(samples, plan, workers, neighbors)
        labelling = label(hierarchy, plan.rule, workers)
        warn_of_graph_linkage(plan, hierarchy, labelling.labels)
        warn_of_similarity_threshold(plan, labelling.labels)
        fit = Fit.finish(hierarchy, labelling, given, workers)
        return self._assign(fit, columns | describe_tree(fit))

    def fit_predict(
        self, X: Any, y: Any = None, sample_weight: Any = None, **arguments: Any
    ) -> np.ndarray:
        """Fit, and return ``labels_``.

        Parameters
        ----------
        X, y, sample_weight
            As in :meth:`fit`.
        **arguments
            Its constraints, such as ``cannot_link_groups``.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The cluster of each sample; -1 is noise.
        """
        if sample_weight is not None:  # the fit of a subclass may take none
            arguments["sample_weight"] = sample_weight
        return self.fit(X, **arguments).labels_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        plan = Plan.of(self, None, is_sparse=True)
        tags.input_tags.sparse &= plan.suits_its_input
        tags.input_tags.allow_nan &= plan.linkage != "ward"
        return tags
