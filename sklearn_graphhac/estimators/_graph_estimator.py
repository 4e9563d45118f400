"""What the estimators on a neighbour graph share: all that they offer after a fit."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.pipeline import Pipeline
from sklearn.utils import Bunch, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._core import FORMAT, Workers, cached_property, pack, shallow_copy, unpack
from .._validation import PRECOMPUTED, check_number, check_sample_weight, draw_seed
from ..fitting import Fit, to_format_4
from ..graph import CsrArrays, GraphOptions, SimilarityGraph
from ..labeling import Rule
from ..neighbors import record_of, resolve_metric
from ..tree import Dendrogram
from ._state import Attributes, assign, check_columns, read_state

# The most samples of which ``score`` takes the silhouette.
SCORE_SAMPLES = 2000


class GraphEstimator(ClusterMixin, BaseEstimator):
    """An estimator whose whole fitted state is one ``Fit``.

    An attribute that takes time is a ``cached_property``. It is computed when it is
    first read, ``dir`` lists it only from then on, and the next fit drops it.
    """

    labels_: np.ndarray
    _fit: Fit

    @cached_property
    def graph_(self) -> SimilarityGraph:
        """The neighbour graph."""
        return self._fitted().hierarchy.graph(self._workers())

    @cached_property
    def dendrogram_(self) -> Dendrogram:
        """The full tree."""
        return self._fitted().hierarchy.dendrogram(self._workers())

    @cached_property
    def n_connected_components_(self) -> int:
        """The number of components of the graph."""
        return _count_components(self.graph_)

    @cached_property
    def probabilities_(self) -> np.ndarray:
        """The share of each sample's edge weight that stays in its cluster."""
        return self._fitted().probabilities(self._workers())

    @cached_property
    def medoid_indices_(self) -> np.ndarray:
        """The sample of each cluster that has the most edge weight inside it."""
        return self._fitted().medoids(self._workers())

    @cached_property
    def outlier_scores_(self) -> np.ndarray:
        """Each sample's mean distance to its neighbours, over a typical sample's.

        Copies and weights count as neighbours, in units of the median weight of a
        distinct row. A row of weight 0 has the score of its nearest.
        """
        return self._fitted().outlier_scores(self._workers())

    def predict(self, X: Any) -> np.ndarray:
        """Give each sample the cluster of its most similar training sample.

        The search is exact, but for a large batch after an approximate fit. A tie goes
        to the cluster with the larger total similarity among the sample's neighbours.
        Every sample gets a cluster, however far it is; :meth:`match` can say "none".

        Parameters
        ----------
        X : array-like or sparse matrix
            Features, or a precomputed matrix of shape (n_new, n_training).

        Returns
        -------
        labels : ndarray of shape (n_new,)
            -1 for a row that has no finite distance or no weight to any sample.
        """
        fit, workers = self._fitted(), self._workers()
        new = fit.read_new(X, workers)
        check_columns(self, X, new.rows)
        return fit.predict(new, workers, getattr(self, "memory", None))

    def match(self, X: Any, max_distance: float | None = None) -> Bunch:
        """Look new samples up: their nearest training sample, and its cluster or none.

        It searches as :meth:`predict` does, and needs features or distances.

        Parameters
        ----------
        X : array-like or sparse matrix
            Features, or precomputed distances of shape (n_new, n_training).
        max_distance : float, default=None
            From this distance on, a sample matches nothing. None means
            ``distance_threshold_``, or without one a distance that 2% of the training
            rows have to their own nearest. ``np.inf`` gives :meth:`predict`'s labels.

        Returns
        -------
        matches : Bunch
            Three arrays of shape (n_new,). ``labels`` has the clusters, or -1.
            ``nearest`` has the row number of the nearest training sample, even if it is
            too far; after updates, that is a place in ``sample_ids_``. ``distances``
            has how far it is. Without a finite distance, these are -1 and infinity.

        Examples
        --------
        >>> from sklearn_graphhac import GraphAgglomerativeClustering
        >>> model = GraphAgglomerativeClustering(None, distance_threshold=2)
        >>> matches = model.fit([[0], [1], [10]]).match([[9], [5]])
        >>> matches.labels, matches.nearest, matches.distances
        (array([ 1, -1]), array([2, 1]), array([1., 4.]))
        """
        fit, workers = self._fitted(), self._workers()
        if max_distance is not None:
            max_distance = check_number("max_distance", max_distance, finite=False)
        new = fit.read_new(X, workers)
        check_columns(self, X, new.rows)
        return fit.match(new, max_distance, workers)

    def _takes_features(self) -> bool:
        return not (isinstance(self.metric, str) and self.metric in PRECOMPUTED)

    @available_if(_takes_features)
    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the silhouette of ``predict(X)``, on at most 2,000 seeded samples.

        It lets a grid search run without labels, and is absent for precomputed input.
        On text it favours many clusters; :func:`~.metrics.partition_scorer` does not.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Features.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            A row counts as so many copies of itself. A grid search passes its weights;
            under metadata routing, ``set_score_request(sample_weight=False)`` stops it.

        Returns
        -------
        score : float
            From -1 to 1, in the estimator's metric. It is -1 if the samples fall
            into one cluster, or each into its own.
        """
        fit, workers = self._fitted(), self._workers().quiet()
        new = fit.read_new(X, workers)
        check_columns(self, X, new.rows)
        n_rows = new.rows.shape[0]
        weights = check_sample_weight(sample_weight, n_rows)
        chosen = np.arange(n_rows) if weights is None else np.flatnonzero(weights)
        if len(chosen) > SCORE_SAMPLES:
            generator = np.random.default_rng(draw_seed(self.random_state))
            chosen = np.sort(generator.choice(chosen, SCORE_SAMPLES, replace=False))
        weights = None if weights is None else weights[chosen]
        return fit.silhouette(new._replace(rows=new.rows[chosen]), weights, workers)

    # A search gives its weights to the score too, with metadata routing as without.
    __metadata_request__score = {"sample_weight": True}  # noqa: RUF012

    def cut(
        self,
        n_clusters: int | Sequence[int] | None = None,
        *,
        similarity_threshold: float | Sequence[float] | None = None,
        distance_threshold: float | Sequence[float] | None = None,
        min_cluster_size: int = 1,
        max_cluster_size: int | None = None,
    ) -> np.ndarray:
        """Cut the fitted tree another way. The estimator does not change.

        Parameters
        ----------
        n_clusters, similarity_threshold, distance_threshold : default=None
            Exactly one of them, as in :meth:`Dendrogram.cut`.
        min_cluster_size : int, default=1
            Samples in smaller clusters get the label -1.
        max_cluster_size : int, default=None
            Larger clusters are split further down the tree.

        Returns
        -------
        labels : ndarray of shape (n_samples,) or (n_samples, n_values)
            A sequence of values gives one column for each.
        """
        tree = self._fitted().hierarchy.full_tree
        if similarity_threshold is not None:  # the similarities may need the graph
            tree = self.dendrogram_
        return tree.cut(
            n_clusters,
            similarity_threshold=similarity_threshold,
            distance_threshold=distance_threshold,
            min_cluster_size=min_cluster_size,
            max_cluster_size=max_cluster_size,
        )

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
        >>> GraphAgglomerativeClustering("auto").fit(X).layers().max(axis=0) + 1
        array([6, 2])
        """
        return self._fitted().layers(self._rule(), self._workers())

    def _fitted(self) -> Fit:
        return fit_of(self)

    def _workers(self) -> Workers:
        return Workers.from_n_jobs(self.n_jobs, self.verbose)

    def _rule(self) -> Rule:
        return Rule.read(self.min_cluster_size, self.refine, self.resolution)

    def _graph_options(self) -> GraphOptions:
        return GraphOptions(
            self.metric,
            self.n_neighbors,
            self.similarity,
            self.bandwidth,
            self.neighbor_search,
            draw_seed(self.random_state),
            self.min_recall,
        )

    def _assign(self, fit: Fit, attributes: Attributes) -> Self:
        """Take on a fit, with the attributes that differ between estimators."""
        attributes = {"_fit": fit} | _at_hand(fit) | attributes
        assign(self, attributes, LAZY_ATTRIBUTES | {"distance_threshold_"})
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fit")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        metric = self.metric
        with suppress(ValueError):  # it is for fit to refuse a parameter
            metric = resolve_metric(metric)
        tags.input_tags.sparse = record_of(metric).takes_sparse
        tags.input_tags.allow_nan = record_of(metric).takes_nan
        tags.input_tags.pairwise = not self._takes_features()
        tags.input_tags.positive_only = not self._takes_features()
        return tags

    def __dir__(self) -> list[str]:
        # scikit-learn reads each name to see if it exists, and notebooks to show it.
        waiting = LAZY_ATTRIBUTES - vars(self).keys()
        names = set(object.__dir__(self)) - waiting
        return [name for name in names if hasattr(self, name)]

    __copy__ = shallow_copy

    def __getstate__(self) -> Attributes:
        state = vars(self) | {"format": FORMAT}
        if "_fit" in state:
            state["_fit"] = pack(state["_fit"])
            state.pop("graph_", None)  # the fit has these two
            state.pop("dendrogram_", None)
        return state

    def __setstate__(self, state: Attributes) -> None:
        attributes = read_state(self, state)
        if state["format"] < 4:
            attributes = to_format_4(attributes)
        if "_fit" in attributes:
            attributes["_fit"] = unpack(attributes["_fit"], Fit)
            attributes |= _at_hand(attributes["_fit"])
        self.__dict__.update(attributes)


