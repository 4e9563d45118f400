"""The differential test of the updates: every route, on the cases of test_routes.py."""

import copy

import numpy as np
import pytest
from cases import (
    KINDS,
    containers_for,
    distinct_metrics,
    make_rows,
    on_every_route,
    outcome,
    own_distances,
    widths_for,
)
from numpy.testing import assert_allclose, assert_array_equal
from oracles import kept_lists, nearest_distances
from scipy import sparse
from scipy.spatial.distance import cdist

from sklearn_graphhac import IncrementalGraphClustering
from sklearn_graphhac._core import Route, serial_blas
from sklearn_graphhac.neighbors import UPDATE_ROUTES, Lists
from sklearn_graphhac.neighbors._exact_dense import _sketches, _tiles
from sklearn_graphhac.neighbors._updates import _routes

K = 4
METRICS = [
    name for name in distinct_metrics() if name not in ("seuclidean", "mahalanobis")
]
# The other metrics reach the same lines here, and differ only inside the search.
WITH_EVERY_KIND = ["euclidean", "cosine", "nan_euclidean", "cityblock", "jaccard"]
CASES = [
    (metric, kind)
    for metric in METRICS
    for kind in (KINDS if metric in WITH_EVERY_KIND else ["copies", "one huge row"])
]
# Most odd rows of the cases are among the first twelve. These come late, or go.
ORDER = np.r_[12:36, 0:12]
N_FIRST = 26
LEAVING = [0, 3, 4, 9, 15, 16, 21, 30]


@pytest.fixture(autouse=True)
def with_several_pieces_and_short_lists(monkeypatch):
    monkeypatch.setattr(_routes, "PIECE_VALUES", 400)
    monkeypatch.setattr(_routes, "SPARE_ENTRIES", 1)
    with serial_blas:
        yield


def new_model(metric, **options):
    # One cluster takes the least time, and the labels have their own tests.
    return IncrementalGraphClustering(1, metric=metric, n_neighbors=K, **options)


def assert_lists_are_nearest(model, distances, context=""):
    """Pass any choice among ties."""
    firsts = np.unique(model.graph_.vertex_of, return_index=True)[1]
    assert_array_equal(np.diagonal(distances[firsts[model.graph_.vertex_of]]), 0)
    between = distances[np.ix_(firsts, firsts)]
    indices, found = kept_lists(model, K)
    unit = np.abs(between[np.isfinite(between)]).max() or 1
    close = {
        "rtol": 1e-6,
        "atol": 1e-9 * unit + 2e-14 * (unit > 1e-100),
        "err_msg": context,
    }
    assert_allclose(found, nearest_distances(between, min(K, len(firsts) - 1)), **close)
    assert_allclose(found, np.take_along_axis(between, indices, axis=1), **close)
    with_own = np.column_stack([indices, np.arange(len(firsts))])
    assert np.diff(np.sort(with_own)).all(), context


def added(model, X):
    return copy.copy(model).partial_fit(X)


def removed(model, sample_ids):
    return copy.copy(model).remove(sample_ids)


@pytest.mark.parametrize(("metric", "kind"), CASES)
def test_every_update_finds_the_nearest(metric, kind):
    for width in widths_for(metric):
        X = make_rows(kind, width)[ORDER]
        distances = outcome(own_distances, X, metric)
        for container in containers_for(metric, kind, width):
            first = outcome(new_model(metric).fit, container(X[:N_FIRST]))
            if first is ValueError:
                assert distances is ValueError
                continue
            call = added, first, container(X[N_FIRST:])
            for route, model in on_every_route(UPDATE_ROUTES, *call):
                context = f"{route}, {container.__name__}, width {width}"
                assert (model is ValueError) == (distances is ValueError), context
                if model is not ValueError:
                    assert_lists_are_nearest(model, distances, context)
            if distances is ValueError:
                continue
            rest = outcome(own_distances, np.delete(X, LEAVING, axis=0), metric)
            for route, left in on_every_route(UPDATE_ROUTES, removed, model, LEAVING):
                assert_lists_are_nearest(left, rest, f"removal by {route}")


