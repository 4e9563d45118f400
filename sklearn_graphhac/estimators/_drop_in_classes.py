"""The estimators that take the place of scikit-learn's, for samples and features."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn, Self

import numpy as np
from scipy import sparse
from sklearn import cluster, config_context
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import Workers, as_dense
from .._validation import as_rows, check_input
from ..fitting import Voters
from ..graph import Decay
from ..neighbors import METRICS, MetricRows, resolve_metric
from ._drop_in import DropIn
from ._state import read_columns


class AgglomerativeClustering(DropIn):
    """scikit-learn's agglomerative clustering, sooner and in linear memory.

    It has the parameters, the attributes and the results of
    :class:`sklearn.cluster.AgglomerativeClustering`, and adds sparse X, weighted
    linkage, :meth:`predict` and :meth:`cut`. See :doc:`/from_scikit_learn`.

    Parameters
    ----------
    n_clusters : int or None, default=2
        The number of clusters; None if ``distance_threshold`` is set.
    metric : str or callable, default="euclidean"
        As in scikit-learn. Ward takes only the Euclidean one.
    memory : str, path or joblib.Memory, default=None
        Caches the tree.
    connectivity : array-like, sparse matrix or callable, default=None
        The pairs that may merge, or a function from X to them.
    compute_full_tree : "auto" or bool, default="auto"
        With a connectivity, False stops at ``n_clusters``; so does ``"auto"`` for many.
    linkage : {"ward", "complete", "average", "single", "weighted"}, default="ward"
        How the distance between two clusters is defined. ``"weighted"`` is SciPy's.
    distance_threshold : float, default=None
        Clusters at this distance or more do not merge.
    compute_distances : bool, default=False
        Whether to set ``distances_`` without a threshold too.
    neighbor_search : {"exact", "auto", "approximate", "nndescent"}, default="exact"
        With an approximate search, a large tree is no longer quite scikit-learn's.
    n_jobs : int or None, default=-1
        The number of threads. The result does not depend on it.
    verbose : bool, default=False
        Whether to show progress bars.

    Attributes
    ----------
    labels_ : ndarray of shape (n_leaves,)
        The cluster of each sample, in scikit-learn's numbers.
    n_clusters_, n_leaves_, n_connected_components_, n_features_in_ : int
        As in scikit-learn.
    children_ : ndarray of shape (n_merges, 2)
        The two nodes of each merge.
    distances_ : ndarray of shape (n_merges,)
        Their distances; only with a threshold or ``compute_distances``.
    dendrogram_ : Dendrogram
        The same tree, made whole, with heights that never fall. Negative distances
        are all raised by its ``height_offset``.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of X's columns, if it had any.

    Examples
    --------
    >>> from sklearn_graphhac import AgglomerativeClustering
    >>> X = [[0, 0], [0, 1], [1, 0], [9, 9], [9, 8], [8, 9]]
    >>> model = AgglomerativeClustering().fit(X)
    >>> model.labels_
    array([1, 1, 1, 0, 0, 0])
    >>> model.predict([[7, 7]])
    array([0])
    """

    _namesake = cluster.AgglomerativeClustering
    _points: MetricRows | None

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        metric: Any = "euclidean",
        memory: Any = None,
        connectivity: Any = None,
        compute_full_tree: bool | str = "auto",
        linkage: str = "ward",
        distance_threshold: float | None = None,
        compute_distances: bool = False,
        neighbor_search: str = "exact",
        n_jobs: int | None = -1,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.memory = memory
        self.connectivity = connectivity
        self.compute_full_tree = compute_full_tree
        self.linkage = linkage
        self.distance_threshold = distance_threshold
        self.compute_distances = compute_distances
        self.neighbor_search = neighbor_search
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Build the tree, and cut it.

        Parameters
        ----------
        X : array-like or sparse matrix
            Features of shape (n_samples, n_features), or dense square distances.
        y : None
            Ignored.

        Returns
        -------
        self : object
            Fitted; or, if this raises, just as it was before.
        """
        self._check_parameters()
        rows = self._check_rows(X, ensure_min_samples=2)
        attributes = read_columns(X, rows) | self._cluster_rows(rows)
        points = None
        if self.metric != "precomputed":
            points = MetricRows.fit(as_rows(check_input(rows)), self._metric_of_rows())
        return self._assign(attributes | {"_points": points})

    def _metric_of_rows(self) -> Any:
        """Return the name of scikit-learn's function, if the package knows it."""
        with suppress(ValueError):  # scikit-learn takes any function of a matrix
            name = resolve_metric(self.metric)
            if isinstance(name, str) and name in METRICS:
                return name
        return self.metric

    def predict(self, X: Any) -> np.ndarray:
        """Give each sample the cluster of its nearest training sample.

        Parameters
        ----------
        X : array-like or sparse matrix
            Features, or distances of shape (n_new, n_training).

        Returns
        -------
        labels : ndarray of shape (n_new,)
            A tie goes to the cluster that holds more of the sample's neighbours.
        """
        X = as_rows(check_input(self._check_new_rows(X)))
        points = self._points
        workers = Workers.from_n_jobs(self.n_jobs, self.verbose)
        voters = Voters(self.labels_, np.ones(self.n_leaves_), Decay("inverse", 1.0))
        if points is None:
            return _assign_by_any_distances(X, voters, workers)
        with config_context(skip_parameter_validation=True):
            if callable(points.metric.name) and self.connectivity is None:
                distances = _call_on_matrices(points.metric.name, X, points.rows)
                return _assign_by_any_distances(distances, voters, workers)
            return voters.labels_of(voters.by_features(X, points, workers))


