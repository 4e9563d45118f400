"""The drop-in estimators, attribute by attribute against scikit-learn's."""

import pickle
import platform
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import same_partition
from scipy import sparse
from scipy.spatial import distance
from scipy.spatial.distance import cdist, pdist
from sklearn import cluster
from sklearn.datasets import load_digits, load_iris, make_blobs
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.metrics.pairwise import manhattan_distances
from sklearn.neighbors import kneighbors_graph
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_graphhac import AgglomerativeClustering, FeatureAgglomeration
from sklearn_graphhac.points import _library

LINKAGES = ["ward", "complete", "average", "single"]
every_linkage = pytest.mark.parametrize("linkage", LINKAGES)
X = make_blobs(300, 6, centers=5, random_state=0)[0]
# There, scikit-learn fuses products with sums when it merges along a connectivity.
IS_ARM = platform.machine().lower() in ("aarch64", "arm64")


def fit_and_warnings(Model, data, options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = Model(**options).fit(data)
    return model, [(each.category, str(each.message)[:60]) for each in caught]


def assert_same_fit(data, given=None, rtol=0, **options):
    if IS_ARM and "connectivity" in options:
        rtol = max(rtol, 1e-14)
    theirs, their_warnings = fit_and_warnings(
        cluster.AgglomerativeClustering, data, options
    )
    ours, our_warnings = fit_and_warnings(
        AgglomerativeClustering, data if given is None else given, options
    )
    assert our_warnings == their_warnings
    fitted = {name for name in vars(theirs) if name.endswith("_")}
    assert {name for name in vars(ours) if name.endswith("_")} == fitted | {
        "dendrogram_"
    }
    for name in fitted:
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol, err_msg=name)
    assert same_partition(ours.cut(ours.n_clusters_), ours.labels_)


