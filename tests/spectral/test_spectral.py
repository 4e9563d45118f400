"""Spectral trees, and each of their steps."""

from itertools import product

import graphs
import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import clusters, same_partition
from scipy import sparse
from scipy.cluster.hierarchy import fcluster
from scipy.sparse.csgraph import connected_components, laplacian
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from sklearn_graphhac import SpectralDasguptaTree, graph_hac, spectral_tree
from sklearn_graphhac._core import Workers
from sklearn_graphhac.datasets import make_hierarchical_sbm, make_sbm
from sklearn_graphhac.metrics import dasgupta_cost
from sklearn_graphhac.spectral import _buckets, _embedding

GRAPH, BLOCKS = make_sbm([200, 250, 150, 200], 0.15, 0.004, random_state=0)
METHODS = ["wrsc", "caterpillar"]
pytestmark = pytest.mark.filterwarnings("ignore:The tree has .* components")


def fit(graph, k, **options):
    return SpectralDasguptaTree(k, metric="precomputed_similarity", **options).fit(
        graph
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bucket_tree", ["average", "balanced"])
def test_planted_blocks(method, bucket_tree):
    model = fit(GRAPH, 4, method=method, bucket_tree=bucket_tree)
    assert same_partition(model.spectral_labels_, BLOCKS)
    assert_array_equal(model.labels_, model.spectral_labels_)
    assert_allclose(model.dasgupta_cost_, oracles.dasgupta_cost(GRAPH, model.children_))


def test_planted_hierarchy():
    graph, blocks = make_hierarchical_sbm(200, 0.3, 0.003, random_state=0)
    found = clusters(spectral_tree(graph, 5))
    for group in ([0], [1], [2], [3], [4], [0, 1], [0, 1, 2], [3, 4]):
        assert frozenset(np.flatnonzero(np.isin(blocks, group))) in found


def test_caterpillar_joins_from_smallest_to_largest():
    graph, _ = make_sbm([80, 20, 60, 40], 0.9, 0.01, random_state=0)
    assert_array_equal(
        spectral_tree(graph, 4, method="caterpillar").sizes[-3:], [60, 120, 200]
    )


@pytest.mark.parametrize("solver", _embedding.EIGEN_SOLVERS)
@pytest.mark.parametrize(
    "graph", [GRAPH, graphs.path(np.ones(900))], ids=["blocks", "path"]
)
def test_every_solver_finds_the_eigenvalues(solver, graph):
    expected = np.linalg.eigvalsh(laplacian(graph.toarray(), normed=True))[:4]
    assert_allclose(
        fit(graph, 4, eigen_solver=solver).eigenvalues_, expected, atol=2e-6
    )


@pytest.mark.parametrize("solver", _embedding.EIGEN_SOLVERS)
def test_repeated_eigenvalues(solver):
    block, _ = make_sbm([120], 0.1, 0, random_state=0)
    graph = (
        sparse.kron(np.eye(8), block) + sparse.kron(1 - np.eye(8), sparse.eye(120)) / 20
    )
    assert_array_equal(
        fit(graph, 8, eigen_solver=solver).labels_, np.arange(960) // 120
    )


def test_a_degenerate_graph_gives_the_same_tree_every_time():
    first, second = (spectral_tree(graphs.star(np.ones(800)), 4).children for _ in "ab")
    assert_array_equal(first, second)


def test_tiny_gaps():
    labels = fit(graphs.path(np.ones(19_999)), 4).labels_
    assert np.all(np.diff(labels) >= 0)
    assert np.bincount(labels).min() > 4000


def test_another_solver_takes_over(monkeypatch):
    monkeypatch.setattr(_embedding, "LANCZOS_RESTARTS", 1)
    graph = graphs.path(np.ones(2000))
    assert np.all(np.diff(fit(graph, 3, eigen_solver="arpack").labels_) >= 0)
    monkeypatch.setattr(_embedding, "LOBPCG_ITERATIONS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert fit(graph, 3, eigen_solver="lobpcg").n_clusters_ == 3


@pytest.mark.parametrize("method", METHODS)
@given(graph=graphs.any_graph(), data=st.data())
def test_any_graph_and_any_k(method, graph, data):
    k = data.draw(st.sampled_from([1, graph.shape[0]]) | st.integers(1, graph.shape[0]))
    model = fit(graph, k, method=method, beta=data.draw(st.sampled_from(["auto", 1.2])))
    n_components, components = connected_components(graph)
    assert model.n_clusters_ == k
    assert same_partition(model.cut(n_components), components)
    assert_allclose(model.dasgupta_cost_, oracles.dasgupta_cost(graph, model.children_))


def test_components_get_the_parts_that_they_need():
    single, _ = make_sbm([100], 0.3, 0, random_state=0)
    graph = sparse.block_diag([[[0]], GRAPH, single, [[0]]])
    assert same_partition(fit(graph, 7).labels_, [4, *BLOCKS, *[5] * 100, 6])
    assert fit(graph, 2).spectral_labels_.max() == 1


@given(st.integers(2, 13), st.integers(0, 99), st.sampled_from([1, 30]))
def test_sparsest_cut_equals_enumeration(n, seed, decades):
    rng = np.random.default_rng(seed)
    weights = np.triu(
        10 ** (decades * rng.random((n, n))) * (rng.random((n, n)) < 0.6), 1
    )
    weights, sizes = weights + weights.T, rng.integers(1, 50, n) / 1

    def sparsities(sides, among):
        crossing = np.einsum(
            "si,ij,sj->s", sides, weights[np.ix_(among, among)], 1 - sides
        )
        return crossing / (sides @ sizes[among]) / ((1 - sides) @ sizes[among])

    forest = _buckets.recursive_sparsest_cut(
        sparse.csr_array(weights), sizes, np.zeros(n, int)
    )
    leaves = oracles.members(forest.children, n)
    assert len(forest.children) == n - 1
    for (first, second), score in zip(forest.children, forest.scores, strict=True):
        among = [*leaves[first], *leaves[second]]
        every_side = np.array(list(product([0, 1], repeat=len(among))))[1:-1]
        found = np.isin(among, leaves[first])[None] / 1
        assert_allclose(
            [*sparsities(found, among), score], sparsities(every_side, among).min()
        )


def test_many_components_take_one_call(monkeypatch):
    calls, run = [], _buckets.exact_splits
    monkeypatch.setattr(_buckets, "exact_splits", lambda *a: calls.append(a) or run(*a))
    stars = sparse.kron(sparse.eye_array(300), graphs.star(np.ones(39)), format="csr")
    model = fit(stars, 2, beta=2)
    assert (len(calls), model.buckets_.max() + 1) == (1, 600)
    assert same_partition(model.cut(300), np.arange(12_000) // 40)


@pytest.mark.parametrize("hub", [0, -1])
def test_a_tail_does_not_make_a_graph_deep(monkeypatch, hub):
    calls = []
    monkeypatch.setitem(
        _embedding.ATTEMPTS, "amg", (lambda _, guess: calls.append(1) or guess,)
    )
    blocks = [graphs.random_graph(2000, 20_000, 0), graphs.path(np.ones(69))]
    graph = sparse.block_diag(blocks[:: 1 if hub == 0 else -1], "lil")
    graph[hub, 2000 if hub == 0 else 69] = 1
    fit(graph, 3)
    assert not calls
    fit(graphs.path(np.ones(900)), 3)
    assert calls


@pytest.mark.parametrize("bucket_tree", ["average", "balanced"])
def test_scipy_cuts_at_every_count(bucket_tree):
    tree = spectral_tree(GRAPH, 4, bucket_tree=bucket_tree)
    for k in (2, 3, 4, 5, 9, 100, 700):
        assert same_partition(fcluster(tree.to_linkage(), k, "maxclust"), tree.cut(k))


def test_sweep_finds_the_top_of_many_buckets():
    side = np.arange(30) % 2
    graph, blocks = make_sbm(
        [25] * 30, 0.9, 0.002 + 0.02 * (side[:, None] == side), random_state=0
    )
    assert same_partition(spectral_tree(graph, 30).cut(2), side[blocks])


@pytest.mark.parametrize("method", METHODS)
def test_buckets_follow_their_definition(method):
    scale = np.random.default_rng(0).lognormal(size=len(BLOCKS))
    graph, beta = sparse.csr_array(GRAPH * scale * scale[:, None]), 2.5
    model, degrees = fit(graph, 4, method=method, beta=beta), graph.sum(axis=1)
    assert model.buckets_.max() > 12
    for part in range(4):
        own = degrees[model.spectral_labels_ == part]
        reference = own.min()
        if method == "caterpillar":
            reference = max(own, key=lambda d: own[(own >= d) & (own < beta * d)].sum())
        levels = np.floor(np.log(own / reference) / np.log(beta))
        assert same_partition(model.buckets_[model.spectral_labels_ == part], levels)
    assert_array_equal(model.cut(model.buckets_.max() + 1), model.buckets_)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_cost_is_near_the_optimum(method, seed):
    graph, _ = make_sbm([3, 3, 2 + seed % 3], 0.95, 0.15, random_state=seed)
    optimum = oracles.optimal_dasgupta_cost(graph)
    cost = dasgupta_cost(graph, spectral_tree(graph, [1, 2, 3], method=method))
    assert optimum <= cost <= 1.15 * optimum


@given(graphs.any_graph())
def test_bucket_trees_are_the_cheaper_of_two(graph):
    ours, balanced = (
        dasgupta_cost(graph, spectral_tree(graph, 1, bucket_tree=kind))
        for kind in ("average", "balanced")
    )
    assert ours <= balanced * (1 + 1e-12)


def test_one_bucket_is_average_linkage():
    graph = graphs.neighbors(300, 0)
    assert clusters(spectral_tree(graph, 1, beta=1e9)) == clusters(graph_hac(graph))


def test_a_sequence_solves_once_and_keeps_the_cheapest(monkeypatch):
    costs = [fit(GRAPH, 2, n_parts=k).dasgupta_cost_ for k in (2, 4, 9)]
    calls, solve = [], _embedding.leading_eigenpairs
    monkeypatch.setattr(
        _embedding, "leading_eigenpairs", lambda *a: calls.append(1) or solve(*a)
    )
    model = fit(GRAPH, 2, n_parts=[9, 2, 4])
    assert (len(calls), len(model.eigenvalues_)) == (1, [2, 4, 9][np.argmin(costs)])
    assert model.dasgupta_cost_ <= min(costs)


def test_threads_change_nothing():
    graph = graphs.neighbors(4000, 0)
    one, four = (spectral_tree(graph, 6, n_jobs=n).children for n in (1, 4))
    assert_array_equal(one, four)


@given(graphs.any_graph(), st.integers(1, 4), st.sampled_from(METHODS))
def test_each_local_pass_lowers_the_cost(graph, k, method):
    k = min(k, graph.shape[0])
    models = [fit(graph, k, method=method, local_passes=n) for n in (0, 1, 5)]
    costs = [oracles.dasgupta_cost(graph, model.children_) for model in models]
    assert costs[2] <= costs[1] * (1 + 1e-9) <= costs[0] * (1 + 2e-9)
    assert_array_equal(models[2].spectral_labels_, models[0].spectral_labels_)


def without_leaf(tree, leaf):
    if not isinstance(tree, tuple):
        return tree
    rest = [without_leaf(child, leaf) for child in tree if child != leaf]
    return tuple(rest) if len(rest) == 2 else rest[0]


def with_leaf_anywhere(tree, leaf):
    yield tree, leaf
    if isinstance(tree, tuple):
        yield from ((each, tree[1]) for each in with_leaf_anywhere(tree[0], leaf))
        yield from ((tree[0], each) for each in with_leaf_anywhere(tree[1], leaf))


def leaves_and_cost(tree, weights):
    if not isinstance(tree, tuple):
        return [tree], 0
    (left, first), (right, second) = (leaves_and_cost(each, weights) for each in tree)
    between = weights[np.ix_(left, right)].sum()
    return left + right, first + second + between * len(left + right)


@pytest.mark.parametrize("seed", range(5))
def test_local_passes_end_where_no_move_helps(seed):
    weights = np.triu(np.random.default_rng(seed).random((14, 14)) ** 4, 1)
    weights += weights.T
    options = {"bucket_tree": "balanced", "beta": 1e9}
    nodes = list(range(14))
    for row in spectral_tree(weights, 1, local_passes=1000, **options).children:
        nodes.append((nodes[row[0]], nodes[row[1]]))
    cost = leaves_and_cost(nodes[-1], weights)[1]
    assert cost < 0.95 * dasgupta_cost(weights, spectral_tree(weights, 1, **options))
    for leaf in range(14):
        for moved in with_leaf_anywhere(without_leaf(nodes[-1], leaf), leaf):
            assert leaves_and_cost(moved, weights)[1] >= cost * (1 - 1e-8)


def test_local_passes_keep_planted_blocks():
    plain, moved = (fit(GRAPH, 4, local_passes=n) for n in (0, 2))
    assert moved.dasgupta_cost_ < 0.99 * plain.dasgupta_cost_
    assert_allclose(moved.dasgupta_cost_, oracles.dasgupta_cost(GRAPH, moved.children_))
    assert same_partition(moved.labels_, BLOCKS)


@pytest.mark.parametrize("shape", [(), (1,), (3,)])
def test_threaded_products(shape):
    matrix = sparse.csr_array(sparse.random(3000, 700, 0.15, random_state=0))
    vectors = np.random.default_rng(0).random((700, *shape))
    one, two = (_embedding.ThreadedMatrix(matrix, Workers(n)) for n in (1, 2))
    assert two.n_threads == 2
    assert_array_equal(one @ vectors, two @ vectors)
    assert_allclose(two @ vectors, matrix.toarray() @ vectors)


@pytest.mark.parametrize("n", [31, 32, 33, 64, 500])
def test_the_cost_of_trees_across_blocks_of_leaves(n):
    graph = graphs.random_graph(n, 5 * n, n)
    for other in (graphs.random_graph(n, n // 2, 0), graphs.star(np.arange(1.0, n))):
        tree = graph_hac(other)
        expected = oracles.dasgupta_cost(graph, tree.children)
        assert_allclose(dasgupta_cost(graph, tree), expected)


def test_rough_eigenvectors_converge_before_a_gap(monkeypatch):
    monkeypatch.setattr(_embedding, "LARGE_EIGENPROBLEM", 0)
    monkeypatch.setitem(_embedding.ATTEMPTS, "arpack", ())
    model = fit(GRAPH, "auto")
    expected = np.linalg.eigvalsh(laplacian(GRAPH, normed=True).toarray())[:4]
    assert_allclose(model.eigenvalues_, expected, atol=1e-4)
    assert same_partition(model.spectral_labels_, BLOCKS)


def test_more_communities_than_parts_take_few_products(monkeypatch):
    network, blocks = make_sbm([60] * 100, 0.2, 2e-4, random_state=0)
    multiply = _embedding.ThreadedMatrix.__matmul__
    products = []
    monkeypatch.setattr(
        _embedding.ThreadedMatrix,
        "__matmul__",
        lambda self, block: products.append(block.shape) or multiply(self, block),
    )
    model = fit(network, "auto")
    assert len(model.eigenvalues_) == 64 and len(products) < 60
    assert adjusted_rand_score(blocks, model.labels_) > 0.9


@pytest.mark.filterwarnings("error:.*spectral parts")
def test_many_parts_warn_before_the_time_is_spent(rng):
    X = rng.normal(size=(3000, 5))
    with pytest.raises(UserWarning, match=r"300 spectral parts .* Set n_parts"):
        SpectralDasguptaTree(300).fit(X)
    assert SpectralDasguptaTree(300, n_parts=20).fit(X).n_clusters_ == 300
