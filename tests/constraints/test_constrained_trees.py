"""Each merge is the best that is allowed, under every linkage and on every route."""

import re

import graphs
import numpy as np
import pytest
from constrained import (
    KINDS,
    Knowledge,
    assert_greedy_on_graph,
    assert_greedy_on_points,
)
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import same_partition
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.metrics.pairwise import haversine_distances

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    InputWarning,
    SimilarityGraph,
    graph_hac,
    similarity_graph,
)
from sklearn_graphhac.graph import _searches
from sklearn_graphhac.hac import ALGORITHMS, GRAPH_LINKAGES, _algorithms
from sklearn_graphhac.neighbors import SEARCH_ROUTES
from sklearn_graphhac.points import LINKAGE_ROUTES

POINT_LINKAGES = ("average", "complete", "single", "ward", "weighted")
SINGLE_ROUTES = ("spanning_kd_tree", "spanning_lists")
OTHER_ROUTES = ("kd_tree", "lists")
seeds = st.integers(0, 2**32 - 1)
kinds = st.sampled_from(KINDS)
pytestmark = pytest.mark.filterwarnings("ignore:The tree has .* components")


def draw_rows(rng, n, width, has_ties):
    """With ties, the rows lie on a small grid, where many are equal."""
    if has_ties:
        return np.tile(rng.integers(1, 4, size=(n, 3)), width)[:, :width].astype(float)
    return rng.random((n, width))


@pytest.mark.parametrize("algorithm", ["auto", "chain", "heap"])
@pytest.mark.parametrize("linkage", GRAPH_LINKAGES)
@given(seeds, kinds, st.integers(2, 40), st.booleans(), st.sampled_from([None, 0.4]))
@settings(max_examples=30)
def test_on_graphs(linkage, algorithm, seed, kind, n, has_ties, threshold):
    rng = np.random.default_rng(seed)
    graph = graphs.random_graph(n, rng.choice([n, 4 * n, 20 * n * n]), seed)
    if has_ties and graph.nnz:
        graph = graphs.rounded(graph) / 4
    known = Knowledge.draw(kind, n, rng)
    options = {"linkage": linkage, "algorithm": algorithm, "threshold": threshold}
    tree = graph_hac(graph, **options, **known.arguments)
    assert_greedy_on_graph(graph, tree, linkage, known, threshold)


@pytest.mark.parametrize("epsilon", [0, 0.3])
@pytest.mark.parametrize("kind", ["two groups", "five groups", "small groups", "pairs"])
def test_auto_obeys_bans_in_rounds(
    kind, epsilon, small_parts, monkeypatch, caplog, rng
):
    monkeypatch.setattr(_algorithms, "CHAIN_VERTICES", 10)
    graph = graphs.neighbors(250, 0)
    known = Knowledge.draw(kind, 250, rng)
    with caplog.at_level("DEBUG", "sklearn_graphhac"):
        tree = graph_hac(graph, epsilon=epsilon, **known.arguments)
    assert int(re.search(r"matching took (\d+) rounds", caplog.text)[1]) > 2
    assert_greedy_on_graph(graph, tree, "average", known, epsilon=epsilon)


@pytest.mark.parametrize("kind", ["five groups", "small groups", "all"])
@pytest.mark.parametrize("family", ["star", "hubs", "tied hubs"])
@pytest.mark.parametrize(
    ("linkage", "algorithm", "epsilon"),
    [("average", "chain", 0), ("average", "heap", 0.3), ("weighted", "heap", 0)],
)
def test_hubs_and_the_bound_of_epsilon(linkage, algorithm, epsilon, family, kind, rng):
    graph = graphs.FAMILIES[family]
    known = Knowledge.draw(kind, graph.shape[0], rng)
    options = {"linkage": linkage, "algorithm": algorithm, "epsilon": epsilon}
    tree = graph_hac(graph, **options, **known.arguments)
    assert_greedy_on_graph(graph, tree, linkage, known, epsilon=epsilon)


