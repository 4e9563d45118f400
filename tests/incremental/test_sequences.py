"""After any calls, the graph is that of a fit, and the ids tell the truth."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from oracles import same_partition
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist
from streams import CUTS, CorrectedStream, Stream, assert_changes_are_true

from sklearn_graphhac import IncrementalGraphClustering, similarity_graph

SEEDS = st.integers(0, 2**32)
# A few rows may not allow the count that is asked for.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_graphhac.InputWarning")


@settings(max_examples=30)
@given(SEEDS)
def test_the_graph_is_that_of_a_fit(seed):
    stream = Stream(seed)
    model = stream.model
    for _ in stream:
        if len(stream.ids) == 0:
            assert model.graph_ is model.dendrogram_ is None
            continue
        options = {"metric": model.metric, "n_neighbors": model.n_neighbors}
        expected = similarity_graph(stream.rows, **options)
        assert_array_equal(model.graph_.vertex_of, expected.vertex_of)
        assert_allclose(model.graph_.matrix.toarray(), expected.matrix.toarray(), 1e-7)
        assert model.dendrogram_.n_leaves == len(stream.ids)
        assert_array_equal(model.predict(stream.rows), model.all_labels_)


def test_a_short_list_takes_no_row_beyond_those_that_it_never_listed():
    """Row 0 lists the rows up to 6. A far one that comes later must not hide row 7."""
    line = np.arange(60.0)[:, None] ** 1.1
    model = IncrementalGraphClustering(n_neighbors=1).fit(line)
    model.remove([2, 3, 4, 5, 6]).partial_fit([[0.5], [-100]]).remove([1, 60])
    rows = np.vstack([line[:1], line[7:], [[-100]]])
    expected = similarity_graph(rows, n_neighbors=1).matrix
    assert expected[0, 1] > 0
    assert_allclose(model.graph_.matrix.toarray(), expected.toarray())


@settings(max_examples=30)
@given(SEEDS, st.sampled_from([0.05, 0.5, 2.0, 8.0, 30.0]))
def test_a_threshold_gives_scipys_partition(seed, threshold):
    stream = Stream(seed, distance_threshold=threshold)
    for _ in stream:
        if len(stream.ids) > 1:
            tree = hierarchy.linkage(pdist(stream.rows, stream.model.metric), "average")
            expected = hierarchy.fcluster(tree, threshold, "distance")
            assert same_partition(stream.model.all_labels_, expected)


@pytest.mark.parametrize("relabel", [True, False])
@pytest.mark.parametrize("cut", CUTS, ids=str)
@settings(max_examples=10)
@given(SEEDS, st.sampled_from([1, 1, 4]))
def test_the_ids_keep_their_promises(cut, relabel, seed, min_size):
    stream = Stream(seed, relabel=relabel, min_cluster_size=min_size, **cut)
    model, ever_used = stream.model, set()
    for before in stream:
        assert_changes_are_true(model, before, ever_used)
        labels = model.all_labels_
        if not relabel:
            assert all(before[key] == -1 for key in model.changes_.moved)
        elif len(labels):
            sizes = np.unique(labels[labels >= 0], return_counts=True)[1]
            assert np.all(sizes >= min_size)
        if min_size == 1:
            assert np.all(labels >= 0)
        if "n_clusters" in cut:
            assert model.n_clusters_ <= 3
            if relabel and min_size == 1:
                assert model.n_clusters_ == min(3, len(np.unique(stream.rows, axis=0)))


@pytest.mark.parametrize("kind", [Stream, CorrectedStream])
@pytest.mark.parametrize("cut", CUTS, ids=str)
@settings(max_examples=5)
@given(SEEDS, st.booleans())
def test_a_pickle_between_any_two_calls_changes_nothing(kind, cut, seed, relabel):
    plain, pickled = (kind(seed, relabel=relabel, **cut) for _ in range(2))
    for _ in zip(plain, pickled, strict=True):
        assert_array_equal(pickled.model.all_labels_, plain.model.all_labels_)
        assert_equal(pickled.model.changes_, plain.model.changes_)
        pickled.model = pickle.loads(pickle.dumps(pickled.model))
