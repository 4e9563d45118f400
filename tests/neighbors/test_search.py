"""Neighbour searches, against brute force."""

import subprocess
import sys

import numpy as np
import pytest
from cases import supported_forms
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import nearest_distances
from scipy import sparse
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs

from sklearn_graphhac import GraphAgglomerativeClustering, similarity_graph
from sklearn_graphhac._core import TILE_FORMS, Workers
from sklearn_graphhac.neighbors import (
    SEARCH_ROUTES,
    MetricRows,
    _routes,
    _search,
    search_exactly,
)
from sklearn_graphhac.neighbors._approximate import _nndescent
from sklearn_graphhac.neighbors._exact_dense import (
    _sketches,
    _tiles,
    plain_index,
    sketches_pay,
)
from sklearn_graphhac.neighbors._exact_sparse import _index
from sklearn_graphhac.neighbors._problem import SearchOptions, SearchProblem

K = 7
# In one process, so that pynndescent compiles once.
compiles = pytest.mark.xdist_group("pynndescent")


def search(X, metric="euclidean", method="exact", n_threads=2):
    points = MetricRows.fit(X, metric, np.arange(X.shape[0]))
    return _search.search_neighbors(
        points, K, SearchOptions(method), Workers(n_threads)
    )


def assert_exact(X, metric="euclidean", container=np.asarray):
    found, distances = search(container(X), metric), cdist(X, X, metric)
    measured = np.take_along_axis(distances, found.indices, axis=1)
    assert_allclose(found.distances, measured, rtol=1e-9, atol=1e-14)
    assert_allclose(np.sort(measured), nearest_distances(distances, K), rtol=1e-9)
    assert np.all(np.diff(np.sort(found.indices)) > 0)


def first_route(points, method):
    problem = SearchProblem(points, K, Workers(), search_exactly, method=method)
    return SEARCH_ROUTES.choose(problem).name


def low_rank(n, width, seed=0):
    rng = np.random.default_rng(seed)
    latent = make_blobs(n, 6, centers=8, random_state=seed)[0]
    return latent @ rng.normal(size=(6, width)) + rng.normal(size=(n, width))


def awkward(kind, width):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, width))
    if kind == "shifted":
        X += 1e8
    elif kind == "outlier":
        X[0] += 1e9
    elif kind == "far apart":
        X[::2] += 1e6
    elif kind == "tight group":
        X[:300] = X[0] + 1e-7 * rng.random((300, width))
    elif kind == "dominant column":
        X[:, 0] *= 1e4
    elif kind == "huge constant":
        X[:, 0] = 1e100 if width > 1 else X[:, 0]
    elif kind == "ties":
        X = np.unique(rng.integers(12 if width < 8 else 2, size=X.shape), axis=0) / 1
    return X


AWKWARD = [
    *("plain", "shifted", "outlier", "far apart", "tight group", "ties"),
    *("dominant column", "huge constant"),
]


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(_tiles, "CELL_ROWS", 60)
    monkeypatch.setattr(_index, "SPARSE_TILE_ROWS", 70)


@pytest.mark.parametrize("width", [1, 3, 6, 20, 130])
@pytest.mark.parametrize("kind", AWKWARD)
def test_dense_search_is_exact(small_tiles, kind, width):
    assert_exact(awkward(kind, width))


@pytest.mark.parametrize(("metric", "width"), [("euclidean", 3), ("cityblock", 6)])
def test_ties_in_few_dimensions_fall_as_in_scipys_tree(metric, width):
    X = awkward("ties", width)
    expected = cKDTree(X).query(X, K + 1, p=2 if metric == "euclidean" else 1)[1][:, 1:]
    assert_array_equal(np.sort(search(X, metric).indices), np.sort(expected))


def test_other_ties_go_to_the_lowest_row():
    X = awkward("ties", 6)
    expected = np.argsort(cdist(X, X), kind="stable")[:, 1 : K + 1]
    assert_array_equal(np.sort(search(X).indices), np.sort(expected))


@pytest.mark.parametrize("route", ["tiles", "sketched_tiles"])
@pytest.mark.parametrize("doubtful_share", [-1, 2], ids=["floats", "codes"])
@pytest.mark.parametrize("kind", AWKWARD)
def test_codes_alone_and_floats_alone_find_the_rows_of_a_scan(
    small_tiles, monkeypatch, kind, doubtful_share, route
):
    monkeypatch.setattr(_tiles, "DOUBTFUL_SHARE", doubtful_share)
    for width in (8, 90):
        X = awkward(kind, width)[:700]
        assert_same_as_a_scan(X[:-100], X[-150:], route)