@pytest.mark.parametrize(
    "algorithm", sorted(set(ALGORITHMS) - {"auto", "chain", "heap"})
)
def test_other_algorithms_take_weights_and_refuse_constraints(
    algorithm, small_parts, rng
):
    graph = graphs.path(rng.uniform(0.1, 1, 99))
    for name in ("cannot_link", "must_link"):
        with pytest.raises(ValueError, match=f"{algorithm!r} cannot obey"):
            graph_hac(graph, algorithm=algorithm, **{name: [(0, 1)]})
    model = GraphAgglomerativeClustering(algorithm=algorithm)
    with pytest.raises(ValueError, match=f"{algorithm!r} cannot obey"):
        model.fit(np.eye(3), cannot_link_groups=[0, 0, 1])
    known = Knowledge.draw("weights", 100, rng)
    tree = graph_hac(graph, algorithm=algorithm, **known.arguments)
    epsilon = 1e9 if algorithm in ("affinity", "scc") else 0
    assert_greedy_on_graph(graph, tree, "average", known, epsilon=epsilon)


def fit_on_points(X, linkage, known, threshold=np.inf, **options):
    return GraphAgglomerativeClustering(
        None,
        distance_threshold=threshold,
        compute_full_tree=threshold == np.inf,
        linkage=linkage,
        linkage_on="points",
        n_neighbors=3,
        **options,
    ).fit(X, **known.arguments)


@pytest.mark.parametrize(
    ("linkage", "route"),
    [
        (linkage, route)
        for linkage in POINT_LINKAGES
        for route in [
            "matrix",
            "radius",
            *(SINGLE_ROUTES if linkage == "single" else OTHER_ROUTES),
        ]
    ],
)
def test_on_points(linkage, route, request):
    if route != "matrix":
        request.getfixturevalue("large_path")
    reached = set()

    @given(seeds, kinds, st.integers(2, 90), st.booleans(), st.booleans())
    @example(0, "links", 10, True, False)  # in the plane, parallel rows under cosine
    @example(0, "small groups", 2, False, False)  # the ban leaves no neighbours
    @settings(max_examples=25)
    def check(seed, kind, n, has_ties, stops):
        rng = np.random.default_rng(seed)
        X = draw_rows(rng, n, 2 if "kd" in route else rng.choice([3, 30]), has_ties)
        metric = rng.choice(["euclidean", "sqeuclidean", "cityblock", "cosine"])
        metric = "euclidean" if linkage == "ward" else str(metric)
        distances = cdist(X, X, metric)
        distances[distances < 1e-14] = 0
        threshold = np.inf
        if stops or route == "radius":
            threshold = np.quantile(distances, 0.2) * 1.001 + 1e-9
        known = Knowledge.draw(kind, n, rng)
        container = sparse.csr_array if rng.random() < 0.3 else np.asarray
        with LINKAGE_ROUTES.force(route) as taken:
            model = fit_on_points(
                container(X), linkage, known, threshold, metric=metric
            )
        reached.add(taken[0])
        equal = cdist(X, X) == 0  # rows that are only parallel are no copies
        tree = model.dendrogram_
        assert_greedy_on_points(distances, tree, linkage, known, threshold, equal=equal)
        known.assert_obeyed_by(model.labels_)

    check()
    assert route in reached


@pytest.mark.parametrize("linkage", POINT_LINKAGES)
@given(seeds, kinds, st.integers(2, 40), st.booleans())
@settings(max_examples=20)
def test_under_a_connectivity(linkage, seed, kind, n, has_ties):
    rng = np.random.default_rng(seed)
    X = draw_rows(rng, n, 3, has_ties)
    touching = graphs.random_graph(n, 3 * n, seed).toarray() > 0
    known = Knowledge.draw(kind, n, rng)
    tree = fit_on_points(X, linkage, known, connectivity=touching).dendrogram_
    known.assert_obeyed_by(tree.cut(range(tree.n_banned + 1, n - tree.n_forced + 1)))
    # Heights can fall here. Among ties, the rows' order then need not be the greedy
    # one.
    if not has_ties:
        assert_greedy_on_points(cdist(X, X), tree, linkage, known, touching=touching)


@pytest.mark.parametrize("is_small", [True, False])
@pytest.mark.parametrize("linkage", ["average", "complete", "single"])
@pytest.mark.parametrize("metric", ["precomputed", "haversine", "jaccard", "function"])
def test_on_other_distances(metric, linkage, is_small, request, rng):
    if not is_small:
        request.getfixturevalue("large_path")
    X = rng.random((60, 2))[rng.integers(60, size=70)]
    distances = cdist(X, X, "cityblock")
    if metric == "precomputed":
        X = distances
    elif metric == "haversine":
        distances = haversine_distances(X)
    elif metric == "jaccard":
        X = rng.random((70, 9)) < 0.6
        distances = cdist(X, X, metric)
    else:

        def metric(first, second):
            return np.abs(first - second).sum()

    for kind in ("five groups", "all"):
        known = Knowledge.draw(kind, 70, rng)
        tree = fit_on_points(X, linkage, known, metric=metric).dendrogram_
        assert_greedy_on_points(distances, tree, linkage, known)


