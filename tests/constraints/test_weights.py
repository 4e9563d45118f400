"""A weight is that many copies of a row, and a row of weight 0 moves nothing."""

from itertools import product

import graphs
import numpy as np
import pytest
from constrained import Knowledge, assert_greedy_on_points
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import same_partition
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.neighbors import kneighbors_graph

from sklearn_graphhac import (
    Dendrogram,
    GraphAgglomerativeClustering,
    InputWarning,
    SimilarityGraph,
    graph_hac,
    linkage,
    similarity_graph,
)
from sklearn_graphhac.hac import GRAPH_LINKAGES
from sklearn_graphhac.points import LINKAGE_ROUTES

Model = GraphAgglomerativeClustering
METHODS = ("average", "complete", "single", "ward", "weighted")
SETTINGS = [
    {},
    {"linkage": "normalized"},
    {"linkage": "ward"},
    {"linkage_on": "points", "metric": "seuclidean"},
    {"metric": "mahalanobis", "similarity": "shared"},
    {"min_cluster_size": 12},
    {"refine": True},
    {"refine": True, "min_cluster_size": 12},
    {"n_clusters": "auto"},
    {"n_clusters": "auto", "refine": True, "min_cluster_size": 30},
    {"n_clusters": None, "similarity_threshold": 0.05, "refine": True},
    {"n_clusters": None, "distance_threshold": 3.0, "min_cluster_size": 5},
    {"n_clusters": None, "distance_threshold": 1.0, "linkage": "single"},
]
pytestmark = pytest.mark.filterwarnings("ignore:The tree has .* components")


def blobs(width):
    return make_blobs(150, width, centers=4, cluster_std=2.0, random_state=1)[0]


@pytest.mark.parametrize("least", [0, 2])
@pytest.mark.parametrize("width", [2, 12])
@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_integer_weights_are_repeated_rows(options, width, least, rng):
    X = blobs(width)
    counts = rng.integers(least, 5, len(X))
    if width > 2 and options.get("distance_threshold"):
        X = X / 4
    weighted = Model(**{"n_clusters": 4} | options).fit(X, sample_weight=counts)
    repeated = clone(weighted).fit(np.repeat(X, counts, axis=0))
    assert_array_equal(np.repeat(weighted.labels_, counts), repeated.labels_)
    assert_array_equal(np.repeat(weighted.layers(), counts, axis=0), repeated.layers())
    assert_allclose(np.repeat(weighted.probabilities_, counts), repeated.probabilities_)
    medoids = np.repeat(np.arange(len(X)), counts)[repeated.medoid_indices_]
    assert_array_equal(weighted.medoid_indices_, medoids)
    assert_allclose(weighted.distances_[-50:], repeated.distances_[-50:])
    for cut in ({"n_clusters": 9}, {"n_clusters": 30, "min_cluster_size": 6}):
        assert_array_equal(np.repeat(weighted.cut(**cut), counts), repeated.cut(**cut))
    assert_array_equal(weighted.predict(X), repeated.predict(X))
    assert_array_equal(weighted.predict(X), weighted.labels_)
    assert weighted.dendrogram_.sizes[-1] == weighted.n_leaves_ == len(X)


@pytest.mark.parametrize("rule", ["average", "ward"])
def test_the_partition_of_scikit_learns_checks(rule, rng):
    """Those shuffle the rows, and then compare the numbers of the labels."""
    X = rng.random((15, 30))
    counts = rng.integers(5, size=15)
    order = rng.permutation(15)
    for data in (X, sparse.csr_array(X)):
        weighted = Model(linkage=rule).fit(data[order], sample_weight=counts[order])
        repeated = Model(linkage=rule).fit(data[np.repeat(np.arange(15), counts)])
        assert same_partition(weighted.predict(data), repeated.predict(data))


@pytest.mark.parametrize("factor", [1e-250, 1e-3, 0.7, 1e9, 1e250])
@pytest.mark.parametrize("options", SETTINGS[:5], ids=str)
def test_scaling_keeps_the_merges(options, factor, rng):
    X = np.vstack([blobs(3), 1e-6 * rng.random((40, 3))])  # with near-copies
    weights = rng.uniform(0.2, 3, len(X))
    plain = Model(4, **options).fit(X, sample_weight=weights)
    scaled = clone(plain).fit(X, sample_weight=weights * factor)
    assert_array_equal(scaled.cut(range(4, 150)), plain.cut(range(4, 150)))
    assert scaled.layers().min() == 0
    if options.get("linkage") == "ward":
        assert_allclose(scaled.distances_, plain.distances_ * factor**0.5)


