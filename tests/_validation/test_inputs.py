"""Ordinary input just works, and bad input is explained."""

import numpy as np
import pandas as pd
import pytest
from graphs import FAMILIES
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist, pdist
from sklearn.datasets import make_blobs

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    SimilarityGraph,
    SpectralDasguptaTree,
    graph_hac,
    similarity_graph,
)

X = np.random.default_rng(0).integers(256, size=(60, 9)).astype(float)
both = pytest.mark.parametrize(
    "Model", [GraphAgglomerativeClustering, SpectralDasguptaTree]
)
pytestmark = pytest.mark.filterwarnings("ignore:The tree has .* components")


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unsorted_wide(array):
    rows = sparse.csr_array(array[:, ::-1])
    rows.indices = array.shape[1] - 1 - rows.indices.astype(np.int64)
    rows.indptr, rows.has_sorted_indices = rows.indptr.astype(np.int64), False
    return rows


def content(data):
    if not sparse.issparse(data):
        return np.asarray(data, float).tobytes()
    stored = [
        getattr(data, name, None) for name in ("data", "indices", "indptr", "coords")
    ]
    return [np.asarray(array).tobytes() for array in stored], data.toarray().tobytes()


DENSE_FORMS = {
    "list": np.ndarray.tolist,
    "frame": pd.DataFrame,
    "nullable": lambda array: pd.DataFrame(array).astype("Int64"),
    "uint8": lambda array: array.astype(np.uint8),
    "float16": lambda array: array.astype(np.float16),
    "float32": lambda array: array.astype(np.float32),
    "big-endian": lambda array: array.astype(">f8"),
    "object": lambda array: array.astype(object),
    "fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=1)[:, ::2],
    "read-only": read_only,
}
SPARSE_FORMS = {
    f"{name}_{kind}": getattr(sparse, f"{name}_{kind}")
    for name in ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"]
    for kind in ["array", "matrix"]
} | {
    "unsorted": unsorted_wide,
    "uint8 csr": lambda a: sparse.csr_array(a.astype(np.uint8)),
}
FORMS = DENSE_FORMS | SPARSE_FORMS


@both
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "precomputed_similarity"])
def test_every_form_gives_the_same_labels_and_stays_unchanged(Model, form, metric):
    plain = X[:9] if metric == "precomputed_similarity" else X
    data = FORMS[form](plain)
    before = content(data)
    model, expected = (
        Model(4, metric=metric).fit(data),
        Model(4, metric=metric).fit(plain),
    )
    assert_array_equal(model.labels_, expected.labels_)
    assert_array_equal(model.predict(data), expected.predict(plain))
    assert_array_equal(expected.predict(data), model.predict(plain))
    assert content(data) == before


@both
def test_booleans_and_memory_maps(Model, tmp_path):
    np.save(tmp_path / "X.npy", X > 128)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    for metric in ("euclidean", "jaccard"):
        model = Model(4, metric=metric)
        assert_array_equal(model.fit_predict(mapped), model.fit_predict(mapped / 1))


@both
def test_feature_names_and_width(Model):
    frame = pd.DataFrame(X, columns=list("abcdefghi"))
    with pytest.raises(ValueError, match="feature names"):
        Model().fit(frame).predict(frame.iloc[:, ::-1])
    with pytest.raises(ValueError, match="expecting 9 features"):
        Model().fit(X).predict(X[:, 1:])
    with pytest.raises(ValueError, match="expecting 60 features"):
        Model(metric="precomputed").fit(cdist(X, X)).predict(X)


@both
@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("width", [1, 9])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_tiny_input(Model, n, width, container):
    data = container(X[:n, :width])
    assert_array_equal(Model(n).fit(data).predict(data), range(n))


