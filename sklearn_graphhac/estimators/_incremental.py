"""Clustering of rows that come and go."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core import Workers
from .._validation import (
    check_integer,
    check_n_clusters,
    check_number,
    draw_seed,
    is_auto,
)
from ..constraints import NO_SIDE_INFORMATION
from ..graph import GraphOptions, SimilarityGraph, graph_of_search
from ..hac import HacOptions, grow_on_graph
from ..incremental import (
    ClusterOptions,
    Clusters,
    HeldSamples,
    check_metric_suits_batches,
    describe_changes,
)
from ..labeling import FittedTree, LabelOptions
from ..neighbors import (
    KeptNeighbors,
    ListOptions,
    Points,
    SearchResult,
    add_points,
    drop_points,
    record_of,
    search_all_points,
)
from ..points import settle_threshold
from ..tree import Dendrogram
from ._on_points import (
    PointsOptions,
    grow_on_points,
    vertices_of_graph,
    warn_if_approximate,
)
from ._predictor import TIE_NEIGHBORS, GraphPredictor


class Settings(NamedTuple):
    """The checked parameters of one call."""

    graph: GraphOptions
    clusters: ClusterOptions
    workers: Workers

    def for_lists(self, n_points: int) -> ListOptions:
        """Return what the neighbour lists of so many points must have."""
        graph = self.graph
        count = graph.count_neighbors(n_points)
        return ListOptions(count, graph.neighbor_search, graph.seed, graph.min_recall)


class IncrementalGraphClustering(GraphPredictor):
    """Graph clustering that takes rows as they arrive, and keeps the clusters' ids.

    It holds all rows and their neighbours. Each call updates the neighbours, grows the
    tree again, and goes on from the old clusters. See :ref:`incremental`.

    Parameters
    ----------
    n_clusters : int, "auto" or None, default="auto"
        With ``"auto"``, clusters are founded, split and merged as the data asks. With a
        count there are so many, once there are as many distinct rows.
    distance_threshold : float, default=None
        The clusters are those of average linkage under this distance, as in
        scikit-learn. ``n_clusters`` must then be ``"auto"`` or None.
    metric : str or callable, default="euclidean"
        A name that scikit-learn knows, or a function of two rows. It may be neither
        precomputed nor fitted to the data, as ``"seuclidean"`` is.
    n_neighbors : int or None, default=15
        The edges of each sample; None means all pairs. Try 10 to 30.
    resolution : float or "auto", default="auto"
        For ``n_clusters="auto"``: a larger one gives more clusters.
    min_cluster_size : int, default=1
        Samples in smaller clusters get the label -1, until those have grown.
    relabel : bool, default=True
        With False, a sample that has a cluster keeps it for good. New samples and
        noise still join clusters, or found new ones.
    neighbor_search : {"auto", "exact", "approximate", "nndescent"}, default="auto"
        ``"auto"`` is exact until a search of all rows would take minutes.
    min_recall : float, default=0.95
        The share of the true neighbours that an approximate search must keep.
    n_jobs : int or None, default=-1
        The number of threads. Only the graph from pynndescent depends on it.
    random_state : int, RandomState, Generator or None, default=0
        Seeds every random step. It is read with the first batch.
    verbose : bool, default=False
        Whether to show a progress bar for each long stage.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples_of_last_batch,)
        The cluster of each sample of the last batch that is still held; -1 is noise.
    all_labels_ : ndarray of shape (n_samples_held,)
        The same for all samples. A cluster keeps the id of the old one with which it
        shares the most samples. No id is used twice, so ids may have gaps.
    sample_ids_ : ndarray of shape (n_samples_held,)
        Their numbers in order of arrival, from 0, as :meth:`remove` takes them.
    changes_ : Bunch
        What the last call did. ``born`` is an array of the new cluster ids. ``ended``
        is a dict from each id that ended to the id that took most of its samples, or
        to -1. ``moved`` is an array of the ids of the samples that changed cluster.
    n_clusters_ : int
        The number of clusters.
    n_samples_seen_ : int
        The number of samples that were ever added, and so the id of the next.
    dendrogram_ : Dendrogram or None
        The tree of the samples held; None if there are none. With a
        ``distance_threshold``, merging stops there.
    graph_ : SimilarityGraph or None
        Their neighbour graph. Its ``recall`` is that of the search.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from sklearn_graphhac import IncrementalGraphClustering
    >>> monday, _ = make_blobs(200, centers=[[0, 0], [0, 50]], random_state=0)
    >>> model = IncrementalGraphClustering().partial_fit(monday)
    >>> tuesday, _ = make_blobs(200, centers=[[0, 0], [50, 0]], random_state=1)
    >>> model.partial_fit(tuesday).changes_
    {'born': array([2]), 'ended': {}, 'moved': array([], dtype=int64)}
    >>> model.remove(model.sample_ids_[model.all_labels_ == 1]).changes_.ended
    {1: -1}
    """

    _fitted_state = (
        "_samples",
        "_neighbors",
        "_clusters",
        "_seed",
        "_first_of_batch",
        "_voter_labels",
        "_n_voters",
    )
    _samples: HeldSamples
    _neighbors: KeptNeighbors | None
    _clusters: Clusters
    _takes_similarities = False

    def __init__(
        self,
        n_clusters: int | str | None = "auto",
        *,
        distance_threshold: float | None = None,
        metric: str | Callable[..., float] = "euclidean",
        n_neighbors: int | None = 15,
        resolution: float | str = "auto",
        min_cluster_size: int = 1,
        relabel: bool = True,
        neighbor_search: str = "auto",
        min_recall: float = 0.95,
        n_jobs: int | None = -1,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.distance_threshold = distance_threshold
        self.metric = metric
        self.n_neighbors = n_neighbors
        self.resolution = resolution
        self.min_cluster_size = min_cluster_size
        self.relabel = relabel
        self.neighbor_search = neighbor_search
        self.min_recall = min_recall
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Forget all samples and ids, and start with these.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Features.
        y : None
            Ignored.

        Returns
        -------
        self : object
            Fitted; or, if this raises, just as it was before.
        """
        with self._fitting() as draft:
            draft._add(X, is_all=True)
        return self

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Add a batch of samples. They get the next ids, from ``n_samples_seen_`` on.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Features; one row is enough. They are copied, into the container of the
            first batch: dense or sparse.
        y : None
            Ignored.

        Returns
        -------
        self : object
            Updated; or, if this raises, just as it was before.
        """
        draft = copy.copy(self)
        draft._add(X, is_all=False)
        self.__dict__ = draft.__dict__
        return self

    def remove(self, sample_ids: Any) -> Self:
        """Forget some samples, and free their memory.

        Parameters
        ----------
        sample_ids : int or array-like of shape (n_removed,)
            Values of ``sample_ids_``. One that is not held is an error.

        Returns
        -------
        self : object
            Updated; or, if this raises, just as it was before.
        """
        check_is_fitted(self)
        draft = copy.copy(self)
        draft._remove(sample_ids)
        self.__dict__ = draft.__dict__
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Give each sample the cluster of the nearest one that is held, but add none.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_new, n_features)
            Features.

        Returns
        -------
        labels : ndarray of shape (n_new,)
            Cluster ids; -1 if the nearest sample is noise.
        """
        return super().predict(X)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "changes_" in state:  # a pickle would name the private module of its class
            state["changes_"] = dict(state["changes_"])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "changes_" in state:
            self.changes_ = Bunch(**state["changes_"])

    def _points(self) -> Points | None:
        self._check_has_samples()
        return super()._points()

    @property
    def _tree_of_heights(self) -> Dendrogram:
        self._check_has_samples()
        return self.dendrogram_

    def _check_has_samples(self) -> None:
        if self._samples.n_vertices == 0:
            raise ValueError("All samples were removed. Add some with partial_fit.")

    def _settings(self) -> Settings:
        is_started = hasattr(self, "_samples")
        if not is_started:
            self._seed = draw_seed(self.random_state)
        graph = GraphOptions(
            self.metric,
            self.n_neighbors,
            "inverse",
            "auto",
            self.neighbor_search,
            self._seed,
            self.min_recall,
        )
        check_metric_suits_batches(graph.metric)
        if is_started and not self._samples.is_held_under(graph.metric):
            raise ValueError(
                f"The samples are held under metric={self._samples.metric_name!r}, so "
                f"it cannot change to {graph.metric!r}. Call fit to start anew."
            )
        if not isinstance(self.relabel, bool | np.bool_):
            raise ValueError(f"relabel must be True or False, got {self.relabel!r}.")
        labels = LabelOptions.read(self.min_cluster_size, True, self.resolution)
        count, threshold = _check_cut(self.n_clusters, self.distance_threshold)
        clusters = ClusterOptions(count, threshold, labels, bool(self.relabel))
        return Settings(graph, clusters, Workers.from_n_jobs(self.n_jobs, self.verbose))

    def _add(self, X: Any, *, is_all: bool) -> None:
        settings = self._settings()
        workers = settings.workers
        is_first = not hasattr(self, "_samples")
        data = settings.graph.unwrap(X)
        rows = settings.graph.check_input(data, workers)
        named = X if hasattr(X, "columns") else data
        validate_data(self, named, reset=is_first, skip_check_array=True)
        if is_all and settings.clusters.n_clusters is not None:
            check_n_clusters("n_clusters", self.n_clusters, rows.shape[0])
        if is_first:
            self._samples = HeldSamples.none_like(rows, settings.graph.metric)
            self._neighbors = None
            self._clusters = Clusters.none()

        old = self._samples
        samples = old.with_batch(rows, workers.for_work(rows.size))
        points = samples.to_points()
        options = settings.for_lists(points.n_points)
        if self._neighbors is None or samples.metric != old.metric:
            neighbors = search_all_points(points, options, workers)
        else:
            neighbors = add_points(self._neighbors, points, options, workers)
        places = np.arange(samples.n_vertices)
        places[old.n_vertices :] = -1
        is_kept = np.ones(len(old.ids), bool)
        self._first_of_batch = old.n_seen
        self._update(samples, points, neighbors, places, is_kept, settings)

    def _remove(self, sample_ids: Any) -> None:
        settings = self._settings()
        workers = settings.workers
        old = self._samples
        is_kept = np.ones(len(old.ids), bool)
        is_kept[old.locate(sample_ids)] = False
        samples, places = old.select(is_kept, workers)
        if samples.n_vertices == 0:
            self._update(samples, None, None, places, is_kept, settings)
            return
        points = samples.to_points()
        options = settings.for_lists(points.n_points)
        if self._neighbors is None or samples.metric != old.metric:
            neighbors = search_all_points(points, options, workers)
        else:
            neighbors = drop_points(self._neighbors, places, points, options, workers)
        self._update(samples, points, neighbors, places, is_kept, settings)

    def _update(
        self,
        samples: HeldSamples,
        points: Points | None,
        neighbors: KeptNeighbors | None,
        places: np.ndarray,
        is_kept: np.ndarray,
        settings: Settings,
    ) -> None:
        """Set all attributes, given each vertex's old number and the kept samples."""
        before = self._clusters.ids[self._samples.vertex_of]
        n_kept = int(np.count_nonzero(is_kept))
        n_changed = len(before) + len(samples.ids) - 2 * n_kept
        clusters = self._clusters.take(places)
        graph: Any = None
        tree: Any = None
        if points is not None and neighbors is not None:
            graph = _connect(points, samples.vertex_of, neighbors, settings)
            tree = _grow(graph, settings)
            fitted = FittedTree(tree, graph, settings.workers)
            clusters = clusters.continued(fitted, n_kept, n_changed, settings.clusters)

        self._samples = samples
        self._neighbors = neighbors
        self._clusters = clusters
        self._voter_labels = clusters.ids
        self._n_voters = int(settings.graph.n_neighbors or TIE_NEIGHBORS)
        self.graph_ = graph
        self.dendrogram_ = tree
        self.sample_ids_ = samples.ids.copy()
        self.n_samples_seen_ = samples.n_seen
        self.all_labels_ = clusters.ids[samples.vertex_of]
        self.labels_ = self.all_labels_[samples.ids >= self._first_of_batch]
        self.n_clusters_ = len(np.unique(clusters.ids[clusters.ids >= 0]))
        self.changes_ = describe_changes(before, is_kept, self.all_labels_, samples.ids)