def assert_same_as_a_scan(X, queries, route, count=K):
    points = MetricRows.fit(X, "sqeuclidean")
    for asked in (None, points.prepare_queries(queries)):
        results = []
        for name in ("scan", route):
            with SEARCH_ROUTES.force(name) as taken:
                found = search_exactly(points, asked, count, Workers(2))
            assert taken == [name]
            results.append(found.nearest(count, Workers()))
        assert_array_equal(results[1].indices, results[0].indices)
        assert_array_equal(results[1].distances, results[0].distances)


@settings(max_examples=40)
@given(
    st.integers(0, 2**32 - 1),
    st.integers(8, 80),
    st.sampled_from([1, 5, 60]),
    st.sampled_from(["tiles", "sketched_tiles"]),
    st.sampled_from(supported_forms()),
)
def test_clusters_of_any_sizes_get_the_rows_of_a_scan(seed, width, count, route, form):
    """The shift between two cells adds an error of its own."""
    generator = np.random.default_rng(seed)
    cluster_of = generator.integers(9, size=330)
    places, spreads = 10.0 ** generator.uniform(-3, 3, (2, 9, 1))
    X = (places * generator.normal(size=(9, width)))[cluster_of]
    X += spreads[cluster_of] * generator.normal(size=X.shape)
    with pytest.MonkeyPatch.context() as patch, TILE_FORMS.force(form):
        patch.setattr(_tiles, "CELL_ROWS", 20)
        patch.setattr(_tiles, "DOUBTFUL_SHARE", 2)
        assert_same_as_a_scan(X[:300], X[290:], route, count)


@pytest.mark.parametrize("distance", [1e7, 1e8, 1e9])
def test_the_rounding_of_far_sketches_loses_no_row(monkeypatch, rng, distance):
    """In float32 the sketches of the far rows move about as far as they lie apart."""
    monkeypatch.setattr(_tiles, "CELL_ROWS", 2)
    X = rng.normal(size=(600, 3)) @ rng.normal(size=(3, 90))
    X[::5] += distance * rng.normal(size=90)
    assert_same_as_a_scan(X[:500], X[400:], "sketched_tiles")


@pytest.mark.parametrize("least_queries", [0, 1000], ids=["in cells", "in one cell"])
def test_queries_get_the_rows_of_a_scan(small_tiles, monkeypatch, rng, least_queries):
    monkeypatch.setattr(_tiles, "LEAST_CELL_QUERIES", least_queries)
    X = rng.normal(size=(700, 30))
    index = plain_index(MetricRows.fit(X[:660], "l2"), Workers())
    cells = set(index.tile_queries(X[660:], Workers()).cells)
    assert (len(cells) == 1) == (least_queries > 0)
    assert_same_as_a_scan(X[:660], X[660:], "tiles")


def test_the_work_of_a_trial_is_the_same_in_every_form(small_tiles):
    """It decides whether the search stays exact."""
    index = plain_index(MetricRows.fit(low_rank(1500, 20), "l2"), Workers())
    verdicts = set()
    for form in supported_forms():
        with TILE_FORMS.force(form):
            limits = np.geomspace(1e6, 1e9, 40)
            verdicts.add(tuple(index.searches_within(w, K, np.inf, 4) for w in limits))
    (verdict,) = verdicts
    assert not verdict[0] and verdict[-1]


def test_very_wide_rows_get_the_rows_of_a_scan(small_tiles, rng):
    X = np.vstack([rng.normal(size=(250, 4096)), low_rank(250, 4096)])
    assert_same_as_a_scan(X, X[::10] + 1, "tiles")


@pytest.mark.parametrize("cell_rows", [4, 60, 640])
def test_search_is_exact_where_sketches_prune(monkeypatch, cell_rows):
    monkeypatch.setattr(_tiles, "CELL_ROWS", cell_rows)
    monkeypatch.setattr(_sketches, "LEAST_SKETCHED_ROWS", 100)
    with SEARCH_ROUTES.force(None) as taken:
        assert_exact(low_rank(1500, 200))
    assert taken == ["sketched_tiles"]


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ((11_999, 192), "tiles"),
        ((12_000, 192), "sketched_tiles"),
        ((12_000, 191), "tiles"),
    ],
)
def test_only_many_wide_rows_get_sketches(shape, expected):
    assert first_route(MetricRows.fit(low_rank(*shape), "l2"), "exact") == expected