@both
@pytest.mark.parametrize("width", [2, 20])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("scale", "shift"), [(1, 1e8), (1e-30, 0), (1e-250, 0), (1e150, 0), (1e300, 0)]
)
def test_units_do_not_matter(Model, width, container, scale, shift):
    blobs = make_blobs(200, width, centers=4, cluster_std=0.4, random_state=2)[0]
    moved = container(blobs * scale + shift)
    model = Model(4).fit(moved)
    assert_array_equal(model.labels_, Model(4).fit_predict(blobs))
    assert_array_equal(model.predict(moved), model.labels_)


@both
def test_many_copies(Model):
    data = np.vstack([np.repeat(X[:3], 200, axis=0), X[10:]])
    model = Model(53).fit(data)
    assert_array_equal(model.labels_[:600], np.repeat([0, 1, 2], 200))
    assert_array_equal(model.distances_[:597], 0)
    assert (
        len(
            hierarchy.dendrogram(model.dendrogram_.to_linkage(), no_plot=True)["leaves"]
        )
        == 650
    )
    halves = np.bincount(Model(2).fit_predict(np.ones((100_000, 3))))
    assert halves.min() > 30_000


@both
def test_a_tight_group_stays_whole(Model):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(5000, 10))
    data[:500] = data[0] + 1e-7 * rng.random((500, 10))
    assert len(set(Model(3).fit_predict(data)[:500])) == 1


@both
def test_ties_give_exact_counts_on_every_run(Model):
    grid = np.argwhere(np.ones((6, 6)))
    for data, metric in [
        (grid, "euclidean"),
        (np.ones((36, 36)), "precomputed_similarity"),
    ]:
        first, second = (
            Model(4, metric=metric).fit(data).cut(range(1, 37)) for _ in "ab"
        )
        assert_array_equal(first, second)
        assert_array_equal(first.max(axis=0), range(36))


def with_value(value, container=np.asarray):
    data = X[:9].copy()
    data[2, 3] = value
    return container(data)


@both
@pytest.mark.parametrize(
    "metric", ["euclidean", "precomputed", "precomputed_similarity"]
)
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (with_value(np.nan), "NaN"),
        (with_value(np.inf), "infinity"),
        (with_value(np.nan, sparse.csr_array), "NaN"),
        (with_value(np.inf, sparse.csr_array), "infinity"),
        (np.ma.masked_equal(X[:9], X[0, 0]), "masked"),
        (np.empty((0, 0)), "0 sample"),
        (sparse.csr_array((0, 0)), "at least one sample"),
        ([["1", "2"], ["3", "4"]], "strings"),
        (pd.DataFrame([["a", "b"], ["c", "d"]]), "string"),
        (np.eye(2) * 1j, "Complex"),
        (sparse.csr_array(np.eye(2) * 1j), "Complex"),
        (np.ones((2, 2, 2)), "dim 3"),
    ],
)
def test_bad_data(Model, metric, data, cause):
    if (metric, cause) == ("precomputed", "infinity"):
        data = -data  # plus infinity means "never merge"
    with pytest.raises(ValueError, match=cause):
        Model(metric=metric).fit(data)


@both
@pytest.mark.parametrize("metric", ["precomputed", "precomputed_similarity"])
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (X, "square"),
        (pdist(X), "squareform"),
        (with_value(-1), "Negative"),
        (with_value(-1, sparse.csr_array), "Negative"),
    ],
)
def test_bad_precomputed_data(Model, metric, data, cause):
    with pytest.raises(ValueError, match=cause):
        Model(metric=metric).fit(data)


@given(
    st.sampled_from(["csr", "csc", "bsr"]),
    st.sampled_from(["indices", "indptr"]),
    st.integers(0, 60),
    st.sampled_from([-1, -(2**31), 10**6, 2**31 - 1, 2**32 + 5]),
)
def test_damaged_sparse_arrays(form, name, place, value):
    graph = FAMILIES["random"].asformat(form, copy=True)
    array = getattr(graph, name).astype(np.int64 if value > 2**31 else np.int32)
    array[place] = value
    setattr(graph, name, array)
    for call in (
        graph_hac,
        similarity_graph,
        lambda g: similarity_graph(g, metric="precomputed"),
    ):
        with pytest.raises(ValueError, match="damaged"):
            call(graph)


