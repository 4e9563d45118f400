"""Shared neighbours, normalized linkage, refinement, the automatic count and noise."""

from functools import partial

import igraph
import networkx as nx
import numpy as np
import pytest
from graphs import FAMILIES, any_graph
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import clusters, members, same_partition
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from sklearn.datasets import (
    load_digits,
    load_iris,
    make_blobs,
    make_circles,
    make_moons,
)
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import scale
from sknetwork.hierarchy import Paris

from sklearn_graphhac import GraphAgglomerativeClustering as G
from sklearn_graphhac import (
    InputWarning,
    SpectralDasguptaTree,
    graph_hac,
    similarity_graph,
)
from sklearn_graphhac._core import Workers
from sklearn_graphhac.datasets import make_sbm
from sklearn_graphhac.labeling._kernels import best_pruning
from sklearn_graphhac.labeling._partitions import Network
from sklearn_graphhac.metrics import approximation_ratio

BEST = {"similarity": "shared", "refine": True}
NETWORK = {"metric": "precomputed_similarity", "linkage": "normalized", "refine": True}
X = np.random.default_rng(0).random((150, 6))
pytestmark = pytest.mark.filterwarnings("ignore:The tree has", "ignore:No cut has")


def test_shared_weights_follow_their_formula():
    lists = np.argsort(np.argsort(cdist(X, X))) <= 7
    factors = (lists / 2 + lists.T / 2) * (0.001 + ((lists / 1) @ lists.T / 8) ** 2)
    expected = similarity_graph(X, n_neighbors=7).matrix.toarray() * factors
    for data, metric in [(X, "euclidean"), (cdist(X, X), "precomputed")]:
        graph = similarity_graph(
            data, metric=metric, n_neighbors=7, similarity="shared"
        )
        assert_allclose(graph.matrix.toarray(), expected)


@pytest.mark.parametrize("algorithm", ["auto", "heap", "matching", "terahac", "parhac"])
def test_normalized_linkage_is_paris(small_parts, algorithm):
    graph = FAMILIES["neighbours"]
    Z = Paris().fit_predict(sparse.csr_matrix(graph.toarray()))
    tree = graph_hac(graph, linkage="normalized", algorithm=algorithm)
    assert clusters(tree) == set(map(frozenset, members(Z, 250)))
    weights, leaves = graph.toarray(), members(tree.children, 250)
    for (a, b), similarity in zip(tree.children, tree.similarities, strict=True):
        volumes = weights[leaves[a]].sum() * weights[leaves[b]].sum()
        assert_allclose(
            similarity,
            weights[np.ix_(leaves[a], leaves[b])].sum() * weights.sum() / volumes,
        )
    rough = graph_hac(graph, linkage="normalized", algorithm=algorithm, epsilon=0.3)
    assert 1 < approximation_ratio(graph, rough, linkage="normalized") <= 1.3


def test_normalized_linkage_on_a_path():
    graph = FAMILIES["rising path"]
    assert (
        approximation_ratio(
            graph,
            graph_hac(graph, linkage="normalized", algorithm="path"),
            linkage="normalized",
        )
        == 1
    )


def test_after_the_moves_no_single_one_raises_the_modularity():
    graph = FAMILIES["random"]
    start, network = np.arange(120) % 5 - 1, Network.of(graph)
    labels = network.move(start, Workers())
    for _ in range(9):
        labels = network.move(labels, Workers())

    def modularity(labels):
        groups = [np.flatnonzero(labels == label) for label in range(4)]
        return nx.community.modularity(nx.from_scipy_sparse_array(graph), groups)

    best = modularity(labels)
    assert_allclose(network.modularity(labels), best)
    for vertex in range(0, 120, 6):
        for label in set(labels[graph[[vertex]].indices]):
            assert (
                modularity(np.where(np.arange(120) == vertex, label, labels))
                <= best + 1e-12
            )


def test_the_pruning_is_the_best_of_all():
    children, gains = (
        graph_hac(FAMILIES["random"][:12, :12] + 0.01 * np.ones((12, 12))).children,
        np.random.default_rng(1).normal(size=11),
    )

    def whole(node):
        return (
            0 if node < 12 else gains[node - 12] + sum(map(whole, children[node - 12]))
        )

    def every(node):
        split = (
            []
            if node < 12
            else [
                a + b
                for a in every(children[node - 12, 0])
                for b in every(children[node - 12, 1])
            ]
        )
        return [whole(node), *split]

    def chosen(node, is_whole):
        return (
            whole(node)
            if node < 12 or is_whole[node - 12]
            else sum(chosen(child, is_whole) for child in children[node - 12])
        )

    assert_allclose(chosen(22, best_pruning(children, gains)), max(every(22)))


