"""The scores are mean distances to the neighbours. Copies and weights count."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.neighbors import kneighbors_graph

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    SpectralDasguptaTree,
)

BLOBS = make_blobs(300, 4, centers=3, cluster_std=[0.3, 1, 2], random_state=0)[0]
FAR = 40 * np.vstack([np.eye(4), -np.eye(4), np.ones(4), -np.ones(4)])
X = np.vstack([BLOBS, FAR])


pytestmark = pytest.mark.filterwarnings("ignore:The tree has")


def scores_of(X, sample_weight=None, **parameters):
    model = GraphAgglomerativeClustering(1, **parameters)
    return model.fit(X, sample_weight=sample_weight).outlier_scores_


def by_brute_force(X, count, metric="euclidean"):
    means = np.sort(cdist(X, X, metric))[:, 1 : count + 1].mean(axis=1)
    return means / np.quantile(means[means > 0], 0.5, method="lower")


@pytest.mark.parametrize(
    "model",
    [
        GraphAgglomerativeClustering(3),
        GraphAgglomerativeClustering(3, similarity="local"),
        GraphAgglomerativeClustering(
            None, distance_threshold=1, compute_full_tree=False
        ),
        SpectralDasguptaTree(3, similarity="shared"),
        IncrementalGraphClustering(),
    ],
)
def test_far_points_get_the_highest_scores(model):
    scores = model.fit(X).outlier_scores_
    assert set(np.argsort(scores)[-10:]) == set(range(300, 310))
    assert_allclose(scores, by_brute_force(X, 15))


@pytest.mark.parametrize("metric", ["cosine", "cityblock"])
@pytest.mark.parametrize(("n_neighbors", "count"), [(3, 3), (40, 40), (None, 15)])
def test_they_follow_the_metric_and_the_neighbours(metric, n_neighbors, count):
    scores = scores_of(X, metric=metric, n_neighbors=n_neighbors)
    assert_allclose(scores, by_brute_force(X, count, metric), atol=1e-9)


def test_copies_are_neighbours_and_weights_are_copies():
    counts = np.ones(len(X), int)
    counts[[3, 50, 300, 301]] = [4, 2, 8, 30]
    repeated = np.repeat(X, counts, axis=0)
    scores = scores_of(repeated)
    assert_allclose(scores, by_brute_force(repeated, 15))
    assert_allclose(np.repeat(scores_of(X, counts), counts), scores)


@pytest.mark.parametrize("factor", [1e-30, 20, 1e150])
def test_no_unit_of_length_or_of_weight_changes_them(factor):
    assert_allclose(scores_of(X * factor), scores_of(X))
    assert_allclose(scores_of(X, np.full(len(X), factor)), scores_of(X))


def test_light_neighbours_make_a_row_no_more_typical():
    weights = np.ones(len(X))
    weights[np.argsort(cdist(X[:1], X)[0])[1:16]] = 0.01
    assert scores_of(X, weights)[0] > scores_of(X)[0]


def test_a_row_of_weight_0_changes_nothing_and_takes_its_nearest_score():
    scores = scores_of(np.vstack([X, X[-1] + 0.1]), np.append(np.ones(len(X)), 0))
    assert_allclose(scores, scores_of(X)[[*range(len(X)), -1]])


def test_given_distances_serve_as_features_do():
    assert_allclose(scores_of(cdist(X, X), metric="precomputed"), scores_of(X))
    lists = sparse.lil_array(kneighbors_graph(X, 15, mode="distance"))
    assert_allclose(scores_of(lists, metric="precomputed"), scores_of(X))
    lists.resize(311, 311)  # the last row has no entry
    assert scores_of(lists, metric="precomputed").argmax() == 310


def test_in_a_network_a_stranger_has_few_or_weak_edges():
    network = np.ones((23, 23))
    network[20:] = network[:, 20:] = 0
    network[20, :20], network[21, 0] = 0.5, 1
    scores = scores_of(network, metric="precomputed_similarity")
    assert_allclose(scores, [1] * 20 + [16 / 8.5, 16 / 2, 16])


@pytest.mark.parametrize("rows", [[[1.0]], [[1.0]] * 40, [[0.0], [1.0]]])
def test_without_a_difference_all_rows_are_typical(rows):
    assert_array_equal(scores_of(rows), np.ones(len(rows)))


def test_they_follow_updates():
    model = IncrementalGraphClustering(distance_threshold=2).fit(BLOBS)
    assert len(model.outlier_scores_) == 300
    assert_allclose(model.partial_fit(FAR).outlier_scores_, by_brute_force(X, 15))
    assert model.remove(model.sample_ids_).outlier_scores_.shape == (0,)
