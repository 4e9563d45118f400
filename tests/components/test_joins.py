"""With features, the components that lie near each other join first."""

import numpy as np
import pytest
from oracles import same_partition
from scipy import sparse
from sklearn.datasets import make_blobs

from sklearn_graphhac import GraphAgglomerativeClustering, SpectralDasguptaTree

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