@pytest.mark.parametrize("linkage", ["average", "single", "complete"])
@given(seeds, kinds, st.integers(2, 30))
@settings(max_examples=25)
def test_equal_rows_on_the_graph(linkage, seed, kind, n):
    """The estimator parts them before its search, and graph_hac in a finished graph."""
    rng = np.random.default_rng(seed)
    X = draw_rows(rng, n, 2, has_ties=True)
    known = Knowledge.draw(kind, n, rng)
    options = {"n_neighbors": None, "bandwidth": 1.0}
    weights = 1 / (1 + cdist(X, X)) - np.eye(n)
    equal = cdist(X, X) == 0
    model = GraphAgglomerativeClustering(
        None, similarity_threshold=0.4, linkage=linkage, **options
    )
    model.fit(X, **known.arguments)
    assert_greedy_on_graph(weights, model.dendrogram_, linkage, known, equal=equal)
    graph = similarity_graph(X, **options)
    tree = graph_hac(graph, linkage=linkage, **known.arguments)
    assert_greedy_on_graph(weights, tree, linkage, known, equal=equal)
    assert graph.n_vertices == len(np.unique(X, axis=0))


@pytest.mark.parametrize("route", ["lists", "radius"])
def test_wards_mean_of_a_linked_set_meets_a_point_far_from_its_members(
    route, large_path
):
    X = np.concatenate([center + np.arange(6) ** 1.5 for center in (-100, 0, 100)])[
        :, None
    ]
    known = Knowledge(18, must_link=np.array([[0, 12]]))
    with LINKAGE_ROUTES.force(route):
        model = fit_on_points(X, "ward", known, threshold=3.0)
    assert model.labels_[0] == model.labels_[6]
    assert_greedy_on_points(cdist(X, X), model.dendrogram_, "ward", known, 3.0)


def test_a_ban_outlives_the_edge_between_its_ends():
    graph = [[0, 9, 5], [0, 0, 4], [0, 0, 0]]
    tree = graph_hac(graph, linkage="single", cannot_link=[(0, 1)])
    assert_array_equal(tree.cut(similarity_threshold=0), [0, 1, 0])


def test_a_vertex_of_several_samples_is_split():
    graph = SimilarityGraph([[0, 0.5], [0, 0]], sizes=[2, 2])
    tree = graph_hac(graph, cannot_link_groups=["a", "a", "b", "b"])
    labels = tree.cut(similarity_threshold=0.5)
    assert sorted(labels[:2]) == sorted(labels[2:]) == [0, 1]


def listed_distances(model):
    """Return the lengths of the edges between samples, and infinity for the others."""
    graph = model.graph_
    lengths = graph.matrix.copy()
    lengths.data = graph.provenance.distances + 1
    square = lengths.toarray()[np.ix_(graph.vertex_of, graph.vertex_of)] - 1
    return np.where(square < 0, np.inf, square)


@pytest.mark.parametrize("container", ["plane", "wide", "sparse", "precomputed"])
@pytest.mark.parametrize("n_groups", [1, 2, 40])
@pytest.mark.parametrize("as_pairs", [False, True])
def test_the_search_skips_banned_rows(as_pairs, n_groups, container, monkeypatch, rng):
    """Each group is a cloud of its own, so all nearest rows are banned."""
    monkeypatch.setattr(_searches, "MOST_LISTED", 2000)
    monkeypatch.setattr(_searches, "MOST_BANNED_CANDIDATES", 6)
    monkeypatch.setattr(_searches, "LISTED_PER_SEARCH", 16 * (n_groups < 40))
    groups = rng.integers(n_groups, size=400)
    width = 2 if container == "plane" else 30
    X = rng.random((400, width)) + 20 * rng.random((n_groups, width))[groups]
    distances = cdist(X, X)
    known = Knowledge(400, cannot_link_groups=groups)
    if as_pairs:
        known = Knowledge(400, cannot_link=np.argwhere(known.banned))
    data = {"sparse": sparse.csr_array(X), "precomputed": distances}.get(container, X)
    metric = "precomputed" if container == "precomputed" else "euclidean"
    model = GraphAgglomerativeClustering(400, n_neighbors=4, metric=metric)
    found = listed_distances(model.fit(data, **known.arguments))
    distances[known.banned | np.eye(400, dtype=bool)] = np.inf
    is_listed = distances <= np.sort(distances)[:, [3]]
    assert_allclose(found, np.where(is_listed | is_listed.T, distances, np.inf))