def _check_cut(n_clusters: Any, threshold: Any) -> tuple[int | None, float | None]:
    """Return the count and the threshold, of which at most one is set."""
    if threshold is None:
        if is_auto(n_clusters):
            return None, None
        name = "n_clusters, if not 'auto' and without a distance_threshold,"
        return check_integer(name, n_clusters), None
    if not (n_clusters is None or is_auto(n_clusters)):
        raise ValueError(
            f"A distance_threshold decides the number of clusters, so n_clusters must "
            f"be 'auto' or None, got {n_clusters!r}."
        )
    return None, check_number("distance_threshold", threshold, finite=False)


def _connect(
    points: Points, vertex_of: np.ndarray, neighbors: KeptNeighbors, settings: Settings
) -> SimilarityGraph:
    options = settings.graph
    nearest = neighbors.nearest(options.count_neighbors(points.n_points))
    result = SearchResult(nearest, neighbors.method, neighbors.recall, neighbors.cells)
    workers = settings.workers.for_work(nearest.indices.size)
    return graph_of_search(
        result, points, vertex_of, options, NO_SIDE_INFORMATION, workers
    )


def _grow(graph: SimilarityGraph, settings: Settings) -> Dendrogram:
    """Grow the tree of average linkage as ``GraphAgglomerativeClustering`` does."""
    options = settings.graph
    workers = settings.workers
    threshold = settings.clusters.threshold
    if threshold is None:
        method = HacOptions("average", 0.0, "auto", threshold=None, seed=0)
        return grow_on_graph(graph, method, NO_SIDE_INFORMATION, workers)
    n_listed = options.count_neighbors(graph.n_vertices)
    vertices = vertices_of_graph(graph, None, n_listed, NO_SIDE_INFORMATION, workers)
    warn_if_approximate(options.neighbor_search, vertices.neighbor_search)
    tree = grow_on_points(
        PointsOptions("average", threshold),
        vertices=vertices,
        vertex_of=graph.vertex_of,
        side=NO_SIDE_INFORMATION,
        workers=workers,
    )
    return settle_threshold(tree, threshold, "average", record_of(options.metric))