@pytest.mark.parametrize("route", ["kd_tree", "lists", "radius"])
@pytest.mark.parametrize("scale", [1e-4, 1e12])
def test_wards_bounds_hold_for_any_weights(scale, route, large_path, rng):
    X = rng.random((300, 2))
    known = Knowledge(300, sample_weight=scale * 10 ** rng.uniform(-3, 3, 300))
    threshold = 0.3 * scale**0.5
    model = Model(
        None, distance_threshold=threshold, compute_full_tree=False, linkage="ward"
    )
    with LINKAGE_ROUTES.force(route) as taken:
        tree = model.set_params(n_neighbors=3).fit(X, **known.arguments).dendrogram_
    assert taken[0] == route
    assert 10 < tree.n_components < 200
    assert_greedy_on_points(cdist(X, X), tree, "ward", known, threshold)


def test_fractions_in_the_sizes_of_clusters():
    X = np.append(np.arange(10), [100, 101])[:, None]
    weights = [0.2] * 10 + [0.1, 0.1]  # the first ten add up to just under 2
    model = Model(None, distance_threshold=20).fit(X, sample_weight=weights)
    assert_array_equal(model.labels_, [0] * 10 + [1, 1])
    assert_array_equal(model.cut(2, min_cluster_size=2), [0] * 10 + [-1, -1])
    assert_array_equal(model.cut(1, max_cluster_size=2), model.labels_)
    model.set_params(min_cluster_size=2).fit(X, sample_weight=weights)
    assert_array_equal(model.labels_, [0] * 10 + [-1, -1])


def test_a_tie_goes_to_the_heavier_cluster():
    X = np.array([[0.0], [1.0], [2.0]])
    for data, metric in [(X, "euclidean"), (cdist(X, X), "precomputed")]:
        for weights, expected in [([3, 0, 1], [0, 0, 1]), ([1, 0, 3], [0, 1, 1])]:
            model = Model(2, metric=metric).fit(data, sample_weight=weights)
            assert_array_equal(model.labels_, expected)
            assert_array_equal(model.cut(2), expected)


@pytest.mark.parametrize("kind", ["dense", "sparse", "similarity", "connectivity"])
def test_zero_weights_in_a_matrix_of_pairs(kind, rng):
    X = blobs(2)
    weights = rng.integers(3, size=len(X))
    kept = np.flatnonzero(weights)
    pairs = cdist(X, X) if kind == "dense" else kneighbors_graph(X, 12, mode="distance")
    metric = "precomputed"
    if kind == "similarity":
        pairs = pairs.maximum(pairs.T).power(-1.0)
        metric = "precomputed_similarity"
    model = Model(5, metric=metric)
    rest = pairs[kept][:, kept]
    without = clone(model).fit(rest, sample_weight=weights[kept])
    if kind == "connectivity":
        without = Model(5, linkage="ward", connectivity=rest)
        without.fit(X[kept], sample_weight=weights[kept])
        model = Model(5, linkage="ward", connectivity=pairs).fit(
            X, sample_weight=weights
        )
        expected = without.predict(X)
    else:
        model.fit(pairs, sample_weight=weights)
        expected = without.predict(pairs[:, kept])
        assert_array_equal(model.predict(pairs), model.labels_)
        assert_array_equal(
            model.predict(pairs * 2), without.predict(pairs[:, kept] * 2)
        )
    assert_array_equal(model.labels_[kept], without.labels_)
    assert_array_equal(model.labels_[weights == 0], expected[weights == 0])
    assert same_partition(model.cut(5), model.labels_)


def test_a_row_of_weight_zero_without_an_edge_is_noise():
    graph = graphs.path([1.0, 0.1, 1.0, 0.5, 1.0])
    weights = [1, 1, 1, 1, 0, 0]
    model = Model(2, metric="precomputed_similarity").fit(graph, sample_weight=weights)
    for tree in (model.dendrogram_, graph_hac(graph, sample_weight=weights)):
        assert_array_equal(tree.cut(2), [0, 0, 1, 1, 1, -1])
        assert_array_equal(tree.cut(1), [0, 0, 0, 0, 0, -1])
        assert_array_equal(tree.cut(similarity_threshold=2), [0, 1, 2, 3, 3, -1])
        with pytest.warns(InputWarning, match="greatest count .* is 4"):
            assert tree.cut(5).max() == 3
    assert_array_equal(model.labels_, [0, 0, 1, 1, 1, -1])
    with pytest.raises(ValueError, match="more than the 4 samples"):
        model.set_params(n_clusters=5).fit(graph, sample_weight=weights)


