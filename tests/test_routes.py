"""The differential test: every route, forced on the same small inputs, and an oracle.

The cases come from the table of metrics and the two tables of routes, so a new metric
or route joins by itself. A route that no case reaches fails the last tests. The routes
of an update take the same cases in incremental/test_update_routes.py.

Five tests cross the metrics with the kinds of input. By default they share those cases
out, so that every two of test, metric and kind still meet. ``.ci/every-case`` runs the
whole product.
"""

import copy
import os
import re
from itertools import product
from pathlib import Path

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
    scikit_learn_lacks,
    scikit_learn_rows,
    scipy_distances,
    scipy_linkage,
    widths_for,
)
from constrained import Knowledge, assert_greedy_on_points
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_greedy, nearest_distances, same_partition
from scipy import sparse
from scipy.spatial.distance import cityblock
from sklearn import cluster
from sklearn.neighbors import kneighbors_graph

from sklearn_graphhac import (
    AgglomerativeClustering,
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    linkage,
    similarity_graph,
)
from sklearn_graphhac._core import Route, Workers, serial_blas, workers
from sklearn_graphhac.neighbors import (
    METRICS,
    SEARCH_ROUTES,
    UPDATE_ROUTES,
    SearchOptions,
    _scans,
    check_features,
    distinct_points,
    search_neighbors,
    search_new_rows,
)
from sklearn_graphhac.neighbors._approximate import _rare_columns
from sklearn_graphhac.neighbors._routes import APPROXIMATE_ROUTES
from sklearn_graphhac.points import LINKAGE_ROUTES, Linkage, _drop_in, _problem

ONLY_IN_SCIPY = ["centroid", "median"]
LINKAGES = [
    name for rule in Linkage if (name := rule.name.lower()) not in ONLY_IN_SCIPY
]
K = 5
every_metric = pytest.mark.parametrize("metric", distinct_metrics())
every_kind = pytest.mark.parametrize("kind", KINDS)
N_SHARES = 5


def share_of_cases(share):
    """Return the metrics and kinds of one of the five tests, as in a Latin square.

    Some routes and linkages take only the Euclidean metric, so that meets every kind.
    """
    return [
        (metric, kind)
        for row, metric in enumerate(distinct_metrics())
        for column, kind in enumerate(KINDS)
        if (row + column) % N_SHARES == share
        or metric == "euclidean"
        or "GRAPHHAC_EVERY_CASE" in os.environ
    ]


def with_share(share):
    return pytest.mark.parametrize(("metric", "kind"), share_of_cases(share))


def test_the_shares_cover_every_pair_of_factors():
    metrics = distinct_metrics()
    shares = [share_of_cases(share) for share in range(N_SHARES)]
    assert set().union(*shares) == set(product(metrics, KINDS))
    for cases in shares:
        assert {metric for metric, _ in cases} == set(metrics)
        others = [(metric, kind) for metric, kind in cases if metric != "euclidean"]
        assert {kind for _, kind in others} == set(KINDS)
        # The routes of sets, too, meet every kind.
        of_sets = {kind for metric, kind in cases if METRICS[metric].is_boolean}
        assert of_sets == set(KINDS)


@pytest.fixture(autouse=True)
def with_serial_blas():
    """Limiting BLAS anew for each call would take much of the time of these tests."""
    with serial_blas:
        yield


@pytest.mark.parametrize("has_queries", [False, True])
@pytest.mark.parametrize("metric", ["cityblock", "canberra", "yule", cityblock])
def test_the_blocks_of_a_scan_change_nothing(monkeypatch, metric, has_queries):
    X = make_rows("counts", 12)
    call = exact_neighbors, X, metric, X[::2] if has_queries else None
    with SEARCH_ROUTES.force("scan"):
        expected = outcome(*call)
        monkeypatch.setattr(_scans, "SCANNED_QUERIES", 7)
        monkeypatch.setattr(workers, "BLOCK_VALUES", 70)
        assert_array_equal(outcome(*call), expected)


def linkages_for(metric):
    return LINKAGES if metric == "euclidean" else sorted(set(LINKAGES) - {"ward"})


def methods_for(metric):
    return linkages_for(metric) + (ONLY_IN_SCIPY if metric == "euclidean" else [])


