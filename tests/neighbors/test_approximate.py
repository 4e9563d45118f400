"""The search by cells, with the constants that ship, against brute force."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    InputWarning,
    similarity_graph,
)
from sklearn_graphhac._core import TILE_FORMS, Workers
from sklearn_graphhac.neighbors import (
    SEARCH_ROUTES,
    _routes,
    _search,
    distinct_points,
)
from sklearn_graphhac.neighbors._approximate._cell_search import OwnRowsSearch
from sklearn_graphhac.neighbors._cells import _inverted_file
from sklearn_graphhac.neighbors._problem import SearchOptions, SearchProblem

K = 10


def embeddings(n, width=24, seed=0):
    generator = np.random.default_rng(seed)
    latent = np.tanh(
        generator.normal(size=(n, 18)) @ generator.normal(size=(18, width)) / 3
    )
    return (latent + 0.1 * generator.normal(size=(n, width))).astype(np.float32)


X = embeddings(5000)


def search(data, metric="euclidean", min_recall=0.95, n_threads=2, seed=0, count=K):
    """Force the cells, since so few rows would be searched exactly."""
    points = distinct_points(data, metric, Workers(), keeps_rows=True)[0]
    with SEARCH_ROUTES.force("cells"):
        result = _search.search_neighbors(
            points,
            count,
            SearchOptions("approximate", seed, min_recall),
            Workers(n_threads),
        )
    assert result.method == ("approximate" if min_recall < 1 else "exact")
    return result


def true_recall(data, metric, found):
    distances = cdist(data[:1000], data, metric)
    measured = np.take_along_axis(distances, found.indices[:1000], axis=1)
    assert_allclose(found.distances[:1000], measured, rtol=1e-9, atol=1e-14)
    assert np.all(np.diff(np.sort(found.indices)) > 0)
    assert not np.any(found.indices == np.arange(len(data))[:, None])
    return np.mean(measured <= np.sort(distances)[:, [measured.shape[1]]] * (1 + 1e-9))


@pytest.mark.parametrize(
    "metric", ["euclidean", "sqeuclidean", "cosine", "correlation"]
)
@pytest.mark.parametrize("dtype", [np.float32, float])
def test_the_recall_holds_and_is_reported(metric, dtype):
    result = search(X.astype(dtype), metric)
    recall = true_recall(X, metric, result)
    assert 0.95 <= recall < 1
    assert abs(result.recall - recall) < 0.015


def test_min_recall_sets_the_effort():
    low, middle, high = (
        true_recall(X, "euclidean", search(X, min_recall=r)) for r in (0.3, 0.97, 0.995)
    )
    assert 0.3 < low < 0.97 < middle < 0.995 < high
    assert search(X, min_recall=1).recall == 1


def test_further_probes_skip_no_cell():
    points = distinct_points(X[:1500], "euclidean", Workers())[0]
    problem = SearchProblem(points, K, Workers(), _search.search_exactly)
    lists = OwnRowsSearch(problem, np.random.default_rng(0))
    n_cells = len(lists.index.cells.centers)
    while lists.n_probes < n_cells:
        lists.probe_more()
    assert np.all(np.sort(lists.nearest) == np.arange(n_cells))


def test_the_graph_depends_on_the_seed_and_not_on_the_threads():
    data = np.unique(np.round(2 * X), axis=0)  # with many ties
    one, four, other = (
        search(data, min_recall=0.8, n_threads=n, seed=s).indices
        for n, s in [(1, 0), (4, 0), (1, 1)]
    )
    assert_array_equal(one, four)
    assert not np.array_equal(one, other)


def awkward_rows(kind):
    data = X.astype(float) * {"huge": 1e150, "tiny": 1e-30}.get(kind, 1)
    if kind == "shifted":
        data += 1e8
    if kind == "outlier":
        data[0] += 1e8
    if kind == "far apart":
        data[::2] += 1e8
    if kind == "many far apart":
        data += 1e4 * X[np.arange(len(X)) % 30]
    if kind == "tight group":
        data[:500] = data[0] + 1e-7 * data[500:1000]
    if kind == "half are near-copies":
        data[::2] = data[1] + 1e-5 * np.random.default_rng(0).normal(size=(2500, 24))
    if kind == "dominant column":
        data[:, 0] *= 1e4
    return data[:, :3].copy() if kind == "few columns" else data


@pytest.mark.parametrize(
    "kind",
    [
        "shifted",
        "outlier",
        "far apart",
        "many far apart",
        "tight group",
        "half are near-copies",
        "dominant column",
        "few columns",
        "huge",
        "tiny",
        "long lists",
    ],
)
def test_awkward_rows(kind):
    data = awkward_rows(kind)
    result = search(data, count=90 if kind == "long lists" else K)
    recall = true_recall(data, "euclidean", result)
    assert recall > 0.94
    # The rows that are checked hold more than their share of the tight group.
    assert abs(result.recall - recall) < (0.04 if kind == "tight group" else 0.02)


@pytest.mark.parametrize(("most_rows", "largest"), [(None, 2500), (100, 200)])
def test_near_rows_share_a_cell_unless_they_are_too_many(
    monkeypatch, most_rows, largest
):
    if most_rows:
        monkeypatch.setattr(_inverted_file, "MOST_TIGHT_ROWS", most_rows)
    data = awkward_rows("far apart")
    result = search(data)
    assert largest / 10 < np.bincount(result.cells.cell_of).max() <= largest
    assert true_recall(data, "euclidean", result) > 0.94


def test_a_row_so_far_out_that_float32_sees_no_others():
    data = X[:2000].astype(float)
    data[0] = 1e40
    with SEARCH_ROUTES.force("cells"):
        graph = similarity_graph(data, neighbor_search="approximate")
    assert (graph.neighbor_search, graph.recall) == ("exact", 1.0)


def test_rows_whose_cells_are_too_small_still_get_full_lists():
    data = X[:400]
    found = search(data, count=150, min_recall=0.01)
    assert found.indices.min() == 0
    assert true_recall(data, "euclidean", found) > 0.9


def test_the_portable_form_gives_the_same_graph():
    expected = search(X[:2000], "cosine")
    with TILE_FORMS.force("portable"):
        found = search(X[:2000], "cosine")
    assert_array_equal(found.indices, expected.indices)
    assert_array_equal(found.distances, expected.distances)


def test_rows_of_zeros_are_at_distance_1_under_cosine():
    data = np.vstack([np.zeros((1, 24), np.float32), X])
    assert_allclose(search(data, "cosine").distances[0], 1)


def test_what_ran_is_named():
    def described(data, **options):
        graph = pickle.loads(pickle.dumps(similarity_graph(data, **options)))
        return graph.neighbor_search, graph.recall

    many = embeddings(_routes.APPROXIMATE_ROWS + 1)
    method, recall = described(many, neighbor_search="approximate")
    assert method == "approximate"
    assert 0.94 < recall < 1
    assert described(many[:-1], neighbor_search="approximate") == ("exact", 1.0)
    assert described(many) == ("exact", 1.0)
    assert described(cdist(X[:99], X[:99]), metric="precomputed") == (None, None)


def test_the_cells_give_up_where_the_exact_search_is_as_cheap():
    noise = np.random.default_rng(0).normal(size=(3000, 200))
    with SEARCH_ROUTES.force("cells"):
        graph = similarity_graph(noise, neighbor_search="approximate")
    assert (graph.neighbor_search, graph.recall) == ("exact", 1.0)


def test_linkage_on_points_warns_if_auto_turns_approximate(large_path):
    model = GraphAgglomerativeClustering(linkage="ward")
    with SEARCH_ROUTES.force("cells"):
        with pytest.warns(InputWarning, match="neighbor_search='exact'"):
            model.fit(X[:3000])
        with warnings.catch_warnings(action="error"):
            model.set_params(neighbor_search="approximate").fit(X[:3000])
    assert model.graph_.neighbor_search == "approximate"


def test_a_slow_exact_search_says_so_once(monkeypatch, caplog):
    many = embeddings(_routes.APPROXIMATE_ROWS + 1)
    similarity_graph(many)
    assert not caplog.records
    monkeypatch.setattr(_search, "SLOW_WORK", 1e6)
    similarity_graph(many)
    assert ["approximate" in record.message for record in caplog.records] == [True]


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("linkage_on", ["graph", "points"])
def test_predict_uses_the_cells(metric, linkage_on):
    data, new = X[:4000].copy(), X[4000:]
    data[:99] = data[0] * (1 + 1e-6 * data[100:199])
    model = GraphAgglomerativeClustering(
        3990, metric=metric, linkage_on=linkage_on, neighbor_search="approximate"
    )
    with SEARCH_ROUTES.force("cells"):
        assert model.fit(data).graph_.neighbor_search == "approximate"
    expected = model.labels_[cdist(new, data, metric).argmin(axis=1)]
    model = pickle.loads(pickle.dumps(model))
    with SEARCH_ROUTES.force(None) as taken:
        assert_array_equal(model.predict(new[:5]), expected[:5])
        assert np.mean(model.predict(sparse.csr_array(new)) == expected) > 0.97
        assert_array_equal(model.predict(data), model.labels_)
    assert taken == ["scan", "cells", "cells"]


@pytest.mark.parametrize("value", [0, 1.5, np.nan, "high"])
def test_a_bad_min_recall(value):
    with pytest.raises(ValueError, match="min_recall"):
        similarity_graph(X, min_recall=value)