def test_refinement_on_digits():
    digits, classes = load_digits(return_X_y=True)
    plain, refined = G(10, similarity="shared").fit(digits), G(10, **BEST).fit(digits)
    assert_array_equal(refined.children_, plain.children_)
    assert_array_equal(refined.predict(digits), refined.labels_)
    assert adjusted_rand_score(classes, refined.labels_) > max(
        adjusted_rand_score(classes, plain.labels_), 0.88
    )
    assert_array_equal(G(10, n_jobs=1, **BEST).fit_predict(digits), refined.labels_)
    assert adjusted_rand_score(classes, G("auto", **BEST).fit_predict(digits)) > 0.8


@pytest.mark.parametrize(("n_clusters", "least"), [(2, 10), ("auto", 8)])
@pytest.mark.parametrize("make", [make_moons, partial(make_circles, factor=0.5)])
def test_shapes_stay_right(make, n_clusters, least):
    """Chance leaves a valley in one shape of about fifteen, which "auto" then cuts."""
    samples = [make(1500, noise=0.05, random_state=seed) for seed in range(10)]
    model = G(n_clusters, **BEST)
    are_right = [same_partition(model.fit_predict(data), y) for data, y in samples]
    assert sum(are_right) >= least


def test_a_chance_gap_does_not_split_the_clear_species_of_iris():
    data, classes = load_iris(return_X_y=True)
    labels = G(3, **BEST).fit_predict(scale(data))
    assert_array_equal(labels == 0, classes == 0)
    assert adjusted_rand_score(classes, labels) > 0.8


def test_a_real_gap_outweighs_the_modularity():
    rings, classes = make_circles(1000, noise=0.03, factor=0.5, random_state=0)
    data = np.vstack([rings, [1.5, 0] + 0.05 * X[:10, :2]])
    classes = np.append(classes, [2] * 10)
    assert same_partition(G(3, **BEST).fit_predict(data), classes)


@pytest.mark.parametrize("n_clusters", [5, "auto"])
def test_communities(n_clusters):
    graph, blocks = make_sbm([100] * 5, 0.15, 0.01, random_state=0)
    assert (
        adjusted_rand_score(blocks, G(n_clusters, **NETWORK).fit_predict(graph)) > 0.95
    )


@given(any_graph(), st.integers(1, 40), st.sampled_from([1, 3]), st.booleans())
def test_promises_hold_on_any_network(graph, count, least, is_automatic):
    count, (n_components, components) = (
        min(count, graph.shape[0]),
        connected_components(graph),
    )
    model = G("auto" if is_automatic else count, min_cluster_size=least, **NETWORK).fit(
        graph
    )
    labels = model.labels_
    assert np.bincount(labels[labels >= 0]).min(initial=least) >= least
    if least == 1:
        assert labels.min() == 0
        assert is_automatic or model.n_clusters_ == count
        if is_automatic or count >= n_components:
            assert len(set(zip(labels, components, strict=True))) == model.n_clusters_


@given(
    st.integers(0, 99),
    st.integers(1, 60),
    st.sampled_from([1, 2, 12]),
    st.sampled_from([1, 2, 3, "auto"]),
    st.sampled_from(["average", "ward", "single"]),
)
def test_promises_hold_on_any_points(seed, n, width, count, linkage):
    rng = np.random.default_rng(seed)
    data = rng.random((n, width))[rng.integers(n, size=n + 2)]
    model = G(count, linkage=linkage, n_neighbors=1 + seed % 9, **BEST).fit(data)
    assert count in ("auto", model.n_clusters_)
    assert model.labels_.min() == 0
    if model.n_clusters_ <= model.graph_.n_vertices:
        assert (
            len(set(zip(model.graph_.vertex_of, model.labels_, strict=True)))
            == model.graph_.n_vertices
        )


@pytest.mark.parametrize("Model", [G, SpectralDasguptaTree])
@pytest.mark.parametrize("refine", [False, True])
def test_small_clusters_are_noise_and_do_not_count(Model, refine):
    data, classes = make_blobs(
        [100, 100, 100, 7], centers=[[0, 0], [7, 0], [0, 7], [99, 99]], random_state=0
    )
    options = {"n_parts": 4} if Model is SpectralDasguptaTree else {}
    model = Model(3, n_neighbors=6, min_cluster_size=10, refine=refine, **options).fit(
        data
    )
    assert model.n_clusters_ == 3
    assert_array_equal(model.labels_ == -1, classes == 3)
    assert_array_equal(model.predict([[98, 98]]), [-1])
    weights, is_same = (
        model.graph_.matrix.toarray(),
        model.labels_[:, None] == model.labels_,
    )
    assert "probabilities_" not in vars(model)
    inside = (weights * is_same).sum(axis=1)
    assert_allclose(model.probabilities_, inside / weights.sum(axis=1) * (classes < 3))
    assert_array_equal(
        model.medoid_indices_,
        [np.argmax(inside * (model.labels_ == c)) for c in range(3)],
    )
    assert len(model.fit(data[:200]).probabilities_) == 200


