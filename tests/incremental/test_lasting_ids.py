"""Clusters go on from the old ones: they are founded, kept and merged."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import same_partition
from sklearn.datasets import load_digits, make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score

from sklearn_graphhac import GraphAgglomerativeClustering, IncrementalGraphClustering

DIGITS, CLASSES = load_digits(return_X_y=True)
SHUFFLED = np.random.default_rng(0).permutation(len(DIGITS))
either_way = pytest.mark.parametrize("relabel", [True, False])
few_or_many_dimensions = pytest.mark.parametrize("width", [2, 20])


def topic(rng, place, n_rows, width=20):
    """Return a cloud at this place on the first axis."""
    rows = rng.normal(size=(n_rows, width))
    rows[:, 0] += place
    return rows


@pytest.mark.parametrize("cut", [{}, {"n_clusters": 10}], ids=str)
def test_the_first_batch_gets_the_labels_of_a_fit(cut):
    whole = GraphAgglomerativeClustering(**{"n_clusters": "auto", **cut}, refine=True)
    model = IncrementalGraphClustering(**cut).partial_fit(DIGITS)
    assert same_partition(model.labels_, whole.fit_predict(DIGITS))
    assert_array_equal(model.changes_.born, np.arange(model.n_clusters_))


@either_way
@few_or_many_dimensions
@pytest.mark.parametrize("cut", [{}, {"distance_threshold": 12}], ids=str)
def test_a_new_topic_gets_a_new_id(rng, cut, width, relabel):
    model = IncrementalGraphClustering(relabel=relabel, **cut)
    model.fit(np.vstack([topic(rng, 0, 200, width), topic(rng, 30, 200, width)]))
    model.partial_fit(np.vstack([topic(rng, 60, 100, width), topic(rng, 0, 9, width)]))
    assert_array_equal(model.all_labels_, np.repeat([0, 1, 2, 0], [200, 200, 100, 9]))
    assert list(model.changes_.born) == [2]


@either_way
def test_a_topic_that_comes_row_by_row_gets_an_id_too(rng, relabel):
    model = IncrementalGraphClustering(relabel=relabel)
    model.fit(np.vstack([topic(rng, 0, 200), topic(rng, 30, 200)]))
    for row in topic(rng, 60, 40):
        model.partial_fit([row])
    assert model.n_clusters_ == 3
    assert list(model.labels_) == [2]
    assert_array_equal(model.all_labels_[:400], np.repeat([0, 1], 200))


def test_topics_that_grow_together_merge_under_the_id_of_the_larger(rng):
    cloud = topic(rng, 0, 900, width=8)
    cloud[:, 0] *= 1.5
    is_between = (cloud[:, 0] > -1.2) & (cloud[:, 0] < 0.6)
    first = cloud[~is_between]
    model = IncrementalGraphClustering().fit(first)
    smaller, larger = np.argsort(np.bincount(model.labels_))
    of_smaller = np.flatnonzero(model.labels_ == smaller)
    model.partial_fit(cloud[is_between])
    assert model.changes_.ended == {smaller: larger}
    assert_array_equal(model.changes_.moved, of_smaller)


def test_a_cluster_that_falls_apart_leaves_its_id_to_the_larger_part():
    line = np.arange(300.0)[:, None]
    model = IncrementalGraphClustering(distance_threshold=160).fit(line)
    assert model.n_clusters_ == 1
    model.remove(np.arange(50, 200))
    assert_array_equal(model.all_labels_, np.repeat([1, 0], [50, 100]))


def test_an_id_is_never_used_again(rng):
    model = IncrementalGraphClustering()
    for expected in range(3):
        model.partial_fit(topic(rng, 0, 200))
        assert set(model.labels_) == {expected}
        assert model.remove(model.sample_ids_).changes_.ended == {expected: -1}
    assert model.fit(topic(rng, 0, 200)).sample_ids_[0] == model.labels_[0] == 0


@either_way
def test_noise_founds_a_cluster_once_there_is_enough(rng, relabel):
    model = IncrementalGraphClustering(
        distance_threshold=12, min_cluster_size=5, relabel=relabel
    )
    model.fit(np.vstack([topic(rng, 0, 20), topic(rng, 30, 4)]))
    assert_array_equal(model.labels_, np.repeat([0, -1], [20, 4]))
    assert list(model.partial_fit(topic(rng, 30, 1)).labels_) == [1]
    assert list(model.changes_.moved) == [20, 21, 22, 23]


@pytest.mark.parametrize("n_clusters", ["auto", 10])
def test_few_ids_change_after_a_small_batch(n_clusters):
    X = DIGITS[SHUFFLED]
    model = IncrementalGraphClustering(n_clusters).fit(X[:1500])
    for start in range(1500, 1770, 30):
        model.partial_fit(X[start : start + 30])
        assert len(model.changes_.moved) <= 0.02 * start


@pytest.mark.parametrize(
    "options", [{}, {"resolution": 3}, {"n_clusters": 30}], ids=str
)
def test_the_first_single_row_is_as_quiet_as_later_ones(rng, options):
    X = rng.normal(size=(30, 40))[rng.integers(30, size=2000)]
    X += 1.5 * rng.normal(size=X.shape)
    model = IncrementalGraphClustering(**options).fit(X[:-3])
    assert model.n_clusters_ > 10
    for row in X[-3:]:
        assert len(model.partial_fit([row]).changes_.moved) <= 2


def test_the_copies_of_a_few_rows_keep_an_id_each():
    model = IncrementalGraphClustering()
    for row in np.eye(4):
        model.partial_fit(np.tile(row, (30, 1)))
    assert_array_equal(model.all_labels_, np.arange(120) // 30)


def test_a_pair_gets_its_id_at_once_and_the_others_keep_theirs(rng):
    X = rng.normal(size=(210, 50)).repeat(2, axis=0) + rng.normal(0, 0.1, (420, 50))
    model = IncrementalGraphClustering().fit(X[:400])
    for stop in range(402, 421, 2):
        model.partial_fit(X[stop - 2 : stop])
        assert_array_equal(model.all_labels_, np.arange(stop) // 2)


def test_a_single_row_moves_no_row_that_is_far_from_it():
    X = make_blobs(2000, centers=15, cluster_std=0.9, random_state=2)[0]
    model = IncrementalGraphClustering(15).fit(X)
    assert len(model.partial_fit([[99, 99]]).changes_.moved) == 0


@pytest.mark.parametrize("resolution", ["auto", 1])
def test_a_topic_that_touches_the_others_is_found_at_a_review(rng, resolution):
    classes = np.repeat(np.arange(5), 150)
    X = 5 * np.eye(5, 30)[classes] + rng.normal(size=(750, 30))
    model = IncrementalGraphClustering(resolution=resolution).fit(X[:600])
    for batch in np.split(X[600:], 15):
        model.partial_fit(batch)
    assert len(model.graph_.matrix[:600, 600:].data) > 0
    assert adjusted_rand_score(classes, model.all_labels_) > 0.95


@pytest.mark.parametrize("n_clusters", ["auto", 10])
@pytest.mark.parametrize("order", [SHUFFLED, np.argsort(CLASSES, kind="stable")])
def test_many_batches_are_about_as_good_as_one_fit(n_clusters, order):
    X, y = DIGITS[order], CLASSES[order]
    model = IncrementalGraphClustering(n_clusters)
    for batch in np.array_split(X, 20):
        model.partial_fit(batch)
    whole = IncrementalGraphClustering(n_clusters).fit(X)
    least = adjusted_rand_score(y, whole.labels_) - 0.06
    assert adjusted_rand_score(y, model.all_labels_) > least > 0.7


@pytest.mark.parametrize("n_clusters", ["auto", 2])
def test_shapes_stay_whole(n_clusters):
    X, y = make_moons(1500, noise=0.07, random_state=0)
    model = IncrementalGraphClustering(n_clusters)
    for batch in np.array_split(X, 15):
        model.partial_fit(batch)
    assert adjusted_rand_score(y, model.all_labels_) > 0.98


def test_parameters_may_change_between_calls():
    model = IncrementalGraphClustering(10, n_neighbors=5).fit(DIGITS[:900])
    model.set_params(n_clusters=12, n_neighbors=20).partial_fit(DIGITS[900:910])
    assert model.n_clusters_ == 12
    assert np.diff(model.graph_.matrix.indptr).min() == 20
