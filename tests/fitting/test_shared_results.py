"""Every estimator gets its layers, memberships and medoids from the same code."""

import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    SpectralDasguptaTree,
)

CENTERS = [[0, 0], [0, 20], [20, 0], [200, 0], [200, 20], [220, 0]]
X, y = make_blobs(900, centers=CENTERS, random_state=0)
OVERLAPPING = make_blobs(400, 5, centers=4, cluster_std=3.5, random_state=0)[0]


def weights_by_brute_force(graph, labels):
    """Return each sample's weight within its cluster, and in all."""
    dense = graph.matrix.toarray()[np.ix_(graph.vertex_of, graph.vertex_of)]
    return (dense * (labels[:, None] == labels)).sum(axis=1), dense.sum(axis=1)


def with_gaps_in_the_ids(**parameters):
    model = IncrementalGraphClustering(**parameters).fit(OVERLAPPING[:300])
    model.remove(model.sample_ids_[model.all_labels_ == 0])
    return model.partial_fit(np.vstack([OVERLAPPING[300:], OVERLAPPING[290:310]]))


@pytest.mark.parametrize(
    "make",
    [
        lambda: GraphAgglomerativeClustering(4).fit(OVERLAPPING),
        lambda: SpectralDasguptaTree(4).fit(OVERLAPPING),
        lambda: with_gaps_in_the_ids(),
        lambda: with_gaps_in_the_ids(n_clusters=4, relabel=False),
        lambda: with_gaps_in_the_ids(distance_threshold=8, min_cluster_size=5),
    ],
    ids=["batch", "spectral", "auto", "count", "threshold"],
)
def test_probabilities_and_medoids_follow_the_graph(make):
    model = make()
    labels = getattr(model, "all_labels_", model.labels_)
    inside, totals = weights_by_brute_force(model.graph_, labels)
    assert_allclose(model.probabilities_, np.where(labels < 0, 0, inside / totals))
    assert model.probabilities_[labels >= 0].min() < 0.8
    ids = np.unique(labels[labels >= 0])
    assert_array_equal(labels[model.medoid_indices_], ids)
    greatest = [inside[labels == each].max() for each in ids]
    assert_allclose(inside[model.medoid_indices_], greatest)


def test_the_layers_of_updates_are_those_of_one_fit():
    model = IncrementalGraphClustering().fit(X[:300]).partial_fit(X[300:])
    layers = model.remove(np.arange(100)).layers()
    batch = GraphAgglomerativeClustering("auto", refine=True).fit(X[100:])
    assert_array_equal(layers, batch.layers())
    assert adjusted_rand_score(layers[:, 0], y[100:]) == 1
    assert adjusted_rand_score(layers[:, -1], y[100:] // 3) == 1


def test_an_update_replaces_what_was_computed_before():
    model = IncrementalGraphClustering().fit(X[y < 3])
    assert (len(model.probabilities_), len(model.medoid_indices_)) == (450, 3)
    model.partial_fit(X[y >= 3])
    assert (len(model.probabilities_), len(model.medoid_indices_)) == (900, 6)
    assert model.n_connected_components_ == 6


def test_a_model_without_samples_has_no_members():
    model = IncrementalGraphClustering().fit(X).remove(np.arange(len(X)))
    for each in model, pickle.loads(pickle.dumps(model)):
        assert each.probabilities_.shape == each.medoid_indices_.shape == (0,)
        assert each.n_connected_components_ == 0
        with pytest.raises(ValueError, match="All samples were removed"):
            each.layers()


@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        (GraphAgglomerativeClustering(6), {}),
        (GraphAgglomerativeClustering(6, linkage="ward"), {}),
        (SpectralDasguptaTree(6), {}),
        (IncrementalGraphClustering(), {}),
        (
            GraphAgglomerativeClustering(8),
            {"sample_weight": np.arange(900) % 3, "cannot_link": [(1, 2), (3, 4)]},
        ),
    ],
)
def test_a_model_in_a_read_only_file_gives_all_its_results(
    model, arguments, own_ties, tmp_path
):
    joblib.dump(model.fit(X, **arguments), tmp_path / "model")
    mapped = joblib.load(tmp_path / "model", mmap_mode="r")
    assert_array_equal(mapped.layers(), model.layers())
    assert_array_equal(mapped.probabilities_, model.probabilities_)
    assert_array_equal(mapped.medoid_indices_, model.medoid_indices_)
    assert_array_equal(mapped.predict(X + 0.1), model.predict(X + 0.1))
    assert_array_equal(mapped.cut(9), model.cut(9))
    if hasattr(model, "partial_fit"):
        assert_array_equal(mapped.partial_fit(X + 1).labels_, model.predict(X))
        assert len(mapped.remove([5]).all_labels_) == 1799


def test_changing_the_attributes_changes_no_result():
    model = GraphAgglomerativeClustering(6).fit(X)
    labels, cut = model.labels_.copy(), model.cut(9)
    model.labels_[:] = 0
    model.children_[:] = 0
    assert_array_equal(model.predict(X), labels)
    assert_array_equal(model.cut(9), cut)
