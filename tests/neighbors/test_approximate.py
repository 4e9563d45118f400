"""The search by cells, with the constants that ship, against brute force."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import nearest_distances
from scipy import sparse
from scipy.spatial.distance import cdist

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    InputWarning,
    similarity_graph,
)
from sklearn_graphhac._core import Workers
from sklearn_graphhac.neighbors import (
    SEARCH_ROUTES,
    _routes,
    _search,
    distinct_points,
)
from sklearn_graphhac.neighbors._approximate import _cell_search, _recall
from sklearn_graphhac.neighbors._cells import _k_means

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
            points, count, "approximate", Workers(n_threads), seed, min_recall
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
    recall = true_recall(X, metric, result.neighbors)
    assert 0.95 <= recall < 1
    assert abs(result.recall - recall) < 0.015


def test_min_recall_sets_the_effort():
    low, middle, high = (
        true_recall(X, "euclidean", search(X, min_recall=r).neighbors)
        for r in (0.3, 0.97, 0.995)
    )
    assert 0.3 < low < 0.97 < middle < 0.995 < high
    assert search(X, min_recall=1)[1:3] == ("exact", 1.0)


def test_probes_and_joins_find_what_their_definitions_say():
    rows = _k_means.TransformedMatrix.of(X[:600], None, False)
    cells = _cell_search.CellSearch(
        rows,
        _k_means.place_centers(rows, 150, np.random.default_rng(0), Workers()),
        1,
        Workers(2),
    )
    distances = cdist(X[:600], X[:600])
    cells.probe_more()
    meets = (cells.nearest[:, :, None] == cells.cells.cell_of).any(axis=1)
    expected = nearest_distances(np.where(meets | meets.T, distances, np.inf), 4)
    assert cells.nearest.shape[1] == _cell_search.FIRST_PROBES
    before = cells.lists.indices.copy()
    assert_allclose(np.take_along_axis(distances, before, 1), expected, rtol=1e-4)
    cells.join_locally()
    lists = (before[:, :, None] == np.arange(600)).any(axis=1)
    siblings = nearest_distances(
        np.where(meets | meets.T | (lists.T @ lists), distances, np.inf), 4
    )
    assert np.all(
        np.take_along_axis(distances, cells.lists.indices, 1) <= siblings * (1 + 1e-4)
    )
    assert (siblings < expected).any()


def test_the_graph_depends_on_the_seed_and_not_on_the_threads():
    data = np.unique(np.round(2 * X), axis=0)  # with many ties
    one, four, other = (
        search(data, min_recall=0.8, n_threads=n, seed=s).neighbors.indices
        for n, s in [(1, 0), (4, 0), (1, 1)]
    )
    assert_array_equal(one, four)
    assert not np.array_equal(one, other)


@pytest.mark.parametrize(
    "kind",
    ["shifted", "outlier", "far apart", "tight group", "huge", "tiny", "long lists"],
)
def test_awkward_rows(kind):
    data = X.astype(float) * {"huge": 1e150, "tiny": 1e-30}.get(kind, 1)
    data[
        {"shifted": slice(None), "outlier": 0, "far apart": slice(0, None, 2)}.get(
            kind, []
        )
    ] += 1e8
    if kind == "tight group":
        data[:500] = data[0] + 1e-7 * data[500:1000]
    assert true_recall(
        data,
        "euclidean",
        search(data, count=90 if kind == "long lists" else K).neighbors,
    ) > (0.9 if kind == "tight group" else 0.94)


def test_rows_of_zeros_are_at_distance_1_under_cosine():
    data = np.vstack([np.zeros((1, 24), np.float32), X])
    assert_allclose(search(data, "cosine").neighbors.distances[0], 1)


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


@pytest.mark.parametrize("dtype", [np.float32, np.float16])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_narrow_floats_are_held_once(monkeypatch, tmp_path, dtype, metric):
    # These bound buffers of a fixed size, which beside so few rows would hide a copy.
    monkeypatch.setattr(_recall, "PIECE_VALUES", 1)
    monkeypatch.setattr(_recall, "SAMPLED_ROWS", 99)
    monkeypatch.setattr(_k_means, "SAMPLED_PER_CELL", 3)
    np.save(tmp_path / "X.npy", embeddings(16_000, 300).astype(dtype))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    tracemalloc.start()
    graph = similarity_graph(mapped, metric=metric, neighbor_search="approximate")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert graph.neighbor_search == "approximate"
    assert peak < 1.5 * 4 * mapped.size + 64 * graph.matrix.nnz / 2


@pytest.mark.parametrize("value", [0, 1.5, np.nan, "high"])
def test_a_bad_min_recall(value):
    with pytest.raises(ValueError, match="min_recall"):
        similarity_graph(X, min_recall=value)
