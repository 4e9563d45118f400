"""The order of leaves, against brute force."""

import numpy as np
import pandas as pd
import pytest
from cases import distinct_metrics, make_rows, own_distances, widths_for
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import all_leaf_orders, path_length, shortest_path_length
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_digits

from sklearn_graphhac import Dendrogram, graph_hac
from sklearn_graphhac._core import Workers
from sklearn_graphhac.tree import _leaf_order

both_ways = pytest.mark.parametrize("exact", [False, True])
seeds = st.integers(0, 2**32 - 1)


def random_tree(rng, n_leaves):
    """Anything from a chain to a balanced tree, with no regard for distances."""
    roots, children = list(rng.permutation(n_leaves)), []
    chaining = rng.choice([0, 0.7, 1])
    for row in range(n_leaves - 1):
        first = roots.pop(-1 if rng.random() < chaining else rng.integers(len(roots)))
        children.append(rng.permutation([first, roots.pop(rng.integers(len(roots)))]))
        roots.append(n_leaves + row)
    return Dendrogram(children, np.arange(n_leaves - 1))


def random_distances(rng, n_leaves):
    """They need not be a metric, and may tie."""
    values = rng.random(n_leaves * (n_leaves - 1) // 2)
    return squareform(np.round(4 * values) if rng.random() < 0.3 else values)


def tree_of(X, method="average"):
    return Dendrogram.from_linkage(hierarchy.linkage(X, method))


def assert_is_allowed(order, tree):
    assert_array_equal(np.sort(order), np.arange(tree.n_leaves))
    places = [[place] for place in np.argsort(order)]
    for first, second in tree.children:
        places.append(places[first] + places[second])
        assert np.ptp(places[-1]) == len(places[-1]) - 1


def test_without_samples_it_is_scipys_order(rng):
    Z = hierarchy.linkage(rng.random((60, 2)), "ward")
    assert_array_equal(
        Dendrogram.from_linkage(Z).leaf_order(), hierarchy.leaves_list(Z)
    )
    assert_array_equal(graph_hac([[0]]).leaf_order(), [0])


@both_ways
@given(seed=seeds, n_leaves=st.integers(1, 10))
def test_no_flips_give_a_shorter_path(exact, seed, n_leaves):
    rng = np.random.default_rng(seed)
    tree, distances = random_tree(rng, n_leaves), random_distances(rng, n_leaves)
    order = tree.leaf_order(distances, metric="precomputed", exact=exact)
    orders = all_leaf_orders(tree.children)
    least = min(path_length(distances, each) for each in orders)
    assert order.tolist() in orders
    assert_allclose(path_length(distances, order), least)
    assert_allclose(shortest_path_length(distances, tree.children), least)


@pytest.mark.filterwarnings("ignore:.*look like similarities")
@pytest.mark.parametrize("seed", range(8))
def test_many_lanes_chunks_and_threads_keep_it_exact(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    tree, distances = random_tree(rng, 230), random_distances(rng, 230)
    options = {"metric": "precomputed", "exact": True}
    order = tree.leaf_order(distances, n_jobs=1, **options)
    assert_is_allowed(order, tree)
    least = shortest_path_length(distances, tree.children)
    assert_allclose(path_length(distances, order), least)
    monkeypatch.setattr("sklearn_graphhac._core.workers.BLOCK_VALUES", 1001)
    assert_array_equal(tree.leaf_order(distances, n_jobs=3, **options), order)


@given(seed=seeds, n_leaves=st.integers(2, 60), n_ends=st.integers(1, 5))
def test_few_ends_never_lengthen_the_path(seed, n_leaves, n_ends):
    rng = np.random.default_rng(seed)
    tree, X = random_tree(rng, n_leaves), rng.random((n_leaves, 2))
    distances = squareform(pdist(X))
    places = np.argsort(tree.leaf_order(X, exact=True)).tolist()
    best = []
    for pair in tree.children:
        best.append(sorted(pair, key=places.__getitem__))
        places.append(places[pair[0]])
    for start in (tree, Dendrogram(best, tree.heights)):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(_leaf_order, "FEW_ENDS", n_ends)
            order = start.leaf_order(X)
        assert_is_allowed(order, tree)
        before = path_length(distances, start.leaf_order())
        assert path_length(distances, order) <= before + 1e-12


@pytest.mark.parametrize("method", ["single", "average", "ward"])
def test_the_default_is_near_the_optimum(rng, method):
    for X in (load_digits().data[:1000], rng.random((1000, 2))):
        tree, distances = tree_of(X, method), squareform(pdist(X))
        least = path_length(distances, tree.leaf_order(X, exact=True))
        assert least <= path_length(distances, tree.leaf_order(X)) < 1.015 * least


@pytest.mark.parametrize("method", ["single", "ward"])
def test_points_on_a_line_are_sorted(rng, method):
    X = rng.random((1500, 1))
    steps = np.diff(X[tree_of(X, method).leaf_order(X), 0])
    assert np.all(steps > 0) or np.all(steps < 0)


def test_a_deep_tree_takes_few_distances_and_no_recursion():
    n_leaves = 50_000
    children = np.column_stack(
        [np.arange(1, n_leaves), np.arange(n_leaves - 1) + n_leaves - 1]
    )
    children[0, 1] = 0
    counts = []

    def measure(firsts, seconds):
        counts.append(len(firsts))
        return abs(firsts - seconds).astype(float)

    flipped = _leaf_order.flip_by_few_ends(children, measure, Workers())
    order = Dendrogram(flipped, np.zeros(n_leaves - 1)).leaf_order()
    assert np.all(abs(np.diff(order)) == 1)
    assert sum(counts) < 40 * n_leaves


@pytest.mark.parametrize("metric", distinct_metrics())
def test_every_metric(metric):
    X = make_rows("plain", widths_for(metric)[-1])
    tree, distances = tree_of(X), own_distances(X, metric)
    order = tree.leaf_order(X, metric=metric, exact=True)
    least = shortest_path_length(distances, tree.children)
    assert_allclose(path_length(distances, order), least)


@both_ways
def test_containers_and_functions_give_one_order(exact):
    X = make_rows("plain", 27, 150)
    tree = tree_of(X)
    expected = tree.leaf_order(X, exact=exact)
    for data, metric in [
        (sparse.csr_array(X), "euclidean"),
        (pd.DataFrame(X), "euclidean"),
        (X, lambda first, second: np.linalg.norm(first - second)),
        (squareform(pdist(X)), "precomputed"),
        (np.tril(squareform(pdist(X))), "precomputed"),
    ]:
        assert_array_equal(tree.leaf_order(data, metric=metric, exact=exact), expected)


def test_the_exact_order_refuses_before_it_reads_the_samples():
    n_leaves = 1_000_000
    tree = Dendrogram(np.arange(2 * n_leaves - 2).reshape(-1, 2), np.ones(n_leaves - 1))
    with pytest.raises(ValueError, match=r"10000 GB of memory.*exact=False"):
        tree.leaf_order("unread", exact=True)


@both_ways
@pytest.mark.parametrize(
    ("X", "metric", "cause"),
    [
        (np.ones((2, 2)), "euclidean", "2 rows, but the tree 3 leaves"),
        ([[0], [1], [np.nan]], "euclidean", "NaN"),
        (np.ones((3, 2)), "nearest", "nearest"),
        (np.ones((3, 2)), "precomputed", "square"),
        (np.ones((3, 3)), "precomputed_similarity", "Choose from"),
        (sparse.eye(3, k=1), "precomputed", "dense matrix"),
        (squareform([1, np.inf, 1]), "precomputed", "[02] and [02] are inf apart"),
        (squareform([1e308, 1e308, 1]), "precomputed", "finite sums"),
    ],
)
def test_bad_input(X, metric, cause, exact):
    with pytest.raises(ValueError, match=cause):
        Dendrogram([[0, 1], [2, 3]], [1, 2]).leaf_order(X, metric=metric, exact=exact)


def test_exact_needs_samples():
    with pytest.raises(ValueError, match="needs X"):
        Dendrogram([[0, 1]], [1]).leaf_order(exact=True)
