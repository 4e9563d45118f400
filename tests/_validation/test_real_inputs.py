"""Inputs that users of similar libraries have reported, each with its siblings."""

import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import nearest_distances, same_partition
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist, squareform
from sklearn.datasets import make_blobs
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.metrics import pairwise
from sklearn.neighbors import kneighbors_graph, radius_neighbors_graph
from sklearn.utils import get_tags
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_graphhac import (
    AgglomerativeClustering,
    IncrementalGraphClustering,
    InputWarning,
    SpectralDasguptaTree,
    graph_hac,
    similarity_graph,
)
from sklearn_graphhac import GraphAgglomerativeClustering as G
from sklearn_graphhac._core import Workers, serial_blas
from sklearn_graphhac.neighbors import (
    METRICS,
    Metric,
    MetricRows,
    SearchOptions,
    search_neighbors,
)
from sklearn_graphhac.neighbors._approximate import _nndescent

X, y = make_blobs(300, 4, centers=3, random_state=1)
D = cdist(X, X)
both = pytest.mark.parametrize("Model", [G, SpectralDasguptaTree])
containers = pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
pytestmark = pytest.mark.filterwarnings(
    "error:(?!The tree has):sklearn_graphhac.InputWarning"
)


@pytest.fixture(params=["matrix", "large path"])
def each_path(request):
    if request.param == "large path":
        request.getfixturevalue("large_path")


def neighbors(data, metric, count=5):
    points = MetricRows.fit(data, metric, np.arange(data.shape[0]))
    return search_neighbors(points, count, SearchOptions(), Workers(2))


@pytest.mark.parametrize(
    "Model", [G, SpectralDasguptaTree, partial(G, linkage_on="points")]
)
@pytest.mark.parametrize("half", [np.triu, np.tril])
def test_a_triangle_of_zeros_is_an_omitted_half(Model, half):
    model = Model(9, metric="precomputed").fit(half(D))
    assert_array_equal(model.labels_, Model(9, metric="precomputed").fit_predict(D))
    assert_array_equal(model.predict(half(D)), model.labels_)


def test_the_drop_in_warns_of_the_triangle_that_it_reads_as_zeros():
    with pytest.warns(InputWarning, match="upper triangle"):
        AgglomerativeClustering(metric="precomputed", linkage="average").fit(np.tril(D))


@both
@pytest.mark.parametrize(
    ("size", "noise"), [(200, 1e-6), (400, 1e-3), (700, 1e-6), (20, 1e-9)]
)
@pytest.mark.parametrize(
    "options",
    [{}, {"metric": "cosine"}, {"similarity": "local"}, {"similarity": "gaussian"}],
)
def test_near_copies_stay_whole(Model, size, noise, options):
    generator = np.random.default_rng(11)
    data = generator.random((1000, 10))
    data[:size] = data[0] + noise * generator.normal(size=(size, 10))
    for count in (2, 5) if Model is G and size < 500 else (2,):
        assert len(set(Model(count, **options).fit_predict(data)[:size])) == 1


@containers
@pytest.mark.parametrize("linkage", ["average", "single", "complete", "weighted"])
@pytest.mark.parametrize("linkage_on", ["points", "graph"])
def test_documents_that_share_no_word_are_exactly_1_apart(
    rng, each_path, container, linkage, linkage_on
):
    if linkage_on == "graph" and linkage not in ("single", "complete"):
        linkage = "single"
    documents = sparse.block_diag(list(rng.random((30, 1, 7)))).toarray()
    model = G(
        None,
        distance_threshold=1.0,
        metric="cosine",
        linkage=linkage,
        linkage_on=linkage_on,
    )
    assert model.fit(container(documents)).n_clusters_ == 30


