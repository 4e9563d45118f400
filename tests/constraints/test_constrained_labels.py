"""No label breaks a constraint, whatever chose it."""

import warnings

import numpy as np
import pytest
from constrained import KINDS, Knowledge
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from oracles import same_partition
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics import adjusted_rand_score

from sklearn_graphhac import GraphAgglomerativeClustering, similarity_graph

Model = GraphAgglomerativeClustering
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_graphhac.InputWarning")


def assert_nested(layers):
    for finer, coarser in zip(layers.T, layers.T[1:], strict=False):
        pairs = np.unique(np.column_stack([finer, coarser])[finer >= 0], axis=0)
        assert len(pairs) == len(set(pairs[:, 0]))
        assert pairs.min(initial=0) >= 0


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("data", ["plane", "wide", "copies", "network"])
@given(st.integers(0, 2**32 - 1), st.sampled_from(KINDS), st.sampled_from([1, 1, 4]))
@settings(max_examples=20)
def test_labels_obey(data, refine, seed, kind, min_size):
    rng = np.random.default_rng(seed)
    n = rng.choice([12, 60, 200])
    centers = rng.choice([1, 4, 9])
    X = make_blobs(n, 2 if data == "plane" else 12, centers=centers, random_state=seed)[
        0
    ]
    options = {"refine": refine, "min_cluster_size": min_size}
    options["linkage"] = str(rng.choice(["average", "ward", "single"]))
    if data == "copies":
        X = X[rng.integers(n // 2, size=n)]
    if data == "network":
        X = similarity_graph(X, n_neighbors=4).matrix
        options |= {"metric": "precomputed_similarity", "linkage": "normalized"}
    known = Knowledge.draw(kind, n, rng)
    if rng.random() < 0.3:
        known.sample_weight = known.weights * (np.arange(n) % 4 > 0)

    model = Model("auto", **options).fit(X, **known.arguments)
    known.assert_obeyed_by(model.labels_)
    known.assert_obeyed_by(layers := model.layers())
    known.assert_obeyed_by(model.cut([1, 2, n // 2, n]))
    assert_nested(layers)

    count = model.cut(1).max() + 1
    count = min(count + rng.choice([0, 3]), model.cut(n).max() + 1)
    model.set_params(n_clusters=count).fit(X, **known.arguments)
    known.assert_obeyed_by(model.labels_)
    if min_size == 1:
        assert model.n_clusters_ == count
        assert model.labels_[known.weights > 0].min() == 0

    if options["linkage"] != "ward":
        model.set_params(n_clusters=None, similarity_threshold=0.1)
        known.assert_obeyed_by(model.fit_predict(X, **known.arguments))


@pytest.mark.parametrize("n_clusters", [5, "auto"])
@pytest.mark.parametrize("n_pairs", [10, 60])
def test_corrections_do_not_switch_the_refinement_off(n_pairs, n_clusters, rng):
    X, y = make_blobs(1000, 20, centers=5, cluster_std=9, random_state=0)
    pairs = rng.integers(1000, size=(n_pairs, 2))
    is_same = y[pairs[:, 0]] == y[pairs[:, 1]]
    known = Knowledge(1000, cannot_link=pairs[~is_same], must_link=pairs[is_same])
    model = Model(n_clusters, refine=True)
    free = adjusted_rand_score(y, model.fit_predict(X))
    labels = model.fit_predict(X, **known.arguments)
    known.assert_obeyed_by(labels)
    assert adjusted_rand_score(y, labels) > free - 0.02
    assert adjusted_rand_score(y, labels) > adjusted_rand_score(y, model.cut(5)) + 0.05


@pytest.mark.parametrize("refine", [False, True])
def test_one_ban_parts_one_cloud_in_two(refine, rng):
    X = rng.normal(size=(600, 2))
    model = Model("auto", refine=refine)
    assert model.fit(X).n_clusters_ == 1
    assert (
        model.fit(X, cannot_link=[(X[:, 0].argmin(), X[:, 0].argmax())]).n_clusters_
        == 2
    )


def test_a_row_of_weight_zero_obeys_and_moves_nothing():
    X = [[0.0], [0.1], [5.0], [0.2], [0.3], [5.1]]
    model = Model(None, distance_threshold=1).fit(
        X,
        sample_weight=[1, 1, 1, 0, 0, 0],
        cannot_link_groups=["a", "b", "a", "a", None, "b"],
        must_link=[(2, 4)],
    )
    assert_array_equal(model.labels_, [0, 0, 1, -1, 1, 1])
    assert same_partition(model.cut(2), model.labels_)
    assert_array_equal(model.predict(X), [0, 0, 1, 0, 0, 1])


@pytest.mark.parametrize(
    "options", [{}, {"refine": True}, {"linkage": "ward"}, {"min_cluster_size": 5}]
)
@pytest.mark.parametrize(("n_moments", "n_voices"), [(60, 2), (100, 4)])
def test_voices_at_one_moment_are_told_apart(n_moments, n_voices, options, rng):
    voices = np.tile(np.arange(n_voices), n_moments)
    X = rng.normal(size=(len(voices), 16)) + 3 * np.eye(16)[voices]
    known = Knowledge(len(X), cannot_link_groups=np.arange(len(X)) // n_voices)
    model = Model(n_voices, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        labels = model.fit_predict(X, **known.arguments)
    known.assert_obeyed_by(labels)
    assert model.n_clusters_ == n_voices
    assert adjusted_rand_score(voices, labels) > 0.9
    assert_array_equal(model.predict(X), labels)
    assert model.cut(n_voices).max() + 1 == model.dendrogram_.n_banned + 1 > n_voices


@pytest.mark.parametrize(("n_pairs", "least_ari"), [(800, 0.83), (50_000, 0.99)])
def test_true_pairs_of_digits_give_ten_clusters(n_pairs, least_ari, rng):
    X, y = load_digits(return_X_y=True)
    pairs = rng.integers(len(y), size=(n_pairs, 2))
    is_same = y[pairs[:, 0]] == y[pairs[:, 1]]
    known = Knowledge(
        len(y), cannot_link=pairs[~is_same], must_link=pairs[is_same][:50]
    )
    model = Model(10).fit(X, **known.arguments)
    assert model.dendrogram_.n_banned >= model.n_clusters_ == 10
    known.assert_obeyed_by(model.labels_)
    assert adjusted_rand_score(y, model.labels_) > least_ari


@given(st.integers(0, 2**32 - 1), st.integers(2, 3), st.booleans())
@settings(max_examples=60)
def test_a_count_is_refused_only_if_no_labels_have_it(seed, count, has_copies):
    rng = np.random.default_rng(seed)
    X = rng.random((8, 2))[rng.integers(3, size=8) if has_copies else slice(None)]
    pairs = np.argwhere(np.triu(rng.random((8, 8)) < 0.25 * (count - 1), 1))
    every = np.indices([count] * 8).reshape(8, -1)
    model = Model(count, n_neighbors=3)
    if np.all(every[pairs[:, 0]] != every[pairs[:, 1]], axis=0).any():
        labels = model.fit_predict(X, cannot_link=pairs)
        Knowledge(8, cannot_link=pairs).assert_obeyed_by(labels)
        assert set(labels) == set(range(count))
    else:
        with pytest.raises(ValueError, match=r"No labels .* every cannot-link"):
            model.fit(X, cannot_link=pairs)


def test_equal_rows_part_if_the_count_needs_it():
    X = [[0.0], [0.0], [5.0], [9.0]]
    labels = Model(2).fit_predict(X, cannot_link=[(0, 2), (2, 3), (3, 1)])
    assert labels.tolist() == [0, 1, 1, 0]
