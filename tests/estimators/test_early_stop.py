"""With an early stop, a large fit searches only within its threshold."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from oracles import same_partition
from scipy import sparse
from scipy.cluster import hierarchy

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    InputWarning,
    similarity_graph,
)
from sklearn_graphhac.neighbors import SEARCH_ROUTES
from sklearn_graphhac.points import LINKAGE_ROUTES

pytestmark = pytest.mark.filterwarnings("ignore:The tree has .* components")


def records(n, group_sizes):
    """Return sets of twelve words. Those of a group have about two of their own."""
    generator = np.random.default_rng(0)
    groups = np.append(
        np.repeat(np.arange(len(group_sizes)), group_sizes), np.arange(n)
    )
    groups[sum(group_sizes) :] += len(group_sizes)
    words = generator.integers(900, size=(groups.max() + 1, 12))[groups]
    is_edited = generator.random(words.shape) < 0.15
    words[is_edited] = generator.integers(900, size=is_edited.sum())
    entries = np.ones(words.size), (np.arange(words.size) // 12, words.ravel())
    X = sparse.csr_array(entries, (len(words), 900))
    X.data[:] = 1
    return X[generator.permutation(len(words))]


# Some groups are larger than a list.
LARGE = records(4500, [2] * 500 + [5] * 100 + [40] * 5 + [200])
SMALL = records(200, [2] * 30 + [5] * 10 + [60])


def early(threshold, **options):
    return GraphAgglomerativeClustering(
        None, distance_threshold=threshold, compute_full_tree=False, **options
    )


def fit_by(route, model, X):
    with LINKAGE_ROUTES.force(route) as taken:
        model.fit(X)
    return taken[0]


@pytest.mark.parametrize(
    ("metric", "linkage"),
    [
        ("cosine", "average"),
        ("cosine", "single"),
        ("jaccard", "average"),
        ("jaccard", "complete"),
    ],
)
def test_the_tree_is_that_from_the_graph_with_all_its_ties(metric, linkage):
    by_radius, by_graph = (early(0.35, metric=metric, linkage=linkage) for _ in "ab")
    assert fit_by(None, by_radius, LARGE) == "radius"
    assert "graph_" not in vars(by_radius)
    usual = "spanning_lists" if linkage == "single" else "lists"
    assert fit_by(usual, by_graph, LARGE) == usual
    assert_array_equal(by_radius.labels_, by_graph.labels_)
    assert_allclose(by_radius.distances_, by_graph.distances_)
    assert 4000 < by_radius.n_clusters_ < LARGE.shape[0] - 300


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "linkage", ["average", "complete", "single", "weighted", "ward"]
)
def test_the_labels_are_scipys(large_path, rng, linkage, container):
    X = SMALL.toarray() * rng.uniform(0.9, 1.1, SMALL.shape)
    X = np.vstack([X, X[:20]])
    metric, threshold = ("euclidean", 2.9) if linkage == "ward" else ("cosine", 0.3)
    model = early(threshold, metric=metric, linkage=linkage, n_neighbors=4)
    assert fit_by("radius", model, container(X)) == "radius"
    Z = hierarchy.linkage(X, linkage, metric)
    assert same_partition(model.labels_, hierarchy.fcluster(Z, threshold, "distance"))
    n_merges = len(X) - model.n_clusters_
    assert_allclose(model.distances_[:n_merges], Z[:n_merges, 2], atol=1e-12)


@pytest.mark.parametrize("threshold", [0.0, 5e-324, 1e-9])
@pytest.mark.parametrize("linkage", ["average", "single"])
def test_no_pair_is_within_the_threshold(large_path, rng, linkage, threshold):
    model = early(threshold, metric="cosine", linkage=linkage)
    fit_by("radius", model, rng.normal(size=(50, 30)))
    assert model.n_clusters_ == 50


def test_a_loose_threshold_builds_the_graph():
    model = early(0.97, metric="cosine", linkage="single")
    assert fit_by(None, model, LARGE) != "radius"
    assert "graph_" in vars(model)


def test_single_linkage_gets_its_similarities_when_they_are_read():
    expected = early(0.3, metric="cosine", linkage="single", min_cluster_size=2)
    model = pickle.loads(pickle.dumps(expected))
    expected.fit(SMALL)
    fit_by("radius", model, SMALL)
    model = pickle.loads(pickle.dumps(model))
    size = len(pickle.dumps(model))
    assert_array_equal(model.predict(SMALL), expected.labels_)
    for cut in ({"distance_threshold": 0.2}, {"n_clusters": 300}):
        assert_array_equal(model.cut(**cut), expected.cut(**cut))
    assert len(pickle.dumps(model)) == size  # it has no graph yet
    weight = np.median(expected.dendrogram_.similarities[:50])
    assert_array_equal(
        model.cut(similarity_threshold=weight),
        expected.cut(similarity_threshold=weight),
    )
    assert_equal(vars(model.dendrogram_), vars(expected.dendrogram_))
    assert (
        model.graph_.matrix != similarity_graph(SMALL, metric="cosine").matrix
    ).nnz == 0
    model.set_params(distance_threshold=None, n_clusters=2).fit(SMALL[:9])
    assert len(model.cut(2)) == model.dendrogram_.n_leaves == 9


def test_the_stored_fit_of_single_linkage_opens():
    path = Path(__file__).parents[1] / "stored" / "format3" / "early_stop.pickle"
    model, X, labels, similarities = pickle.loads(path.read_bytes())
    assert_array_equal(model.predict(X), labels)
    assert_allclose(model.dendrogram_.similarities, similarities)


@pytest.mark.parametrize("linkage", ["average", "single"])
def test_embeddings_under_the_approximate_search(own_ties, small_cells, rng, linkage):
    groups = np.append(np.arange(2000), [*range(300)] * 2 + [1999] * 60)
    X = rng.normal(size=(2000, 64))[groups] + 0.15 * rng.normal(size=(len(groups), 64))
    X = X.astype(np.float32)
    model = early(0.1, metric="cosine", linkage=linkage, min_recall=0.99)
    with SEARCH_ROUTES.force("cells"):
        with pytest.warns(InputWarning, match="neighbor_search='exact'"):
            model.fit(X)
        with warnings.catch_warnings(action="error"):
            route = fit_by(None, model.set_params(neighbor_search="approximate"), X)
    assert route == "radius"
    assert same_partition(model.labels_, groups)
    with SEARCH_ROUTES.force(None) as taken:
        assert_array_equal(model.predict(X), model.labels_)
    assert taken == ["cells"]
