"""Linkage on points, against SciPy and scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import members, same_partition
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform
from sklearn.cluster import AgglomerativeClustering
from sklearn.datasets import make_blobs
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.neighbors import kneighbors_graph

from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac.points import LINKAGE_ROUTES

X = np.random.default_rng(0).normal(size=(200, 30))
LINKAGES = ["average", "complete", "weighted", "single"]
CASES = [
    (linkage, metric)
    for linkage in LINKAGES
    for metric in ["euclidean", "cosine", "cityblock", "sqeuclidean", "canberra"]
] + [("ward", "euclidean")]


def fit(data, n_clusters=5, **options):
    return GraphAgglomerativeClustering(n_clusters, linkage_on="points", **options).fit(
        data
    )


@pytest.mark.parametrize(("linkage", "metric"), CASES)
def test_equals_scipy(linkage, metric):
    expected = hierarchy.linkage(X, linkage, metric)
    inputs = [(X, metric)]
    if metric != "canberra":
        inputs.append((sparse.csr_array(X), metric))
    if linkage != "ward":
        inputs.append((squareform(pdist(X, metric)), "precomputed"))
    for data, name in inputs:
        model = fit(data, linkage=linkage, metric=name)
        assert_array_equal(model.children_, expected[:, :2])
        assert_allclose(model.distances_, expected[:, 2])


@pytest.mark.parametrize(("linkage", "metric"), CASES)
def test_few_features_equal_scipy(linkage, metric):
    expected = hierarchy.linkage(X[:, :5], linkage, metric)
    model = fit(X[:, :5], linkage=linkage, metric=metric)
    assert_array_equal(model.children_, expected[:, :2])
    assert_allclose(model.distances_, expected[:, 2])


def test_ties_fall_as_in_scikit_learn():
    grid = np.unique(np.random.default_rng(0).integers(30, size=(500, 2)), axis=0)
    expected = AgglomerativeClustering(30, linkage="complete").fit_predict(grid)
    assert same_partition(fit(grid, 30, linkage="complete").labels_, expected)


@pytest.mark.parametrize(
    ("linkage", "metric"), [*CASES[:2], ("complete", "euclidean"), CASES[-1]]
)
def test_products_leave_the_tree_as_it_is(linkage, metric):
    data = make_blobs(900, 30, centers=3, center_box=(-300, 300), random_state=0)[0]
    expected = hierarchy.linkage(data, linkage, metric)
    with LINKAGE_ROUTES.force("lists") as taken:
        model = fit(data, linkage=linkage, metric=metric)
    assert taken == ["lists"]
    assert_array_equal(model.children_, expected[:, :2])
    assert_allclose(model.distances_, expected[:, 2], rtol=1e-9)


@pytest.mark.parametrize("linkage", [*LINKAGES, "ward"])
def test_equal_rows_count_with_their_number(linkage):
    data = X[np.random.default_rng(0).integers(40, size=150)]
    assert_allclose(
        fit(data, linkage=linkage).distances_, hierarchy.linkage(data, linkage)[:, 2]
    )


@pytest.mark.parametrize("linkage", [*LINKAGES, "ward"])
def test_threshold_is_strict(linkage):
    for threshold, expected in [(1, 2), (np.nextafter(1, 2), 1)]:
        model = GraphAgglomerativeClustering(
            None, distance_threshold=threshold, linkage=linkage
        )
        assert model.fit([[0], [1]]).n_clusters_ == expected


def test_ward_on_an_image():
    image = np.random.default_rng(0).random((30, 40)).cumsum(axis=0)
    image[0, 0] = image[9, 9]  # equal pixels that do not touch
    options = {"linkage": "ward", "connectivity": grid_to_graph(30, 40)}
    ours = GraphAgglomerativeClustering(**options).fit(image.reshape(-1, 1))
    theirs = AgglomerativeClustering(compute_distances=True, **options).fit(
        image.reshape(-1, 1)
    )
    assert_array_equal(ours.children_, np.sort(theirs.children_))
    assert_allclose(ours.distances_, np.maximum.accumulate(theirs.distances_))


@pytest.mark.parametrize("linkage_on", ["graph", "points"])
def test_connectivity_replaces_the_search(linkage_on):
    ring = sparse.eye(200, k=1)
    model = GraphAgglomerativeClustering(7, connectivity=ring, linkage_on=linkage_on)
    assert np.all(np.diff(model.fit_predict(X)) >= 0)
    model.set_params(connectivity=lambda data: kneighbors_graph(data, 4))
    expected = kneighbors_graph(X, 4)
    assert model.fit(X).graph_.matrix.nnz == (expected + expected.T).nnz


def test_scikit_learns_recipe_for_a_dendrogram():
    model = GraphAgglomerativeClustering(distance_threshold=0, n_clusters=None).fit(X)
    counts = [len(leaves) for leaves in members(model.children_, len(model.labels_))][
        200:
    ]
    Z = np.column_stack([model.children_, model.distances_, counts]).astype(float)
    assert sorted(hierarchy.dendrogram(Z, no_plot=True)["leaves"]) == list(range(200))
    assert model.n_clusters_ == 200


@pytest.mark.parametrize("linkage", ["single", "complete"])
@pytest.mark.parametrize("compute_full_tree", [True, False])
@pytest.mark.parametrize("similarity", ["inverse", "gaussian"])
def test_threshold_on_sparse_distances(linkage, compute_full_tree, similarity):
    Z = hierarchy.linkage(X, linkage)
    model = GraphAgglomerativeClustering(
        None,
        distance_threshold=Z[100, 2],
        linkage=linkage,
        metric="precomputed",
        similarity=similarity,
        bandwidth=0.01,
        compute_full_tree=compute_full_tree,
    ).fit(sparse.csr_array(squareform(pdist(X))))
    assert_array_equal(model.distances_[:100], Z[:100, 2])
    assert model.n_clusters_ == 100
    if not compute_full_tree and similarity == "inverse":
        with pytest.warns(UserWarning, match="lacks the merges"):
            model.cut(distance_threshold=Z[101, 2])
