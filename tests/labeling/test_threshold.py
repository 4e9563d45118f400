"""distance_threshold="auto"."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from oracles import same_partition
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, make_blobs
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import normalize

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    InputWarning,
)
from sklearn_graphhac.graph import _build
from sklearn_graphhac.labeling import choose_threshold


def automatic(**options):
    return GraphAgglomerativeClustering(None, distance_threshold="auto", **options)


def records(sizes, noise=0.1, width=60, seed=0):
    """Return noisy rows of entities of these sizes, and each row's entity."""
    rng = np.random.default_rng(seed)
    entities = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    rows = rng.normal(size=(len(sizes), width))[entities]
    return rows + noise * rng.normal(size=rows.shape), entities


X, ENTITIES = records([1] * 90 + [2, 3, 4] * 12)


def total_gain(lists, threshold):
    """The rule, row by row."""
    usual = np.median(lists[:, -1])
    even_gap = np.median([1 - row.mean() / row[-1] for row in lists])
    total = 0
    for row in lists:
        duplicates, strangers = row[row <= threshold], row[row > threshold]
        if len(duplicates) and len(strangers):
            gap = (strangers[0] - duplicates.mean()) / max(row[-1], usual)
            margin = 0.24 + even_gap * len(duplicates) / (len(row) - 1)
            total += (gap - margin) * len(strangers) / len(row)
    return total


@given(st.integers(0, 10**6), st.floats(0.02, 0.6), st.integers(1, 12))
def test_no_other_threshold_gains_more(seed, noise, width):
    rows, _ = records([1] * 8 + [2, 3, 6], noise, width, seed)
    lists = np.sort(cdist(rows, rows))[:, 1:16]
    chosen = choose_threshold(lists)
    dimension = np.log(15 / 8) / np.log(np.median(lists[:, 14] / lists[:, 7]))
    power = np.clip(dimension, 1, 3) / 3
    lists = lists**power
    tried = np.exp(np.arange(-0.005, -8, -0.01)) * np.median(lists[:, -1])
    # The gain changes only at a distance, so one threshold between two is enough.
    counts = np.searchsorted(np.sort(lists, axis=None), tried)
    gains = [
        total_gain(lists, each) for each in tried[np.diff(counts, prepend=-1) != 0]
    ]
    assert total_gain(lists, chosen**power) == pytest.approx(max(*gains, 0))


@pytest.mark.parametrize(
    ("metric", "container"),
    [
        ("euclidean", np.asarray),
        ("manhattan", sparse.csr_array),
        ("cosine", sparse.csr_array),
        ("chebyshev", np.asarray),
        ("mahalanobis", np.asarray),
        (
            "jaccard",
            lambda rows: sparse.csr_array(np.sin(rows @ rows[:200].T / 16) > 0),
        ),
        (lambda first, second: abs(first - second).sum(), np.asarray),
        ("precomputed", lambda rows: cdist(rows, rows).astype(np.float16)),
    ],
)
@pytest.mark.parametrize("is_full", [True, False])
def test_it_finds_the_entities_as_a_fit_at_its_number_does(metric, container, is_full):
    rows = container(X)
    model = automatic(metric=metric, compute_full_tree=is_full).fit(rows)
    assert same_partition(model.labels_, ENTITIES)
    assert model.distance_threshold == "auto"
    labels, threshold = model.labels_, model.distance_threshold_
    assert_array_equal(model.cut(distance_threshold=threshold), labels)
    model.set_params(distance_threshold=threshold).fit(rows)
    assert_array_equal(model.labels_, labels)
    assert model.distance_threshold_ == threshold


@pytest.mark.parametrize(
    "options",
    [
        {"linkage": "single"},
        {"linkage": "complete"},
        {"linkage": "ward"},
        {"linkage": "single", "linkage_on": "graph"},
        {"n_neighbors": 2},
        {"n_neighbors": None},
        {"similarity": "shared"},
        {"neighbor_search": "approximate"},
        {"connectivity": lambda rows: kneighbors_graph(rows, 3)},
    ],
)
@pytest.mark.parametrize("weight", [1, 400, 1e-6])
def test_other_options_and_equal_weights_keep_the_entities(options, weight):
    labels = automatic(**options).fit_predict(X, sample_weight=weight)
    assert same_partition(labels, ENTITIES)