def test_tiles_are_exact_where_no_bound_prunes(monkeypatch):
    monkeypatch.setattr(_tiles, "CELL_ROWS", 100)
    monkeypatch.setattr(_sketches, "LEAST_SKETCHED_ROWS", 100)
    noise = np.random.default_rng(0).normal(size=(1500, 700))
    assert not sketches_pay(MetricRows.fit(noise, "l2"), np.inf)
    queries = noise[:300] + noise[300:600]
    points = MetricRows.fit(noise, "sqeuclidean", np.arange(len(noise)))
    with SEARCH_ROUTES.force(None) as taken:
        assert_exact(noise)
        squares = search_exactly(points, queries, K, Workers(2)).distances
    assert taken == ["tiles", "tiles"]
    expected = np.sort(cdist(queries, noise, "sqeuclidean"))[:, :K]
    assert_allclose(np.sort(squares), expected)


@pytest.mark.parametrize("width", [4, 12])
@pytest.mark.parametrize(
    "metric",
    [
        *("sqeuclidean", "cosine", "correlation", "cityblock", "chebyshev"),
        *("canberra", "braycurtis"),
    ],
)
def test_metrics(metric, width):
    assert_exact(np.random.default_rng(0).random((300, width)), metric)


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
def test_whitened_metrics(metric):
    X = low_rank(200, 10)
    spread = {"V": X.var(axis=0, ddof=1)}
    if metric == "mahalanobis":
        spread = {"VI": np.linalg.inv(np.cov(X.T))}
    expected = nearest_distances(cdist(X, X, metric, **spread), K)
    assert_allclose(np.sort(search(X, metric).distances), expected)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock"])
@pytest.mark.parametrize("density", [0.01, 0.3])
def test_sparse_search_is_exact(metric, density):
    X = sparse.random(400, 200, density, random_state=0).toarray()
    assert_exact(X[X.any(axis=1)], metric, sparse.csr_array)


def texts(kind, n=600, seed=0):
    """Rows with common and rare columns, some of which share nothing."""
    rng = np.random.default_rng(seed)
    X = (rng.random((n, 300)) < 0.8 / np.arange(1, 301)) * rng.random((n, 300))
    X[: n // 4, :40] = 0
    X[np.arange(n), rng.integers(200, 300, n)] += 0.5
    if kind == "signed":
        X *= rng.choice([-1, 1], X.shape)
    elif kind == "binary":
        X = np.sign(X)
    elif kind == "signed binary":
        X = np.sign(X) * rng.choice([-1, 1], X.shape)
    elif kind == "shifted column":
        X[:, 7] += 1e7
    elif kind == "outlier":
        X[-1] *= 1e12
    return rng.permutation(np.unique(X, axis=0))


TEXTS = ["plain", "signed", "binary", "signed binary", "shifted column", "outlier"]


@pytest.mark.parametrize("tiled_entries", [0, 0.2, np.inf])
@pytest.mark.parametrize("kind", TEXTS)
def test_lists_and_tiles_are_exact(small_tiles, monkeypatch, kind, tiled_entries):
    monkeypatch.setattr(_index, "TILED_ENTRIES", tiled_entries)
    assert_exact(texts(kind), "euclidean", sparse.csr_array)
    if kind != "shifted column":  # SciPy's cosine cancels there
        assert_exact(texts(kind), "cosine", sparse.csr_array)


def test_each_sparse_query_takes_the_way_that_suits_it():
    points = MetricRows.fit(sparse.csr_array(texts("plain")), "euclidean")
    index = _index.SparseIndex(points)
    assert 0.5 < index._suits_tiles(index.rows.terms, K).mean() < 0.9
    assert not index._suits_tiles(index.rows.terms, 400).any()


@settings(max_examples=40)
@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from(TEXTS),
    st.sampled_from([1, 1e-3, 1e30]),
    st.sampled_from([1, 7, 90]),
)
def test_sparse_queries_with_unknown_columns(seed, kind, scale, count):
    X, queries = texts(kind, 150, seed), texts(kind, 60, seed + 1) * scale
    X[:, 1::3] = queries[0] = 0
    points = MetricRows.fit(sparse.csr_array(X), "euclidean", np.arange(len(X)))
    found = search_exactly(points, sparse.csr_array(queries), count, Workers(2))
    distances = cdist(queries, X)
    assert_allclose(np.sort(found.distances), np.sort(distances)[:, :count], rtol=1e-9)
    assert_allclose(found.distances, np.take_along_axis(distances, found.indices, 1))


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_threads_change_no_neighbour(small_tiles, container):
    X = container(awkward("ties", 30))
    one, four = (np.sort(search(X, n_threads=n).indices) for n in (1, 4))
    assert_array_equal(one, four)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("width", [3, 30, 200])