def test_the_approximate_search_skips_them_too(small_cells, rng):
    groups = np.arange(3000) % 2
    X = rng.normal(size=(3000, 8)) @ rng.normal(size=(8, 40)) + 5.0 * groups[:, None]
    X = X.astype(np.float32)
    options = {"n_neighbors": 5, "neighbor_search": "approximate", "metric": "cosine"}
    with SEARCH_ROUTES.force(None) as taken:
        model = GraphAgglomerativeClustering(3000, **options)
        found = listed_distances(model.fit(X, cannot_link_groups=groups))
    assert taken.count("cells") >= 2
    distances = np.where(groups[:, None] == groups, np.inf, cdist(X, X, "cosine"))
    assert np.isinf(found[np.isinf(distances)]).all()
    assert np.isfinite(found[distances <= np.sort(distances)[:, [4]]]).mean() > 0.95


def test_near_components_join_first_where_they_may(rng):
    centers = np.repeat([0, 30, 60, 1000, 1030], 20)
    X = (centers + rng.random(100))[:, None]
    model = GraphAgglomerativeClustering(3, n_neighbors=8)
    labels = model.fit_predict(X, cannot_link=[(0, 20), (20, 40), (0, 40)])
    assert len(set(labels[[0, 20, 40]])) == 3
    assert labels[60] == labels[80]
    assert same_partition(model.cut(5), centers)


def test_a_count_that_would_break_a_constraint():
    X = np.arange(6.0)[:, None] ** 2
    known = {"cannot_link_groups": [0, 0, 0, 1, 1, 1], "must_link": [(0, 5)]}
    for count, message in [
        (2, "cannot-link.* least .* 3"),
        (6, "must-link.* greatest .* 5"),
    ]:
        for refine in (False, True):
            with pytest.raises(ValueError, match=message):
                GraphAgglomerativeClustering(count, refine=refine).fit(X, **known)
        model = GraphAgglomerativeClustering(4).fit(X, **known)
        with pytest.warns(InputWarning, match=message):
            assert_array_equal(model.cut(count), model.cut(np.clip(count, 3, 5)))
    with pytest.raises(ValueError, match=r"least count .* is 3"):
        GraphAgglomerativeClustering(2, min_cluster_size=2).fit(X, **known)


def test_no_threshold_or_size_parts_a_must_link():
    X = [[0.0], [1.0], [50.0], [51.0]]
    model = GraphAgglomerativeClustering(None, distance_threshold=0, linkage="single")
    model.fit(X, must_link=[(0, 3), (3, 2)])
    assert_array_equal(model.labels_, [0, 1, 0, 0])
    assert_array_equal(model.cut(similarity_threshold=np.inf), [0, 1, 0, 0])
    assert_array_equal(model.cut(1, max_cluster_size=2), [0, 1, 0, 0])


@pytest.mark.parametrize("linkage", ["average", "complete", "ward"])
def test_a_must_link_takes_the_copies_along(linkage):
    X = np.repeat([[0.0], [9.0], [9.5]], 3, axis=0)
    model = GraphAgglomerativeClustering(None, distance_threshold=0.1, linkage=linkage)
    assert model.fit_predict(X, must_link=[(0, 3)]).tolist() == [0] * 6 + [1] * 3
    assert model.cut(8).tolist() == [0, 1, 2, 0, 3, 4, 5, 6, 7]
    labels = model.fit_predict(X, must_link=[(0, 3)], cannot_link=[(1, 3)])
    assert labels.tolist() == [0, 1, 0, 0, 0, 0, 2, 2, 2]


@pytest.mark.filterwarnings("ignore:X has rows of zeros")
def test_linked_empty_rows_keep_the_third_under_an_early_stop(large_path, rng):
    sets = rng.random((200, 300)) < 0.03
    sets[:3] = False
    model = GraphAgglomerativeClustering(
        None, distance_threshold=0.2, metric="jaccard", compute_full_tree=False
    )
    with LINKAGE_ROUTES.force("radius"):
        labels = model.fit_predict(sparse.csr_array(sets), must_link=[(0, 1)])
    assert labels[:4].tolist() == [0, 0, 0, 1]


