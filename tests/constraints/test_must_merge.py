"""``must_merge`` makes one of two clusters, and parts only what a ban must."""

import pickle

import numpy as np
import pytest
from constrained import KINDS, Knowledge, assert_only_bans_part, united
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from oracles import same_partition
from scipy import sparse
from sklearn.datasets import make_blobs

from sklearn_graphhac import (
    Dendrogram,
    GraphAgglomerativeClustering,
    graph_hac,
    similarity_graph,
)
from sklearn_graphhac.constraints import Constraints, with_merges

SEEDS = st.integers(0, 2**32)
LINE = np.array([[0.0], [1], [2], [10], [11], [12], [30]])
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_graphhac.InputWarning")


def at_threshold(threshold=5, **options):
    return GraphAgglomerativeClustering(None, distance_threshold=threshold, **options)


def draw_rows(rng, n):
    X = 4 * rng.normal(size=(4, 3))[rng.integers(4, size=n)] + rng.normal(size=(n, 3))
    X[::7] = X[rng.integers(n, size=len(X[::7]))]
    return X


def draw_merges(known, rng):
    """Return pairs that contradict nothing, and all that must be together."""
    pairs = []
    links = [] if known.must_link is None else list(known.must_link)
    both = Knowledge(**vars(known))
    for pair in rng.integers(known.n, size=(rng.choice([1, 4, 15]), 2)):
        both.must_link = np.array([*links, *pairs, pair])
        if not (both.together & known.banned).any():
            pairs.append(pair)
    both.must_link = np.array([*links, *pairs], int).reshape(-1, 2)
    return np.array(pairs, int).reshape(-1, 2), both


def assert_merged(before, after, pairs, both):
    both.assert_obeyed_by(after)
    widest = united(before, pairs)
    assert_only_bans_part(widest, after, both.banned)
    # Nothing is united but what the pairs connect.
    assert same_partition(united(widest, np.argwhere(after[:, None] == after)), widest)


def test_the_clusters_become_one_where_a_must_link_makes_a_third():
    model = at_threshold()
    assert_array_equal(
        model.fit_predict(LINE, must_link=[(0, 6)]), [0, 1, 1, 2, 2, 2, 0]
    )
    assert_array_equal(
        model.fit_predict(LINE, must_merge=[(0, 6)]), [0, 0, 0, 1, 1, 1, 0]
    )
    assert_array_equal(model.predict([[29]]), [0])
    assert_array_equal(model.cut(distance_threshold=0), [0, 1, 2, 3, 4, 5, 0])
    assert model.n_clusters_ == 2


def test_a_ban_leaves_out_no_more_than_it_must():
    """Row 3 is banned from the union. Rows 4 and 5 had joined it and row 2."""
    X = np.array([[0.0], [0.1], [10], [10.5], [11.5], [13]])
    model = at_threshold()
    labels = model.fit_predict(X, must_merge=[(0, 2)], cannot_link=[(1, 3)])
    assert_array_equal(labels, [0, 0, 0, 1, 0, 0])
    labels = model.fit_predict(X, must_merge=[(0, 2)], cannot_link=[(1, 3), (1, 4)])
    assert_array_equal(labels, [0, 0, 0, 1, 1, 0])


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(SEEDS, st.sampled_from(["average", "single", "ward"]), st.booleans())
def test_every_cut_on_points_keeps_the_promises(kind, seed, linkage, is_full):
    rng = np.random.default_rng(seed)
    X = draw_rows(rng, 40)
    known = Knowledge.draw(kind, len(X), rng)
    pairs, both = draw_merges(known, rng)
    options = {"linkage": linkage, "compute_full_tree": is_full}
    before = at_threshold(4, **options).fit(X, **known.arguments)
    after = at_threshold(4, **options).fit(X, **known.arguments, must_merge=pairs)
    assert_array_equal(after.labels_, after.cut(distance_threshold=4))
    for threshold in 0, 1e-9, 1, 2.5, 4, 99:
        cuts = (each.cut(distance_threshold=threshold) for each in (before, after))
        assert_merged(*cuts, pairs, both)
    tree = after.dendrogram_
    coarsest = tree.cut(tree.n_banned + 1)
    both.assert_obeyed_by(coarsest)
    assert_only_bans_part(np.zeros(len(X), int), coarsest, both.banned)


@pytest.mark.parametrize("algorithm", ["auto", "terahac", "parhac", "affinity"])
@settings(max_examples=10)
@given(SEEDS, st.sampled_from([None, 0.1]))
def test_every_cut_of_an_approximate_tree_is_a_union(algorithm, seed, stop):
    rng = np.random.default_rng(seed)
    graph = similarity_graph(draw_rows(rng, 80), n_neighbors=5)
    pairs = rng.integers(80, size=(6, 2))
    options = {"algorithm": algorithm, "epsilon": 1.0, "threshold": stop}
    before = graph_hac(graph, **options)
    after = graph_hac(graph, **options, must_merge=pairs)
    for threshold in np.unique(before.similarities[before.similarities > 0]):
        expected = united(before.cut(similarity_threshold=threshold), pairs)
        assert same_partition(after.cut(similarity_threshold=threshold), expected)


