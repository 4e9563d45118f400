"""The automatic count, and the resolution."""

import networkx as nx
import numpy as np
import pytest
from graphs import any_graph
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from oracles import clusters, same_partition
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from sklearn.datasets import load_breast_cancer, load_digits, make_blobs
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import scale

from sklearn_graphhac import GraphAgglomerativeClustering as G
from sklearn_graphhac import SpectralDasguptaTree
from sklearn_graphhac.datasets import make_sbm
from sklearn_graphhac.labeling import _clouds, _groups, _shapes

BEST = {"similarity": "shared", "refine": True}
NETWORK = {"metric": "precomputed_similarity"}
DIGITS, DIGIT_CLASSES = load_digits(return_X_y=True)
with_and_without_options = pytest.mark.parametrize("options", [{}, BEST])


def groups(sizes, width, spreads):
    rng = np.random.default_rng(0)
    classes = np.repeat(np.arange(len(sizes)), sizes)
    noise = rng.normal(size=(len(classes), width))
    noise *= np.broadcast_to(spreads, len(sizes))[classes, None]
    return rng.normal(size=(len(sizes), width))[classes] + noise, classes


def assert_connected(matrix, labels):
    for label in range(labels.max() + 1):
        inside = labels == label
        assert connected_components(matrix[inside][:, inside])[0] == 1


@with_and_without_options
@pytest.mark.parametrize("Model", [G, SpectralDasguptaTree])
@pytest.mark.parametrize("width", [2, 20])
def test_blobs_are_found(Model, options, width):
    centers = 5 * np.eye(6, width) + 5 * np.arange(6)[:, None]
    data, classes = make_blobs(1200, centers=centers, cluster_std=0.8, random_state=1)
    labels = Model("auto", **options).fit_predict(data)
    assert adjusted_rand_score(classes, labels) > 0.95


@with_and_without_options
@pytest.mark.parametrize("distribution", ["normal", "uniform"])
@pytest.mark.parametrize("n_rows", [300, 2000])
@pytest.mark.parametrize("width", [2, 3, 8, 100])
def test_one_cloud_is_one_cluster(options, distribution, n_rows, width):
    data = getattr(np.random.default_rng(0), distribution)(size=(n_rows, width))
    assert G("auto", **options).fit(data).n_clusters_ == 1


@with_and_without_options
def test_each_of_two_far_clouds_is_one_cluster(options):
    data, classes = groups([1500, 1500], 5, 0.05)
    assert same_partition(G("auto", **options).fit_predict(data), classes)


def bridged_discs():
    """Two discs of one density, with a narrow bridge of the same."""
    points = np.random.default_rng(0).uniform([-2.2, -1], [2.2, 1], (2000, 2))
    in_disc = np.hypot(np.abs(points[:, 0]) - 1.2, points[:, 1]) < 1
    in_bridge = (np.abs(points) < [1, 0.08]).all(axis=1)
    return points[in_disc | in_bridge]


@pytest.mark.parametrize(
    "data",
    [
        scale(load_breast_cancer().data),
        make_blobs(3000, centers=[[0, 0], [4, 0]], random_state=0)[0],
        bridged_discs(),
    ],
    ids=["thin borders", "a valley", "a bottleneck"],
)
def test_weak_borders_show_clusters(monkeypatch, data):
    assert G("auto", **BEST).fit(data).n_clusters_ > 1
    monkeypatch.setattr(_clouds, "THIN_SHARE", 0)
    assert G("auto", **BEST).fit(data).n_clusters_ == 1


@with_and_without_options
@pytest.mark.parametrize("n_neighbors", [5, 8])
@pytest.mark.parametrize("width", [2, 3, 10, 50])
def test_far_blobs_stay_whole_with_short_lists(options, n_neighbors, width):
    data, classes = groups([200] * 5, width, 0.01)
    labels = G("auto", n_neighbors=n_neighbors, **options).fit_predict(data)
    assert_array_equal(labels, classes)


