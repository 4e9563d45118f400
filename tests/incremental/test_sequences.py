"""After any calls, the graph is that of a fit, and the ids tell the truth."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from oracles import same_partition
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from sklearn_graphhac import IncrementalGraphClustering, similarity_graph

SEEDS = st.integers(0, 2**32)
N_CALLS = 7
# A few rows may not allow the count that is asked for.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_graphhac.InputWarning")


class Stream:
    """Random calls on a model, and the rows that it must hold by then."""

    def __init__(self, seed, **options):
        self.rng = np.random.default_rng(seed)
        self.width = self.pick(2, 5, 30)
        self.container = self.pick(np.asarray, sparse.csr_array)
        self.centers = self.pick(0, 2, 8) * self.rng.normal(size=(5, self.width))
        self.model = IncrementalGraphClustering(
            metric=self.pick("euclidean", "cosine", "cityblock"),
            n_neighbors=self.pick(1, 3, 15, 15, None),
            **options,
        )
        self.seen = np.empty((0, self.width))
        self.ids = np.empty(0, int)

    def pick(self, *values):
        return values[self.rng.integers(len(values))]

    @property
    def rows(self):
        return self.seen[self.ids]

    def __iter__(self):
        """Make each call, and yield each sample's label before it, by its id."""
        for _ in range(N_CALLS):
            labels = getattr(self.model, "all_labels_", [])
            before = dict(zip(self.ids, labels, strict=True))
            if len(self.ids) and self.rng.random() < 0.35:
                self.remove()
            else:
                self.add()
            assert_array_equal(self.model.sample_ids_, self.ids)
            assert self.model.n_samples_seen_ == len(self.seen)
            yield before

    def add(self):
        n_rows = self.pick(1, 1, 2, 7, 30, 90)
        topics = self.rng.integers(self.pick(1, 3, 5), size=n_rows)
        batch = self.centers[topics] + self.rng.normal(size=(n_rows, self.width))
        if self.rng.random() < 0.3:
            known = np.vstack([self.seen, batch])
            batch[::2] = known[self.rng.integers(len(known), size=len(batch[::2]))]
        self.model.partial_fit(self.container(batch))
        assert_array_equal(self.model.labels_, self.model.all_labels_[-n_rows:])
        self.ids = np.append(self.ids, len(self.seen) + np.arange(n_rows))
        self.seen = np.vstack([self.seen, batch])

    def remove(self):
        is_leaving = self.rng.random(len(self.ids)) < self.pick(0.05, 0.3, 0.3, 0.9, 1)
        self.model.remove(self.rng.permutation(self.ids[is_leaving]))
        self.ids = self.ids[~is_leaving]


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


def assert_changes_are_true(model, before, ever_used):
    after = dict(zip(model.sample_ids_, model.all_labels_, strict=True))
    old, new = set(before.values()) - {-1}, set(after.values()) - {-1}
    stayed = sorted(before.keys() & after.keys())
    changes = model.changes_
    assert list(changes.moved) == [key for key in stayed if before[key] != after[key]]
    assert list(changes.born) == sorted(new - old)
    assert ever_used.isdisjoint(changes.born)
    assert set(changes.ended) == old - new
    assert model.n_clusters_ == len(new)
    for ended, successor in changes.ended.items():
        heirs = [
            after[key] for key in stayed if before[key] == ended and after[key] >= 0
        ]
        most = max(map(heirs.count, heirs), default=0)
        assert heirs.count(successor) == most
        assert (successor == -1) == (most == 0)
    for kept in old & new if model.relabel else []:
        origins = [
            before[key] for key in stayed if after[key] == kept and before[key] >= 0
        ]
        assert origins.count(kept) == max(map(origins.count, origins))
    ever_used |= new


CUTS = [{}, {"resolution": 2.0}, {"n_clusters": 3}, {"distance_threshold": 2.0}]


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


@pytest.mark.parametrize("cut", CUTS, ids=str)
@settings(max_examples=5)
@given(SEEDS, st.booleans())
def test_a_pickle_between_any_two_calls_changes_nothing(cut, seed, relabel):
    plain, pickled = (Stream(seed, relabel=relabel, **cut) for _ in range(2))
    for _ in zip(plain, pickled, strict=True):
        assert_array_equal(pickled.model.all_labels_, plain.model.all_labels_)
        assert_equal(pickled.model.changes_, plain.model.changes_)
        pickled.model = pickle.loads(pickle.dumps(pickled.model))