def _assign_by_any_distances(
    distances: np.ndarray, voters: Voters, workers: Workers
) -> np.ndarray:
    """scikit-learn takes negative distances too. A shift keeps their order."""
    least = distances.min()
    if not least > -np.inf:
        raise ValueError("The metric gave NaN or minus infinity for some new sample.")
    return voters.labels_of(voters.by_distances(distances - min(least, 0), workers))


def _call_on_matrices(function: Any, new: Any, training: Any) -> np.ndarray:
    """Return the distances from new to training rows, by a function of matrices."""
    training = training.astype(np.result_type(new.dtype, training.dtype))
    n_new = new.shape[0]
    n_training = training.shape[0]
    with suppress(TypeError, ValueError):
        distances = np.asarray(function(new, training), float)
        if distances.shape == (n_new, n_training):
            return distances
    # scikit-learn passes one matrix alone, so the function need take no more.
    if sparse.issparse(training):
        both = sparse.vstack([sparse.csr_array(new), training], format="csr")
    else:
        both = np.vstack([as_dense(new), training])
    distances = np.asarray(function(both), float)
    if distances.shape != (n_new + n_training,) * 2:
        raise ValueError(
            "predict needs a metric that returns the distances among whichever rows "
            f"it is given; got the shape {distances.shape} for {both.shape[0]} rows."
        )
    return distances[:n_new, n_new:]