def labels_by_naive_kruskal(distances, known, threshold):
    """Equally long edges come in the order of the exclusive or of their ends' keys."""
    keys = np.random.RandomState(0).randint(2**62, size=known.n, dtype=np.int64)
    labels, banned = np.arange(known.n), known.banned
    firsts, seconds = np.nonzero(np.triu(distances < threshold, 1))
    for edge in np.lexsort((keys[firsts] ^ keys[seconds], distances[firsts, seconds])):
        is_first = labels == labels[firsts[edge]]
        is_second = labels == labels[seconds[edge]]
        if not banned[np.ix_(is_first, is_second)].any():
            labels[is_second] = labels[firsts[edge]]
    return labels


@pytest.mark.parametrize("route", [*SINGLE_ROUTES, "radius"])
@pytest.mark.parametrize("kind", ["five groups", "small groups", "pairs"])
def test_single_linkage_under_bans_has_one_order_of_ties(route, kind, large_path, rng):
    if route == "spanning_kd_tree":
        X, metric, threshold = rng.integers(7, size=(300, 3)), "euclidean", 1.5
    else:
        X, metric, threshold = rng.random((300, 16)) < 0.3, "jaccard", 0.51
    X = rng.permutation(np.unique(X[X.any(axis=1)], axis=0))
    known = Knowledge.draw(kind, len(X), rng)
    known.cannot_link = np.column_stack([np.arange(20), np.arange(20, 40)])
    expected = labels_by_naive_kruskal(cdist(X, X, metric), known, threshold)
    for stop in [threshold] if route == "radius" else [threshold, np.inf]:
        with LINKAGE_ROUTES.force(route) as taken:
            model = fit_on_points(X, "single", known, stop, metric=metric)
        assert taken[0] == route
        assert same_partition(model.cut(distance_threshold=threshold), expected)


def test_the_search_skips_every_group_of_a_vertex(monkeypatch, rng):
    """Equal rows of several groups are one vertex, which has the bans of all."""
    monkeypatch.setattr(_searches, "MOST_BANNED_CANDIDATES", 6)
    monkeypatch.setattr(_searches, "LISTED_PER_SEARCH", 0)
    sites = np.arange(300) // 60
    rows = rng.random((300, 2)) + 9 * sites[:, None]
    groups = np.concatenate([sites, (sites + 1) % 5])
    model = GraphAgglomerativeClustering(300, n_neighbors=4)
    found = listed_distances(
        model.fit(np.tile(rows, (2, 1)), cannot_link_groups=groups)
    )
    distances = cdist(rows, rows)
    distances[np.isin((sites[:, None] - sites) % 5, [0, 1, 4])] = np.inf
    is_listed = distances <= np.sort(distances)[:, [3]]
    assert_allclose(
        found[:300, :300], np.where(is_listed | is_listed.T, distances, np.inf)
    )


@pytest.mark.filterwarnings("error")
def test_constraints_that_take_quadratic_time_warn_before_it_is_spent(rng):
    n = 30_000
    X, groups = make_blobs(n, 3, centers=120, cluster_std=0.3, random_state=0)
    model = GraphAgglomerativeClustering(None, distance_threshold=0.01)
    links = rng.integers(n, size=(n // 20, 2))
    for known, cause in [
        ({"cannot_link_groups": groups}, "groups that each lie together"),
        ({"must_link": links}, "must-links between far rows"),
    ]:
        with pytest.raises(InputWarning, match=f"{cause}.*compute_full_tree=False"):
            model.fit(X, **known)
        clone(model).set_params(compute_full_tree=False).fit(X, **known)
    near = np.arange(n // 5).reshape(-1, 2)
    X[near[:, 0]] = X[near[:, 1]] + 1e-3
    model.set_params(linkage="complete").fit(X, must_link=near)
    model.set_params(linkage="ward").fit(X, cannot_link_groups=rng.random(n) < 0.9)
    model.set_params(linkage="single").fit(X, cannot_link_groups=np.arange(n) % 6)
    with pytest.raises(InputWarning, match="many large groups"):
        model.fit(X, cannot_link_groups=np.arange(n) % 100)


def test_copies_of_a_linked_row_do_not_move_weighted_linkage():
    model = GraphAgglomerativeClustering(linkage="weighted", linkage_on="points")
    model.fit([[0.0], [0.0], [0.0], [4.0], [10.0]], must_link=[(0, 3)])
    assert model.dendrogram_.heights.tolist() == [0, 0, 0, 8]
