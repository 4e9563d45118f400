"""Graphs that stress the kernels in different ways."""

import numpy as np
from hypothesis import strategies as st
from scipy import sparse
from sklearn.neighbors import kneighbors_graph


def from_edges(n, sources, targets, weights):
    upper = sparse.coo_array((weights, (sources, targets)), shape=(n, n)).tocsr()
    graph = sparse.triu(upper.maximum(upper.T), 1)
    return sparse.csr_array(graph + graph.T)


def path(weights):
    n = len(weights) + 1
    return from_edges(n, np.arange(n - 1), np.arange(1, n), weights)


def random_graph(n, m, seed):
    rng = np.random.default_rng(seed)
    return from_edges(n, *rng.integers(n, size=(2, m)), rng.uniform(0.1, 1, m))


def rounded(graph, levels=3):
    graph = graph.copy()
    graph.data = np.ceil(graph.data / graph.data.max() * levels)
    return graph


def hubs(n, n_hubs, n_other_edges, seed):
    """Hubs that share most of their leaves, with some edges among all."""
    rng = np.random.default_rng(seed)
    hub, leaf = np.nonzero(rng.random((n_hubs, n)) < 0.9)
    spokes = from_edges(n, hub, leaf, rng.uniform(0.1, 1, len(hub)))
    return spokes + random_graph(n, n_other_edges, seed) * 0.02


def neighbors(n, seed):
    graph = kneighbors_graph(
        np.random.default_rng(seed).random((n, 3)), 6, mode="distance"
    )
    graph.data = 1 / (1 + 10 * graph.data)
    return sparse.csr_array(graph.maximum(graph.T))


def star(weights):
    n = len(weights) + 1
    return from_edges(n, np.zeros(n - 1, int), np.arange(1, n), weights)


FAMILIES = {
    "random": random_graph(120, 500, 0),
    "components": random_graph(150, 110, 1),
    "ties": rounded(random_graph(120, 500, 2)),
    "unit": rounded(random_graph(100, 300, 3), 1),
    "star": star(np.random.default_rng(4).uniform(0.1, 1, 200)),
    "hubs": hubs(300, 3, 400, 5),
    "tied hubs": rounded(hubs(300, 4, 100, 6)),
    "rising path": path(np.linspace(1, 2, 150)),
    "neighbours": neighbors(250, 7),
}


@st.composite
def any_graph(draw, max_vertices=40):
    n = draw(st.integers(1, max_vertices))
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    m = int(n * draw(st.sampled_from([0, 0.5, 1, 3, 10])))
    sources = (n * rng.random(m) ** draw(st.sampled_from([1, 4]))).astype(int)
    weights = draw(
        st.sampled_from(
            [
                rng.uniform(0.9, 1, m),
                rng.integers(1, 4, m) / 1,
                10 ** rng.uniform(-30, 30, m),
            ]
        )
    )
    return from_edges(n, sources, rng.integers(n, size=m), weights)