def test_a_function_finds_the_same_on_every_route():
    X = make_rows("counts", 3)
    first = new_model(lambda a, b: np.abs(a - b).sum()).fit(X[:N_FIRST])
    results = dict(on_every_route(UPDATE_ROUTES, added, first, X[N_FIRST:]))
    assert set(results) == {"full_search", "pieces"}
    for model in results.values():
        assert_lists_are_nearest(model, own_distances(X, "l1"))


def test_postings_reach_the_rows_that_share_no_column_with_the_batch():
    """The short new row is the nearest of all."""
    X = sparse.diags_array(np.append(np.arange(5.0, 45), 1), format="csr")
    with UPDATE_ROUTES.force("postings") as taken:
        model = new_model("euclidean").fit(X[:-1]).partial_fit(X[-1:])
    assert taken == ["postings"]
    assert_lists_are_nearest(model, own_distances(X.toarray(), "euclidean"))


def with_a_fault(route):
    """Return the route with each distance of the batch a hundredth too long."""

    def run(problem):
        result = route.run(problem)
        lists = result if isinstance(result, Lists) else result.of_batch
        lists.distances[:] *= 1.01
        return result

    return Route(route.name, route.applies, route.cost, run, route.pays)


@pytest.mark.parametrize("name", UPDATE_ROUTES.routes)
def test_a_broken_update_is_caught(monkeypatch, name):
    routes = UPDATE_ROUTES.routes
    monkeypatch.setitem(routes, name, with_a_fault(routes[name]))
    with pytest.raises(AssertionError):
        test_every_update_finds_the_nearest("euclidean", "plain")


def near_a_subspace(rng, n_rows, width=256):
    flat = rng.normal(size=(n_rows, 6)) @ rng.normal(size=(6, width))
    return flat + 0.05 * rng.normal(size=flat.shape)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("last_factor", [1, 1e-9, 1e3, 1e25])
@pytest.mark.parametrize("least_sketched", [100, 10**6])
def test_kept_tiles_lose_no_neighbour(
    monkeypatch, rng, metric, last_factor, least_sketched
):
    monkeypatch.setattr(_sketches, "LEAST_SKETCHED_ROWS", least_sketched)
    monkeypatch.setattr(_tiles, "CELL_ROWS", 100)
    X = near_a_subspace(rng, 1500)
    X[-20:] *= last_factor
    model = new_model(metric).fit(X[:1300])
    with UPDATE_ROUTES.force("products") as taken:
        model.partial_fit(X[1300:1480]).remove(np.arange(200)).partial_fit(X[1480:])
    assert set(taken) == {"products"}
    assert (model._fit.search.tiles.sketcher is None) == (least_sketched > len(X))
    distances = cdist(X[200:], X[200:], metric)
    np.fill_diagonal(distances, 0)
    found = kept_lists(model, K)[1]
    assert_allclose(found, nearest_distances(distances, K), rtol=1e-9)


def test_the_constants_that_ship_choose_these_routes(monkeypatch, rng):
    monkeypatch.undo()
    X = near_a_subspace(rng, 5100)
    for rows, n_first, expected in [
        (X, 5050, "products"),
        (X[:400], 250, "full_search"),
        (X[:, :2], 5050, "pieces"),
        (sparse.csr_array(np.maximum(X[:400], 0)), 390, "postings"),
        (sparse.csr_array(np.maximum(X[:400], 0)), 360, "pieces"),
    ]:
        model = new_model("euclidean").fit(rows[:n_first])
        with UPDATE_ROUTES.force(None) as taken:
            model.partial_fit(rows[n_first:])
        assert taken == [expected]
        is_wide = rows.shape[1] > 2 and not sparse.issparse(rows)
        assert (model._fit.search.tiles is not None) == is_wide
        refitted = new_model("euclidean").fit(rows)
        assert_allclose((model.graph_.matrix - refitted.graph_.matrix).data, 0, 0, 1e-9)
