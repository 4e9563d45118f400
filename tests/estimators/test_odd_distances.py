"""Distances that are infinite, negative or oddly defined, at the sizes that users meet.

tests/test_routes.py forces each route on small inputs. Here the tables choose.
"""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import same_partition
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist
from sklearn import cluster
from sklearn.metrics import pairwise_distances

from sklearn_graphhac import AgglomerativeClustering, linkage
from sklearn_graphhac import GraphAgglomerativeClustering as G
from sklearn_graphhac.points import LINKAGE_ROUTES, _routes

X = np.random.default_rng(0).normal(size=(40, 3))
CHAIN = sparse.eye_array(10, k=1)
TWO_CHAINS = sparse.block_diag([sparse.eye_array(5, k=1)] * 2)
pytestmark = pytest.mark.filterwarnings("ignore:the number of connected components")


def assert_same_fit(data, **options):
    ours = AgglomerativeClustering(compute_distances=True, **options).fit(data)
    with np.errstate(all="ignore"):
        theirs = cluster.AgglomerativeClustering(compute_distances=True, **options)
        theirs.fit(data)
    assert_array_equal(ours.children_, theirs.children_)
    assert_array_equal(ours.labels_, theirs.labels_)
    assert_allclose(ours.distances_, theirs.distances_, rtol=1e-9)


def gives_beyond_two(value):
    """Return a metric of two rows, with this for far pairs."""

    def metric(first, second):
        distance = np.abs(first - second).sum()
        return value if distance > 2 else distance

    return metric


def test_components_that_are_too_far_apart_for_float64():
    rows = np.append(np.arange(5), 1e200 * (1 + np.arange(5) / 100))[:, None]
    assert_same_fit(rows, connectivity=TWO_CHAINS)


@pytest.mark.parametrize("rule", ["average", "complete", "single"])
def test_components_between_which_a_function_gives_no_number(rule):
    rows = np.append(np.arange(5), 100 + np.arange(5))[:, None]
    options = {"connectivity": TWO_CHAINS, "linkage": rule}
    assert_same_fit(rows, metric=gives_beyond_two(np.inf), **options)
    with pytest.raises(ValueError, match="gave NaN"):
        AgglomerativeClustering(metric=gives_beyond_two(np.nan), **options).fit(rows)


def test_an_infinite_distance_under_a_connectivity_merges_last():
    rows = np.append(np.arange(5) ** 1.1, 100 + np.arange(5) ** 1.2)[:, None]
    metric = gives_beyond_two(np.inf)
    assert_same_fit(rows, connectivity=CHAIN, linkage="complete", metric=metric)


def test_a_function_of_sparse_rows_under_a_connectivity():
    model = AgglomerativeClustering(
        connectivity=CHAIN, linkage="average", metric=gives_beyond_two(3.0)
    )
    expected = model.fit(X[:10]).children_
    assert_array_equal(model.fit(sparse.csr_array(X[:10])).children_, expected)


@pytest.mark.parametrize("width", [2, 30])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "mahalanobis"])
def test_new_rows_that_overflow_the_scale_of_the_fit(rng, metric, width):
    model = G(metric=metric).fit(1e-200 * rng.random((50, width)))
    with pytest.raises(ValueError, match="larger than the training rows"):
        model.predict(1e200 * rng.random((1, width)))


@pytest.mark.parametrize("route", [None, "spanning_lists"])
@pytest.mark.parametrize(
    ("n_rows", "is_dense"), [(2, False), (300, True), (6100, False)]
)
@pytest.mark.parametrize("Model", [AgglomerativeClustering, G])
def test_rows_that_share_nothing_stay_apart_at_a_cosine_distance_of_1(
    request, Model, n_rows, is_dense, route
):
    if route is not None:
        request.getfixturevalue("own_ties")
    rows = sparse.kron(sparse.eye_array(n_rows), [[1.0, 1.0]], format="csr")
    model = Model(None, linkage="single", metric="cosine", distance_threshold=1)
    with LINKAGE_ROUTES.force(route):
        assert model.fit(rows.toarray() if is_dense else rows).n_clusters_ == n_rows


def collinear(rng, shape):
    rows = rng.random(shape)
    rows[:, -1] = rows[:, 0] + 1e-6 * rows[:, -1]
    return rows


def offset_float32(rng, shape):
    rows = rng.random(shape)
    rows[:, 0] = 1e6 + rng.integers(4, size=len(rows)) / 16
    return rows.astype(np.float32)


def with_nan(rng, shape):
    return np.where(rng.random(shape) < 0.05, np.nan, rng.poisson(1, shape))


# The metric, what makes its rows, their width, and the digits that SciPy keeps.
ODD_FORMULAS = [
    ("braycurtis", lambda rng, shape: rng.poisson(3, shape), 40, 1e-12),
    ("russellrao", lambda rng, shape: rng.random(shape) < 0.3, 14, 1e-12),
    ("dice", lambda rng, shape: rng.poisson(0.8, shape), 30, 1e-12),
    ("mahalanobis", collinear, 4, 1e-2),
    ("seuclidean", offset_float32, 4, 1e-9),
    ("hamming", with_nan, 12, 1e-12),
    ("jaccard", with_nan, 12, 1e-12),
]


