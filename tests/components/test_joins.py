"""With features, the components that lie near each other join first."""

import numpy as np
import pytest
from oracles import same_partition
from scipy import sparse
from sklearn.datasets import make_blobs

from sklearn_graphhac import GraphAgglomerativeClustering, SpectralDasguptaTree
from sklearn_graphhac.components import _completion

pytestmark = pytest.mark.filterwarnings("ignore:The tree has .* components")


@pytest.mark.parametrize("Model", [GraphAgglomerativeClustering, SpectralDasguptaTree])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_distant_blobs_join_near_ones_first(Model, container):
    centers = np.array([[0, 0], [1000, 0], [100, 0], [1100, 0], [0, 100]])
    data, blobs = make_blobs(250, centers=centers, random_state=0)
    assert same_partition(Model(2).fit_predict(container(data)), blobs % 2)
    assert same_partition(Model(5).fit_predict(container(data)), blobs)
    assert len(set(zip(Model(8).fit_predict(container(data)), blobs, strict=True))) == 8


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("n_rows", [3000, 10_500])
def test_thousands_of_components_join_near_ones_first(container, n_rows):
    data, blobs = make_blobs(n_rows, 12, centers=3, random_state=0)
    data[-1] *= 100  # which is in no sample, and still joins last
    blobs[-1] = 3
    model = GraphAgglomerativeClustering(
        None, similarity_threshold=1, compute_full_tree=False
    )
    assert same_partition(model.fit(container(data)).cut(4), blobs)


@pytest.mark.parametrize("metric", ["jaccard", "dice", "hamming", "canberra"])
def test_huge_values_under_a_metric_without_a_norm(metric, monkeypatch, rng):
    monkeypatch.setattr(_completion, "MANY_CENTROIDS", 20)
    halves = np.arange(60) % 2
    bits = (rng.random((60, 40)) < 0.8) & (np.arange(40) % 2 == halves[:, None])
    model = GraphAgglomerativeClustering(
        None, similarity_threshold=2, compute_full_tree=False, metric=metric
    )
    values = 1e120 if metric in ("hamming", "canberra") else 1e120 ** rng.random(40)
    assert same_partition(model.fit(bits * values).cut(2), halves)