@parametrize_with_checks([AgglomerativeClustering(), FeatureAgglomeration()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_the_parameters_and_defaults_are_scikit_learns():
    for Model in (AgglomerativeClustering, FeatureAgglomeration):
        assert (
            getattr(cluster, Model.__name__)().get_params().items()
            <= Model().get_params().items()
        )


@every_linkage
@pytest.mark.parametrize("name", ["iris", "digits", "grid"])
def test_ties_give_identical_arrays(linkage, name):
    data = {
        "iris": load_iris().data,
        "digits": load_digits().data,
        "grid": np.argwhere(np.ones((30, 30))),
    }[name]
    assert_same_fit(data, n_clusters=12, linkage=linkage, compute_distances=True)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("linkage", ["single", "complete"])
def test_a_scipy_that_rounds_otherwise_is_followed(
    monkeypatch, linkage, metric, container
):
    """It stands in for SciPy on Arm. The Euclidean single linkage does not call it."""

    def rounded_up(function):
        return lambda *args, **options: function(*args, **options) * (1 + 2**-52)

    monkeypatch.setattr(distance, "pdist", rounded_up(pdist))
    monkeypatch.setattr(_library, "pdist", rounded_up(pdist))
    monkeypatch.setattr(_library, "cdist", rounded_up(cdist))
    probe = _library.scipy_fuses_products.__wrapped__
    monkeypatch.setattr(_library, "scipy_fuses_products", probe)
    data = load_iris().data
    options = {"linkage": linkage, "metric": metric, "compute_distances": True}
    assert_same_fit(data, container(data), **options)


@every_linkage
def test_an_image_with_flat_regions(linkage):
    image = np.random.default_rng(0).random((40, 50)).cumsum(axis=0).round()
    options = {"connectivity": grid_to_graph(40, 50), "compute_distances": True}
    assert_same_fit(image.reshape(-1, 1), n_clusters=9, linkage=linkage, **options)


@settings(max_examples=300)
@given(
    seed=st.integers(0, 2**32 - 1),
    n=st.integers(3, 40),
    linkage=st.sampled_from(LINKAGES),
    metric=st.sampled_from(
        [
            "euclidean",
            "l1",
            "cosine",
            "precomputed",
            "chebyshev",
            "hamming",
            "jaccard",
            manhattan_distances,
        ]
    ),
    n_values=st.sampled_from([3, 10**9]),
    dtype=st.sampled_from([np.float32, float, int]),
    density=st.sampled_from([None, None, 0.02, 0.3]),
    cut=st.sampled_from(["threshold", "auto", True, False]),
)
def test_any_parameters_give_the_same_attributes(
    seed, n, linkage, metric, n_values, dtype, density, cut
):
    rng = np.random.default_rng(seed)
    if IS_ARM and density and linkage in ("ward", "average"):
        n_values = 10**9  # the last digit would decide among ties
    data = (1 + rng.integers(n_values, size=(n, rng.integers(1, 6)))).astype(dtype)
    options = {"linkage": linkage, "compute_distances": bool(seed % 2)}
    if density:
        options["connectivity"] = sparse.random(n, n, density, random_state=seed)
    if linkage != "ward" and not (
        density and metric not in ("l1", "cosine", "precomputed")
    ):
        options["metric"] = metric
        data = cdist(data, data) if metric == "precomputed" else data
    if cut == "threshold":
        options |= {"n_clusters": None, "distance_threshold": n_values * rng.random()}
    else:
        options |= {"n_clusters": int(rng.integers(1, n)), "compute_full_tree": cut}
    if density and options.get("metric") == "cosine":
        data = data + rng.random(data.shape)  # no ties but for rounding
        data = np.column_stack([data, n_values * rng.random(n)])
    assert_same_fit(data, **options)


@every_linkage
@pytest.mark.parametrize("width", [2, 30])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_the_large_path_gives_the_same_numbers(large_path, linkage, width, container):
    data = make_blobs(500, width, centers=7, random_state=0)[0]
    assert_same_fit(
        data,
        container(data),
        1e-9,
        n_clusters=25,
        linkage=linkage,
        compute_distances=True,
    )


@every_linkage
@pytest.mark.parametrize("n_clusters", [4, 150])
def test_sparse_rows_under_a_connectivity(linkage, n_clusters):
    options = {
        "connectivity": lambda data: kneighbors_graph(data, 4),
        "compute_distances": True,
    }
    assert_same_fit(
        X, sparse.csr_array(X), 1e-9, n_clusters=n_clusters, linkage=linkage, **options
    )


@pytest.mark.parametrize(
    "metric", ["euclidean", "cosine", "precomputed", manhattan_distances]
)
def test_predict_after_pickling(metric):
    data, new = X[:200].copy(), X[200:]
    distances = cdist(
        new,
        data,
        {"cosine": "cosine", manhattan_distances: "cityblock"}.get(metric, "euclidean"),
    )
    if metric == "precomputed":
        data, new = cdist(data, data), distances
    model = AgglomerativeClustering(20, metric=metric, linkage="weighted").fit(data)
    data[:] = 0
    assert_array_equal(
        pickle.loads(pickle.dumps(model)).predict(new),
        model.labels_[distances.argmin(axis=1)],
    )


@pytest.mark.parametrize("pooling_func", [np.mean, np.median])
def test_features_pool_as_in_scikit_learn(pooling_func):
    frame = pd.DataFrame(X.T).add_prefix("pixel")
    theirs = cluster.FeatureAgglomeration(7, pooling_func=pooling_func).fit(frame)
    ours = FeatureAgglomeration(7, pooling_func=pooling_func).fit(frame)
    pooled = theirs.transform(frame)
    assert_allclose(ours.transform(frame), pooled)
    assert_array_equal(ours.inverse_transform(pooled), theirs.inverse_transform(pooled))
    assert_array_equal(ours.get_feature_names_out(), theirs.get_feature_names_out())
    assert_allclose(ours.fit_transform(sparse.csr_array(X.T)), pooled)


@pytest.mark.parametrize(
    "options",
    [
        {"n_clusters": 301},
        {"n_clusters": 0},
        {"n_clusters": None},
        {"metric": "cosine"},
        {"linkage": "average", "metric": "precomputed"},
        {"connectivity": np.eye(3)},
        {"n_clusters": None, "distance_threshold": 1, "compute_full_tree": False},
    ],
)
def test_the_errors_are_scikit_learns(options):
    with pytest.raises(ValueError) as theirs:
        cluster.AgglomerativeClustering(**options).fit(X)
    with pytest.raises(theirs.type) as ours:
        AgglomerativeClustering(**options).fit(X)
    # Older versions of scikit-learn end one message before its parenthesis.
    assert str(theirs.value) in (
        str(ours.value),
        str(ours.value).replace(" (i.e. 'euclidean' and 'l2')", ""),
    )