def test_thresholds_with_noise_and_refinement():
    model = G(None, similarity_threshold=0.3, min_cluster_size=4).fit(X)
    assert_array_equal(
        model.labels_, model.cut(similarity_threshold=0.3, min_cluster_size=4)
    )
    refined = G(None, similarity_threshold=0.05, refine=True).fit(X)
    cut = refined.cut(similarity_threshold=0.05)
    assert refined.n_clusters_ == cut.max() + 1
    assert not same_partition(refined.labels_, cut)


@pytest.mark.parametrize("similarity", ["inverse", "shared"])
def test_a_cosine_as_similarity_threshold_warns(similarity):
    model = G(None, metric="cosine", similarity=similarity, similarity_threshold=0.8)
    with pytest.warns(InputWarning, match=r"set distance_threshold=0\.2 in its place"):
        labels = model.fit_predict(X)
    assert_array_equal(labels, model.cut(similarity_threshold=0.8))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [{"similarity_threshold": 0.1}, {"metric": "euclidean"}, {"bandwidth": 0.01}],
)
def test_a_threshold_that_is_meant_for_the_weights_does_not(options):
    model = G(None, metric="cosine", similarity_threshold=0.8).set_params(**options)
    assert model.fit(X).n_clusters_ > 1


def test_graph_objects_in_their_node_order():
    graph = nx.les_miserables_graph()
    matrix = nx.to_scipy_sparse_array(graph)
    expected = G(6, **NETWORK).fit(matrix)
    assert np.bincount(expected.labels_).max() < 35
    for each in (graph, nx.MultiDiGraph(graph), igraph.Graph.from_networkx(graph)):
        assert_array_equal(G(6, **NETWORK).fit(each).predict(each), expected.labels_)
        assert_array_equal(graph_hac(each).children, graph_hac(matrix).children)
    assert_array_equal(graph_hac(igraph.Graph(3, [(1, 2)])).similarities, [1, 0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n_clusters": "many"}, "n_clusters"),
        ({"refine": "yes"}, "refine"),
        ({"min_cluster_size": 0}, "min_cluster_size"),
        ({"n_clusters": None, "distance_threshold": 1, "refine": True}, "promise"),
        ({"linkage": "normalized", "linkage_on": "points"}, "only on the graph"),
        (
            {
                "n_clusters": None,
                "distance_threshold": 1,
                "linkage": "single",
                "linkage_on": "graph",
                "similarity": "shared",
            },
            "not distances",
        ),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        G(**options).fit(X)


def cliques_and_isolated_vertices():
    graph = nx.ring_of_cliques(3, 10)
    graph.add_nodes_from(range(30, 40))
    return graph


@pytest.mark.parametrize("Model", [G, SpectralDasguptaTree])
@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("least", [2, 10])
def test_joins_of_small_components_make_no_cluster(Model, refine, least):
    options = {"n_parts": 13} if Model is SpectralDasguptaTree else {}
    model = Model(
        3,
        metric="precomputed_similarity",
        min_cluster_size=least,
        refine=refine,
        **options,
    )
    labels = model.fit_predict(cliques_and_isolated_vertices())
    assert_array_equal(labels, np.repeat([0, 1, 2, -1], 10))


@pytest.mark.parametrize("Model", [G, SpectralDasguptaTree])
@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("least", [1, 2])
def test_a_count_that_crosses_components_warns_under_every_option(Model, refine, least):
    graph = nx.disjoint_union_all([nx.complete_graph(6)] * 5)
    model = Model(
        3, metric="precomputed_similarity", min_cluster_size=least, refine=refine
    )
    with pytest.warns(UserWarning, match="has 5 components") as caught:
        labels = model.fit_predict(graph)
    assert len(caught) == 1
    assert set(labels) == {0, 1, 2}
    assert_array_equal(labels, np.repeat(labels[::6], 6))


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("linkage", ["average", "ward"])
def test_a_least_size_never_splits_equal_rows(refine, linkage):
    data = np.vstack([np.zeros((60, 2)), 100 + 10 * X[:5, :2]])
    model = G(2, min_cluster_size=10, refine=refine, linkage=linkage)
    with pytest.warns(UserWarning, match="No cut has more than 1 clusters of 10"):
        labels = model.fit_predict(data)
    assert_array_equal(labels[:60], 0)


def test_groups_that_only_a_wide_graph_connects_get_a_label():
    centers = np.diag([4, 4, 50, *[0] * 27])[:3]
    data, _ = make_blobs([200, 200, 18], centers=centers, random_state=0)
    model = G(2, linkage="ward", n_neighbors=40, min_cluster_size=25, refine=True)
    assert set(model.fit_predict(data)) == {0, 1}