@pytest.mark.parametrize("has_matrix", [True, False])
@pytest.mark.parametrize(
    ("metric", "make", "width", "tolerance"),
    ODD_FORMULAS,
    ids=[each[0] for each in ODD_FORMULAS],
)
def test_scipys_formula_holds_on_many_rows(
    request, monkeypatch, rng, metric, make, width, tolerance, has_matrix
):
    """The heights of single linkage do not depend on how its ties fall."""
    if not has_matrix:
        request.getfixturevalue("own_ties")
        monkeypatch.setattr(_routes, "MATRIX_POINTS", 1)
    rows = make(rng, (4001 if has_matrix else 1000, width))
    ours, theirs = (
        each(rows, "single", metric) for each in (linkage, hierarchy.linkage)
    )
    assert_allclose(ours[:, 2], theirs[:, 2], rtol=tolerance, atol=1e-15)
    if has_matrix and tolerance < 1e-2:
        assert_array_equal(ours[:, :2], theirs[:, :2])


def test_scikit_learns_single_linkage_has_a_braycurtis_of_its_own():
    assert_same_fit(X, n_clusters=4, linkage="single", metric="braycurtis")
    with_zeros = np.vstack([np.abs(X), np.zeros((2, 3))])
    assert_same_fit(with_zeros, n_clusters=4, linkage="single", metric="braycurtis")


def test_places_that_come_twice(rng):
    places = np.tile(rng.random((30, 2)), (2, 1))
    assert_same_fit(places, linkage="single", metric="haversine")


@pytest.mark.parametrize("rule", ["average", "complete", "single"])
def test_a_cut_of_negative_distances_is_that_of_a_fit(rule):
    distances = cdist(X, X) - 1.2
    options = {"metric": "precomputed", "linkage": rule}
    model = AgglomerativeClustering(**options).fit(distances)
    for threshold in (0, 0.3):
        expected = cluster.AgglomerativeClustering(
            None, distance_threshold=threshold, **options
        ).fit_predict(distances)
        assert expected.max() + 1 < len(X)
        assert same_partition(model.cut(distance_threshold=threshold), expected)
        tree = pickle.loads(pickle.dumps(model.dendrogram_))
        assert same_partition(tree.cut(distance_threshold=threshold), expected)
    heights = hierarchy.linkage(X, rule)[:, 2]
    assert_allclose(tree.heights, heights - heights[0], atol=1e-12)


@pytest.mark.parametrize("never", [np.finfo(float).max, 1e300])
@pytest.mark.parametrize("rule", ["average", "complete", "weighted", "single"])
def test_the_greatest_float_means_never(rule, never):
    distances, is_apart = cdist(X, X), (X[:, :1] > 0) != (X[:, 0] > 0)
    model = G(None, metric="precomputed", linkage=rule, distance_threshold=100)
    expected = model.fit_predict(np.where(is_apart, np.inf, distances))
    assert same_partition(expected, X[:, 0] > 0)
    assert_array_equal(
        model.fit_predict(np.where(is_apart, never, distances)), expected
    )
    assert model.dendrogram_.n_components == (1 if never == 1e300 else 2)


@pytest.mark.parametrize(
    "metric",
    [
        partial(pairwise_distances, metric="jensenshannon"),
        lambda rows: cdist(rows, rows, "jensenshannon"),
    ],
    ids=["scikit-learn's", "of one argument"],
)
def test_a_function_of_matrices_fits_and_predicts(metric):
    rows, new = np.abs(X[:30]), np.abs(X[30:])
    assert_same_fit(rows, n_clusters=4, linkage="average", metric=metric)
    model = AgglomerativeClustering(4, linkage="average", metric=metric).fit(rows)
    nearest = cdist(new, rows, "jensenshannon").argmin(axis=1)
    assert_array_equal(model.predict(new), model.labels_[nearest])


def test_predict_says_why_a_function_that_ignores_its_rows_cannot_serve():
    model = AgglomerativeClustering(linkage="average", metric=lambda _: cdist(X, X))
    with pytest.raises(ValueError, match="whichever rows"):
        model.fit(X).predict(X[:3])


@pytest.mark.parametrize(
    ("metric", "where", "value", "cause"),
    [
        ("correlation", 7, 0.5, "Row 7 is constant"),
        ("cosine", 7, 0, "Row 7 is all zeros"),
        ("braycurtis", [7, 9], 0, "Rows 7 and 9 are all zeros"),
        ("euclidean", (7, 1), np.nan, "Row 7 contains NaN"),
        ("seuclidean", (slice(None), 1), 0.5, "Column 1 has no variance"),
    ],
)
@pytest.mark.parametrize("is_large", [False, True])
def test_an_undefined_distance_names_its_cause(
    request, metric, where, value, cause, is_large
):
    if is_large:
        request.getfixturevalue("large_path")
    rows = np.abs(X)
    rows[where] = value
    with pytest.raises(ValueError, match=f"must contain only finite values. {cause}"):
        linkage(rows, "average", metric)


def test_linkage_names_a_sparse_matrix_as_the_cause():
    with pytest.raises(ValueError, match=r"sparse matrix.*toarray"):
        linkage(sparse.csr_array(X))
