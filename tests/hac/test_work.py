"""Counts of work: on hard inputs, and where they tell the algorithms apart."""

import logging
import re

import graphs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import assert_within, clusters

from sklearn_graphhac import graph_hac
from sklearn_graphhac.hac import _algorithms


@pytest.fixture
def counts(caplog):
    """Return a function that runs graph_hac and gives the counts that it logged."""
    caplog.set_level(logging.DEBUG, "sklearn_graphhac")

    def run(graph, **options):
        caplog.clear()
        graph_hac(graph, **options)
        (record,) = caplog.records
        assert record.getMessage().startswith(options["algorithm"])
        return list(map(int, re.findall(r"\d+", record.getMessage())))

    return run


def bipartite(n_first, n_second):
    first, second = np.divmod(np.arange(n_first * n_second), n_second)
    return graphs.from_edges(
        n_first + n_second, first, n_first + second, np.ones(len(first))
    )


@pytest.mark.parametrize("spread", [0, 1])
@pytest.mark.parametrize("step", [1, -1])
def test_exact_parhac_reads_a_star_a_few_times(counts, spread, step):
    graph = graphs.star(1 + spread * np.random.default_rng(0).random(3000))[
        ::step, ::step
    ]
    assert counts(graph, algorithm="parhac")[0] < 30 * graph.nnz


@pytest.mark.parametrize("linkage", ["average", "weighted", "single", "complete"])
@pytest.mark.parametrize("shape", [(100, 1000), (1000, 100)])
def test_ties_do_not_make_the_heap_read_much(counts, linkage, shape):
    graph = bipartite(*shape)
    assert counts(graph, algorithm="heap", linkage=linkage)[0] < 30 * graph.nnz


def test_parhac_takes_few_rounds_and_draws_by_its_seed(counts):
    graph = graphs.neighbors(5000, 0)
    assert 10 < counts(graph, algorithm="parhac", epsilon=1)[1] < 1000
    first, second = (
        graph_hac(graph, algorithm="parhac", epsilon=1, random_state=s) for s in (0, 1)
    )
    assert clusters(first) != clusters(second)


def test_parts_need_fewer_rounds_than_pairs(counts, small_parts, monkeypatch):
    monkeypatch.setattr(_algorithms, "PART_CAP", 2000)
    graph = graphs.neighbors(1000, 0)
    (parts,), (pairs,) = (
        counts(graph, algorithm=name) for name in ("terahac", "matching")
    )
    assert 1 < parts < pairs
    assert pairs >= np.log2(1000)


@pytest.mark.parametrize("algorithm", ["terahac", "matching"])
def test_small_graphs_skip_the_rounds(counts, algorithm):
    graph = graphs.FAMILIES["neighbours"]
    assert counts(graph, algorithm=algorithm) == [1]
    assert_within(graph, graph_hac(graph, algorithm=algorithm, epsilon=0.1), 0.1)


@pytest.mark.parametrize("seed", range(4))
def test_exact_rounds_break_ties_as_the_chain_does(small_parts, seed):
    graph = graphs.neighbors(400, seed)
    graph.data = np.ceil(graph.data * 8)  # whole numbers add up exactly in any order
    rounds, chain = (graph_hac(graph, algorithm=a) for a in ("matching", "chain"))
    assert_array_equal(rounds.to_linkage(), chain.to_linkage())


@pytest.mark.parametrize(
    ("n_vertices", "has_ties", "in_rounds"),
    [(301, False, True), (300, False, False), (301, True, False)],
)
def test_large_exact_trees_grow_in_rounds(
    caplog, small_parts, monkeypatch, n_vertices, has_ties, in_rounds
):
    monkeypatch.setattr(_algorithms, "CHAIN_VERTICES", 300)
    caplog.set_level(logging.DEBUG, "sklearn_graphhac")
    graph = graphs.neighbors(n_vertices, 0)
    if has_ties:
        graph.data = np.ceil(graph.data * 10) / 10
    tree = graph_hac(graph)
    assert ("matching took" in caplog.text) == in_rounds
    assert_array_equal(tree.children, graph_hac(graph, algorithm="chain").children)