def test_a_merge_counts_as_similar_as_the_best_one_above_it():
    """A cut at 0.8 makes the chain of rows 1 to 3, and so it joins 0 and 2."""
    children = [[4, 5], [0, 1], [2, 8], [3, 9], [7, 10], [6, 11]]
    tree = Dendrogram(children, np.zeros(6), [0.7, 0.5, 0.4, 0.9, 0.1, 0.05])
    links = Constraints.none(7)
    links.linked[:] = [0, -1, 1, -1, 0, 1, -1]
    labels = with_merges(tree, links).cut(similarity_threshold=0.8)
    assert_array_equal(labels, [0, 0, 0, 0, 0, 0, 1])


@pytest.mark.parametrize(
    "options",
    [
        {"n_clusters": "auto"},
        {"n_clusters": "auto", "refine": True, "resolution": 2},
        {"n_clusters": None, "similarity_threshold": 0.2, "refine": True},
        {"n_clusters": None, "distance_threshold": "auto"},
    ],
    ids=str,
)
@settings(max_examples=10)
@given(SEEDS, st.sampled_from(["pairs", "links", "small groups", "all"]))
def test_labels_that_are_no_plain_cut_keep_them_too(options, seed, kind):
    rng = np.random.default_rng(seed)
    X = draw_rows(rng, 70)
    known = Knowledge.draw(kind, len(X), rng)
    pairs, both = draw_merges(known, rng)
    model = GraphAgglomerativeClustering(**options)
    before = model.fit_predict(X, **known.arguments)
    after = model.fit_predict(X, **known.arguments, must_merge=pairs)
    assert_merged(before, after, pairs, both)
    layers = model.layers()
    both.assert_obeyed_by(layers)
    for finer, coarser in zip(layers.T, layers.T[1:], strict=False):
        assert_only_bans_part(finer, coarser, np.zeros_like(both.banned))


def test_under_auto_a_ban_leaves_out_just_the_row_that_it_names():
    X, y = make_blobs(90, 5, centers=3, shuffle=False, random_state=0)
    model = GraphAgglomerativeClustering("auto")
    labels = model.fit_predict(X, must_merge=[(5, 50)], cannot_link=[(0, 30)])
    expected = np.where(y == 2, 2, 0)
    expected[30] = 1
    assert_array_equal(labels, expected)


@pytest.mark.parametrize("cut", [{"distance_threshold": 5}, {"n_clusters": "auto"}])
def test_the_least_size_counts_the_union(cut):
    X = np.repeat([0, 100, 200], 20)[:, None] + np.random.default_rng(0).random((60, 2))
    model = GraphAgglomerativeClustering(None, min_cluster_size=30).set_params(**cut)
    labels = model.fit_predict(X, must_merge=[(0, 59)])
    assert_array_equal(labels, np.repeat([0, -1, 0], 20))


def test_a_row_of_weight_0_follows_its_partner_and_moves_nothing():
    weights = [1, 1, 0, 1, 1, 1, 1]
    model = at_threshold().fit(LINE, sample_weight=weights, must_merge=[(2, 3)])
    assert_array_equal(model.labels_, [0, 0, 1, 1, 1, 1, 2])
    model.fit(LINE, sample_weight=weights, must_merge=[(2, 3), (2, 6)])
    assert_array_equal(model.labels_, [0, 0, 1, 1, 1, 1, 1])
    assert_array_equal(model.cut(distance_threshold=5), model.labels_)


def test_a_matrix_a_pickle_and_a_cache_give_the_same(tmp_path):
    matrix = sparse.coo_array(([1], ([0], [6])), (7, 7))
    model = at_threshold(memory=tmp_path)
    plain = model.fit_predict(LINE)
    stored = set(tmp_path.rglob("*"))
    restored = pickle.loads(pickle.dumps(model.fit(LINE, must_merge=matrix)))
    assert set(tmp_path.rglob("*")) == stored
    assert_array_equal(restored.cut(distance_threshold=5), [0, 0, 0, 1, 1, 1, 0])
    assert_array_equal(model.fit_predict(LINE), plain)


@pytest.mark.parametrize(
    ("known", "cause"),
    [
        (
            {"cannot_link": [(2, 0)]},
            r"cannot_link keeps the pair \(0, 2\) .* must_merge",
        ),
        ({"cannot_link": [(0, 3)], "must_link": [(2, 3)]}, r"\(0, 3\) .* must_merge"),
        ({"cannot_link_groups": list("abacdef")}, r"groups keeps the pair \(0, 2\)"),
        ({"must_merge": [(0, 7)]}, r"\(0, 7\) of must_merge is out of range"),
        ({"must_merge": -sparse.eye_array(7, k=1)}, "must_merge=matrix > 0"),
    ],
)
def test_bad_pairs_are_named(known, cause):
    with pytest.raises(ValueError, match=cause):
        at_threshold().fit(LINE, **{"must_merge": [(0, 1), (1, 2)]} | known)


def test_a_count_takes_no_pairs():
    model = GraphAgglomerativeClustering(3)
    with pytest.raises(ValueError, match="cannot keep n_clusters=3"):
        model.fit(LINE, must_merge=[(0, 6)])
    assert model.fit(LINE, must_merge=[]).n_clusters_ == 3