LAZY_ATTRIBUTES = {
    name
    for name, member in vars(GraphEstimator).items()
    if isinstance(member, cached_property)
}


def describe_tree(fit: Fit) -> Attributes:
    """Return the attributes that scikit-learn's agglomerative clustering has."""
    tree = fit.hierarchy.full_tree
    attributes = {
        "labels_": fit.labels,
        "n_clusters_": int(fit.labelling.labels.max()) + 1,
        "n_leaves_": tree.n_leaves,
        "children_": tree.children.copy(),
        "distances_": tree.heights.copy(),
    }
    if (graph := fit.hierarchy.known_graph) is not None:
        attributes["n_connected_components_"] = _count_components(graph)
    return attributes


def fit_of(estimator: GraphEstimator) -> Fit:
    """Return all that an estimator has learnt."""
    check_is_fitted(estimator)
    return vars(estimator)["_fit"]


def last_step(model: Any) -> Any:
    """Return the clusterer of a pipeline or a search, or any other model as it is."""
    if isinstance(model, Pipeline):
        return last_step(model[-1])
    if hasattr(model, "refit"):
        check_is_fitted(model, "best_estimator_")
        return last_step(model.best_estimator_)
    return model


def tree_and_criterion(model: Any) -> tuple[Dendrogram, str]:
    """Return a model's tree, and the name of its threshold. It builds no graph."""
    model = last_step(model)
    tree, criterion = model, None
    if isinstance(model, GraphEstimator):
        fit = fit_of(model)
        tree, criterion = fit.hierarchy.full_tree, fit.labelling.rule.criterion
    elif isinstance(model, BaseEstimator):
        check_is_fitted(model)
        tree = getattr(model, "dendrogram_", None)
    if not isinstance(tree, Dendrogram):
        raise ValueError(
            "model must be a Dendrogram, or a fitted estimator of this package; got "
            f"{type(model).__name__}."
        )
    if tree.has_distances and criterion != "similarity_threshold":
        return tree, "distance_threshold"
    if tree.has_similarities:
        return tree, "similarity_threshold"
    raise ValueError(
        "This tree has neither distances nor similarities, so no threshold cuts it. "
        "Fit GraphAgglomerativeClustering with a distance_threshold."
    )


def _at_hand(fit: Fit) -> Attributes:
    """Return the threshold, and the graph and the tree unless they would take time."""
    if fit.grown is None:
        return {"graph_": None, "dendrogram_": None}
    attributes: Attributes = {}
    if fit.distance_threshold is not None:
        attributes["distance_threshold_"] = fit.distance_threshold
    if fit.grown.known_graph is not None:
        attributes["graph_"] = fit.grown.known_graph
    if not fit.grown.lacks_similarities and fit.grown.lists is None:
        attributes["dendrogram_"] = fit.grown.full_tree
    return attributes


def _count_components(graph: SimilarityGraph | None) -> int:
    return (
        0 if graph is None else int(CsrArrays.of(graph.matrix).components().max()) + 1
    )