def assert_same_rows(ours, theirs, context):
    if ours is ValueError or theirs is ValueError:
        assert ours is theirs, context
        return
    assert_array_equal(ours[:, :2], theirs[:, :2], err_msg=context)
    assert_allclose(ours[:, 2:], theirs[:, 2:], 1e-6, 1e-14, err_msg=context)


def drop_in_rows(X, linkage, metric):
    model = AgglomerativeClustering(
        1, linkage=linkage, metric=metric, compute_distances=True
    ).fit(X)
    return np.column_stack([model.children_, model.distances_])


def stopped_rows(X, linkage, metric, threshold):
    model = GraphAgglomerativeClustering(
        None,
        distance_threshold=threshold,
        compute_full_tree=False,
        linkage=linkage,
        metric=metric,
        n_neighbors=K,
    ).fit(X)
    n_merges = model.n_leaves_ - model.n_clusters_
    return np.column_stack([model.children_, model.distances_])[:n_merges]


def own_rows(X, linkage, metric):
    model = GraphAgglomerativeClustering(
        1, linkage=linkage, linkage_on="points", metric=metric, n_neighbors=K
    )
    # The searches have their own tests, and this one is the quickest to set up.
    with SEARCH_ROUTES.force("scan"):
        model.fit(X)
    return np.column_stack([model.children_, model.distances_])


def rounding_of(metric):
    """Under cosine, the package reads a distance of less than 1e-14 as 0."""
    return 2e-14 if metric in ("cosine", "correlation") else 0.0


def assert_is_a_greedy_tree(rows, distances, rule, metric, context):
    """Pass any choice among ties, at any scale."""
    unit = np.abs(distances[np.isfinite(distances)]).max() or 1.0
    children, heights = rows[:, :2], rows[:, 2] / unit
    rounding = 1e-9 + rounding_of(metric) / unit
    try:
        assert_greedy(distances / unit, children, heights, rule, 1e-6, rounding)
    except AssertionError as error:
        raise AssertionError(context) from error


@with_share(0)
def test_linkage_gives_scipys_matrix(metric, kind):
    for width in widths_for(metric):
        X = make_rows(kind, width)
        for rule in methods_for(metric):
            expected = outcome(scipy_linkage, X, rule, metric)
            for route, Z in on_every_route(LINKAGE_ROUTES, linkage, X, rule, metric):
                assert_same_rows(Z, expected, f"{rule} by {route}, width {width}")


@with_share(1)
def test_the_drop_in_gives_scikit_learns_tree(metric, kind):
    """Under other linkages on dense rows, it is the function of the test above."""
    if not METRICS[metric].scikit_learn_accepts:
        metric = next(
            name
            for name, record in METRICS.items()
            if record.scipy_name == METRICS[metric].scipy_name
        )
    for width in widths_for(metric):
        X = make_rows(kind, width)
        for container in containers_for(metric, kind, width):
            rules = {"single"}
            if container is not np.asarray:
                rules.update(linkages_for(metric))
            for rule in sorted(rules):
                expected = outcome(scikit_learn_rows, X, rule, metric)
                call = drop_in_rows, container(X), rule, metric
                for route, rows in on_every_route(LINKAGE_ROUTES, *call):
                    context = f"{rule} by {route}, {container.__name__}, width {width}"
                    if rows is not ValueError and scikit_learn_lacks(rule, metric):
                        rows[:, :2].sort()  # as SciPy has them
                    assert_same_rows(rows, expected, context)


@with_share(2)
def test_linkage_is_exact_where_each_route_keeps_its_ties(own_ties, metric, kind):
    for width in widths_for(metric):
        X = make_rows(kind, width)
        for rule in methods_for(metric):
            expected = outcome(scipy_linkage, X, rule, metric)
            for route, Z in on_every_route(LINKAGE_ROUTES, linkage, X, rule, metric):
                context = f"{rule} by {route}, width {width}"
                assert (Z is ValueError) == (expected is ValueError), context
                if Z is ValueError:
                    continue
                if kind == "tiny" and not expected[:, 2].any():
                    assert Z[:, 2].max() < 1e-190, context  # SciPy's underflow to 0
                else:
                    distances = outcome(scipy_distances, X, metric)
                    assert_is_a_greedy_tree(Z, distances, rule, metric, context)


