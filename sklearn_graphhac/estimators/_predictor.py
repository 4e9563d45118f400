"""``predict`` and ``score`` of the estimators on a neighbour graph."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.metrics import silhouette_score
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core import Workers
from .._validation import (
    PRECOMPUTED,
    check_input,
    check_new_distances,
    check_not_negative,
    draw_seed,
    precision_of,
    take_block,
    unwrap,
)
from ..constraints import NO_SIDE_INFORMATION, SideInformation, ZeroWeightRows
from ..graph import (
    Decay,
    DeferredGraph,
    SimilarityGraph,
)
from ..labeling import (
    LabelledVertices,
    fingerprint_rows,
    recognize_training_rows,
    voters_by_distances,
    voters_by_similarities,
    voters_of_features,
)
from ..neighbors import (
    Points,
    check_features,
    distance_matrix,
    record_of,
    resolve_metric,
)
from ._tree_estimator import TreeEstimator

# So many neighbours vote on a tie in ``predict``, if n_neighbors is None.
TIE_NEIGHBORS = 15
# The most samples of which ``score`` takes the silhouette.
SCORE_SAMPLES = 2000


class GraphPredictor(TreeEstimator):
    """An estimator that gives new samples the labels of their nearest fitted ones."""

    metric: Any
    n_jobs: int | None
    random_state: Any
    verbose: bool

    graph_: SimilarityGraph
    _takes_similarities: bool
    _n_voters: int
    _voter_labels: np.ndarray  # of each vertex; on precomputed input, of each sample
    _row_hashes: np.ndarray | None = None  # of precomputed input
    # Set if the fit needed no graph. predict then uses this, whether or not the graph
    # has been built since.
    _deferred_graph: DeferredGraph | None = None
    # The weights and constraints of the samples in the graph, which are the kept ones.
    _side: SideInformation = NO_SIDE_INFORMATION
    _zero_weight_rows: ZeroWeightRows | None = None  # if any were left out

    def predict(self, X: Any) -> np.ndarray:
        """Give each sample the cluster of its most similar training sample.

        The search is exact, but for a large batch after an approximate fit. A tie goes
        to the cluster with the larger total similarity among the sample's neighbours.

        Parameters
        ----------
        X : array-like or sparse matrix
            Features, or a precomputed matrix of shape (n_new, n_training).

        Returns
        -------
        labels : ndarray of shape (n_new,)
            -1 for a row that has no finite distance or no weight to any sample.
        """
        check_is_fitted(self)
        workers = Workers.from_n_jobs(self.n_jobs, self.verbose)
        points = self._points()
        vertices = self._vertices()
        if points is not None:
            rows = self._check_features(X)
            return vertices.labels_of(
                voters_of_features(rows, points, vertices, workers)
            )
        data = unwrap(X)
        given: Any = check_input(data, "" if self._takes_similarities else "infinity")
        validate_data(
            self,
            X if hasattr(X, "columns") else data,
            reset=False,
            skip_check_array=True,
        )
        if self._takes_similarities:
            check_not_negative(
                given.data if sparse.issparse(given) else given,
                "weights",
                precision_of(data),
            )
        matrix = given if self._takes_similarities else check_new_distances(data)
        labels = self._voter_labels
        if (left_out := self._zero_weight_rows) is not None:
            matrix = take_block(matrix, np.arange(matrix.shape[0]), left_out.kept)
            labels = left_out.spread(labels)
        assigned = vertices.labels_of(self._voters_in_matrix(matrix, workers))
        if self._row_hashes is None:
            return assigned
        hashes = fingerprint_rows(data if sparse.issparse(data) else given, workers)
        return recognize_training_rows(assigned, hashes, self._row_hashes, labels)

    def _voters_in_matrix(self, matrix: Any, workers: Workers) -> np.ndarray:
        if self._takes_similarities:
            return voters_by_similarities(matrix, self._vertices())
        return voters_by_distances(matrix, self._vertices(), workers)

    def _check_features(self, X: Any) -> Any:
        check_is_fitted(self)
        points = self._points()
        assert points is not None
        rows = check_features(X, points.metric.name)
        validate_data(self, X, reset=False, skip_check_array=True)
        return rows

    def _points(self) -> Points | None:
        if self._deferred_graph is not None:
            return self._deferred_graph.points
        return self.graph_.provenance.points

    def _vertices(self) -> LabelledVertices:
        if (deferred := self._deferred_graph) is not None:
            weights = self._side.vertex_weights(deferred.vertex_of)
            return LabelledVertices(
                self._voter_labels, weights, deferred.decay, self._n_voters
            )
        lengths = self.graph_.provenance.lengths
        weights = self.graph_.sizes
        if self.graph_.provenance.points is None:  # each sample votes
            weights = self._side.vertex_weights(np.arange(self.graph_.n_samples))
        elif self._side.sample_weight is not None:
            weights = self._side.vertex_weights(self.graph_.vertex_of)
        return LabelledVertices(
            labels=self._voter_labels,
            weights=weights,
            decay=lengths.decay if lengths else Decay("inverse", 1.0),
            n_voters=self._n_voters,
        )

    def _takes_features(self) -> bool:
        return not (isinstance(self.metric, str) and self.metric in PRECOMPUTED)

    @available_if(_takes_features)
    def score(self, X: Any, y: Any = None) -> float:
        """Return the silhouette of ``predict(X)``, on at most 2,000 seeded samples.

        It lets a grid search run without labels, and is absent for precomputed input.
        On text it favours many clusters; see the :doc:`/user_guide`.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Features.
        y : None
            Ignored.

        Returns
        -------
        score : float
            From -1 to 1, in the estimator's metric. It is -1 if the samples fall
            into one cluster, or each into its own.
        """
        X = self._check_features(X)
        if X.shape[0] > SCORE_SAMPLES:
            generator = np.random.default_rng(draw_seed(self.random_state))
            X = X[np.sort(generator.choice(X.shape[0], SCORE_SAMPLES, replace=False))]
        points = self._points()
        assert points is not None
        vertices = self._vertices()
        workers = Workers.from_n_jobs(self.n_jobs)
        labels = vertices.labels_of(voters_of_features(X, points, vertices, workers))
        if not 1 < len(np.unique(labels)) < len(labels):
            return -1.0
        distances = distance_matrix(points, X)
        largest_finite = distances.max(where=distances < np.inf, initial=0)
        np.minimum(distances, largest_finite, out=distances)
        return float(silhouette_score(distances, labels, metric="precomputed"))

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
