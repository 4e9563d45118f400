"""Centroid and median linkage in linear memory, on what strains their searches."""

import logging
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_greedy
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from sklearn_graphhac import linkage
from sklearn_graphhac.points import LINKAGE_ROUTES
from sklearn_graphhac.points._engines import _by_nearest_clusters

pytestmark = [
    pytest.mark.parametrize("method", ["centroid", "median"]),
    pytest.mark.usefixtures("own_ties"),
]
SCANS = ["center_columns", "center_codes"]
WIDTHS = {
    "centers_kd_tree": [1, 2, 3, 7],
    "center_columns": [1, 2, 10, 33],
    "center_codes": [1, 2, 10, 33, 384],
}
every_route = pytest.mark.parametrize("route", WIDTHS)


def by_route(route, X, method, **options):
    with LINKAGE_ROUTES.force(route) as taken:
        Z = linkage(X, method, **options)
    assert taken == [route]
    return Z


def assert_is_scipys(Z, X, method):
    expected = hierarchy.linkage(X, method)
    assert_array_equal(Z[:, [0, 1, 3]], expected[:, [0, 1, 3]])
    assert_allclose(Z[:, 2], expected[:, 2], rtol=1e-9)


def strained(kind, rng, n_rows, width):
    X = rng.normal(size=(n_rows, width))
    if kind == "far blobs":  # within which rounding tells few rows apart, or none
        X += (
            10 ** rng.uniform(2, 8)
            * rng.normal(size=(3, width))[rng.integers(3, size=n_rows)]
        )
    elif kind == "many scales":
        X *= 10 ** rng.uniform(-6, 6, (n_rows, 1))
    elif kind == "one wide column":
        X[:, 0] *= 300
    elif kind == "an outlier":
        X[0] *= 10 ** rng.uniform(15, 50)
    elif kind == "float32":
        X = X.astype(np.float32)
    return X * {"large": 1e140, "small": 1e-140}.get(kind, 1)


@every_route
@pytest.mark.parametrize(
    "kind",
    [
        "plain",
        "far blobs",
        "many scales",
        "one wide column",
        "an outlier",
        "float32",
        "large",
        "small",
    ],
)
def test_every_merge_is_scipys(method, route, kind):
    widths = WIDTHS[route]

    @given(st.integers(0, 2**32 - 1), st.integers(2, 300), st.sampled_from(widths))
    @settings(max_examples=15)
    def check(seed, n_rows, width):
        X = strained(kind, np.random.default_rng(seed), n_rows, width)
        assert_is_scipys(by_route(route, X, method), X, method)

    check()


@every_route
def test_heights_fall(method, route):
    Z = by_route(route, [[0, 0], [2, 0], [1, 1.9]], method)
    assert_allclose(Z, [[0, 1, 2, 2], [2, 3, 1.9, 3]])


@every_route
def test_ties_give_a_greedy_tree(method, route, rng):
    X = rng.integers(7, size=(250, 3))
    Z = by_route(route, X, method)
    assert_greedy(squareform(pdist(X)), Z[:, :2], Z[:, 2], method)


@pytest.mark.parametrize("route", SCANS)
def test_threads_that_share_a_search_change_nothing(method, route, monkeypatch, rng):
    X = rng.integers(3, size=(500, 33))
    alone = by_route(route, X, method, n_jobs=1)
    monkeypatch.setattr(_by_nearest_clusters, "BYTES_PER_THREAD", 64)
    assert_array_equal(by_route(route, X, method, n_jobs=3), alone)


def test_the_product_of_very_wide_codes_does_not_overflow(method, rng):
    signs = rng.choice([-1, 1], 140_000)
    X = np.outer(np.tile([1, -1], 4), signs) + 1e-3 * rng.random((8, len(signs)))
    assert_is_scipys(by_route("center_codes", X, method), X, method)


@pytest.mark.parametrize(
    ("width", "apart", "route"),
    [(10, 0, "center_codes"), (200, 0, "center_codes"), (10, 1e3, "center_columns")],
)
def test_the_usual_scans_spare_most_distances(method, width, apart, route, rng, caplog):
    X = rng.normal(size=(1500, width)) + 50
    X += apart * rng.normal(size=(5, width))[np.arange(len(X)) % 5]
    with (
        caplog.at_level(logging.DEBUG, "sklearn_graphhac"),
        LINKAGE_ROUTES.force(None) as taken,
    ):
        Z = linkage(X, method)
    assert taken == [route]
    assert_is_scipys(Z, X, method)
    n_searches, n_measured = re.search(
        r"(\d+) searches measured (\d+)", caplog.text
    ).groups()
    assert int(n_searches) < 4 * len(X)
    assert int(n_measured) < len(X) ** 2 / 10
