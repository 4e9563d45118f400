"""Clustering of rows that come and go."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.utils import Bunch

from .._core import lock_of
from .._validation import check_n_clusters, draw_seed, is_auto
from ..fitting import Fit, Input, Update
from ..graph import GraphOptions
from ..incremental import describe_changes
from ..labeling import Rule
from ..neighbors import warn_of_empty_rows
from ._graph_estimator import GraphEstimator
from ._state import Attributes, check_columns, read_columns


class IncrementalGraphClustering(GraphEstimator):
    """Graph clustering that takes rows as they arrive, and keeps the clusters' ids.

    It holds all rows, their neighbours, and your corrections. Each call updates the
    neighbours and the tree, and goes on from the old clusters. Calls from several
    threads take turns. See :ref:`incremental`.

    Parameters
    ----------
    n_clusters : int, "auto" or None, default="auto"
        With ``"auto"``, clusters are founded, split and merged as the data asks. With a
        count there are so many, once there are as many distinct rows.
    distance_threshold : float or "auto", default=None
        The clusters are those of average linkage under this distance, as in
        scikit-learn. ``n_clusters`` must then be ``"auto"`` or None. A threshold of
        ``"auto"`` suits duplicates, and each call chooses it again for all rows.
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
        With False, a sample that has a cluster keeps it, unless :meth:`correct` names
        that cluster. New samples and noise still join clusters, or found new ones.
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
    distance_threshold_ : float
        The threshold of the labels, if they follow one and there are samples.
    n_samples_seen_ : int
        The number of samples that were ever added, and so the id of the next.
    dendrogram_ : Dendrogram or None
        The tree of the samples held; None if there are none. With a
        ``distance_threshold``, merging stops there.
    graph_ : SimilarityGraph or None
        Their neighbour graph. Its ``recall`` is that of the search.
    n_connected_components_ : int
        The number of its components.
    probabilities_ : ndarray of shape (n_samples_held,)
        The share of each held sample's edge weight that stays in its cluster.
    medoid_indices_ : ndarray of shape (n_clusters,)
        For each cluster, by rising id, the place in ``sample_ids_`` of the sample with
        the most edge weight inside it.
    outlier_scores_ : ndarray of shape (n_samples_held,)
        Each sample's mean distance to its neighbours, over a typical sample's. So it is
        larger for a stranger. It is computed from the graph when it is first read.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Notes
    -----
    If two clusters would keep the same id, the one with more of its rows does.
    :meth:`layers` covers all rows held, and its labels are no lasting ids.

    You may change any parameter between calls, but for ``metric`` and ``random_state``.

    :meth:`partial_fit` usually copies only the batch, but now and then it moves all
    rows to a place half as large again. :meth:`remove` copies the rows that stay. Every
    call places all rows of weight 0 again. Even with ``relabel=False``, such a row
    moves if its cluster ends, or a ban bars it.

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

    def __init__(
        self,
        n_clusters: int | str | None = "auto",
        *,
        distance_threshold: float | str | None = None,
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

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        cannot_link_groups: Any = None,
    ) -> Self:
        """Forget all samples, ids and corrections, and start with these.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Features.
        y : None
            Ignored.
        sample_weight, cannot_link_groups : array-like, default=None
            As in :meth:`partial_fit`.

        Returns
        -------
        self : object
            Fitted; or, if this raises, just as it was before.
        """
        with lock_of(self):
            return self._add(None, X, sample_weight, cannot_link_groups, is_whole=True)

    def partial_fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        cannot_link_groups: Any = None,
    ) -> Self:
        """Add a batch of samples. They get the next ids, from ``n_samples_seen_`` on.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Features; one row is enough. They are copied, into the container of the
            first batch: dense or sparse.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            A row counts as so many copies of itself. One of weight 0 moves nothing, and
            has the label of its nearest row.
        cannot_link_groups : array-like of shape (n_samples,), default=None
            Samples with the same value never share a cluster, whichever batches they
            came in. Values may have any type; -1, None and NaN are free.

        Returns
        -------
        self : object
            Updated; or, if this raises, just as it was before.
        """
        with lock_of(self):
            old = vars(self).get("_fit")
            return self._add(old, X, sample_weight, cannot_link_groups, is_whole=False)

    def remove(self, sample_ids: Any) -> Self:
        """Forget some samples and the corrections that name them, and free the memory.

        Parameters
        ----------
        sample_ids : int or array-like of shape (n_removed,)
            Values of ``sample_ids_``. One that is not held is an error.

        Returns
        -------
        self : object
            Updated; or, if this raises, just as it was before.
        """
        with lock_of(self):
            old = self._fitted()
            return self._assign_update(
                old, self._update(old).remove(old, sample_ids), {}
            )

    def correct(self, *, must_merge: Any = None, cannot_link: Any = None) -> Self:
        """Say that some samples are the same, or that they are not.

        An answer applies at once, and holds until one of its samples is removed. A
        later answer on the same pair replaces it. Even with ``relabel=False``, samples
        move in the clusters that it names. See :ref:`corrections`.

        Parameters
        ----------
        must_merge : array-like of shape (n_pairs, 2), default=None
            Pairs of ``sample_ids_`` whose clusters become one, but for samples that a
            cannot-link keeps out. It needs a threshold, or ``n_clusters="auto"``.
        cannot_link : array-like of shape (n_pairs, 2), default=None
            Pairs of ``sample_ids_`` that never share a cluster.

        Returns
        -------
        self : object
            Updated; or, if this raises, just as it was before. It raises if answers
            or groups contradict each other, and names the pair.

        Examples
        --------
        >>> model = IncrementalGraphClustering(distance_threshold=2)
        >>> model.fit([[0], [1], [5], [6], [7]]).all_labels_
        array([0, 0, 1, 1, 1])
        >>> model.correct(must_merge=[(1, 2)]).changes_.ended
        {0: 1}
        >>> model.correct(cannot_link=[(3, 4)]).all_labels_
        array([1, 1, 1, 1, 2])
        """
        with lock_of(self):
            old = self._fitted()
            fit = self._update(old).correct(old, must_merge, cannot_link)
            return self._assign_update(old, fit, {})

    def predict(self, X: Any) -> np.ndarray:
        """Give each sample the cluster of the nearest one that is held, but add none.

        Every sample gets a cluster, however far it is; :meth:`match` can say "none".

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

    def _rule(self) -> Rule:
        return Rule.read(self.min_cluster_size, True, self.resolution)

    def _update(self, old: Fit | None) -> Update:
        """Check the parameters. The seed and the metric stay those of the start."""
        held = None if old is None else old.held
        options = GraphOptions(
            self.metric,
            self.n_neighbors,
            "inverse",
            "auto",
            self.neighbor_search,
            draw_seed(self.random_state) if held is None else held.seed,
            self.min_recall,
        )
        update = Update.of(self, options, self._rule(), self._workers())
        if held is not None:
            held.check_same_metric(options.metric)
        return update

    def _add(
        self, old: Fit | None, X: Any, weights: Any, groups: Any, *, is_whole: bool
    ) -> Self:
        update = self._update(old)
        rows = Input.of(X, update.options).checked(update.workers).rows
        if self.distance_threshold is not None:
            metric = update.options.metric
            warn_of_empty_rows(rows, metric, has_earlier_rows=old is not None)
        if old is None:
            columns = read_columns(X, rows)
            old = update.start(rows)
        else:
            check_columns(self, X, rows)
            columns = {}
        if (
            is_whole
            and self.distance_threshold is None
            and not is_auto(self.n_clusters)
        ):
            check_n_clusters("n_clusters", self.n_clusters, rows.shape[0])
        return self._assign_update(old, update.add(old, rows, weights, groups), columns)

    def _assign_update(self, old: Fit, fit: Fit, columns: Attributes) -> Self:
        assert old.held is not None and fit.held is not None
        ids = fit.held.ids
        labels = fit.labels
        is_kept = np.isin(old.held.ids, ids)
        attributes = {
            "all_labels_": labels,
            "labels_": labels[ids >= fit.held.first_of_batch],
            "n_clusters_": len(np.unique(labels[labels >= 0])),
            "sample_ids_": ids.copy(),
            "n_samples_seen_": fit.held.n_seen,
            "changes_": describe_changes(old.labels, is_kept, labels, ids),
        }
        return self._assign(fit, columns | attributes)

    def __getstate__(self) -> Attributes:
        state = super().__getstate__()
        if "changes_" in state:  # a pickle would name the private module of its class
            state["changes_"] = dict(state["changes_"])
        return state

    def __setstate__(self, state: Attributes) -> None:
        super().__setstate__(state)
        if "changes_" in state:
            self.changes_ = Bunch(**state["changes_"])
