"""Single corrections, weights and groups, with the labels that each must give."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal, assert_equal
from oracles import same_partition
from scipy import sparse
from sklearn.datasets import load_digits, make_blobs
from sklearn.exceptions import NotFittedError

from sklearn_graphhac import GraphAgglomerativeClustering, IncrementalGraphClustering

LINE = np.array([[0.0], [1], [2.5], [10], [11], [12.5], [30]])
DIGITS = load_digits().data[:600]
with_either_relabel = pytest.mark.parametrize("relabel", [True, False])


def on_line(**options):
    return IncrementalGraphClustering(distance_threshold=5, **options)


@with_either_relabel
def test_answers_apply_at_once_and_replace_each_other(relabel):
    model = on_line(relabel=relabel).fit(LINE).correct(must_merge=[(6, 0)])
    assert_array_equal(model.all_labels_, [0, 0, 0, 1, 1, 1, 0])
    assert_equal(dict(model.changes_), {"born": [], "ended": {2: 0}, "moved": [6]})
    assert_array_equal(model.partial_fit([[31]]).labels_, [0])
    model.correct(cannot_link=[(0, 6), (3, 5)])
    assert_array_equal(model.all_labels_, [0, 0, 0, 1, 1, 3, 4, 4])
    assert_array_equal(model.changes_.born, [3, 4])
    model.correct(must_merge=[(3, 5)])
    assert_array_equal(model.all_labels_, [0, 0, 0, 1, 1, 1, 4, 4])


def test_answers_go_by_sample_id_and_leave_with_their_rows():
    model = on_line().fit(LINE).remove([0]).correct(must_merge=[(1, 3), (3, 6)])
    assert model.n_clusters_ == 1
    assert same_partition(model.remove([3]).all_labels_, [0, 0, 1, 1, 2])
    model.correct(cannot_link=sparse.coo_array(([1], ([1], [2])), (7, 7)))
    assert model.n_clusters_ == 4
    assert model.remove([2]).partial_fit([[2.5]]).n_clusters_ == 3
    assert model.fit(LINE).n_clusters_ == 3


@with_either_relabel
def test_a_ban_parts_copies(relabel):
    model = on_line(relabel=relabel).fit([[0], [0], [0], [9]])
    assert_array_equal(model.correct(cannot_link=[(0, 2)]).all_labels_, [0, 0, 2, 1])


@with_either_relabel
def test_under_auto_the_looser_row_leaves_and_can_come_back(relabel):
    model = IncrementalGraphClustering(relabel=relabel).fit(DIGITS)
    before = model.all_labels_
    loose = np.argmin(model.probabilities_)
    central = model.medoid_indices_[before[loose]]
    model.correct(cannot_link=[(loose, central)])
    assert list(model.changes_.moved) == [loose]
    assert model.all_labels_[loose] in before
    assert_array_equal(model.correct(must_merge=[(loose, central)]).all_labels_, before)


def test_under_auto_a_banned_row_joins_no_strangers():
    X, y = make_blobs(240, 8, centers=40, cluster_std=0.1, random_state=0)
    model = IncrementalGraphClustering().fit(X)
    assert same_partition(model.all_labels_, y)
    model.correct(cannot_link=[np.flatnonzero(y == each)[:2] for each in (3, 4)])
    assert_array_equal(model.changes_.born, [40, 41])
    assert len(model.changes_.moved) == 2


def test_under_auto_a_union_outlasts_the_reviews():
    model = IncrementalGraphClustering().fit(DIGITS[:400])
    before = model.all_labels_
    model.correct(must_merge=[(0, 6)])  # a zero and a six
    for start in range(400, 600, 50):
        labels = model.partial_fit(DIGITS[start : start + 50]).all_labels_[:400]
        assert np.mean(labels[np.isin(before, before[[0, 6]])] == labels[0]) > 0.95


def test_under_auto_a_ban_does_not_pass_a_union_on_to_a_third_cluster():
    model = IncrementalGraphClustering().fit(DIGITS)
    before = model.all_labels_
    loose = np.argmin(model.probabilities_)
    central = model.medoid_indices_[before[loose]]
    model.correct(must_merge=[(loose, 0), (central, 6)], cannot_link=[(loose, central)])
    is_named = np.isin(before, before[[0, 6, loose]])
    assert_array_equal(model.all_labels_[~is_named], before[~is_named])
    assert not np.isin(model.all_labels_[is_named], before[~is_named]).any()


def test_without_relabelling_only_the_named_clusters_change():
    """The rows between 30 and 36 have made one cluster of two ids."""
    model = on_line(relabel=False).fit([*LINE, [36]]).partial_fit([[32], [33], [34.5]])
    before = model.all_labels_
    assert before[6] != before[7]
    assert model.cut(distance_threshold=5)[6] == model.cut(distance_threshold=5)[7]
    model.correct(must_merge=[(0, 3)])
    assert_array_equal(model.all_labels_, [0] * 6 + list(before[6:]))


@pytest.mark.parametrize(
    ("first", "later"),
    [
        (["a", "b"], ["a", "long name"]),
        ([7, 8], np.array([7.0, np.nan])),
        (np.array([2**60, 8]), [2**60, None]),
        (pd.Series(["a", "b"], dtype="category"), pd.Series(["a", 5])),
        (np.array(["2020", "2021"], "M8[Y]"), np.array(["2020", "NaT"], "M8[D]")),
    ],
)
@with_either_relabel
def test_groups_hold_across_batches(first, later, relabel):
    model = on_line(relabel=relabel).fit([[0], [10]], cannot_link_groups=first)
    model.partial_fit([[1], [11]], cannot_link_groups=later).partial_fit([[12]])
    assert_array_equal(model.all_labels_, [0, 1, 2, 1, 1])
    assert_array_equal(model.remove([0]).partial_fit([[2]]).labels_, [2])


def test_groups_and_weights_are_copied():
    groups, weights = np.array([1, 2]), np.array([1.0, 2])
    model = on_line().fit([[0], [10]], sample_weight=weights, cannot_link_groups=groups)
    groups[:] = weights[:] = 0
    assert_array_equal(model.partial_fit([[1]], cannot_link_groups=[1]).labels_, [2])


@pytest.mark.parametrize("cut", [{}, {"n_clusters": 6}, {"distance_threshold": 35}])
def test_weights_count_as_copies(cut, rng):
    counts = rng.integers(4, size=300)
    weighted, repeated = (
        IncrementalGraphClustering(min_cluster_size=9, **cut) for _ in range(2)
    )
    for batch in np.split(np.arange(300), 2):
        weighted.partial_fit(DIGITS[batch], sample_weight=counts[batch])
        repeated.partial_fit(np.repeat(DIGITS[batch], counts[batch], axis=0))
    assert_array_equal(np.repeat(weighted.all_labels_, counts), repeated.all_labels_)
    assert_array_equal(weighted.all_labels_, repeated.predict(DIGITS[:300]))


@pytest.mark.parametrize("relabel", [True, False])
def test_rows_of_weight_0_follow_the_others(relabel):
    model = on_line(relabel=relabel).fit(LINE)
    model.partial_fit([[20], [29]], sample_weight=[0, 0])
    assert_array_equal(model.labels_, [1, 2])
    assert_array_equal(model.match([[20]]).nearest, [5])
    model.partial_fit([[21]])
    assert_array_equal(model.all_labels_[7:], [3 if relabel else 1, 2, 3])
    assert_array_equal(model.remove([0, 1, 2, 3, 4, 5, 6, 9]).all_labels_, [-1, -1])
    assert_array_equal(model.probabilities_, [0, 0])
    assert_array_equal(model.partial_fit([[0]]).all_labels_, [4, 4, 4])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda model: model.correct(cannot_link=[(6, 1)]),
            r"cannot_link keeps the pair \(1, 6\) apart, but must_merge",
        ),
        (
            lambda model: model.correct(must_merge=[(2, 4)], cannot_link=[(4, 2)]),
            r"keeps the pair \(2, 4\)",
        ),
        (
            lambda model: model.correct(must_merge=[(5, 3)]),
            r"cannot_link_groups keeps the pair \(5, 6\)",
        ),
        (lambda model: model.correct(cannot_link=[(2, 2)]), r"the pair \(2, 2\)"),
        (lambda model: model.correct(must_merge=[(0, 2)]), "such as 0.*removed before"),
        (lambda model: model.correct(cannot_link=[(2, 7)]), r"\(2, 7\) of cannot_link"),
        (lambda model: model.correct(must_merge=(1, 2)), r"shape \(n_pairs, 2\)"),
        (lambda model: model.partial_fit([[1]], sample_weight=[-1]), "not negative"),
        (lambda model: model.fit([[1]], sample_weight=[0]), "Every sample_weight"),
        (lambda model: model.partial_fit([[1]], cannot_link_groups=[1, 2]), "got 2"),
        (lambda model: model.partial_fit([[1]], cannot_link_groups=[[1]]), "hashable"),
    ],
)
def test_a_bad_call_names_its_cause_and_changes_nothing(call, cause):
    model = on_line().fit(LINE, cannot_link_groups=[None] * 5 + ["a", "a"]).remove(0)
    model.correct(must_merge=[(1, 3), (3, 6)])
    before = copy.deepcopy(model.__getstate__())
    with pytest.raises(ValueError, match=cause):
        call(model)
    assert_equal(model.__getstate__(), before)


def test_a_count_takes_bans_alone():
    model = IncrementalGraphClustering(2)
    with pytest.raises(NotFittedError):
        model.correct(cannot_link=[(0, 1)])
    labels = model.fit(LINE).correct(cannot_link=[(0, 1)]).all_labels_
    assert labels[0] != labels[1]
    assert model.n_clusters_ == 2
    with pytest.raises(ValueError, match="cannot keep n_clusters=2"):
        model.correct(must_merge=[(2, 6)])
    with pytest.raises(ValueError, match="keep every cannot-link"):
        model.correct(cannot_link=[(0, 2), (1, 2)])


def test_a_tree_at_a_threshold_joins_near_clusters_first():
    X = np.array([[0], [100], [1], [101], [10], [110], [13], [1000]])
    model = (
        IncrementalGraphClustering(distance_threshold=2).fit(X[:4]).partial_fit(X[4:])
    )
    whole = GraphAgglomerativeClustering(None, distance_threshold=2).fit(X)
    with pytest.warns(UserWarning, match="joins clusters"):
        assert_array_equal(model.cut(3), whole.cut(3))


def test_new_rows_that_no_cluster_may_take_keep_their_bans(rng):
    X = rng.normal(size=(304, 6))
    model = IncrementalGraphClustering().fit(X[:300])
    model.partial_fit(X[300:], cannot_link_groups=["a"] * 4)
    assert sorted(model.labels_) == [0, 1, 2, 3]


def test_a_new_row_does_not_draw_a_union_to_its_own_cluster():
    """The bridge leans to the left cluster, until new rows lie on its right."""
    X = make_blobs(
        [200, 200], centers=[[0] * 6, [3] * 6], shuffle=False, random_state=0
    )[0]
    model = IncrementalGraphClustering(resolution=0.3).fit([*X, [1.3] * 6])
    assert_array_equal(model.all_labels_[[0, 200, 400]], [0, 1, 0])
    free = copy.copy(model)
    model.correct(must_merge=[(0, 400)])
    for place in np.linspace(2.2, 1.5, 8):
        for each in model, free:
            each.partial_fit([[place] * 6])
    assert free.all_labels_[400] == 1
    assert_array_equal(model.all_labels_[[0, 200, 400]], [0, 1, 0])


def test_a_removed_copy_takes_its_ban_out_of_the_graph():
    X = np.append(np.linspace(0, 1, 10), [5, 5, 9])[:, None]
    model = IncrementalGraphClustering(n_neighbors=1)
    model.fit(X, cannot_link_groups=["a"] * 11 + ["b", "b"]).remove([10])
    assert np.all(model.graph_.matrix.toarray()[:10, 10] > 0)