@pytest.mark.parametrize(("n_queries", "shift"), [(1, 0), (400, 0), (400, 1e3)])
def test_queries(small_tiles, container, width, n_queries, shift):
    X = low_rank(1000 + n_queries, width)
    X, queries = X[:1000], X[1000:] + shift
    points = MetricRows.fit(container(X), "euclidean", np.arange(1000))
    found = search_exactly(points, container(queries), K, Workers(2))
    assert_allclose(np.sort(found.distances), np.sort(cdist(queries, X))[:, :K])


@pytest.mark.parametrize("kind", AWKWARD)
def test_one_query_finds_the_same_with_any_threads_or_an_index(small_tiles, kind):
    X = awkward(kind, 20)
    points = MetricRows.fit(X, "euclidean", np.arange(len(X)))

    def nearest(queries, n_threads):
        prepared = points.prepare_queries(queries)
        found = search_exactly(points, prepared, K, Workers(n_threads))
        return np.sort(found.indices[0])

    expected = np.sort(np.argsort(cdist(X[:1], X)[0], kind="stable")[:K])
    for n_threads in (1, 3, 8):
        assert_array_equal(nearest(X[:1], n_threads), expected)
    assert not points.indexes
    assert_array_equal(nearest(X, 2), expected)
    assert_array_equal(nearest(X[:1], 2), expected)


@settings(max_examples=40)
@given(st.integers(0, 2**32 - 1), st.integers(-9, -1), st.sampled_from([1, 7, 40]))
def test_distances_that_float32_cannot_tell_apart(seed, exponent, count):
    rng = np.random.default_rng(seed)
    X = np.eye(30)[rng.integers(30, size=120)]
    X += 10.0**exponent * rng.normal(size=X.shape)
    points = MetricRows.fit(X, "euclidean", np.arange(len(X)))
    found = _search.search_neighbors(points, count, SearchOptions(), Workers(2))
    expected = nearest_distances(cdist(X, X), count)
    assert_allclose(np.sort(found.distances), expected, rtol=1e-13)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("kind", AWKWARD[:5])
@compiles
def test_pynndescent_recall(kind, metric):
    X = awkward(kind, 8) if metric == "euclidean" else awkward("plain", 8)
    distances = cdist(X, X, metric)
    radii = nearest_distances(distances, K)[:, -1:]
    points = MetricRows.fit(X, metric, np.arange(len(X)))

    # Its own proposals are judged first, before any exact search can mend them.
    proposed, resolutions = _nndescent.propose(points, K, Workers(2), seed=0)
    is_resolved = radii[:, 0] >= resolutions
    is_found = np.take_along_axis(distances, proposed, axis=1) <= radii
    assert is_resolved.mean() >= 0.5
    assert np.mean((is_found & (proposed >= 0))[is_resolved]) > 0.9

    options = SearchOptions("nndescent", min_recall=0.9)
    found = _search.search_neighbors(points, K, options, Workers(2))
    assert found.method == "nndescent"
    measured = np.take_along_axis(distances, found.indices, axis=1)
    assert_allclose(found.distances, measured, rtol=1e-7)
    assert not np.any(found.indices == np.arange(len(X))[:, None])
    assert np.mean(measured <= radii) > 0.9


@compiles
def test_pynndescent_works_until_its_recall_holds():
    X = np.random.default_rng(0).normal(size=(3000, 40))
    true = nearest_distances(cdist(X, X), K)[:, -1:]
    points = MetricRows.fit(X, "euclidean", np.arange(len(X)))
    for wanted, ceiling in [(0.1, 0.8), (0.85, 1)]:
        options = SearchOptions("nndescent", min_recall=wanted)
        found = _search.search_neighbors(points, K, options, Workers(2))
        assert found.method == "nndescent"
        assert wanted < np.mean(found.distances <= true * (1 + 1e-9)) < ceiling
        assert abs(np.mean(found.distances <= true * (1 + 1e-9)) - found.recall) < 0.04


@pytest.mark.parametrize("scale", [1e-30, 1, 1e150])
@compiles
def test_pynndescent_clusters_at_any_scale(scale):
    X, y = make_blobs(600, 10, centers=3, random_state=0)
    model = GraphAgglomerativeClustering(3, neighbor_search="nndescent", n_jobs=1000)
    assert len(set(zip(model.fit_predict(X * scale), y, strict=True))) == 3
    assert_array_equal(model.predict(X * scale), model.labels_)


def test_rows_that_pynndescent_leaves_unfilled_are_searched_again(monkeypatch):
    X = low_rank(100, 10)
    nothing = np.full((100, K), -1, np.int32), np.zeros(100)
    monkeypatch.setattr(_nndescent, "propose", lambda *_: nothing)
    found = search(X, method="nndescent")
    assert_allclose(np.sort(found.distances), nearest_distances(cdist(X, X), K))


@pytest.mark.parametrize(
    ("shape", "metric", "method", "expected"),
    [
        ((10**8, 4), "euclidean", "auto", "kd_tree"),
        ((10**6, 4), "euclidean", "approximate", "kd_tree"),
        ((10**7, 128), "euclidean", "auto", "cells"),
        ((15_001, 128), "euclidean", "approximate", "cells"),
        ((35_000, 128), "manhattan", "auto", "scan"),
        ((36_000, 128), "manhattan", "auto", "nndescent"),
        ((36_000, 128), "manhattan", "exact", "scan"),
        ((15_000, 5000), "manhattan", "approximate", "scan"),
        ((36_000, 128), "canberra", "approximate", "nndescent"),
        ((300_000, 128), "jaccard", "auto", "sets"),
        ((300_001, 128), "jaccard", "auto", "rare_columns"),
        ((300_001, 128), "yule", "auto", "nndescent"),
        ((10**6, 128), max, "auto", "scan"),
    ],
)
def test_the_shipped_costs_decide_by_shape(shape, metric, method, expected):
    fitted = MetricRows.fit(np.eye(2), metric, np.arange(2)).metric
    assert (
        first_route(MetricRows(np.broadcast_to(0.0, shape), fitted), method) == expected
    )


@pytest.mark.parametrize(
    ("n_rows", "metric", "expected"),
    [
        (30_000, "manhattan", "scan"),
        (30_001, "manhattan", "nndescent"),
        (4_500_000, "euclidean", "sparse_tiles"),
        (300_001, "dice", "rare_columns"),
        (300_001, "russellrao", "nndescent"),
        (300_001, "yule", "sets"),  # pynndescent has it for dense rows alone
    ],
)
def test_the_shipped_costs_on_sparse_rows(n_rows, metric, expected):
    fitted = MetricRows.fit(np.eye(2), metric, np.arange(2)).metric
    points = MetricRows(sparse.csr_array((n_rows, 99)), fitted)
    assert first_route(points, "auto") == expected


def test_sparse_yule_is_searched_exactly_though_pynndescent_is_asked_for():
    X = sparse.csr_array(texts("binary"))
    graph = similarity_graph(X, metric="yule", neighbor_search="nndescent")
    assert graph.neighbor_search == "exact"


def test_auto_stays_exact_beyond_its_bound_where_tiles_prune(small_tiles, monkeypatch):
    n, width = 4000, 20
    monkeypatch.setattr(_routes, "AUTO_WORK", n * n * (width + 32) / 3)
    monkeypatch.setattr(_routes, "APPROXIMATE_ROWS", 0)
    noise = np.random.default_rng(0).normal(size=(n, width))
    blobs = make_blobs(n, width, centers=20, random_state=0)[0]
    for X, expected in [(noise, "cells"), (blobs, "tiles")]:
        assert first_route(MetricRows.fit(X, "l2", np.arange(n)), "auto") == expected


@pytest.mark.parametrize("method", ["auto", "approximate"])
@pytest.mark.parametrize(
    ("X", "limit", "expected"),
    [
        (texts("plain"), 1000, "sparse_tiles"),
        (texts("plain"), 100, "nndescent"),
        (np.eye(200), 100, "sparse_tiles"),
    ],
)
def test_texts_go_to_pynndescent_only_if_many_and_much_is_shared(
    monkeypatch, method, X, limit, expected
):
    monkeypatch.setattr(_routes, "APPROXIMATE_ROWS", 0)
    monkeypatch.setattr(_routes, "SPARSE_PRODUCT_ROWS", limit)
    monkeypatch.setattr(_routes, "SPARSE_SCAN_ROWS", limit // 10)
    monkeypatch.setattr(_routes, "SPARSE_PRODUCT_ENTRIES", 50)
    points = MetricRows.fit(sparse.csr_array(X), "cosine", np.arange(len(X)))
    assert first_route(points, method) == expected


def test_pynndescent_takes_no_callable():
    with pytest.raises(ValueError, match="neighbor_search='exact'"):
        similarity_graph(np.eye(30), metric=np.dot, neighbor_search="nndescent")


def test_heavy_packages_are_imported_only_when_used():
    program = (
        "import sys, numpy, sklearn_graphhac as hac;"
        "hac.GraphAgglomerativeClustering().fit(numpy.eye(40));"
        "assert not {'numba', 'pyamg', 'matplotlib', 'dask'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
