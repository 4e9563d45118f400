"""The estimators within scikit-learn: checks, predict, searches and the cache."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from constrained import CHECKS_OF_LABEL_NUMBERS
from numpy.testing import assert_allclose, assert_array_equal
from oracles import same_partition
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, make_blobs
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsTransformer, kneighbors_graph
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from threadpoolctl import threadpool_limits

from sklearn_graphhac import GraphAgglomerativeClustering, SpectralDasguptaTree
from sklearn_graphhac._core.workers import Workers
from sklearn_graphhac.graph import _build
from sklearn_graphhac.hac import _graph_hac

X, y = make_blobs(300, 10, centers=3, random_state=0)
both = pytest.mark.parametrize(
    "Model", [GraphAgglomerativeClustering, SpectralDasguptaTree]
)
pytestmark = pytest.mark.filterwarnings("ignore:The tree has .* components")


def checks_that_compare_label_numbers(estimator):
    is_ward = getattr(estimator, "linkage", None) == "ward"
    return CHECKS_OF_LABEL_NUMBERS if is_ward else {}


@parametrize_with_checks(
    [
        GraphAgglomerativeClustering(),
        GraphAgglomerativeClustering(linkage="ward"),
        SpectralDasguptaTree(),
    ],
    expected_failed_checks=checks_that_compare_label_numbers,
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_quality_on_digits():
    digits, classes = load_digits(return_X_y=True)
    assert (
        adjusted_rand_score(
            classes, GraphAgglomerativeClustering(10).fit_predict(digits)
        )
        > 0.78
    )


@both
def test_attributes_and_cut(Model):
    model = Model(3).fit(X)
    assert same_partition(model.labels_, y)
    assert (model.n_clusters_, model.n_leaves_, model.n_connected_components_) == (
        3,
        300,
        3,
    )
    assert_array_equal(model.children_, model.dendrogram_.children)
    assert_array_equal(model.distances_, model.dendrogram_.heights)
    assert model.cut(9).max() == 8
    assert model.n_clusters_ == 3


@both
def test_score_is_the_silhouette(Model):
    model = Model(3, metric="cosine").fit(X)
    assert_allclose(model.score(X), silhouette_score(X, y, metric="cosine"))
    assert Model(1).fit(X).score(X) == -1
    many = np.tile(X, (8, 1))
    assert model.score(many) == model.score(many) > 0.5


@pytest.mark.parametrize("scoring", [None, "adjusted_rand_score"])
@pytest.mark.parametrize(
    ("name", "values"),
    [("similarity_threshold", [0.4, 1e-9]), ("distance_threshold", [3, 12])],
)
@pytest.mark.xdist_group("joblib")  # so that its processes start only once
def test_grid_search(scoring, name, values):
    grid = {"epsilon": [0, 0.1], name: values}
    search = GridSearchCV(
        GraphAgglomerativeClustering(None),
        grid,
        scoring=scoring,
        cv=2,
        n_jobs=2,
        error_score="raise",
    )
    assert search.fit(X, y if scoring else None).best_params_[name] == values[1]


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()
    for module, name in [(_build, "weigh_edges"), (_graph_hac, "_pose_problem")]:
        original = getattr(module, name)

        def counted(*arguments, name=name, original=original, **options):
            counts[name] += 1
            return original(*arguments, **options)

        monkeypatch.setattr(module, name, counted)
    return lambda: (counts["weigh_edges"], counts["_pose_problem"])


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_memory_builds_each_graph_and_tree_once(calls, tmp_path, container):
    grid = {"epsilon": [0, 0.1], "similarity_threshold": [0.3, 0.1, 0.01]}
    model = GraphAgglomerativeClustering(None, memory=tmp_path)
    GridSearchCV(model, grid, cv=3, refit=False, error_score="raise").fit(container(X))
    assert calls() == (3, 6)


@both
def test_memory_never_serves_changed_data(Model, tmp_path):
    data, model = X.copy(), Model(3, memory=str(tmp_path))
    assert_array_equal(model.fit_predict(data), model.fit_predict(data))
    data[0] = data[y != y[0]][0] + 0.01
    assert_array_equal(model.fit_predict(data), Model(3).fit_predict(data))
    assert not same_partition(model.labels_, y)


@both
@pytest.mark.parametrize("kind", ["dense", "sparse", "similarity"])
def test_cross_validation_with_precomputed_input(Model, kind):
    data = cdist(X, X) if kind == "dense" else kneighbors_graph(X, 30, mode="distance")
    metric = "precomputed_similarity" if kind == "similarity" else "precomputed"
    scores = cross_val_score(
        Model(3, metric=metric), data, y, scoring="adjusted_rand_score", cv=3
    )
    assert_array_equal(scores, 1)


@both
def test_pipelines(Model):
    for first, metric in [
        (PCA(3), "euclidean"),
        (KNeighborsTransformer(n_neighbors=9), "precomputed"),
    ]:
        pipeline = make_pipeline(first, Model(3, metric=metric)).fit(X[:200])
        assert same_partition(pipeline.predict(X[200:]), y[200:])
    texts = ["red apple", "green apple", "apple pie", "fast car", "old car", "car wash"]
    pipeline = make_pipeline(TfidfVectorizer(), Model(2, metric="cosine")).fit(texts)
    assert_array_equal(pipeline.predict(["my car", "an apple"]), [1, 0])


@both
def test_a_failed_fit_changes_nothing(Model):
    model = Model(3, similarity=np.negative)
    with pytest.raises(ValueError, match="negative weight"):
        model.fit(X)
    with pytest.raises(NotFittedError):
        model.predict(X)
    model.set_params(similarity="inverse").fit(X)
    with pytest.raises(ValueError, match="n_clusters=3"):
        model.fit(X[:2, :2])
    assert same_partition(model.predict(X), y)


@both
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_predict_ignores_later_changes_to_the_input(Model, dtype):
    data = X.astype(dtype)
    model = Model(3).fit(data)
    data[:] = 0
    assert same_partition(model.predict(X), y)


@both
def test_threads_fit_and_predict_at_once(Model):
    shared = Model(7).fit(X)

    def work(_):
        return Model(7).fit_predict(X), shared.predict(X)

    with ThreadPoolExecutor(4) as pool:
        assert np.all(np.array(list(pool.map(work, range(8)))) == shared.labels_)


def test_n_jobs_heeds_threadpoolctl():
    with threadpool_limits(1, "openmp"):
        assert Workers.from_n_jobs(-1).n_threads == 1
    assert Workers.from_n_jobs(None).n_threads == 1


@both
def test_verbose_shows_bars(Model, capsys):
    Model(3).fit(X)
    assert capsys.readouterr() == ("", "")
    Model(3, verbose=True).fit(X)
    bars = capsys.readouterr().err
    assert "Finding neighbours: 100%" in bars
    assert "Merging" in bars