def test_one_row_of_positive_weight():
    X = [[0.0], [1.0], [5.0]]
    for rule in ("average", "ward"):
        labels = Model(1, linkage=rule).fit_predict(X, None, [0, 2, 0])
        assert_array_equal(labels, 0)
    assert_array_equal(linkage(X, sample_weight=[0, 2, 0])[:, 2:], [[0, 2], [0, 3]])


@pytest.mark.parametrize("rule", GRAPH_LINKAGES)
def test_weights_in_graph_hac_are_sizes(rule, rng):
    graph = graphs.FAMILIES["neighbours"]
    counts = rng.integers(4, size=graph.shape[0])
    kept = np.flatnonzero(counts)
    weighted = graph_hac(graph, linkage=rule, sample_weight=counts)
    repeated = graph_hac(
        SimilarityGraph(graph[kept][:, kept], counts[kept]), linkage=rule
    )
    labels = np.repeat(weighted.cut(range(8, 60)), counts, axis=0)
    for ours, theirs in zip(labels.T, repeated.cut(range(8, 60)).T, strict=True):
        assert same_partition(ours, theirs)


def test_zero_weights_on_a_graph_of_features():
    graph = similarity_graph([[0], [0], [1], [3], [7], [7]], n_neighbors=3)
    tree = graph_hac(graph, linkage="single", sample_weight=[0, 1, 0, 2, 0, 0])
    assert_array_equal(tree.heights, [0, 0, 0, 0, 3])
    assert_array_equal(tree.cut(2), [0, 0, 0, 1, 1, 1])


@pytest.mark.parametrize(
    ("method", "route"),
    [
        *product(METHODS, ["library_matrix", "kd_tree", "lists", "condensed"]),
        *product(
            ["centroid", "median"],
            [
                "library_matrix",
                "centers_kd_tree",
                "center_columns",
                "center_codes",
                "condensed",
            ],
        ),
    ],
)
def test_linkage_is_scipys_on_repeated_rows(method, route, own_ties):
    @given(st.integers(0, 2**32 - 1), st.integers(3, 50), st.integers(0, 1))
    @settings(max_examples=12)
    def check(seed, n, least):
        rng = np.random.default_rng(seed)
        X = rng.random((n + 6, 3))
        counts = np.append(rng.integers(least, 4, n), [1] * 6)
        metrics = ["euclidean", "cityblock", "seuclidean", "mahalanobis", "minkowski"]
        metric = str(rng.choice(metrics))
        if method in ("ward", "centroid", "median") or route == "condensed":
            metric = "euclidean"
        expected = hierarchy.linkage(np.repeat(X, counts, axis=0), method, metric)
        data = pdist(X) if route == "condensed" else X
        with LINKAGE_ROUTES.force(None if route == "condensed" else route):
            Z = linkage(data, method, metric, sample_weight=counts)
            scaled = linkage(data, method, metric, sample_weight=counts / 300)
        assert hierarchy.is_valid_linkage(Z)
        assert Z[-1, 3] == len(X)
        is_kept = counts > 0
        cophenetic = squareform(hierarchy.cophenet(Z))
        samples = np.repeat(np.arange(len(X)), counts)
        theirs = squareform(hierarchy.cophenet(expected))
        assert_allclose(cophenetic[np.ix_(samples, samples)], theirs, atol=1e-9)
        assert_array_equal(scaled[:, :2], Z[:, :2])
        if metric not in ("seuclidean", "mahalanobis"):
            nearest = cdist(X, X[is_kept], metric).argmin(axis=1)
            assert not cophenetic[:, is_kept][np.arange(len(X)), nearest].any()

    check()


def test_a_tree_keeps_its_weights_and_constraints(tmp_path):
    graph = graphs.path([1.0, 0.9, 0.8, 0.7])
    known = {"cannot_link": [(0, 1)], "must_link": [(2, 4)]}
    graph_hac(graph, sample_weight=[3, 1, 0.5, 1, 1], **known).save(tmp_path / "tree")
    tree = Dendrogram.load(tmp_path / "tree")
    assert_array_equal(tree.sample_weight, [3, 1, 0.5, 1, 1])
    assert (tree.n_forced, tree.n_banned) == (1, 1)
    for bad in ({"n_forced": 2}, {"n_banned": 1}, {"sample_weight": [1, -1]}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            Dendrogram([[0, 1]], [1.0], **bad)