@with_share(3)
def test_the_estimator_keeps_its_conventions(metric, kind):
    for width in widths_for(metric):
        X = make_rows(kind, width)
        distances = outcome(own_distances, X, metric)
        for rule in linkages_for(metric):
            first = None
            for container in containers_for(metric, kind, width):
                call = own_rows, container(X), rule, metric
                for route, rows in on_every_route(LINKAGE_ROUTES, *call):
                    context = f"{rule} by {route}, {container.__name__}, width {width}"
                    assert (rows is ValueError) == (distances is ValueError), context
                    if first is not None:
                        assert_same_rows(rows, first, context)
                    elif rows is not ValueError:
                        assert_is_a_greedy_tree(rows, distances, rule, metric, context)
                    first = rows if first is None else first


@pytest.mark.parametrize("kind", ["plain", "counts", "copies", "zero rows"])
@every_metric
def test_an_early_stop_gives_the_first_merges(metric, kind):
    X = make_rows(kind, widths_for(metric)[-1])
    for rule in linkages_for(metric):
        whole = outcome(own_rows, X, rule, metric)
        if whole is ValueError:
            continue
        threshold = whole[len(whole) // 2, 2] * 1.00001
        expected = whole[whole[:, 2] < threshold]
        call = stopped_rows, containers_for(metric, kind, X.shape[1])[-1](X), rule
        for route, rows in on_every_route(LINKAGE_ROUTES, *call, metric, threshold):
            assert_same_rows(rows, expected, f"{rule} by {route}")


def updated_rows(model, X):
    tree = copy.copy(model).partial_fit(X).dendrogram_
    return tree.to_linkage()[tree.heights < model.distance_threshold, :3]


@pytest.mark.parametrize("kind", ["plain", "copies"])
@every_metric
def test_an_update_gives_the_first_merges(metric, kind):
    X = make_rows(kind, widths_for(metric)[-1])
    whole = outcome(own_rows, X, "average", metric)
    if whole is ValueError or METRICS[metric].is_whitened:
        return
    threshold = whole[len(whole) // 2, 2] * 1.00001
    model = IncrementalGraphClustering(distance_threshold=threshold, metric=metric)
    call = updated_rows, outcome(model.fit, X[:-2]), X[-2:]
    for route, rows in on_every_route(LINKAGE_ROUTES, *call):
        assert_same_rows(rows, whole[whole[:, 2] < threshold], route)


def constrained_tree(X, linkage, metric, known):
    model = GraphAgglomerativeClustering(
        None, distance_threshold=1, linkage=linkage, metric=metric, n_neighbors=K
    )
    return model.fit(X, **known.arguments).dendrogram_


@pytest.mark.parametrize("kind", ["plain", "copies"])
@every_metric
def test_every_route_obeys_weights_and_constraints(own_ties, metric, kind):
    X = make_rows(kind, widths_for(metric)[0])
    known = Knowledge.draw("all", len(X), np.random.default_rng(0))
    if METRICS[metric].is_whitened:  # the oracle's distances know no weights
        known.sample_weight = None
    distances = own_distances(X, metric)
    for rule in linkages_for(metric):
        call = constrained_tree, X, rule, metric, known
        for _, tree in on_every_route(LINKAGE_ROUTES, *call):
            assert_greedy_on_points(distances, tree, rule, known)


@every_metric
def test_every_search_skips_banned_pairs(metric):
    X = make_rows("plain", widths_for(metric)[-1])
    groups = np.arange(len(X)) % 3
    distances = np.where(groups[:, None] == groups, np.inf, own_distances(X, metric))

    def nearest_allowed(data):
        model = GraphAgglomerativeClustering(
            len(X), metric=metric, n_neighbors=K, neighbor_search="exact"
        )
        graph = model.fit(data, cannot_link_groups=groups).graph_
        lengths = np.full((graph.n_vertices,) * 2, np.inf)
        lengths[graph.matrix.nonzero()] = graph.provenance.distances
        return np.sort(lengths)[graph.vertex_of, :K]

    for container in containers_for(metric, "plain", X.shape[1]):
        for route, found in on_every_route(
            SEARCH_ROUTES, nearest_allowed, container(X)
        ):
            assert_allclose(found, np.sort(distances)[:, :K], 1e-6, 1e-9, err_msg=route)


def exact_neighbors(X, metric, queries, radius=np.inf):
    """Return each list by rising index, with its distances."""
    points = distinct_points(check_features(X, metric), metric, Workers())[0]
    count = min(K, points.rows.shape[0] - 1)
    if queries is None:
        found = search_neighbors(points, count, SearchOptions(), Workers(), radius)
    else:
        found = search_new_rows(
            points, check_features(queries, metric), count, Workers()
        )
    order = np.argsort(found.indices)
    return [
        np.take_along_axis(each, order, axis=1)
        for each in (found.indices, found.distances)
    ]


@with_share(4)
def test_every_search_finds_the_same_neighbours(metric, kind):
    for width in widths_for(metric):
        X = make_rows(kind, width)
        distances = outcome(own_distances, X, metric)
        firsts = np.sort(np.unique(np.nan_to_num(X), axis=0, return_index=True)[1])
        for has_queries in (False, True):
            first = None
            for container in containers_for(metric, kind, width):
                queries = container(X) if has_queries else None
                call = exact_neighbors, container(X), metric, queries
                for route, found in on_every_route(SEARCH_ROUTES, *call):
                    context = f"{route}, {container.__name__}, width {width}"
                    assert (found is ValueError) == (distances is ValueError), context
                    if found is ValueError:
                        continue
                    if first is None:
                        first = found
                        assert_are_nearest(
                            found, distances, firsts, has_queries, metric
                        )
                    assert_array_equal(found[0], first[0], err_msg=context)
                    assert_allclose(found[1], first[1], 1e-14, err_msg=context)


@every_kind
@pytest.mark.parametrize(
    "metric", ["euclidean", "cosine", "jaccard", "dice", "cityblock"]
)
def test_a_radius_only_shortens_the_lists(metric, kind):
    """The test above has checked the whole lists."""
    X = make_rows(kind, widths_for(metric)[-1])
    whole = outcome(exact_neighbors, X, metric, None)
    if whole is ValueError or whole[1].size == 0:
        return
    radius = np.quantile(whole[1], 0.3, method="lower")  # which some pair has exactly
    expected = np.sort(np.where(whole[1] <= radius, whole[0], -1))
    for container in containers_for(metric, kind, X.shape[1]):
        call = exact_neighbors, container(X), metric, None, radius
        for route, (indices, distances) in on_every_route(SEARCH_ROUTES, *call):
            assert_array_equal(indices, expected, err_msg=route)
            kept = whole[1][whole[1] <= radius]
            assert_allclose(distances[indices >= 0], kept, 1e-14, err_msg=route)


@every_kind
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "jaccard", "dice"])
def test_rare_columns_with_a_full_recall_find_the_same_distances(
    monkeypatch, metric, kind
):
    """So few rows are all in the samples, and half of them tell when to stop."""
    monkeypatch.setattr(_rare_columns, "_exact_cost", lambda problem: 1e6)
    X = sparse.csr_array(make_rows(kind, 27))
    exact = outcome(exact_neighbors, X, metric, None)
    if exact is ValueError:
        return
    points = distinct_points(check_features(X, metric), metric, Workers())[0]
    count = exact[0].shape[1]
    with SEARCH_ROUTES.force("rare_columns"):
        options = SearchOptions("approximate", min_recall=0.999)
        found = search_neighbors(points, count, options, Workers())
    is_same = np.isclose(np.sort(found.distances), np.sort(exact[1]), 1e-14, 0)
    assert found.method == "approximate" or is_same.all()
    assert is_same.mean() > 0.9


