"""The container that holds the values changes no result."""

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn import cluster

from sklearn_graphhac import (
    AgglomerativeClustering,
    FeatureAgglomeration,
    InputWarning,
    SpectralDasguptaTree,
    graph_hac,
    similarity_graph,
)
from sklearn_graphhac import GraphAgglomerativeClustering as G

X = np.random.default_rng(0).random((12, 12))
PATH = sparse.eye_array(12, k=1)
pytestmark = pytest.mark.filterwarnings("error::sklearn_graphhac.InputWarning")


@pytest.mark.parametrize(
    "graph",
    [
        nx.path_graph(12),
        nx.path_graph(12, nx.DiGraph),
        nx.path_graph(12, nx.MultiDiGraph),
        igraph.Graph.Ring(12, directed=True),
    ],
    ids=["Graph", "DiGraph", "MultiDiGraph", "igraph"],
)
@pytest.mark.parametrize(
    "read",
    [
        G().fit,
        SpectralDasguptaTree().fit,
        AgglomerativeClustering().fit,
        similarity_graph,
    ],
)
def test_a_graph_that_is_read_as_features_warns(read, graph):
    with pytest.warns(InputWarning, match="precomputed_similarity") as caught:
        read(graph)
    assert "X is a graph" in str(caught[0].message)


@pytest.mark.parametrize(
    "graph",
    [nx.path_graph(12), igraph.Graph.Ring(12, circular=False)],
    ids=["nx", "ig"],
)
@pytest.mark.parametrize("Model", [AgglomerativeClustering, FeatureAgglomeration])
def test_a_graph_object_is_a_connectivity(Model, graph):
    expected = getattr(cluster, Model.__name__)(connectivity=PATH).fit(X).children_
    assert_array_equal(Model(connectivity=graph).fit(X).children_, expected)


@pytest.mark.parametrize("Model", [AgglomerativeClustering, FeatureAgglomeration, G])
def test_memory_may_be_a_path(Model, tmp_path):
    assert_array_equal(Model(memory=tmp_path).fit(X).labels_, Model().fit(X).labels_)
    assert list(tmp_path.rglob("*.pkl"))


def in_networkx(weights):
    graph = nx.Graph()
    graph.add_weighted_edges_from([(0, 1, weights[0]), (1, 2, weights[1])])
    return graph


def in_igraph(weights):
    return igraph.Graph([(0, 1), (1, 2)], edge_attrs={"weight": weights})


@pytest.mark.parametrize("missing", [None, np.nan])
@pytest.mark.parametrize("make", [in_networkx, in_igraph])
def test_a_missing_weight_is_1(make, missing):
    tree = graph_hac(make([0.5, missing]), linkage="single")
    assert_array_equal(tree.similarities, [1, 0.5])


WEIGHTS = np.array([[0, 0.9, 0], [0.9, 0, 0.1], [0, 0.1, 0]], np.float32)
COLUMNS = {name: WEIGHTS[:, place] for place, name in enumerate("abc")}
NARROW = {
    "NumPy": WEIGHTS,
    "a list of rows": list(WEIGHTS),
    "pandas": pd.DataFrame(COLUMNS),
    "pandas, nullable": pd.DataFrame(COLUMNS, dtype="Float32"),
    "pandas on Arrow": pd.DataFrame(COLUMNS, dtype="float32[pyarrow]"),
    "pandas, sparse": pd.DataFrame(COLUMNS).astype(pd.SparseDtype(np.float32, 0)),
    "polars": pl.DataFrame(COLUMNS),
    "Arrow": pa.table(COLUMNS),
    "networkx": in_networkx([WEIGHTS[0, 1], WEIGHTS[1, 2]]),
    "igraph": in_igraph([WEIGHTS[0, 1], WEIGHTS[1, 2]]),
}


@pytest.mark.parametrize("name", NARROW)
def test_a_float32_weight_reaches_the_threshold_that_it_was_rounded_from(name):
    assert float(WEIGHTS[0, 1]) < 0.9
    model = G(None, similarity_threshold=0.9, metric="precomputed_similarity")
    assert_array_equal(model.fit_predict(NARROW[name]), [0, 0, 1])
    assert_array_equal(graph_hac(NARROW[name]).cut(similarity_threshold=0.9), [0, 0, 1])


def test_a_sparse_frame_that_leaves_out_nan():
    values = np.where(X[:, :6] < 0.15, np.nan, X[:, :6])
    frame = pd.DataFrame(values).astype(pd.SparseDtype(float, np.nan))
    model = G(metric="nan_euclidean", linkage_on="points")
    assert_array_equal(model.fit(frame).distances_, model.fit(values).distances_)
    with pytest.warns(InputWarning, match="leave out NaN"):
        heights = G().fit(frame).distances_
    assert_array_equal(heights, G().fit(np.nan_to_num(values)).distances_)


def test_sparse_rows_that_pynndescent_refuses_are_searched_exactly():
    rows = sparse.csr_array(np.random.default_rng(0).random((60, 30)) < 0.3)
    graph = similarity_graph(rows, metric="yule", neighbor_search="nndescent")
    assert graph.neighbor_search == "exact"
    assert (graph.matrix != similarity_graph(rows, metric="yule").matrix).nnz == 0
