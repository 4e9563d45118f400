"""An update that links only the touched components ends as a new fit does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import same_partition
from scipy import sparse

from sklearn_graphhac import GraphAgglomerativeClustering, IncrementalGraphClustering
from sklearn_graphhac.points import LINKAGE_ROUTES, _problem

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_graphhac.InputWarning")


@pytest.fixture(autouse=True)
def without_the_matrix(monkeypatch):
    """After a tie in a small input, it would link all points and hide any fault."""
    monkeypatch.setattr(_problem, "SMALL_POINTS", 0)


def assert_is_new_fit(model, X, **known):
    options = {"distance_threshold": model.distance_threshold, "metric": model.metric}
    whole = GraphAgglomerativeClustering(None, compute_full_tree=False, **options)
    assert same_partition(model.all_labels_, whole.fit_predict(X, **known))
    assert_allclose(model.dendrogram_.heights, whole.distances_, 1e-9)


@pytest.mark.parametrize("n_neighbors", [1, 15])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock", "canberra"])
def test_batches_and_removals_give_the_tree_of_a_new_fit(rng, metric, n_neighbors):
    """With one neighbour, many lists end within the threshold."""
    centers = rng.normal(size=(40, 3))
    X = centers[rng.integers(40, size=400)] + 0.1 * rng.normal(size=(400, 3))
    threshold = 0.01 if metric == "cosine" else 0.35
    model = IncrementalGraphClustering(
        distance_threshold=threshold, metric=metric, n_neighbors=n_neighbors
    ).fit(X[:370])
    for batch in np.split(X[370:], 6):
        with LINKAGE_ROUTES.force("touched_components") as taken:
            model.partial_fit(batch).remove(rng.choice(model.sample_ids_, 4, False))
        assert taken == ["touched_components"] * 2
        assert_is_new_fit(model, X[model.sample_ids_])


def test_two_crowds_that_do_not_list_each_other_merge():
    """The removed row had kept the first crowd from the second."""
    crowd = np.linspace(0, 0.01, 8) ** 2
    X = np.concatenate([crowd, 1 + 1.1 * crowd, [-0.9]])[:, None]
    model = IncrementalGraphClustering(distance_threshold=1.05, n_neighbors=1).fit(X)
    assert model.n_clusters_ == 2
    with LINKAGE_ROUTES.force("touched_components"):
        assert model.remove([16]).n_clusters_ == 1


@pytest.mark.parametrize("n_pairs", [2, 3, 8])
def test_a_change_runs_along_a_chain_of_crowds(rng, n_pairs):
    """Each crowd is nearer to the one before it, until a ban frees it for the next."""
    centers = np.cumsum(1 + 0.02 * np.arange(2 * n_pairs))
    X = (centers[:, None] + 0.001 * rng.random((2 * n_pairs, 8))).reshape(-1, 1)
    model = IncrementalGraphClustering(distance_threshold=1.5, n_neighbors=1).fit(X)
    assert model.n_clusters_ == n_pairs
    with LINKAGE_ROUTES.force("touched_components"):
        model.correct(cannot_link=[(0, 8)])
    assert model.n_clusters_ == n_pairs + 1
    assert_is_new_fit(model, X, cannot_link=[(0, 8)])


def test_a_removed_row_frees_its_copies_of_a_ban():
    groups = ["a", "a", "b", "b"]
    model = IncrementalGraphClustering(distance_threshold=1)
    model.fit([[0], [0], [0], [9]], cannot_link_groups=groups)
    with LINKAGE_ROUTES.force("touched_components"):
        assert model.remove([1]).n_clusters_ == 2
        assert model.partial_fit([[0]], cannot_link_groups=["b"]).n_clusters_ == 3


def test_a_removed_row_of_weight_0_frees_its_partner_of_its_ban():
    model = IncrementalGraphClustering(distance_threshold=1)
    model.fit([[0], [0.5], [9], [20]], sample_weight=[1, 1, 0, 1])
    with LINKAGE_ROUTES.force("touched_components"):
        assert model.correct(must_merge=[(0, 2)], cannot_link=[(1, 2)]).n_clusters_ == 3
        assert model.remove([2]).n_clusters_ == 2


@pytest.mark.parametrize("change", [{"distance_threshold": 2}, {"n_neighbors": 3}])
def test_other_parameters_take_effect_everywhere(rng, change):
    X = 30 * rng.random((80, 2))
    model = IncrementalGraphClustering(distance_threshold=1).fit(X[:-1])
    with LINKAGE_ROUTES.force("touched_components"):
        model.set_params(**change).partial_fit(X[-1:])
    assert_is_new_fit(model, X)


def test_many_tied_records_take_the_route_and_end_as_in_a_new_fit(monkeypatch, rng):
    monkeypatch.undo()
    words = rng.integers(20_000, size=(2200, 6)).repeat(3, axis=0)
    words[np.arange(6600), rng.integers(6, size=6600)] = 20_000 + np.arange(6600)
    rows = np.arange(6600).repeat(6)
    X = sparse.csr_array((np.ones(words.size), (rows, words.ravel())))
    X, sources = X[rng.permutation(6600)], rng.integers(4, size=6600)
    model = IncrementalGraphClustering(distance_threshold=0.4, metric="cosine")
    model.fit(X[:6500], cannot_link_groups=sources[:6500])
    with LINKAGE_ROUTES.force(None) as taken:
        model.partial_fit(X[6500:], cannot_link_groups=sources[6500:])
    assert taken == ["touched_components"]
    assert_is_new_fit(model, X, cannot_link_groups=sources)
