"""What is particular to TeraHAC's parts, to paths, and to the two baselines."""

import logging
import re

import graphs
import numpy as np
import pytest
from graphs import FAMILIES
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from oracles import assert_within, clusters, replayed_ratio
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sklearn_graphhac import SimilarityGraph, graph_hac
from sklearn_graphhac._core import Task
from sklearn_graphhac.graph import CsrArrays
from sklearn_graphhac.hac import _algorithms
from sklearn_graphhac.hac._kernels import GraphView, Rounds


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("epsilon", [0, 0.01, 0.1, 1])
@pytest.mark.parametrize("n_parts", [2, 7])
def test_any_partition_keeps_the_bound(monkeypatch, family, epsilon, n_parts):
    def terahac_on_random_parts(task, problem):
        rng, rounds = (
            np.random.default_rng(0),
            Rounds(task, problem.view),
        )
        while rounds.n_edges:
            labels = rng.integers(
                n_parts, size=len(problem.vertex_weights), dtype=np.int32
            )
            rounds.partition_by_labels(labels, 0)
            rounds.make_good_merges(problem.epsilon)
            rounds.contract()
        return rounds.merges

    monkeypatch.setitem(_algorithms.ALGORITHMS, "terahac", terahac_on_random_parts)
    tree = graph_hac(FAMILIES[family], epsilon=epsilon, algorithm="terahac")
    assert_within(FAMILIES[family], tree, epsilon)


@pytest.mark.parametrize("epsilon", [0, 0.1])
def test_matching_takes_rounds_of_disjoint_pairs(epsilon):
    graph = FAMILIES["neighbours"]
    rounds = Rounds(Task(2), GraphView(CsrArrays.of(graph), np.ones(graph.shape[0])))
    while rounds.n_edges:
        n_before = len(rounds.merges)
        rounds.merge_good_pairs(epsilon, 60, bans=None)
        rounds.contract()
        made = rounds.merges[n_before:]
        assert len({*made["first"], *made["second"]}) == 2 * len(made) > 0
    assert len(rounds.merges) == graph.shape[0] - connected_components(graph)[0]


def test_pruning_saves_rounds(small_parts, caplog):
    caplog.set_level(logging.DEBUG, "sklearn_graphhac")
    for threshold in (None, 0.3):
        graph_hac(FAMILIES["neighbours"], algorithm="terahac", threshold=threshold)
    full, pruned = map(int, re.findall(r"took (\d+) rounds", caplog.text))
    assert 1 < pruned < full


@settings(max_examples=400)
@given(
    st.integers(0, 2**32 - 1), st.sampled_from([1, 3, 12]), st.sampled_from(range(4))
)
def test_path_is_exact(seed, largest_size, shape):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 60)
    weights = rng.uniform(0.6, 1, n - 1)
    weights = [weights, np.sort(weights), np.sort(weights)[::-1], weights.round(1)][
        shape
    ]
    order = rng.permutation(n)
    graph = graphs.path(weights * (rng.random(n - 1) < 0.95))[order][:, order]
    sized = SimilarityGraph(graph, rng.integers(1, largest_size + 1, n))
    tree = graph_hac(sized, algorithm="path", n_jobs=2)
    expanded = graph.toarray()[np.ix_(sized.vertex_of, sized.vertex_of)]
    expanded[sized.vertex_of[:, None] == sized.vertex_of] = tree.similarities[0]
    np.fill_diagonal(expanded, 0)
    assert_within(expanded, tree)


@pytest.mark.parametrize("order", [np.sort, np.asarray])
def test_long_path_equals_chain_on_any_threads(order):
    graph = graphs.path(order(np.random.default_rng(0).uniform(0.5, 1, 30_000)))
    expected = graph_hac(graph, algorithm="chain").children
    for n_jobs in (1, 2, 4):
        assert_array_equal(
            graph_hac(graph, algorithm="path", n_jobs=n_jobs).children, expected
        )


@pytest.mark.parametrize(
    ("graph", "cause"), [(FAMILIES["star"], "more than two"), (1 - np.eye(3), "cycle")]
)
def test_path_refuses_other_graphs(graph, cause):
    with pytest.raises(ValueError, match=cause):
        graph_hac(graph, algorithm="path")


@pytest.mark.parametrize("closing_weight", [0, 0.7])
def test_auto_serves_paths_and_cycles(closing_weight):
    graph = FAMILIES["rising path"].toarray()
    graph[0, -1] = graph[-1, 0] = closing_weight
    assert_within(graph, graph_hac(graph))


def naive_best_edge_rounds(weights, levels):
    """Yield the clusters of each round."""
    n = len(weights)
    labels, levels = np.arange(n), iter(levels)
    while True:
        indicator = np.eye(labels.max() + 1)[labels]
        sizes = indicator.sum(axis=0)
        similarity = indicator.T @ weights @ indicator / np.outer(sizes, sizes)
        np.fill_diagonal(similarity, 0)
        if not similarity.any():
            return
        marks = np.flatnonzero(similarity.max(axis=1) >= next(levels, 1e-300))
        marked = sparse.coo_array(
            (np.ones(len(marks)), (marks, similarity.argmax(axis=1)[marks])),
            shape=similarity.shape,
        )
        labels = connected_components(marked, directed=False)[1][labels]
        yield from (frozenset(np.flatnonzero(labels == label)) for label in set(labels))


@pytest.mark.parametrize("family", ["random", "components", "neighbours"])
@pytest.mark.parametrize("algorithm", ["affinity", "scc"])
def test_baselines_make_the_clusters_of_their_definition(
    small_parts, family, algorithm
):
    graph = FAMILIES[family]
    levels = np.geomspace(graph.max(), graph.data.min() / graph.shape[0], 101)[1:]
    expected = naive_best_edge_rounds(
        graph.toarray(), levels if algorithm == "scc" else []
    )
    tree = graph_hac(graph, algorithm=algorithm)
    assert set(expected) <= clusters(tree)
    assert np.isfinite(replayed_ratio(graph, tree))