@pytest.mark.parametrize("unit", [1e-30, 0.1, 7, 1e150])
@pytest.mark.parametrize("rows", [records([1, 2, 3] * 30, 0.45)[0], np.round(X[:, :6])])
def test_it_does_not_depend_on_the_unit(rows, unit):
    plain, scaled = automatic().fit(rows), automatic().fit(rows * unit)
    assert scaled.distance_threshold_ / unit == pytest.approx(plain.distance_threshold_)
    assert_array_equal(scaled.labels_, plain.labels_)


@pytest.mark.parametrize("width", [1, 2, 3, 10, 50])
@pytest.mark.parametrize("kind", ["random", "standard_normal"])
def test_noise_is_left_nearly_alone(kind, width):
    rows = getattr(np.random.default_rng(0), kind)((1000, width))
    assert automatic(compute_full_tree=False).fit(rows).n_clusters_ > 960


@pytest.mark.parametrize(
    "rows", [load_digits().data[:900], make_blobs(900, 8, centers=9, random_state=0)[0]]
)
def test_classes_are_no_duplicates(rows):
    assert automatic(compute_full_tree=False).fit(rows).n_clusters_ > 880


@pytest.mark.parametrize(
    ("sizes", "n_neighbors"),
    [([1] * 1000 + [2] * 3, 15), ([1] * 100 + [2] * 20 + [60], 15), ([25] * 12, 60)],
)
def test_rare_duplicates_and_large_entities(sizes, n_neighbors):
    rows, entities = records(sizes)
    labels = automatic(n_neighbors=n_neighbors).fit_predict(rows)
    assert same_partition(labels, entities)


@pytest.mark.parametrize("width", [1, 2, 3])
def test_near_copies_are_found_in_few_dimensions(width):
    rows, entities = records([1] * 300 + [2] * 100, 1e-6, width)
    labels = automatic().fit_predict(rows)
    assert len(set(zip(labels, entities, strict=True))) == 400  # none is split
    assert labels.max() + 1 > 320


@pytest.mark.parametrize(("width", "has_graph"), [(4, False), (30, True)])
def test_a_large_fit_equals_that_at_its_number(width, has_graph):
    rows, _ = records([1, 2, 3] * 1050, 0.01, width)
    model = automatic(compute_full_tree=False).fit(rows)
    assert ("graph_" in vars(model)) == has_graph
    children, threshold = model.children_, model.distance_threshold_
    assert 2900 < model.n_clusters_ <= 3150
    n_merges = len(rows) - model.n_clusters_
    model.set_params(distance_threshold=threshold).fit(rows)
    assert_array_equal(model.children_[:n_merges], children[:n_merges])


def test_the_same_neighbours_give_the_same_threshold():
    rows = normalize(records([1, 2, 3] * 30, 0.9)[0])
    expected = automatic(metric="cosine").fit(rows).distance_threshold_
    for options in {"n_neighbors": 2}, {"connectivity": np.eye(len(rows), k=1)}:
        model = automatic(metric="cosine", **options).fit(rows)
        assert model.distance_threshold_ == pytest.approx(expected)
    euclidean = automatic().fit(rows).distance_threshold_
    assert euclidean**2 / 2 == pytest.approx(expected, rel=1e-3)


def test_far_rows_and_piles_of_copies_change_nothing():
    far = [[1e9] * 60, [1e9 + 50] * 60]
    rows = np.vstack([X, far, np.repeat(X[:1], 2000, axis=0)])
    labels = automatic().fit_predict(rows)
    assert same_partition(labels, np.r_[ENTITIES, -2, -3, [ENTITIES[0]] * 2000])


def test_weights_are_copies_and_rows_of_weight_0_have_no_say():
    rows, _ = records([1, 2, 3] * 30, 0.45)
    weights = np.random.default_rng(0).integers(4, size=len(rows))
    weighted = automatic().fit(rows, sample_weight=weights)
    copied = automatic().fit(np.repeat(rows, weights, axis=0))
    assert weighted.distance_threshold_ == pytest.approx(copied.distance_threshold_)
    assert same_partition(np.repeat(weighted.labels_, weights), copied.labels_)