@containers
@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("value", [0.7, 0.1])
@pytest.mark.parametrize("is_full", [True, False])
def test_a_value_equals_its_threshold_in_its_own_precision(
    container, dtype, value, is_full
):
    clique = container((value * (1 - np.eye(7))).astype(dtype))
    for threshold in (value, dtype(value)):
        model = G(
            None,
            metric="precomputed_similarity",
            similarity_threshold=threshold,
            compute_full_tree=is_full,
        )
        assert model.fit(clique).n_clusters_ == 1
        tree = pickle.loads(pickle.dumps(graph_hac(clique, threshold=threshold)))
        assert tree.cut(similarity_threshold=threshold).max() == 0
        model = G(
            None,
            metric="precomputed",
            linkage="single",
            distance_threshold=threshold,
            compute_full_tree=is_full,
        )
        assert model.fit(clique).n_clusters_ == 7


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
@pytest.mark.parametrize("dtype", [np.float32, float])
def test_a_column_that_varies_by_rounding_alone_is_left_out(metric, dtype):
    column = np.full(300, 0.1, dtype)
    column[::2] = np.nextafter(column[0], dtype(1))
    data = np.column_stack([X.astype(dtype), column])
    model = G(3, metric=metric).fit(data)
    assert_array_equal(model.labels_, G(3, metric=metric).fit_predict(data[:, :4]))
    data[:, 4] = 0.11
    assert_array_equal(model.predict(data), model.labels_)


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        np.ndarray.tolist,
        pd.DataFrame,
        np.uint64,
        lambda a: pd.DataFrame(a).astype({0: "Int64"}),
    ],
)
def test_wide_codes_are_compared_as_given(rng, form):
    codes = rng.integers(3, size=(80, 12))
    expected, model = (
        G(6, metric="hamming").fit(codes),
        G(6, metric="hamming").fit(form(codes + 2**62)),
    )
    assert_array_equal(model.children_, expected.children_)
    new = rng.integers(4, size=(40, 12))
    assert_array_equal(
        pickle.loads(pickle.dumps(model)).predict(form(new + 2**62)),
        expected.predict(new),
    )


@both
@pytest.mark.parametrize("metric", ["precomputed", "precomputed_similarity"])
def test_predict_of_the_training_graph_returns_the_labels(rng, Model, metric):
    graph = kneighbors_graph(rng.random((300, 5)), 8, mode="distance")
    model = Model(12, metric=metric).fit(graph)
    assert_array_equal(model.predict(graph), model.labels_)
    assert_array_equal(model.predict(graph[::-3].tocoo()), model.labels_[::-3])


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: G(3, metric="haversine").fit(X[:, :2] / 9 + [40, -74]), "radians"),
        (
            lambda: G(3, metric="haversine").fit(X[:, :2] / 99).predict([[40, -74]]),
            "radians",
        ),
        (lambda: G(3).fit(D), "metric='precomputed'"),
        (lambda: similarity_graph(np.triu(D)), "metric='precomputed'"),
        (
            lambda: SpectralDasguptaTree(3, metric="precomputed_similarity").fit(D),
            "metric='precomputed'",
        ),
        (lambda: graph_hac(cdist(X, X, "cosine")), "metric='precomputed'"),
        (lambda: G(connectivity=grid_to_graph(20, 15)).fit(X), "linkage='ward'"),
        (
            lambda: G(
                None, distance_threshold=2, linkage="complete", metric="precomputed"
            ).fit(radius_neighbors_graph(X, 2, mode="distance")),
            "absent pairs",
        ),
    ],
)
def test_likely_mistakes_warn_and_name_the_remedy(call, remedy):
    with pytest.warns(InputWarning, match=remedy) as caught:
        call()
    assert caught[0].filename == __file__


def test_what_is_meant_does_not_warn(rng):
    hollow = 1 - np.eye(300)
    for weights in (np.exp(-D), 1 / (1 + D), D.max() - D, 1, rng.random((300, 300))):
        assert graph_hac(weights * hollow).n_leaves == 300
    assert (
        G(connectivity=grid_to_graph(20, 15), linkage_on="graph").fit(X).n_clusters_
        == 2
    )
    assert G().fit(rng.random((30, 30))).n_clusters_ == 2


@pytest.mark.parametrize(
    "metric",
    [
        "jaccard",
        "dice",
        "rogerstanimoto",
        "russellrao",
        "sokalsneath",
        "yule",
        "hamming",
    ],
)
def test_set_metrics_on_sparse_rows_equal_scipys(rng, metric):
    bits = rng.random((200, 60)) < 0.15
    bits[:, 0] |= ~bits.any(axis=1)
    distances = cdist(bits, bits, metric)
    for data in (bits / 1, sparse.csr_array(bits / 1)):
        assert_array_equal(
            np.sort(neighbors(data, metric).distances), nearest_distances(distances, 5)
        )
    for linkage_on in ("graph", "points"):
        dense, stored = (
            G(9, metric=metric, linkage_on=linkage_on).fit(form(bits))
            for form in (np.asarray, sparse.csr_array)
        )
        assert_array_equal(stored.children_, dense.children_)
        assert_array_equal(
            stored.predict(sparse.csr_array(~bits)), dense.predict(~bits)
        )


