"""Updates after an approximate search keep their recall, and report it."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import kept_lists
from scipy.spatial.distance import cdist
from texts import sparse_distances, tf_idf

from sklearn_graphhac import IncrementalGraphClustering
from sklearn_graphhac._core import Route
from sklearn_graphhac.neighbors import SEARCH_ROUTES, UPDATE_ROUTES

K = 10
GENERATOR = np.random.default_rng(0)
LATENT = np.tanh(
    GENERATOR.normal(size=(5600, 18)) @ GENERATOR.normal(size=(18, 24)) / 3
)
X = (LATENT + 0.1 * GENERATOR.normal(size=LATENT.shape)).astype(np.float32)


def fit_in_cells(metric="euclidean"):
    model = IncrementalGraphClustering(
        1, metric=metric, n_neighbors=K, neighbor_search="approximate"
    )
    with SEARCH_ROUTES.force("cells"):
        model.fit(X[:5000])
    assert model.graph_.neighbor_search == "approximate"
    return model


def true_recall(model, rows, places):
    """Also check that each distance is true, and that no neighbour comes twice."""
    indices, found = (each[places] for each in kept_lists(model, K))
    distances = cdist(rows[places], rows, model.metric)
    assert_allclose(found, np.take_along_axis(distances, indices, 1), 1e-9, 1e-14)
    assert np.diff(np.sort(np.column_stack([indices, places]))).all()
    return np.mean(found <= np.partition(distances, K)[:, [K]] * (1 + 1e-9))


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_the_recall_holds_and_is_reported(metric):
    model = fit_in_cells(metric)
    with UPDATE_ROUTES.force("products") as taken:
        model.partial_fit(X[5000:5300]).remove(np.arange(1500)).partial_fit(X[5300:])
    assert taken == ["products"] * 3
    old = true_recall(model, X[1500:], np.arange(800))
    new = true_recall(model, X[1500:], np.arange(3500, 4100))
    assert min(old, new) >= 0.95
    assert model.graph_.neighbor_search == "approximate"
    assert model.graph_.recall == pytest.approx(old, abs=0.015)


def test_lists_that_have_decayed_are_searched_again(monkeypatch):
    route = UPDATE_ROUTES.routes["products"]

    def miss_the_nearest(problem):
        update = route.run(problem)
        distances = update.of_batch.distances
        update.of_batch.drop(distances <= np.sort(distances)[:, [4]])
        update.of_others.drop(slice(None))
        return update

    model = fit_in_cells()
    broken = Route("products", route.applies, route.cost, miss_the_nearest)
    monkeypatch.setitem(UPDATE_ROUTES.routes, "products", broken)
    with UPDATE_ROUTES.force("products"):
        model.partial_fit(X[5000:])
    assert true_recall(model, X, np.arange(5000, 5600)) >= 0.95


def test_the_cells_are_stored_and_an_exact_search_can_be_asked_for_later():
    model = fit_in_cells()
    restored = pickle.loads(pickle.dumps(model))
    for each in (model, restored):
        each.partial_fit(X[5000:5300])
    with SEARCH_ROUTES.force(None) as taken:
        assert_array_equal(restored.predict(X[:300]), model.all_labels_[:300])
    assert taken == ["cells"]
    assert_array_equal(restored.graph_.matrix.indices, model.graph_.matrix.indices)
    model.set_params(neighbor_search="exact").partial_fit(X[5300:5301])
    assert (model.graph_.neighbor_search, model.graph_.recall) == ("exact", 1)
    assert true_recall(model, X[:5301], np.arange(1000)) == 1


@pytest.mark.parametrize("factor", [10, 1e20])
def test_a_batch_far_from_all_cells_finds_its_neighbours(factor):
    rows = np.vstack([X[:5000], (X[5000:] + 3) * np.float32(factor)])
    model = fit_in_cells()
    with UPDATE_ROUTES.force("products"):
        model.partial_fit(rows[5000:])
    assert true_recall(model, rows, np.arange(5000, 5600)) >= 0.95


@pytest.mark.parametrize("route", ["pieces", "full_search"])
def test_sparse_rows_are_updated_by_their_rare_columns(costly_exact_search, route):
    rows = tf_idf(4000)
    model = IncrementalGraphClustering(
        1, metric="cosine", n_neighbors=K, neighbor_search="approximate"
    ).fit(rows[:3000])
    with UPDATE_ROUTES.force(route), SEARCH_ROUTES.force(None) as searches:
        model.partial_fit(rows[3000:]).remove(np.arange(500))
    assert searches[0] == "rare_columns"
    distances = sparse_distances(rows[500:], rows[500:], "cosine")
    indices, found = kept_lists(model, K)
    assert_allclose(found, np.take_along_axis(distances, indices, 1), 1e-9)
    is_true = found <= np.partition(distances, K)[:, [K]] + 1e-9
    assert min(is_true[:2500].mean(), is_true[2500:].mean()) >= 0.95
    assert model.graph_.neighbor_search == "approximate"
    assert model.graph_.recall == pytest.approx(is_true.mean(), abs=0.015)
