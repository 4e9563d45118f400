"""Nested partitions of one fit."""

import pickle

import numpy as np
import pytest
from graphs import any_graph
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from oracles import same_partition
from sklearn.datasets import load_digits, make_blobs
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score

from sklearn_graphhac import GraphAgglomerativeClustering as G
from sklearn_graphhac import SpectralDasguptaTree

DIGITS, CLASSES = load_digits(return_X_y=True)
pytestmark = pytest.mark.filterwarnings("ignore:The tree has", "ignore:No cut has")


def hierarchy(counts, scales, width):
    """Return rows, and their class at each level but the last, from fine to coarse."""
    rng = np.random.default_rng(0)
    n_rows = np.prod(counts)
    levels = [np.arange(n_rows) * total // n_rows for total in np.cumprod(counts)]
    rows = sum(
        scale * rng.normal(size=(level.max() + 1, width))[level]
        for level, scale in zip(levels, scales, strict=True)
    )
    return rows, levels[-2::-1]


def assert_are_layers(layers, least=1):
    assert 1 <= layers.shape[1] <= 6
    for labels in layers.T:
        assert np.bincount(labels[labels >= 0]).min(initial=least) >= least
    for finer, coarser in zip(layers.T, layers.T[1:], strict=False):
        kept = finer >= 0
        assert len(set(zip(finer[kept], coarser[kept], strict=True))) == finer.max() + 1
        assert coarser[kept].min() >= 0
        assert not np.array_equal(finer, coarser)


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize(
    ("counts", "scales"),
    [
        ((5, 30, 20), (1, 0.5, 0.25)),
        ((5, 30, 8), (1, 0.5, 0.2)),
        ((3, 4, 5, 40), (1, 0.5, 0.25, 0.12)),
        ((3, 3, 200), (1, 0.4, 0.2)),
    ],
)
def test_the_layers_are_the_levels_of_the_data(counts, scales, refine):
    data, levels = hierarchy(counts, scales, 64)
    layers = G(similarity="shared", refine=refine).fit(data).layers()
    assert layers.shape[1] == len(levels)
    # Without refinement the layers are subtrees, and the tree may split a group.
    assert min(map(adjusted_rand_score, layers.T, levels)) >= (1 if refine else 0.99)


def test_stories_that_touch_are_a_finer_layer():
    data, levels = hierarchy((5, 30, 20), (1, 0.5, 0.7), 64)
    layers = G(similarity="shared", refine=True).fit(data).layers()
    assert adjusted_rand_score(levels[0], layers[:, 0]) > 0.9
    assert same_partition(levels[1], layers[:, -1])


@pytest.mark.parametrize("refine", [False, True])
def test_a_network_has_layers(refine):
    blocks = np.arange(720) // 30
    chances = np.where(blocks[:, None] // 6 == blocks // 6, 0.05, 0.001)
    chances[blocks[:, None] == blocks] = 0.6
    edges = np.triu(np.random.default_rng(0).random((720, 720)) < chances, 1)
    model = G(metric="precomputed_similarity", linkage="normalized", refine=refine)
    layers = model.fit(edges).layers()
    for level in (blocks, blocks // 6):
        best = max(adjusted_rand_score(level, each) for each in layers.T)
        assert best > (0.95 if refine else 0.8)


@pytest.mark.parametrize("width", [2, 30])
def test_one_cloud_has_one_layer_of_one_cluster(width):
    data = np.random.default_rng(0).normal(size=(1000, width))
    assert_array_equal(G().fit(data).layers(), np.zeros((1000, 1)))


@pytest.mark.parametrize("Model", [G, SpectralDasguptaTree])
@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("resolution", ["auto", 2])
def test_the_automatic_labels_are_one_of_several_layers(Model, refine, resolution):
    model = Model("auto", similarity="shared", refine=refine, resolution=resolution)
    layers = model.fit(DIGITS).layers()
    assert_are_layers(layers)
    assert layers.shape[1] >= 3
    assert any(np.array_equal(each, model.labels_) for each in layers.T)
    assert max(adjusted_rand_score(CLASSES, each) for each in layers.T) > 0.8


def test_the_count_and_a_pickle_change_no_layer_and_layers_change_no_fit():
    model = G(3, similarity="shared", refine=True).fit(DIGITS)
    before = pickle.dumps(model)
    layers = model.layers()
    assert pickle.dumps(model) == before
    assert_array_equal(pickle.loads(before).layers(), layers)
    assert_array_equal(model.set_params(n_clusters=30).fit(DIGITS).layers(), layers)


def test_small_clusters_are_noise_in_each_layer():
    model = G(similarity="shared").fit(DIGITS)
    whole = model.layers()
    layers = model.set_params(min_cluster_size=100).layers()
    assert_are_layers(layers, least=100)
    is_small = np.bincount(whole[:, 0])[whole[:, 0]] < 100
    assert is_small.any()
    assert_array_equal(layers[:, 0] < 0, is_small)
    all_noise = model.set_params(min_cluster_size=2000).layers()
    assert_array_equal(all_noise, np.full((len(DIGITS), 1), -1))


def test_a_fit_that_built_no_graph_has_layers():
    data, classes = make_blobs(6500, centers=20 * np.eye(3, 2), random_state=0)
    model = G(linkage="ward").fit(data)
    assert "graph_" not in vars(model)
    assert same_partition(model.layers()[:, -1], classes)


def test_layers_need_a_fit():
    with pytest.raises(NotFittedError):
        G().layers()


@given(
    any_graph(),
    st.sampled_from([G, SpectralDasguptaTree]),
    st.sampled_from([1, 3]),
    st.booleans(),
)
def test_layers_are_nested_on_any_network(graph, Model, least, refine):
    model = Model(
        "auto", metric="precomputed_similarity", min_cluster_size=least, refine=refine
    )
    assert_are_layers(model.fit(graph).layers(), least)


@given(
    st.integers(0, 999),
    st.integers(1, 300),
    st.sampled_from([1, 2, 12]),
    st.sampled_from([1, 3]),
    st.sampled_from(["average", "ward", "single"]),
    st.booleans(),
)
def test_layers_are_nested_on_any_points(seed, n, width, least, linkage, refine):
    rng = np.random.default_rng(seed)
    distinct = make_blobs(n, width, centers=1 + seed % 12, random_state=seed)[0]
    copy_of = rng.integers(n, size=n + 2)
    model = G(
        1,
        linkage=linkage,
        n_neighbors=1 + seed % 20,
        min_cluster_size=least,
        refine=refine,
    )
    layers = model.fit(distinct[copy_of]).layers()
    assert_are_layers(layers, least)
    assert len(np.unique(np.c_[copy_of, layers], axis=0)) == len(set(copy_of))
