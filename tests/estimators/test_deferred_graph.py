"""A large fit on points in few dimensions builds its graph only if someone reads it."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.base import clone

from sklearn_graphhac import GraphAgglomerativeClustering, similarity_graph
from sklearn_graphhac.fitting import _hierarchy
from sklearn_graphhac.inspection import suggest_pairs

# On a grid, a query between two points is tied, and the vote needs a bandwidth.
X = np.indices((80, 80)).reshape(2, -1).T.astype(float)
BETWEEN = X[::7] + np.array([0.5, 0])


@pytest.fixture
def model():
    return GraphAgglomerativeClustering(40, linkage="ward").fit(X)


@pytest.fixture
def builds(monkeypatch):
    calls, build = [], _hierarchy.build_graph

    def counting(*arguments):
        calls.append(arguments)
        return build(*arguments)

    monkeypatch.setattr(_hierarchy, "build_graph", counting)
    return calls


def test_only_reading_the_graph_builds_it(builds, model):
    restored = pickle.loads(pickle.dumps(model))
    for each in (model, restored):
        assert_array_equal(each.predict(X), model.labels_)
        each.predict(BETWEEN), each.score(X), each.cut(3), repr(each), clone(each)
        assert_array_equal(each.match(X).labels, model.labels_)
        assert len(suggest_pairs(each)) == 10
    assert not builds
    assert (restored.graph_.matrix != similarity_graph(X).matrix).nnz == 0
    assert restored.n_connected_components_ == 1
    assert len(builds) == 1


def test_reading_the_graph_changes_no_prediction(model):
    before, distances = model.predict(BETWEEN), cdist(BETWEEN, X)
    is_nearest = distances == distances.min(axis=1, keepdims=True)
    assert (is_nearest & (model.labels_ == before[:, None])).any(axis=1).all()
    assert model.graph_.n_samples == len(X)
    assert_array_equal(model.predict(BETWEEN), before)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(BETWEEN), before)


def test_the_graph_is_that_of_the_fit(model):
    model.set_params(n_neighbors=3, similarity="gaussian")
    assert (model.graph_.matrix != similarity_graph(X).matrix).nnz == 0
    assert model.fit(X[:50]).graph_.n_samples == 50