class FeatureAgglomeration(ClassNamePrefixFeaturesOutMixin, TransformerMixin, DropIn):
    """Cluster the features, and pool each cluster into one.

    It has the parameters, the attributes and the results of
    :class:`sklearn.cluster.FeatureAgglomeration`. See :doc:`/from_scikit_learn`.

    Parameters
    ----------
    n_clusters : int or None, default=2
        The number of clusters; None if ``distance_threshold`` is set.
    metric : str or callable, default="euclidean"
        As in scikit-learn. Ward takes only the Euclidean one.
    memory : str, path or joblib.Memory, default=None
        Caches the tree.
    connectivity : array-like, sparse matrix or callable, default=None
        The pairs that may merge, or a function from X to them.
    compute_full_tree : "auto" or bool, default="auto"
        With a connectivity, False stops at ``n_clusters``; so does ``"auto"`` for many.
    linkage : {"ward", "complete", "average", "single", "weighted"}, default="ward"
        How the distance between two clusters is defined. ``"weighted"`` is SciPy's.
    pooling_func : callable, default=np.mean
        Takes the columns of one cluster and ``axis=1``.
    distance_threshold : float, default=None
        Clusters at this distance or more do not merge.
    compute_distances : bool, default=False
        Whether to set ``distances_`` without a threshold too.
    neighbor_search : {"exact", "auto", "approximate", "nndescent"}, default="exact"
        With an approximate search, a large tree is no longer quite scikit-learn's.
    n_jobs : int or None, default=-1
        The number of threads. The result does not depend on it.
    verbose : bool, default=False
        Whether to show progress bars.

    Attributes
    ----------
    labels_ : ndarray of shape (n_leaves,)
        The cluster of each feature, in scikit-learn's numbers.
    n_clusters_, n_leaves_, n_connected_components_, n_features_in_ : int
        As in scikit-learn.
    children_ : ndarray of shape (n_merges, 2)
        The two nodes of each merge.
    distances_ : ndarray of shape (n_merges,)
        Their distances; only with a threshold or ``compute_distances``.
    dendrogram_ : Dendrogram
        The same tree, made whole, with heights that never fall.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of X's columns, if it had any.

    Examples
    --------
    >>> from sklearn_graphhac import FeatureAgglomeration
    >>> FeatureAgglomeration().fit_transform([[1, 2, 10], [3, 4, 20]])
    array([[ 1.5, 10. ], [ 3.5, 20. ]])
    """

    _namesake = cluster.FeatureAgglomeration

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        metric: Any = "euclidean",
        memory: Any = None,
        connectivity: Any = None,
        compute_full_tree: bool | str = "auto",
        linkage: str = "ward",
        pooling_func: Callable[..., Any] = np.mean,
        distance_threshold: float | None = None,
        compute_distances: bool = False,
        neighbor_search: str = "exact",
        n_jobs: int | None = -1,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.memory = memory
        self.connectivity = connectivity
        self.compute_full_tree = compute_full_tree
        self.linkage = linkage
        self.distance_threshold = distance_threshold
        self.compute_distances = compute_distances
        self.neighbor_search = neighbor_search
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.pooling_func = pooling_func

    def fit(self, X: Any, y: Any = None) -> Self:
        """Build the tree of the features, and cut it.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.

        Returns
        -------
        self : object
            Fitted; or, if this raises, just as it was before.
        """
        self._check_parameters()
        rows = self._check_rows(X, ensure_min_features=2)
        columns = read_columns(X, rows)
        tree = self._cluster_rows(rows.T.tocsr() if sparse.issparse(rows) else rows.T)
        return self._assign(columns | tree | {"_n_features_out": tree["n_clusters_"]})

    def transform(self, X: Any) -> np.ndarray:
        """Pool the features of each cluster.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The data.

        Returns
        -------
        pooled : ndarray of shape (n_samples, n_clusters)
            In the order of the labels.
        """
        X = self._check_new_rows(X)
        labels = self.labels_
        sizes = np.bincount(labels)
        order = np.argsort(labels, kind="stable")
        if self.pooling_func is np.mean:
            members = sparse.csr_array(
                (np.ones(len(labels)), order, np.append(0, sizes.cumsum()))
            )
            sums = members @ X.T
            return (as_dense(sums)).T / sizes
        groups = (X[:, columns] for columns in np.split(order, sizes.cumsum()[:-1]))
        dense = (as_dense(group) for group in groups)
        return np.array([self.pooling_func(group, axis=1) for group in dense]).T

    def inverse_transform(self, X: Any) -> Any:
        """Give each feature the value of its cluster.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_clusters) or (n_clusters,)
            Pooled values.

        Returns
        -------
        X_original : ndarray of shape (n_samples, n_features) or (n_features,)
            With each cluster's value repeated.
        """
        check_is_fitted(self)
        if sparse.issparse(X):
            return X.tocsr()[:, self.labels_]
        return np.asarray(X)[..., self.labels_]

    @property
    def fit_predict(self) -> NoReturn:
        """Absent: the labels are those of features, not of samples."""
        raise AttributeError("FeatureAgglomeration has no fit_predict.")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags
