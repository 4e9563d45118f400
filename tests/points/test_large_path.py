"""Linkage on points without its matrix: k-d tree, lists and Borůvka, against SciPy."""

import logging
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_greedy, same_partition
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform
from sklearn.cluster import AgglomerativeClustering
from sklearn.datasets import make_blobs

import sklearn_graphhac
from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac._core import Workers
from sklearn_graphhac.neighbors import Lists, search_exactly
from sklearn_graphhac.neighbors._approximate import _nndescent
from sklearn_graphhac.points import LINKAGE_ROUTES, _problem
from sklearn_graphhac.points._engines import _by_nearest_clusters

LINKAGES = ["single", "complete", "average", "weighted", "ward"]
METRICS = ["euclidean", "cosine", "cityblock", "sqeuclidean", "chebyshev", "canberra"]
CASES = [(each, metric) for each in LINKAGES[:4] for metric in METRICS] + [
    ("ward", "euclidean")
]
every_linkage = pytest.mark.parametrize("linkage", LINKAGES)


def fit(data, n_clusters=1, **options):
    return GraphAgglomerativeClustering(n_clusters, linkage_on="points", **options).fit(
        data
    )


def assert_is_scipys(model, X, linkage, metric="euclidean"):
    expected = hierarchy.linkage(X, linkage, metric)
    assert_array_equal(model.children_, expected[:, :2])
    assert_allclose(
        model.distances_,
        expected[:, 2],
        rtol=1e-9,
        atol=0 if metric != "cosine" else 1e-15,
    )


def padded(X, width):
    return np.pad(X, [(0, 0), (0, width - X.shape[1])])


@pytest.mark.parametrize("width", [3, 12, 30])
@pytest.mark.parametrize(("linkage", "metric"), CASES)
def test_equals_scipy(large_path, linkage, metric, width):
    X = make_blobs(
        60 if metric == "canberra" else 400, width, centers=9, random_state=1
    )[0]
    inputs = [(X, metric)]
    if metric != "canberra" and width == 30:
        inputs.append((sparse.csr_array(X), metric))
    if linkage != "ward" and width == 3:
        inputs.append((squareform(pdist(X, metric)), "precomputed"))
    for data, name in inputs:
        assert_is_scipys(
            fit(data, linkage=linkage, metric=name, n_neighbors=4), X, linkage, metric
        )


@pytest.mark.parametrize(
    ("linkage", "width", "route"),
    [
        ("ward", 2, "kd_tree"),
        ("average", 12, "lists"),
        ("single", 2, "spanning_kd_tree"),
        ("single", 12, "spanning_lists"),
    ],
)
def test_equals_scipy_just_beyond_the_real_boundary(linkage, width, route):
    X = make_blobs(_problem.SMALL_POINTS + 1, width, centers=20, random_state=0)[0]
    with LINKAGE_ROUTES.force(None) as taken:
        assert_is_scipys(fit(X, linkage=linkage), X, linkage)
    assert taken == [route]


def test_mahalanobis_leaves_the_matrix_sooner_than_a_cheaper_metric():
    X = np.random.default_rng(0).random((1500, 40))
    with LINKAGE_ROUTES.force(None) as taken:
        sklearn_graphhac.linkage(X, "average")
        found = sklearn_graphhac.linkage(X, "average", "mahalanobis")
    assert taken == ["library_matrix", "lists"]
    assert_allclose(found, hierarchy.linkage(X, "average", "mahalanobis"))


@settings(max_examples=250)
@given(
    seed=st.integers(0, 2**32 - 1),
    n=st.integers(2, 70),
    width=st.sampled_from([1, 2, 5, 9, 26]),
    case=st.sampled_from(CASES),
    n_values=st.sampled_from([2, 4, 10**9]),
    form=st.sampled_from(["dense", "sparse", "precomputed"]),
    lengths=st.tuples(*[st.integers(1, 6)] * 3),
)
def test_any_input_passes_a_greedy_replay(
    large_path, seed, n, width, case, n_values, form, lengths
):
    (linkage, metric), rng = case, np.random.default_rng(seed)
    X = rng.integers(n_values, size=(n, width))[rng.integers(n, size=n)] / n_values
    X[:, 0] += 1  # no row of zeros
    data, distances = X, squareform(pdist(X, metric))
    if form == "sparse" and metric != "canberra":
        data = sparse.csr_array(X)
    elif form == "precomputed" and linkage != "ward":
        data, metric = distances, "precomputed"
    n_neighbors = lengths[0]
    _by_nearest_clusters.LIST_LENGTH, _by_nearest_clusters.LAST_BY_PAIRS = lengths[1:]
    model = fit(data, linkage=linkage, metric=metric, n_neighbors=n_neighbors)
    shift = 1e-4 if metric == "cosine" else 0  # SciPy's cosine errs by 1e-16 outright
    assert_greedy(distances + shift, model.children_, model.distances_ + shift, linkage)


@every_linkage
@pytest.mark.parametrize("width", [2, 30])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("kind", ["knot", "shifted", "huge", "tiny"])
def test_heights_keep_nine_digits(large_path, linkage, width, container, kind):
    X = np.random.default_rng(0).normal(size=(150, width))
    if kind == "knot":
        X[:70] = X[0] + 1e-9 * X[70:140]
    X = {"knot": X, "shifted": X + 1e8, "huge": X * 1e70, "tiny": X * 1e-70}[kind]
    assert_is_scipys(fit(container(X), linkage=linkage), X, linkage)