def test_hamming_on_sparse_codes(rng):
    codes = rng.integers(4, size=(100, 20)) * (rng.random((100, 20)) < 0.4) / 1
    found = neighbors(sparse.csr_array(codes), "hamming")
    assert_array_equal(
        np.sort(found.distances), nearest_distances(cdist(codes, codes, "hamming"), 5)
    )


@pytest.mark.parametrize("Model", [G, SpectralDasguptaTree, AgglomerativeClustering])
@pytest.mark.parametrize("fill", [0, 1])
def test_a_frame_of_sparse_columns(Model, fill):
    data = np.where(X > -3, X, fill)
    frame = pd.DataFrame(data, columns=list("abcd")).astype(pd.SparseDtype(float, fill))
    with warnings.catch_warnings(action="ignore"):
        model = Model(3).fit(frame)
        assert_array_equal(model.labels_, Model(3).fit_predict(data))
        assert_array_equal(model.predict(frame), model.labels_)
    assert list(model.feature_names_in_) == list("abcd")


@pytest.mark.parametrize("linkage", ["average", "complete", "single", "weighted"])
def test_infinity_means_never_merge(each_path, linkage):
    classes = np.arange(300) % 4
    distances = np.where(classes[:, None] == classes, D, np.inf)
    model = G(
        None, distance_threshold=np.inf, linkage=linkage, metric="precomputed"
    ).fit(distances)
    assert same_partition(model.labels_, classes)
    assert_array_equal(
        model.predict(np.vstack([distances[:2] + 1, np.full(300, np.inf)])), [0, 1, -1]
    )
    for form in (np.asarray, sparse.csr_array):
        model = G(4, metric="precomputed", linkage=linkage, n_neighbors=99).fit(
            form(distances)
        )
        assert same_partition(model.labels_, classes)


@pytest.mark.parametrize("linkage", ["average", "complete"])
def test_no_cluster_holds_a_forbidden_pair(rng, each_path, linkage):
    is_forbidden = squareform(rng.random(300 * 299 // 2) < 0.02)
    model = G(None, distance_threshold=1e9, linkage=linkage, metric="precomputed")
    labels = model.fit_predict(np.where(is_forbidden, np.inf, D))
    assert labels.max() < 99
    assert not is_forbidden[labels[:, None] == labels].any()


def test_nan_euclidean(rng, each_path):
    data = X[:120].copy()
    data[np.arange(0, 120, 3), rng.integers(4, size=40)] = np.nan
    distances = pairwise.nan_euclidean_distances(data)
    model = G(3, metric="nan_euclidean", linkage_on="points").fit(data)
    assert_allclose(
        model.distances_,
        hierarchy.linkage(squareform(distances, checks=False), "average")[:, 2],
    )
    assert_array_equal(
        G(3, metric="nan_euclidean").fit_predict(data),
        G(3, metric="precomputed").fit_predict(distances),
    )
    complete = G(3, metric="nan_euclidean").fit(X)
    nearest = pairwise.nan_euclidean_distances(data, X).argmin(axis=1)
    assert_array_equal(complete.predict(data), complete.labels_[nearest])
    assert complete.score(data) > 0.5
    assert get_tags(complete).input_tags.allow_nan


@containers
def test_rounding_below_zero_is_relative_to_dtype_and_scale(container):
    distances = (100 * D).astype(np.float32)
    np.fill_diagonal(distances, -0.006)
    model = G(3, metric="precomputed").fit(container(distances))
    assert same_partition(
        model.predict(container(distances[:99] * np.float32(1.01))), y[:99]
    )
    with pytest.raises(ValueError, match="Negative"):
        model.fit(container(distances.astype(float)))


def test_scikit_learns_pairwise_functions_as_metric():
    for function, name in [
        (pairwise.cosine_distances, "cosine"),
        (partial(pairwise.pairwise_distances, metric="l1"), "l1"),
    ]:
        assert_array_equal(
            G(9, metric=function).fit_predict(X), G(9, metric=name).fit_predict(X)
        )
    with pytest.raises(ValueError, match="precomputed_similarity"):
        G(metric=pairwise.cosine_similarity).fit(X)


@pytest.mark.parametrize(
    "metric", ["braycurtis", "dice", "sokalsneath", "jaccard", "canberra"]
)
def test_predict_of_a_row_of_zeros(rng, metric):
    data = np.vstack([np.zeros(12), rng.random((40, 12)) < 0.5])
    model = G(5, metric=metric).fit(data)
    assert model.predict(data[:1]) == model.labels_[0]


@pytest.mark.parametrize("linkage", ["single", "complete", "average"])
def test_haversine_goes_by_chords(rng, each_path, monkeypatch, linkage):
    places = np.column_stack(
        [np.arcsin(rng.uniform(-1, 1, 150)), rng.uniform(-np.pi, np.pi, 150)]
    )
    distances = pairwise.haversine_distances(places)
    model = G(3, metric="haversine", linkage=linkage, linkage_on="points").fit(places)
    assert_allclose(
        model.distances_,
        hierarchy.linkage(squareform(distances, checks=False), linkage)[:, 2],
    )
    monkeypatch.delattr(Metric, "pairwise")
    assert_allclose(
        np.sort(neighbors(places, "haversine").distances),
        nearest_distances(distances, 5),
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"connectivity": sparse.eye(60, k=1), "linkage_on": "graph"}, 59),
        ({"n_neighbors": 40}, 1770),
        ({"linkage_on": "points"}, 1770),
    ],
)
def test_a_callable_is_called_once_for_each_pair(options, expected):
    calls = []
    G(metric=lambda a, b: calls.append(1) or abs(a - b).sum(), **options).fit(X[:60])
    assert len(calls) == expected


