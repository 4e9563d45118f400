"""Looking new rows up, against all their distances."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.exceptions import NotFittedError
from sklearn.neighbors import kneighbors_graph

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    SpectralDasguptaTree,
)

RNG = np.random.default_rng(0)
X = RNG.normal(size=(300, 8))
X[250:] = X[:50]
NEW = np.vstack([X[:40] + 0.01, RNG.normal(size=(400, 8)), X[:10] + 30])
ESTIMATORS = [
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    SpectralDasguptaTree,
]


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock", "precomputed"])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_matches_are_the_nearest_rows_under_the_threshold(
    is_weighted, metric, container
):
    measure = metric.replace("precomputed", "euclidean")
    weights = np.arange(len(X)) % 3 if is_weighted else np.ones(len(X))
    distances = cdist(NEW, X, measure)
    least = distances[:, weights > 0].min(axis=1)
    threshold = np.median(least)
    rows, new = (cdist(X, X), distances) if metric == "precomputed" else (X, NEW)
    model = GraphAgglomerativeClustering(
        None, distance_threshold=threshold, metric=metric
    )
    matches = model.fit(rows, sample_weight=weights).match(container(new))
    assert_allclose(matches.distances, least, rtol=1e-7)
    assert_allclose(distances[np.arange(len(NEW)), matches.nearest], least)
    assert weights[matches.nearest].all()
    expected = np.where(least < threshold, model.labels_[matches.nearest], -1)
    assert_array_equal(matches.labels, expected)
    assert_array_equal(model.match(new, np.inf).labels, model.predict(new))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_without_a_threshold_few_ordinary_rows_match_nothing(estimator):
    model = estimator(3).fit(X)
    matches = model.match(NEW)
    own = np.sort(cdist(X[:250], X[:250]))[:, 1]
    limit = np.sort(own)[245]  # 2% of the distinct rows are this far from all others
    expected = np.where(matches.distances <= limit, model.predict(NEW), -1)
    assert_array_equal(matches.labels, expected)
    assert 0 < np.mean(matches.labels[40:-10] < 0) < 0.05
    assert np.all(matches.labels[-10:] == -1)


@pytest.mark.parametrize("similarity", ["inverse", "shared"])
def test_precomputed_distances_give_the_same_default(similarity):
    model = GraphAgglomerativeClustering(3, similarity=similarity)
    expected = model.fit(X).match(NEW).labels
    model.set_params(metric="precomputed").fit(cdist(X, X))
    assert_array_equal(model.match(cdist(NEW, X)).labels, expected)


def test_a_distance_that_every_row_has_is_not_rare():
    model = GraphAgglomerativeClustering(1).fit(np.c_[0:50])
    assert_array_equal(model.match([[50], [50.01]]).labels, [0, -1])


def test_the_limit_itself_matches_nothing():
    model = GraphAgglomerativeClustering(None, distance_threshold=2).fit([[0], [10]])
    assert_array_equal(model.match([[1], [2], [3]]).labels, [0, -1, -1])
    assert_array_equal(model.match([[1], [2], [3]], 3).labels, [0, 0, -1])
    assert_array_equal(model.match([[0]], 0).labels, [-1])
    model.set_params(metric="precomputed", distance_threshold=0.7)
    model.fit(np.float32([[0, 5], [5, 0]]))
    assert_array_equal(model.match(np.float32([[0.7, 5], [5, 0.69]])).labels, [-1, 1])


def test_sparse_distances_may_lack_entries_and_their_own_diagonal():
    graph = kneighbors_graph(X[:250], 5, mode="distance")
    model = GraphAgglomerativeClustering(3, metric="precomputed").fit(graph)
    matches = model.match(sparse.vstack([graph[[7, 3]], sparse.csr_array((1, 250))]))
    assert_array_equal(matches.nearest, [7, 3, -1])
    assert_array_equal(matches.distances, [0, 0, np.inf])
    assert_array_equal(matches.labels, [*model.labels_[[7, 3]], -1])
    model.set_params(similarity="shared").fit(graph)
    with pytest.raises(ValueError, match="Pass max_distance"):
        model.match(graph)


def test_after_updates_the_nearest_is_a_place_among_the_held_rows():
    model = IncrementalGraphClustering(distance_threshold=0.5).fit(X[:250])
    matches = model.remove(np.arange(20)).match(NEW[:40])
    assert_array_equal(model.sample_ids_[matches.nearest[20:]], np.arange(20, 40))
    assert_array_equal(matches.labels, np.r_[[-1] * 20, model.all_labels_[:20]])


def test_bad_calls_are_refused():
    with pytest.raises(NotFittedError):
        GraphAgglomerativeClustering().match(X)
    frame = pd.DataFrame(X, columns=list("abcdefgh"))
    model = GraphAgglomerativeClustering().fit(frame)
    for limit in (-1, np.nan, "auto"):
        with pytest.raises(ValueError, match="max_distance must be"):
            model.match(frame, limit)
    with pytest.raises(ValueError, match="feature names"):
        model.match(frame.iloc[:, ::-1])
    model = GraphAgglomerativeClustering(metric="precomputed_similarity")
    with pytest.raises(ValueError, match="fitted on similarities"):
        model.fit(np.ones((4, 4))).match(np.ones((1, 4)))


@pytest.mark.parametrize(
    "name",
    [
        "format1/sparse",
        "format1/spectral",
        "format1/precomputed",
        "format2/precomputed",
        "format3/constrained",
        "format3/deferred",
        "format3/constrained_deferred",
    ],
)
def test_estimators_of_an_earlier_format_match(name):
    path = Path(__file__).parents[1] / "stored" / f"{name}.pickle"
    stored = pickle.loads(path.read_bytes())
    model, rows = stored["model"], stored["X"]
    threshold = getattr(model, "distance_threshold", None)
    assert getattr(model, "distance_threshold_", None) == threshold
    matches = model.match(rows)
    is_matched = matches.labels >= 0
    assert is_matched.mean() > 0.5
    assert_array_equal(matches.labels[is_matched], model.predict(rows)[is_matched])