@every_linkage
@pytest.mark.parametrize("width", [2, 30])
def test_ties_depend_on_neither_lists_nor_threads_nor_an_early_stop(
    large_path, linkage, width
):
    X = padded(np.random.default_rng(0).integers(25, size=(500, 2)), width)
    options = {
        "n_clusters": None,
        "distance_threshold": 3.1 if linkage != "single" else 1.2,
        "linkage": linkage,
    }
    full = fit(X, **options)
    assert 1 < full.n_clusters_ < 200
    assert_array_equal(fit(X, n_neighbors=2, n_jobs=1, **options).labels_, full.labels_)
    stopped = fit(X, compute_full_tree=False, **options)
    assert_array_equal(stopped.labels_, full.labels_)
    assert stopped.dendrogram_.n_components == stopped.n_clusters_


@pytest.mark.parametrize("linkage", LINKAGES[1:])
def test_an_early_stop_skips_the_searches(large_path, monkeypatch, linkage):
    counts, run = [], Workers.run

    def counting(self, kernel, *arguments, **options):
        result = run(self, kernel, *arguments, **options)
        if kernel.__name__ == "merge_down_to":
            counts.append(kernel.__self__.n_searches)
        return result

    monkeypatch.setattr(Workers, "run", counting)
    X = make_blobs(900, 30, centers=300, cluster_std=0.01, random_state=0)[0]
    for flag in (False, True):
        model = fit(
            X, None, distance_threshold=1, linkage=linkage, compute_full_tree=flag
        )
        assert model.n_clusters_ == 300
    assert counts[0] == 0 < counts[1]


def starving(kind, n=2000):
    if kind == "growing gaps":
        return np.cumsum(1 + np.arange(n) / n)[:, None]
    if kind == "lattice":
        return np.argwhere(np.ones((n // 40, 40)))
    cloud = np.random.default_rng(0).normal(size=(n, 2))
    return np.vstack([cloud[::2], 1e-6 * cloud[1::2]])


@every_linkage
@pytest.mark.parametrize("width", [2, 12])
@pytest.mark.parametrize("kind", ["growing gaps", "lattice", "knot"])
def test_starved_pairs_take_few_rounds(
    large_path, monkeypatch, caplog, linkage, width, kind
):
    monkeypatch.setattr(_by_nearest_clusters, "LIST_LENGTH", 32)
    caplog.set_level(logging.DEBUG, "sklearn_graphhac")
    X = padded(starving(kind), width)
    model = fit(X, linkage=linkage)
    assert int(re.search(r"took (\d+) rounds", caplog.text)[1]) < 80
    if kind != "lattice":
        assert_is_scipys(model, X, linkage)


@pytest.mark.parametrize("linkage", LINKAGES[:4])
def test_identical_distances_take_few_rounds(large_path, caplog, linkage):
    caplog.set_level(logging.DEBUG, "sklearn_graphhac")
    assert_allclose(
        fit(1 - np.eye(600), linkage=linkage, metric="precomputed").distances_, 1
    )
    assert int(re.search(r"took (\d+) rounds", caplog.text)[1]) < 80


@every_linkage
def test_wrong_neighbours_still_give_a_whole_tree(large_path, monkeypatch, linkage):
    def every_other(problem, count):
        found = search_exactly(problem.points, None, 2 * count, problem.workers)
        return Lists(found.indices[:, ::2].copy(), found.distances[:, ::2].copy())

    monkeypatch.setattr(_nndescent, "search_by_nndescent", every_other)
    X, y = make_blobs(400, 12, centers=4, random_state=0)
    assert same_partition(
        fit(X, 4, linkage=linkage, neighbor_search="nndescent", min_recall=0.1).labels_,
        y,
    )


@pytest.mark.parametrize("algorithm", ["auto", "heap"])
def test_single_linkage_with_a_threshold_crosses_components(large_path, algorithm):
    X = make_blobs(3000, 8, centers=20, random_state=0)[0]
    options = {"n_clusters": None, "distance_threshold": 12, "linkage": "single"}
    model = GraphAgglomerativeClustering(algorithm=algorithm, **options).fit(X)
    assert model.n_clusters_ == 3
    assert same_partition(
        model.labels_, AgglomerativeClustering(**options).fit_predict(X)
    )
    assert model.cut(similarity_threshold=0.35).max() >= 19


@pytest.mark.parametrize("least_share", [0, np.inf], ids=["codes", "floats"])
@pytest.mark.parametrize("kind", ["plain", "far apart", "dominant column", "outlier"])
@pytest.mark.parametrize(
    ("rule", "metric"), [("ward", "euclidean"), ("average", "cosine")]
)
def test_searches_by_either_bound_give_scipys_tree(
    large_path, monkeypatch, rng, rule, metric, kind, least_share
):
    monkeypatch.setattr(_by_nearest_clusters, "RESOLVED_IN_LISTS", least_share)
    X = rng.normal(size=(300, 40))
    if kind == "far apart":
        X[::2] += 100
    if kind == "dominant column":
        X[:, 0] *= 100
    if kind == "outlier":
        X[0] *= 1e20
    with LINKAGE_ROUTES.force("lists") as taken:
        Z = sklearn_graphhac.linkage(X, rule, metric)
    assert taken == ["lists"]
    expected = hierarchy.linkage(X, rule, metric)
    assert_array_equal(Z[:, :2], expected[:, :2])
    assert_allclose(Z[:, 2], expected[:, 2], rtol=1e-7)