def blas_threads():
    return [
        pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
    ]


def test_blas_limits_are_given_back_to_any_thread():
    def limited(count):
        with threadpool_limits(count, "blas"):
            return set(blas_threads())

    before, has_entered, may_leave = (
        blas_threads(),
        threading.Event(),
        threading.Event(),
    )

    def overlap():
        with serial_blas:
            has_entered.set()
            may_leave.wait()
            return set(blas_threads())

    with ThreadPoolExecutor(1) as other:
        with serial_blas:
            later = other.submit(overlap)
            has_entered.wait()
        may_leave.set()
        assert later.result() == {1}
        assert blas_threads() == before
        assert [other.submit(limited, count).result() for count in (1, 2)] == [{1}, {2}]
    with threadpool_limits(2, "blas"), serial_blas:
        assert set(blas_threads()) == {1}


def test_pynndescent_gets_codes_that_float32_tells_apart(rng):
    codes = rng.integers(5, size=(50, 8)) + 1e9
    recoded = _nndescent._without_loss(codes, METRICS["hamming"])
    assert recoded.dtype == np.float32
    assert_array_equal(
        cdist(recoded, recoded, "hamming"), cdist(codes, codes, "hamming")
    )


@pytest.mark.parametrize("Model", [G, SpectralDasguptaTree, AgglomerativeClustering])
def test_a_memory_that_has_only_cache(Model):
    class Memory:
        def cache(self, function):
            return function

    assert same_partition(Model(3, memory=Memory()).fit_predict(X), y)


@pytest.mark.parametrize("metric", METRICS)
def test_the_sparse_tag_tells_what_fit_does(rng, metric):
    model, data = G(metric=metric), sparse.csr_array(rng.random((12, 2)))
    if get_tags(model).input_tags.sparse:
        assert model.fit(data).n_clusters_ == 2
    else:
        with pytest.raises(ValueError, match="sparse"):
            model.fit(data)


def test_column_names_are_checked_before_any_work():
    with pytest.raises(TypeError, match="string names"):
        G(metric=lambda a, b: 1 / 0).fit(pd.DataFrame(X, columns=["a", "b", 2, 3]))


def test_an_error_in_saving_names_the_users_path(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"missing.tree\.npz"):
        graph_hac([[0]]).save(tmp_path / "missing" / "tree.npz")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("metric", ["cosine", "jaccard"])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_rows_of_zeros_warn_under_a_threshold(metric, container):
    rows = container(np.eye(5, 2))
    options = {"distance_threshold": 0.2, "metric": metric}
    graph_model = G(None, **options)
    stream = IncrementalGraphClustering(None, **options)
    for model in graph_model, stream:
        with pytest.warns(UserWarning, match="rows of zeros, 3 in all"):
            assert model.fit_predict(rows).tolist() == [0, 1, 2, 2, 2]
    with pytest.warns(UserWarning, match="rows of zeros, 1 in all"):
        stream.partial_fit(rows[:3])
    stream.partial_fit(rows[:2])
    graph_model.fit(rows, sample_weight=[1, 1, 1, 0, 0])
    graph_model.set_params(metric="euclidean").fit(rows)
    graph_model.set_params(metric=metric, n_clusters=3, distance_threshold=None).fit(
        rows
    )