@with_and_without_options
@pytest.mark.parametrize("count", [9, 14, 61])
def test_many_classes_that_touch_get_about_their_count(options, count):
    data, classes = groups([600 // count] * count, 40, 1.1)
    labels = G("auto", **options).fit_predict(data)
    assert abs(labels.max() + 1 - count) <= count // 10
    assert adjusted_rand_score(classes, labels) > 0.8


@pytest.mark.parametrize(("size", "spread"), [(4, 0.1), (100, 1.2)])
def test_distances_give_small_groups_and_topics_too(size, spread):
    data, classes = groups([size] * (600 // size), 40, spread)
    labels = G("auto", metric="precomputed", **BEST).fit_predict(cdist(data, data))
    assert adjusted_rand_score(classes, labels) > 0.95


@with_and_without_options
@pytest.mark.parametrize("width", [2, 10])
def test_a_few_samples_keep_their_clusters(options, width):
    data, classes = make_blobs(20, centers=5 * np.eye(2, width), random_state=0)
    assert same_partition(G("auto", **options).fit_predict(data), classes)


@with_and_without_options
def test_stray_edges_do_not_merge_two_clouds_in_many_dimensions(options):
    data, classes = make_blobs(100, centers=4.5 * np.eye(2, 100), random_state=0)
    assert adjusted_rand_score(classes, G("auto", **options).fit_predict(data)) > 0.9


def test_valleys_part_overlapping_blobs(monkeypatch):
    data, classes = make_blobs(3000, centers=15, cluster_std=0.7, random_state=2)
    with_valleys = adjusted_rand_score(classes, G("auto", **BEST).fit_predict(data))
    monkeypatch.setattr(_shapes, "VALLEY_DEPTH", 99)
    without = adjusted_rand_score(classes, G("auto", **BEST).fit_predict(data))
    assert with_valleys > without + 0.2


@with_and_without_options
@pytest.mark.parametrize("width", [2, 100])
@pytest.mark.parametrize("sizes", [[300, 300], [300, 20, 5], [5] * 15])
def test_the_copies_of_a_few_rows_are_clusters(options, width, sizes):
    data, classes = groups(sizes, width, 0)
    assert_array_equal(G("auto", **options).fit_predict(data), classes)


@with_and_without_options
@pytest.mark.parametrize(
    "data",
    [groups([50] * 4, 30, 1)[0], groups([20] * 3, 2, 0.1)[0], DIGITS[:600]],
    ids=["topics", "plane", "digits"],
)
def test_equal_weights_and_equal_copies_change_nothing(options, data):
    model = G("auto", **options)
    once, layers = model.fit_predict(data), model.layers()
    assert once.max() > 1
    for weight in (1e-200, 20, 121, 1e200):
        model.fit(data, sample_weight=np.full(len(data), weight))
        assert_array_equal(model.labels_, once)
    assert_array_equal(model.fit_predict(np.repeat(data, 50, axis=0))[::50], once)
    assert_array_equal(model.layers()[::50], layers)


def test_a_weighted_cloud_is_one_cluster(rng):
    data = rng.normal(size=(200, 10))
    assert G("auto").fit(data, sample_weight=np.full(200, 20)).n_clusters_ == 1


@with_and_without_options
@pytest.mark.parametrize(
    ("sizes", "width", "spreads"),
    [
        ([5] * 30, 384, 0.3),
        ([5] * 30, 2, 0.001),
        ([2] * 300, 100, 0.1),
        ([8] * 50, 384, np.linspace(0.02, 0.9, 50)),
        (range(2, 40), 100, 0.1),
    ],
    ids=["embeddings", "plane", "pairs", "uneven widths", "uneven sizes"],
)
def test_well_parted_small_groups_stay_apart(options, sizes, width, spreads):
    data, classes = groups(list(sizes), width, spreads)
    assert_array_equal(G("auto", **options).fit_predict(data), classes)


def test_duplicates_among_topics_and_distances_on_a_grid_make_no_groups():
    noise = np.random.default_rng(0).normal(0, 0.01, (600, 64))
    grid = np.indices((20, 20)).reshape(2, -1).T
    for data in (np.vstack([DIGITS, DIGITS[:600] + noise]), grid):
        distances = cdist(data, data)
        indices = distances.argsort(axis=1)[:, 1:16].astype(np.int32)
        nearest = np.take_along_axis(distances, indices, axis=1)
        assert _groups.is_in_own_group(indices, nearest).all()


def test_a_far_outlier_does_not_hide_the_clusters():
    data, classes = groups([60] * 7, 20, 0.7)
    data[0] += 1e9
    labels = G("auto", **BEST).fit_predict(data)
    assert adjusted_rand_score(classes, labels) > 0.95


def test_a_far_outlier_is_no_cluster():
    data = np.random.default_rng(0).normal(size=(500, 20))
    data[0] += 100
    assert G("auto", **BEST).fit(data).n_clusters_ == 1


@pytest.mark.parametrize("Model", [G, SpectralDasguptaTree])
@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("seed", [1, 22])
def test_communities_are_connected(Model, refine, seed):
    graph = nx.powerlaw_cluster_graph(1000, 2, 0.3, seed=seed)
    labels = Model("auto", refine=refine, **NETWORK).fit_predict(graph)
    assert 5 < labels.max() < 200
    assert_connected(nx.to_scipy_sparse_array(graph), labels)


@given(any_graph(), st.sampled_from(["auto", 1e-9, 0.3, 5, 1e308]), st.booleans())
def test_communities_are_connected_on_any_network(graph, resolution, refine):
    model = G("auto", resolution=resolution, refine=refine, **NETWORK).fit(graph)
    assert_connected(model.graph_.matrix, model.labels_)


@pytest.mark.parametrize("linkage", ["average", "ward"])
@pytest.mark.parametrize("data", [DIGITS[:500], groups([5] * 30, 32, 0.4)[0]])
def test_without_refinement_the_clusters_are_subtrees(linkage, data):
    model = G("auto", linkage=linkage, similarity="shared").fit(data)
    subtrees = clusters(model.dendrogram_)
    assert model.n_clusters_ > 5
    for label in range(model.n_clusters_):
        members = frozenset(np.flatnonzero(model.labels_ == label).tolist())
        assert len(members) == 1 or members in subtrees


@pytest.mark.parametrize("Model", [G, SpectralDasguptaTree])
@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("width", [2, 64])
def test_a_larger_resolution_gives_more_clusters(Model, refine, width):
    data = DIGITS[:600] @ np.random.default_rng(0).normal(size=(64, width))
    counts = [
        Model("auto", resolution=each, refine=refine).fit(data).n_clusters_
        for each in (0.02, 1, 5, 25)
    ]
    assert np.all(np.diff(counts) > 0)


@pytest.mark.parametrize("resolution", [0.5, 1, 3])
def test_the_resolution_is_that_of_modularity(resolution):
    graph = nx.les_miserables_graph()
    model = G("auto", resolution=resolution, refine=True, **NETWORK).fit(graph)
    names = np.array(graph)
    ours = [names[model.labels_ == label] for label in range(model.n_clusters_)]
    theirs = nx.community.louvain_communities(graph, resolution=resolution, seed=0)
    scores = [
        nx.community.modularity(graph, each, resolution=resolution)
        for each in (ours, theirs)
    ]
    assert scores[0] > scores[1] - 0.005


def test_the_automatic_resolution_is_1_on_a_network():
    graph = make_sbm([60] * 5, 0.15, 0.03, random_state=0)[0]
    labels = G("auto", resolution=1, **NETWORK).fit_predict(graph)
    assert_array_equal(G("auto", **NETWORK).fit_predict(graph), labels)


def test_a_count_ignores_the_resolution():
    labels = G(10, resolution=30, **BEST).fit_predict(DIGITS[:500])
    assert_array_equal(G(10, **BEST).fit_predict(DIGITS[:500]), labels)


@pytest.mark.parametrize("Model", [G, SpectralDasguptaTree])
@pytest.mark.parametrize("value", [0, -1, np.inf, np.nan, None, "high", True, [1]])
def test_a_bad_resolution_is_named(Model, value):
    with pytest.raises(ValueError, match="resolution"):
        Model(resolution=value).fit(DIGITS[:20])
