"""Every kernel gets the types that it needs where NumPy's integers have 32 bits."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from test_faults import KERNELS

from sklearn_graphhac import GraphAgglomerativeClustering, IncrementalGraphClustering
from sklearn_graphhac._core import workers
from sklearn_graphhac.neighbors import SEARCH_ROUTES, UPDATE_ROUTES
from sklearn_graphhac.tree import _assembly

pytestmark = pytest.mark.usefixtures("narrow_integers")


def test_the_default_is_narrow_and_an_explicit_type_is_kept():
    assert _assembly.np.arange(3).dtype == np.int32
    assert _assembly.np.arange(3, dtype=np.int64).dtype == np.int64
    assert _assembly.np.cumsum(np.arange(3, dtype=np.int64)).dtype == np.int64


class Returned(Exception):
    """The kernel took its arguments, so the rest of the call is not needed."""


@pytest.mark.parametrize(("name", "call"), KERNELS, ids=[name for name, _ in KERNELS])
def test_every_kernel_takes_its_arguments(monkeypatch, name, call):
    run = workers.Workers.run

    def run_and_stop(self, kernel, *arguments, **options):
        result = run(self, kernel, *arguments, **options)
        if kernel.__name__ == name:
            raise Returned
        return result

    monkeypatch.setattr(workers.Workers, "run", run_and_stop)
    with pytest.raises(Returned):
        call()


@pytest.mark.parametrize("route", ["tiles", "sparse_tiles", "inverted_index"])
def test_a_search_serves_a_fit_and_new_rows(rng, route):
    X = rng.random((200, 40)) * (rng.random((200, 40)) < 0.5)
    if route != "tiles":
        X = sparse.csr_array(X)
    with SEARCH_ROUTES.force(route) as taken:
        model = GraphAgglomerativeClustering(5, min_cluster_size=2).fit(X)
        assert_array_equal(model.predict(X), model.labels_)
    assert taken == [route, route]


@pytest.mark.parametrize("route", list(UPDATE_ROUTES.routes))
def test_every_route_adds_rows(rng, route):
    classes = np.arange(302) % 2
    X = rng.normal(size=(302, 40)) + 30 * classes[:, None]
    if route == "postings":
        X = sparse.csr_array(X)
    model = IncrementalGraphClustering(2).fit(X[:300])
    with UPDATE_ROUTES.force(route) as taken:
        model.partial_fit(X[300:])
    assert taken == [route]
    assert_array_equal(model.all_labels_, classes)


def test_the_copies_of_a_few_rows_are_clusters():
    X = np.repeat(np.eye(3), 10, axis=0)
    labels = GraphAgglomerativeClustering("auto").fit_predict(X)
    assert_array_equal(labels, np.repeat([0, 1, 2], 10))


@pytest.mark.parametrize("relabel", [True, False])
@pytest.mark.parametrize("cut", [{}, {"n_clusters": 2}, {"distance_threshold": 20}])
def test_rows_come_and_go(rng, cut, relabel):
    classes = np.arange(302) % 2
    X = rng.normal(size=(302, 10)) + 30 * classes[:, None]
    model = IncrementalGraphClustering(relabel=relabel, **cut).fit(X[:300])
    model.partial_fit(X[300:]).remove([0, 1])
    assert_array_equal(model.all_labels_, classes[2:])