def test_banned_neighbours_hide_no_gap():
    """Each source has twenty variants of a product, which only it tells apart."""
    rng = np.random.default_rng(0)
    products = rng.normal(size=(10, 30))
    first = np.repeat(products, 20, axis=0) + 0.1 * rng.normal(size=(200, 30))
    second = products + 0.1 * rng.normal(size=(10, 30))
    rows, sources = np.vstack([first, second]), np.repeat([0, 1], [200, 10])
    assert automatic().fit(rows).n_clusters_ == 210
    assert automatic().fit(rows, cannot_link_groups=sources).n_clusters_ == 200


def test_constraints_hold():
    twins = np.flatnonzero(ENTITIES == 90)
    singles = np.flatnonzero(ENTITIES < 2)
    labels = automatic().fit_predict(X, cannot_link=[twins], must_link=[singles])
    expected = ENTITIES.copy()
    expected[twins[0]], expected[singles] = -1, -2
    assert same_partition(labels, expected)
    alone = automatic().fit_predict(X, cannot_link_groups=np.zeros(len(X)))
    assert_array_equal(alone, np.arange(len(X)))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([1], [0]),
        ([1, 1, 1], [0, 0, 0]),
        ([1, 2], [0, 1]),
        ([1, 2, 2], [0, 1, 1]),
        ([0, 1, 2, 3], [0, 1, 2, 3]),
        ([0, 0.1, 5, 5.1, 10], [0, 0, 1, 1, 2]),
    ],
)
def test_a_few_rows(rows, expected):
    model = automatic().fit(np.c_[rows])
    assert_array_equal(model.labels_, expected)
    assert_array_equal(model.match(np.c_[rows]).labels, expected)


def test_sparse_distances_need_fifteen_neighbours():
    model = automatic(metric="precomputed", linkage="single")
    labels = model.fit_predict(kneighbors_graph(X, 15, mode="distance"))
    assert same_partition(labels, ENTITIES)
    with pytest.warns(InputWarning, match="most rows of X store fewer"):
        model.fit(kneighbors_graph(X, 5, mode="distance"))


def test_one_search_serves_the_threshold_the_graph_and_later_fits(
    monkeypatch, tmp_path
):
    searches = []
    search = _build.search_vertices
    monkeypatch.setattr(
        _build, "search_vertices", lambda *given: searches.append(1) or search(*given)
    )
    for linkage in ("average", "complete"):
        model = automatic(linkage=linkage, memory=tmp_path).fit(X)
        assert model.graph_.n_samples == len(X)
        assert same_partition(model.labels_, ENTITIES)
    assert len(searches) == 1


@pytest.mark.parametrize("n_neighbors", [4, 15])
def test_updates_choose_as_one_fit_does(n_neighbors):
    rows, _ = records([1, 2, 3] * 30, 0.45)
    model = IncrementalGraphClustering(
        distance_threshold="auto", n_neighbors=n_neighbors
    )
    model.partial_fit(rows[:1]).partial_fit(rows[1:100]).partial_fit(rows[100:])
    model = pickle.loads(pickle.dumps(model)).remove(np.arange(20))
    whole = automatic().fit(rows[20:])
    assert model.distance_threshold_ == pytest.approx(whole.distance_threshold_)
    assert same_partition(model.all_labels_, whole.labels_)


def test_the_attribute_belongs_to_a_fit_by_distance():
    model = automatic().fit(X)
    threshold = model.distance_threshold_
    assert pickle.loads(pickle.dumps(model)).distance_threshold_ == threshold
    model.set_params(n_clusters=3, distance_threshold=None).fit(X)
    assert not hasattr(model, "distance_threshold_")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"distance_threshold": "best"}, "distance_threshold, if not 'auto',"),
        ({"distance_threshold": None, "similarity_threshold": "auto"}, "a number"),
        ({"refine": True}, "refine=True moves samples"),
        ({"linkage_on": "graph"}, "not distances"),
    ],
)
def test_what_it_cannot_serve_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        automatic().set_params(**options).fit(X)
