"""The four kinds of input, the similarities, and equal rows."""

import numpy as np
import pytest
from graphs import FAMILIES
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.neighbors import KNeighborsTransformer

from sklearn_graphhac import SimilarityGraph, graph_hac, similarity_graph

X = np.random.default_rng(0).normal(size=(80, 9))
DISTANCES = cdist(X, X)
NEAREST = np.sort(DISTANCES)[:, 1:6]
INPUTS = {
    "dense": (X, "euclidean"),
    "sparse": (sparse.csr_array(X), "euclidean"),
    "callable": (X, lambda a, b: np.linalg.norm(a - b)),
    "distances": (DISTANCES, "precomputed"),
    "transformer": (
        KNeighborsTransformer(n_neighbors=5).fit_transform(X),
        "precomputed",
    ),
}
WEIGHTS = {
    "inverse": 1 / (1 + DISTANCES / np.median(NEAREST)),
    "gaussian": np.exp(-(DISTANCES**2) / (2 * np.median(NEAREST) ** 2)),
    "local": np.exp(-(DISTANCES**2) / np.outer(NEAREST.mean(1), NEAREST.mean(1))),
    np.sqrt: np.sqrt(DISTANCES),
}


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize("similarity", WEIGHTS, ids=str)
def test_weights_follow_their_definition(kind, similarity):
    data, metric = INPUTS[kind]
    graph = similarity_graph(data, metric=metric, n_neighbors=5, similarity=similarity)
    is_near = (NEAREST[:, -1:] >= DISTANCES) & (DISTANCES > 0)
    assert_allclose(graph.matrix.toarray(), WEIGHTS[similarity] * (is_near | is_near.T))
    assert isinstance(graph.matrix, sparse.csr_array)
    assert (graph.matrix != graph.matrix.T).nnz == 0


@pytest.mark.parametrize("n_neighbors", [None, 79, 10**12])
def test_all_pairs(n_neighbors):
    graph = similarity_graph(X, n_neighbors=n_neighbors, bandwidth=1)
    assert_allclose(graph.matrix.toarray(), 1 / (1 + DISTANCES) - np.eye(80))


@pytest.mark.parametrize("container", [np.array, sparse.coo_array])
def test_equal_rows_become_one_vertex(container):
    graph = similarity_graph(
        container(np.array([[1, 0], [2, 2], [1, -0.0], [2, 2], [3, 0]]))
    )
    assert_array_equal(graph.vertex_of, [0, 1, 0, 1, 2])
    assert_array_equal(graph.sizes, [2, 2, 1])


def test_gaussian_stays_positive():
    graph = similarity_graph([[0], [1], [1e9]], similarity="gaussian", bandwidth=1)
    assert graph.matrix.nnz == 6
    assert graph.matrix.data.min() > 0


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("n_neighbors", [2, None])
def test_zero_rows_under_cosine(container, n_neighbors):
    rows = container(np.array([[0, 0], [1, 0], [0, 0], [1, 1.0]]))
    graph = similarity_graph(
        rows, metric="cosine", n_neighbors=n_neighbors, bandwidth=1
    )
    assert_array_equal(graph.vertex_of, [0, 1, 0, 2])
    assert_allclose(graph.matrix.toarray()[0], [0, 0.5, 0.5])


def test_rounding_clamps_to_zero():
    v = np.random.default_rng(0).random(50, np.float32)
    assert_array_equal(
        similarity_graph([v, 3 * v, 7 * v], metric="cosine").matrix.data, 1
    )
    graph = similarity_graph([[0, -1e-9], [-1e-9, 0]], metric="precomputed")
    assert_array_equal(graph.matrix.data, 1)


def test_stored_zeros_are_the_strongest_edges():
    distances = KNeighborsTransformer(n_neighbors=1).fit_transform([[0], [0], [5], [6]])
    graph = similarity_graph(distances, metric="precomputed", bandwidth=1)
    assert_array_equal(graph.matrix.toarray()[[0, 2], [1, 3]], [1, 0.5])


def test_repeats_and_directions():
    entries = sparse.coo_array(
        ([3, 1, 2, 9], ([0, 0, 1, 0], [1, 1, 0, 0])), shape=(2, 2)
    )
    as_distances = similarity_graph(entries, metric="precomputed", bandwidth=1)
    assert_array_equal(as_distances.matrix.data, [0.5, 0.5])
    as_weights = similarity_graph(entries, metric="precomputed_similarity")
    assert_array_equal(as_weights.matrix.data, [4, 4])


@pytest.mark.parametrize("metric", ["precomputed", "precomputed_similarity"])
def test_upper_triangle_with_loops(metric):
    graph = FAMILIES["random"]
    upper = sparse.triu(graph) + sparse.eye(graph.shape[0]) / 100
    full, half = (
        similarity_graph(each, metric=metric).matrix for each in (graph, upper)
    )
    assert_allclose(half.toarray(), full.toarray())


def test_one_changed_weight_is_noticed():
    graph = FAMILIES["random"].copy()
    graph.data[7] = np.nextafter(graph.data[7], 2)
    assert (SimilarityGraph(graph).matrix != graph.maximum(graph.T)).nnz == 0


def test_graph_shares_no_memory_with_its_input():
    graph = similarity_graph(FAMILIES["random"], metric="precomputed_similarity")
    assert not np.shares_memory(graph.matrix.data, FAMILIES["random"].data)


def test_edited_weights_are_used():
    graph = similarity_graph([[0], [1], [3]])
    assert graph_hac(graph, linkage="single").has_distances
    graph.matrix.data **= -1
    assert_array_equal(graph_hac(graph, linkage="single").children[0], [0, 2])


def test_similarities_passed_as_distances_warn():
    with pytest.warns(UserWarning, match="looks like similarities"):
        similarity_graph(WEIGHTS["inverse"], metric="precomputed")


def test_very_wide_sparse_rows():
    columns = [0, 2**30, 2**30]
    rows = sparse.csr_array(([1.0, 1, 2], columns, [0, 1, 2, 3]), shape=(3, 2**30 + 1))
    graph = similarity_graph(rows, n_neighbors=1, bandwidth=1)
    assert graph.matrix[1, 2] == 0.5


@pytest.mark.parametrize("length", [5e-324, 1.7e308])
def test_the_bandwidth_of_extreme_distances_is_their_median(length):
    distances = sparse.coo_array(([length, length], ([0, 1], [1, 2])), shape=(3, 3))
    assert_array_equal(
        similarity_graph(distances, metric="precomputed").matrix.data, 0.5
    )
