"""What an estimator holds: showing it, subclassing it, and handing it to a search."""

import copy
import inspect
import pickle
import pydoc

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.metrics import silhouette_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_html_repr

from sklearn_graphhac import (
    AgglomerativeClustering,
    FeatureAgglomeration,
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    SpectralDasguptaTree,
)
from sklearn_graphhac.neighbors import SEARCH_ROUTES

X = make_blobs(150, 4, random_state=0)[0]
ON_A_GRAPH = [
    GraphAgglomerativeClustering,
    SpectralDasguptaTree,
    IncrementalGraphClustering,
]
ALL = [*ON_A_GRAPH, AgglomerativeClustering, FeatureAgglomeration]
WAYS_TO_LOOK = {
    "repr": repr,
    "dir": dir,
    "members": inspect.getmembers,
    "help": pydoc.render_doc,
    "html": estimator_html_repr,
    "notebook": lambda model: model._repr_mimebundle_(),
    "html_of_a_pipeline": lambda model: estimator_html_repr(make_pipeline(model)),
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda model: pickle.loads(pickle.dumps(model)),
    "clone": clone,
}


@pytest.fixture(params=["ward", "average", "single"])
def without_graph(request):
    """Return a model whose fit, an early stop, has needed no graph."""
    rows = np.random.default_rng(0).normal(size=(6100, 30))
    rows[1::2] = rows[::2] + 0.01
    options = {"distance_threshold": 0.5, "compute_full_tree": False}
    return GraphAgglomerativeClustering(None, linkage=request.param, **options).fit(
        rows
    )


def test_looking_at_a_model_computes_nothing(without_graph):
    size = len(pickle.dumps(without_graph))
    with SEARCH_ROUTES.force(None) as searches:
        for name, look in WAYS_TO_LOOK.items():
            look(without_graph)
            assert not searches, name
            assert len(pickle.dumps(without_graph)) == size, name
        assert without_graph.graph_.n_samples == 6100
        assert searches
    assert "graph_" in dir(without_graph)


@pytest.mark.parametrize("Model", ALL)
@pytest.mark.parametrize("look", WAYS_TO_LOOK)
def test_looking_changes_no_estimator(Model, look):
    for model in Model(3), Model(3).fit(X):
        before = pickle.dumps(model)
        WAYS_TO_LOOK[look](model)
        assert pickle.dumps(model) == before


@pytest.mark.parametrize("look", WAYS_TO_LOOK)
def test_a_model_without_samples_is_shown(look):
    model = IncrementalGraphClustering().fit(X).remove(np.arange(len(X)))
    assert WAYS_TO_LOOK[look](model) is not None
    assert model.graph_ is None


@pytest.mark.parametrize("Model", ALL)
def test_the_attributes_of_a_subclass_stay(Model):
    class Centered(Model):
        def fit(self, X, y=None):
            self.mean_ = X.mean(axis=0)
            self._note = "private"
            return super().fit(X - self.mean_)

    model = Centered(3).fit(X + 1).fit(X)
    for each in model, copy.deepcopy(model):
        assert_array_equal(each.mean_, X.mean(axis=0))
        assert each._note == "private"


def test_updates_keep_the_attributes_of_a_user():
    model = IncrementalGraphClustering()
    model.source_ = "monday"
    assert model.partial_fit(X).partial_fit(X + 1).remove([0]).source_ == "monday"


@pytest.mark.parametrize("Model", ON_A_GRAPH)
def test_a_second_fit_leaves_nothing_of_the_first(Model):
    names = ["probabilities_", "medoid_indices_", "n_connected_components_"]
    names += ["outlier_scores_"]
    model = Model(3).fit(pd.DataFrame(X, columns=list("abcd")))
    assert all(hasattr(model, name) for name in names)
    rows = X[:40, :2]
    model.set_params(n_clusters=2).fit(rows)
    expected = clone(model).fit(rows)
    assert dir(model) == dir(expected)
    for name in names:
        assert_array_equal(getattr(model, name), getattr(expected, name))


def test_a_drop_in_loses_the_distances_of_an_earlier_fit():
    model = AgglomerativeClustering(compute_distances=True).fit(X)
    assert not hasattr(model.set_params(compute_distances=False).fit(X), "distances_")


@pytest.mark.parametrize("Model", ON_A_GRAPH)
def test_a_search_scores_a_pipeline_under_metadata_routing(Model):
    def scores():
        pipeline = make_pipeline(StandardScaler(), Model())
        grid = {f"{Model.__name__.lower()}__n_clusters": [3, 4]}
        search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(X)
        return search.cv_results_["mean_test_score"]

    with sklearn.config_context(enable_metadata_routing=True):
        routed = scores()
    assert np.all(routed > 0)
    assert_array_equal(routed, scores())


@pytest.mark.parametrize("weighs_score", [False, True])
def test_a_search_routes_weights_to_the_score_unless_told_not_to(weighs_score, rng):
    weights = rng.integers(1, 5, len(X))
    train, test = np.arange(100), np.arange(100, 150)
    with sklearn.config_context(enable_metadata_routing=True):
        model = GraphAgglomerativeClustering(5).set_fit_request(sample_weight=True)
        if not weighs_score:
            model.set_score_request(sample_weight=False)
        search = GridSearchCV(model, {}, cv=[(train, test)], error_score="raise")
        search.fit(X, sample_weight=weights)
    model.fit(X[train], sample_weight=weights[train])
    given = weights[test] if weighs_score else None
    assert search.best_score_ == model.score(X[test], sample_weight=given)


@pytest.mark.parametrize("Model", ON_A_GRAPH)
@pytest.mark.parametrize("n_clusters", [3, 40])
def test_a_weight_in_the_score_counts_as_so_many_copies(Model, n_clusters, rng):
    model = Model(n_clusters).fit(X)
    weights = rng.integers(0, 4, len(X))
    copies = np.repeat(X, weights, axis=0)
    expected = silhouette_score(copies, model.predict(copies))
    assert_allclose(model.score(X, sample_weight=weights), expected, rtol=1e-6)
    with pytest.raises(ValueError, match="sample_weight"):
        model.score(X, sample_weight=weights[1:])