def test_a_damaged_similarity_graph():
    graph = SimilarityGraph(FAMILIES["random"])
    graph.vertex_of[0] = 10**6
    with pytest.raises(ValueError, match="vertex_of"):
        graph_hac(graph)


SHARED_FAULTS = [
    ({"n_clusters": 0}, "n_clusters must be"),
    ({"n_clusters": 2.5}, "n_clusters must be"),
    ({"n_clusters": [2, 3]}, "n_clusters must be"),
    ({"n_clusters": 61}, "more than n_samples"),
    ({"metric": "euclid"}, "Choose from .*'euclidean'"),
    ({"metric": lambda a, b: np.nan}, "metric gave NaN"),
    ({"metric": lambda a, b: -1.0}, "Negative"),
    ({"n_neighbors": 0}, "n_neighbors must be"),
    ({"similarity": "rbf"}, "Choose from .*'gaussian'"),
    ({"similarity": np.sum}, "one weight for each"),
    ({"bandwidth": 0}, "bandwidth"),
    ({"neighbor_search": None}, "Choose from .*'exact'"),
    ({"n_jobs": 0}, "n_jobs"),
    ({"random_state": "seed"}, "random_state"),
    ({"memory": 3}, "memory"),
]
BY_DISTANCE = {"n_clusters": None, "distance_threshold": 1}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *SHARED_FAULTS,
        ({"n_clusters": None}, "Exactly one"),
        ({"distance_threshold": 1}, "Exactly one"),
        (
            {"n_clusters": None, "similarity_threshold": np.nan},
            "similarity_threshold must",
        ),
        ({"epsilon": -1}, "epsilon"),
        ({"epsilon": np.nan}, "epsilon"),
        ({"linkage": "centroid"}, "Choose from .*'ward'"),
        ({"algorithm": "fast"}, "Choose from .*'terahac'"),
        ({"compute_full_tree": "yes"}, "compute_full_tree"),
        ({"linkage": "ward", "metric": "cosine"}, "euclidean"),
        ({"linkage": "ward", "linkage_on": "graph"}, "measured on points"),
        ({"linkage": "ward", "algorithm": "heap"}, "algorithm='auto'"),
        ({**BY_DISTANCE, "linkage_on": "graph"}, "linkage_on='points'"),
        ({**BY_DISTANCE, "metric": "precomputed_similarity"}, "dense distances"),
        (
            {"n_clusters": None, "similarity_threshold": 1, "linkage": "ward"},
            "no similarities",
        ),
        ({"connectivity": np.eye(3)}, "connectivity must have the shape"),
    ],
)
def test_bad_parameters(options, cause):
    with pytest.raises(ValueError, match=cause):
        GraphAgglomerativeClustering(**options).fit(X)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *SHARED_FAULTS,
        ({"n_parts": []}, "n_parts"),
        ({"n_parts": [2, 61]}, "n_parts=61"),
        ({"method": "cut"}, "Choose from .*'wrsc'"),
        ({"beta": 1}, "beta"),
        ({"bucket_tree": "ward"}, "Choose from .*'balanced'"),
        ({"eigen_solver": "qr"}, "Choose from .*'amg'"),
    ],
)
def test_bad_spectral_parameters(options, cause):
    with pytest.raises(ValueError, match=cause):
        SpectralDasguptaTree(**options).fit(X)


def test_limits_are_refused_before_allocating():
    with pytest.raises(ValueError, match="tree nodes"):
        graph_hac(sparse.coo_array((2**30 + 1, 2**30 + 1)))
    with pytest.raises(ValueError, match="tree nodes"):
        similarity_graph(np.broadcast_to(0.0, (2**30 + 1, 1)))
    with pytest.raises(ValueError, match="smaller n_neighbors"):
        similarity_graph(np.arange(10**6)[:, None], n_neighbors=None)
