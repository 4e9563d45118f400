"""``linkage`` against SciPy's."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import path_length, shortest_path_length
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from sklearn_graphhac import linkage
from sklearn_graphhac.points import LINKAGE_ROUTES, _library

METHODS = ["single", "complete", "average", "weighted", "ward", "centroid", "median"]
TIED = np.random.default_rng(0).integers(1, 5, size=(400, 4))
X = np.random.default_rng(0).random((300, 9))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("y", [TIED, pdist(TIED), X[:2], [3.0]], ids=range(4))
def test_is_identical_even_among_ties(method, y):
    before = np.copy(y)
    assert_array_equal(linkage(y, method), hierarchy.linkage(y, method))
    assert_array_equal(y, before)


@pytest.mark.parametrize(
    "metric",
    [
        "euclidean",
        "cosine",
        "cityblock",
        "seuclidean",
        "jensenshannon",
        lambda a, b: abs(a - b).max(),
    ],
)
def test_metrics_on_threads_and_on_the_large_path(monkeypatch, request, metric):
    monkeypatch.setattr(_library, "THREADED_TERMS", 0)
    expected = hierarchy.linkage(X, "average", metric)
    assert_array_equal(linkage(X, "average", metric), expected)
    request.getfixturevalue("large_path")
    assert_allclose(linkage(X, "average", metric), expected, rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("is_condensed", [False, True])
def test_optimal_ordering_only_flips_and_costs_no_more_than_scipys(
    method, is_condensed
):
    metric = "cityblock" if method in METHODS[:4] else "euclidean"
    for n_rows in (2, 9, 70):
        condensed = pdist(X[:n_rows], metric)
        distances = squareform(condensed)
        arguments = condensed if is_condensed else X[:n_rows], method, metric
        Z = linkage(*arguments, optimal_ordering=True)
        theirs = hierarchy.linkage(*arguments, optimal_ordering=True)
        assert_array_equal(np.sort(Z[:, :2]), np.sort(theirs[:, :2]))
        assert_array_equal(Z[:, 2:], theirs[:, 2:])
        length = path_length(distances, hierarchy.leaves_list(Z))
        assert length <= path_length(distances, hierarchy.leaves_list(theirs)) + 1e-12
        assert_allclose(length, shortest_path_length(distances, Z[:, :2]))


def test_optimal_ordering_refuses_before_it_links():
    rows = np.zeros((3_000_000, 1), np.float32)
    with LINKAGE_ROUTES.force(None) as taken:
        with pytest.raises(ValueError, match=r"GB of memory.*leaf_order\(X\)"):
            linkage(rows, optimal_ordering=True)
        assert taken == []


def test_a_square_matrix_warns():
    with pytest.warns(hierarchy.ClusterWarning, match="uncondensed"):
        linkage(squareform(pdist(X[:20])))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2],), "condensed"),
        (([],), "empty"),
        (([1, np.nan, 2],), "finite"),
        (([[0], [np.inf]],), "finite"),
        (([1e308] * 6, "ward"), "overflow"),
        (([1, 1e200, 1e200], "centroid"), "overflow"),
        (([[0], [1], [1e155]], "median"), "finite|overflow"),
        (([[0, 1]],), "two observations"),
        ((np.ones((2, 2, 2)),), "rows of observations"),
        ((X, "mean"), "Choose from"),
        ((X, "ward", "cosine"), "Euclidean"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        linkage(*arguments)


@pytest.mark.parametrize("method", ["centroid", "median"])
@pytest.mark.parametrize("route", ["centers_kd_tree", "center_columns", "center_codes"])
def test_a_tie_that_leaves_no_equal_heights_falls_as_in_scipy(method, route):
    """Once 1 has merged with 0 or with 2, the other pair is gone."""
    for values in itertools.permutations([0.0, 1.0, 2.0, 10.0]):
        X = np.array(values)[:, None]
        with LINKAGE_ROUTES.force(route) as taken:
            Z = linkage(X, method)
        assert taken[0] == route
        assert_allclose(Z, hierarchy.linkage(X, method))
