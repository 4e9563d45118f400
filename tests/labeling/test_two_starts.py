"""Refinement in many dimensions: the ranks of neighbours, and the smoothed features."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

from sklearn_graphhac import GraphAgglomerativeClustering as G
from sklearn_graphhac import similarity_graph
from sklearn_graphhac._core import Workers
from sklearn_graphhac.labeling import FittedTree, _fitted, _refine
from sklearn_graphhac.labeling._kernels import assign_to_centers
from sklearn_graphhac.labeling._ranks import Ranks
from sklearn_graphhac.labeling._smoothed import smooth
from sklearn_graphhac.neighbors import SEARCH_ROUTES, MetricRows, principal_components

BEST = {"similarity": "shared", "refine": True}
X = np.random.default_rng(0).random((120, 6))
DISTANCES = cdist(X, X) + np.diag(np.full(len(X), np.inf))


def topics(n_rows=2000, story_rows=8, distance=3.5):
    """Four broad clouds, each of many tight stories that the graph follows."""
    rng = np.random.default_rng(0)
    story_of = np.arange(n_rows) // story_rows
    classes = story_of % 4
    stories = rng.normal(size=(n_rows, 80))
    noise = rng.normal(size=(n_rows, 80))
    return distance * np.eye(4, 80)[classes] + stories[story_of] + noise, classes


def ranks_of(data, **options):
    graph = similarity_graph(data, **options)
    return Ranks.of(graph, graph.sizes, Workers())


@pytest.mark.parametrize("similarity", ["inverse", "shared", "local", np.reciprocal])
@pytest.mark.parametrize(("n_neighbors", "count"), [(4, 4), (40, 15), (None, 15)])
def test_the_lists_come_back_from_any_graph(similarity, n_neighbors, count):
    expected = DISTANCES.argsort(axis=1)[:, :count]
    for data, metric in [(X, "euclidean"), (cdist(X, X), "precomputed")]:
        lists = ranks_of(
            data, metric=metric, similarity=similarity, n_neighbors=n_neighbors
        ).lists
        assert_array_equal(lists.indices, expected)
        assert_allclose(lists.distances, np.sort(DISTANCES)[:, :count])


def test_edges_without_weight_are_in_no_list():
    lists = ranks_of(X, similarity=lambda lengths: 1.0 * (lengths < 0.5)).lists
    nearest = np.sort(DISTANCES)[:, :15]
    assert_allclose(lists.distances, np.where(nearest < 0.5, nearest, np.inf))
    assert_array_equal(lists.indices < 0, nearest >= 0.5)


def test_the_network_weighs_ranks_and_copies():
    ranks = DISTANCES.argsort(axis=1).argsort(axis=1)
    directed = (ranks < 15) / (1 + ranks / 3)
    directed[0] *= 3
    expected = directed + directed.T
    network = ranks_of(np.vstack([X, X[0], X[0]])).network
    assert_allclose(network.edges.to_matrix().toarray(), expected / expected.max())
    averaging = expected / expected.sum(axis=1, keepdims=True)
    assert_allclose(smooth(X, network), np.linalg.matrix_power(averaging, 4) @ X)


@pytest.mark.parametrize("width", [2, 4, 6])
def test_the_intrinsic_dimension_ignores_the_space_around(width):
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(30, width)))[0]
    lists = ranks_of(rng.normal(size=(3000, width)) @ axes.T)
    assert lists.dimension == pytest.approx(width, rel=0.1)


def test_a_step_of_lloyd_takes_the_nearest_centre_among_the_neighbours():
    edges = ranks_of(X, n_neighbors=3).network.edges
    start = np.append(np.arange(119) % 8, 8)  # the last cluster has one vertex
    centers = X[50:59].copy()
    reaches = (edges.to_matrix().toarray() + np.eye(120)) @ np.eye(9)[start] > 0
    expected = np.where(reaches, cdist(X, centers), np.inf).argmin(axis=1)
    expected[-1] = 8
    labels = Workers().run(assign_to_centers, *edges.pattern, X, centers, start)
    assert_array_equal(labels, expected)


def test_each_start_wins_where_it_suits(monkeypatch):
    def scores():
        return [
            adjusted_rand_score(classes, G(count, **BEST).fit_predict(data))
            for count, (data, classes) in [
                (4, topics()),
                (10, load_digits(return_X_y=True)),
            ]
        ]

    on_topics, on_digits = scores()
    with monkeypatch.context() as patch:
        patch.setattr(_fitted, "features_of", lambda *_: None)
        assert scores()[0] < on_topics - 0.1
    monkeypatch.setattr(_refine, "_move_from_cores", lambda *_: np.zeros(1, int))
    assert scores()[1] < on_digits - 0.03


def test_the_automatic_count_has_the_start_from_the_features_too():
    data = topics(story_rows=1, distance=4.5)[0]
    assert_array_equal(
        G("auto", **BEST).fit_predict(data), G(4, **BEST).fit_predict(data)
    )


@pytest.mark.parametrize("shift", [0, 1e8])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_the_principal_components_hold_the_variance(container, shift, rng):
    data = rng.normal(size=(2500, 80)) * np.where(np.arange(80) % 16, 0.1, 3)
    points = MetricRows.fit(container(data + shift), "euclidean")
    found = principal_components(points, 5, Workers())
    expected = PCA(5).fit(data).explained_variance_.sum()
    assert found.var(axis=0).sum() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("n_clusters", [4, "auto"])
def test_the_container_and_the_threads_change_no_label(metric, n_clusters):
    data = topics(600)[0]
    data[np.abs(data) < 0.5] = 0
    model = G(n_clusters, metric=metric, **BEST)
    expected = model.fit_predict(data)
    assert_array_equal(model.fit_predict(sparse.csr_array(data)), expected)
    assert_array_equal(model.set_params(n_jobs=1).fit_predict(data), expected)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_units_change_no_label(scale):
    data = topics(600)[0]
    model = G(4, **BEST)
    assert (
        adjusted_rand_score(model.fit_predict(data), model.fit_predict(data * scale))
        == 1
    )


def test_missing_values_get_the_start_from_the_features_too():
    data, classes = topics()
    complete = adjusted_rand_score(classes, G(4, **BEST).fit_predict(data))
    data[::7, 10] = np.nan
    labels = G(4, metric="nan_euclidean", **BEST).fit_predict(data)
    assert adjusted_rand_score(classes, labels) > complete - 0.05


@pytest.mark.parametrize("n_clusters", [4, "auto"])
@pytest.mark.parametrize("width", [2, 80])
def test_the_samples_are_searched_once(n_clusters, width):
    with SEARCH_ROUTES.force(None) as taken:
        G(n_clusters, **BEST).fit(topics(600)[0][:, :width])
    assert len(taken) == 1


def has_shapes(data):
    model = G().fit(data)
    hierarchy = model._fit.hierarchy
    fitted = FittedTree(hierarchy.tree, model.graph_, hierarchy.samples, Workers())
    return fitted.has_shapes


def test_the_variance_shows_the_dimensions_that_the_lists_hide(rng):
    centers = rng.normal(size=(30, 60)).repeat(12, axis=0)
    lines = rng.normal(size=(30, 60)).repeat(12, axis=0) * rng.normal(size=(360, 1))
    data = centers + 0.1 * lines
    assert ranks_of(data).dimension < 2
    assert not has_shapes(data)


def test_a_lattice_has_no_more_dimensions_than_columns():
    assert has_shapes(np.indices((9, 9, 9)).reshape(3, -1).T)


@pytest.mark.parametrize("story_rows", [10, 12, 14, 16])
def test_tight_stories_are_not_taken_for_shapes(story_rows):
    data, classes = topics(story_rows=story_rows, distance=6)
    assert not has_shapes(data)
    assert has_shapes(data[:, :2])
    assert adjusted_rand_score(classes, G(4, **BEST).fit_predict(data)) > 0.95