def assert_are_nearest(found, distances, firsts, has_queries, metric):
    indices, lengths = found
    count = min(K, len(firsts) - 1)
    if has_queries:
        block = distances[:, firsts]
        expected = np.sort(block)[:, :count]
        if not METRICS[metric].is_zero_on_copies:
            return  # a query is no vertex, so its copy is as far as the formula says
    else:
        block = distances[np.ix_(firsts, firsts)]
        expected = nearest_distances(block, count)
    rounding = 1e-12 * block.max() + rounding_of(metric)
    assert_allclose(np.sort(lengths), expected, 1e-6, rounding)
    assert_allclose(lengths, np.take_along_axis(block, indices, 1), 1e-6, rounding)


@pytest.mark.parametrize("kind", ["counts", "tenths", "bits", "zero rows"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock", "jaccard"])
@pytest.mark.parametrize("width", [3, 12, 27, 203])
def test_sparse_and_dense_rows_give_one_graph(metric, kind, width):
    X = make_rows(kind, width, 300)
    if width > 99:  # most rows then share no column with most others
        X *= np.random.default_rng(0).random(X.shape) < 0.03
    dense, stored = (
        similarity_graph(container(X), metric=metric).matrix
        for container in (np.asarray, sparse.csr_array)
    )
    assert (dense != stored).nnz == 0


@pytest.mark.parametrize("kind", ["copies", "tenths"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock", "dice"])
def test_many_sparse_rows_round_as_their_dense_copy_does_in_scipy(metric, kind):
    X = make_rows(kind, 27, 290)
    rows = drop_in_rows(sparse.csr_array(X), "average", metric)
    assert_same_rows(rows, scipy_linkage(X, "average", metric)[:, :3], metric)


@pytest.mark.parametrize("is_small", [True, False])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock", "canberra"])
@pytest.mark.parametrize("rule", LINKAGES)
def test_a_threshold_that_equals_a_height_keeps_that_merge_out(
    monkeypatch, rule, metric, is_small
):
    metric = "euclidean" if rule == "ward" else metric
    if not is_small:
        monkeypatch.setattr(_problem, "SMALL_POINTS", 0)
    for width in widths_for(metric):
        X = make_rows("signed", width)
        heights = scikit_learn_rows(X, rule, metric)[:, 2]
        for container in containers_for(metric, "signed", width):
            for row in (0, 23, 34):
                options = {"linkage": rule, "metric": metric}
                options["distance_threshold"] = heights[row]
                n_clusters = len(X) - np.count_nonzero(heights < heights[row])
                for model in (
                    AgglomerativeClustering(None, **options),
                    GraphAgglomerativeClustering(None, **options),
                    GraphAgglomerativeClustering(
                        None, compute_full_tree=False, **options
                    ),
                ):
                    call = model.fit_predict, container(X)
                    for route, labels in on_every_route(LINKAGE_ROUTES, *call):
                        assert labels.max() + 1 == n_clusters, (route, model)
                        cut = model.cut(distance_threshold=heights[row])
                        assert same_partition(cut, labels), (route, model)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("kind", ["plain", "signed", "offset float32"])
def test_wards_tree_under_a_connectivity(monkeypatch, kind, container):
    monkeypatch.setattr(_drop_in, "DENSE_COPY_VALUES", 0)  # so sparse rows stay so
    X = make_rows(kind, 27)
    options = {"connectivity": kneighbors_graph(X, 4), "compute_distances": True}
    theirs = outcome(cluster.AgglomerativeClustering(**options).fit, X)
    ours = outcome(AgglomerativeClustering(**options).fit, container(X))
    assert_array_equal(ours.children_, theirs.children_)
    assert_allclose(ours.distances_, theirs.distances_, rtol=1e-8)


@pytest.mark.parametrize("name", METRICS)
def test_every_name_means_what_its_oracle_does(name):
    X = make_rows("signed", widths_for(name)[0])
    assert_same_rows(
        linkage(X, "average", name), scipy_linkage(X, "average", name), name
    )
    rows = own_rows(X, "average", name)
    assert_is_a_greedy_tree(
        rows, outcome(own_distances, X, name), "average", name, name
    )


def routes_reached():
    """Return the routes that the tests above force, on plain rows."""
    linking, searching = set(), set()
    for metric in ("euclidean", "jaccard", "canberra", lambda a, b: abs(a - b).sum()):
        for X in (make_rows("plain", 3), sparse.csr_array(make_rows("plain", 27))):
            calls = on_every_route(SEARCH_ROUTES, exact_neighbors, X, metric, None, 0.5)
            searching |= {name for name, _ in calls}
    for function in (own_rows, drop_in_rows):
        for rule in ("single", "ward"):
            call = function, make_rows("plain", 3), rule, "euclidean"
            linking |= {name for name, _ in on_every_route(LINKAGE_ROUTES, *call)}
    call = linkage, make_rows("plain", 3), "centroid"
    linking |= {name for name, _ in on_every_route(LINKAGE_ROUTES, *call)}
    call = stopped_rows, make_rows("plain", 3), "ward", "euclidean", 0.5
    linking |= {name for name, _ in on_every_route(LINKAGE_ROUTES, *call)}
    X = make_rows("plain", 3)
    known = Knowledge(len(X), cannot_link=np.array([[0, 1]]))
    call = constrained_tree, X, "single", "euclidean", known
    linking |= {name for name, _ in on_every_route(LINKAGE_ROUTES, *call)}
    call = updated_rows, IncrementalGraphClustering(distance_threshold=1).fit(X), X[:1]
    linking |= {name for name, _ in on_every_route(LINKAGE_ROUTES, *call)}
    return linking, searching - {None}


def test_the_cases_reach_every_route():
    linking, searching = routes_reached()
    assert linking == set(LINKAGE_ROUTES.routes)
    # The approximate routes promise a recall, which tests/neighbors measures.
    assert searching == set(SEARCH_ROUTES.routes) - set(APPROXIMATE_ROUTES)


def test_a_function_finds_the_same_on_every_route():
    X, distances = make_rows("counts", 3), own_distances(make_rows("counts", 3), "l1")

    def manhattan(first, second):
        return np.abs(first - second).sum()

    firsts = np.sort(np.unique(X, axis=0, return_index=True)[1])
    assert_are_nearest(
        exact_neighbors(X, manhattan, None), distances, firsts, False, "l1"
    )
    for rule in linkages_for("l1"):
        for data, metric in [(X, manhattan), (distances, "precomputed")]:
            expected = own_rows(X, rule, "l1")
            for route, rows in on_every_route(
                LINKAGE_ROUTES, own_rows, data, rule, metric
            ):
                assert_same_rows(rows, expected, f"{rule} by {route}")


def with_a_fault(route):
    """Return the route with each distance that it finds a hundredth too long."""

    def run(problem):
        result = route.run(problem)
        if hasattr(result, "pairs"):
            result.pairs["similarity"] *= 1.01
        elif hasattr(result, "heights"):
            result.heights[:] *= 1.01
        else:
            result.distances[:] *= 1.01
        return result

    return Route(route.name, route.applies, route.cost, run, route.pays)


@pytest.mark.parametrize("name", LINKAGE_ROUTES.routes)
def test_a_broken_route_of_linkage_is_caught(monkeypatch, name):
    routes = LINKAGE_ROUTES.routes
    monkeypatch.setitem(routes, name, with_a_fault(routes[name]))
    with pytest.raises(AssertionError):
        test_linkage_gives_scipys_matrix("euclidean", "plain")
        test_the_estimator_keeps_its_conventions("euclidean", "plain")
        test_an_early_stop_gives_the_first_merges("euclidean", "plain")
        test_an_update_gives_the_first_merges("euclidean", "plain")
        monkeypatch.setattr(_problem, "SMALL_POINTS", 0)
        test_every_route_obeys_weights_and_constraints(None, "euclidean", "plain")


@pytest.mark.parametrize(
    "name", [name for name in SEARCH_ROUTES.routes if name not in APPROXIMATE_ROUTES]
)
def test_a_broken_search_is_caught(monkeypatch, name):
    routes = SEARCH_ROUTES.routes
    monkeypatch.setitem(routes, name, with_a_fault(routes[name]))
    with pytest.raises(AssertionError):
        test_every_search_finds_the_same_neighbours("euclidean", "plain")
        test_every_search_finds_the_same_neighbours("jaccard", "plain")
        test_a_function_finds_the_same_on_every_route()
        test_a_radius_only_shortens_the_lists("cosine", "plain")


def test_the_manual_shows_the_same_tables():
    page = (Path(__file__).parents[1] / "doc" / "internals.rst").read_text("utf-8")
    rows = re.findall(r"^   \* - ``(\w+)``$", page, re.MULTILINE)
    assert rows == [
        *SEARCH_ROUTES.routes,
        *LINKAGE_ROUTES.routes,
        *UPDATE_ROUTES.routes,
    ]
