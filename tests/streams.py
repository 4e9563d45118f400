"""Random sequences of calls on the incremental estimator, and what they must leave."""

import numpy as np
from constrained import Knowledge
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_graphhac import IncrementalGraphClustering

CUTS = [{}, {"resolution": 2.0}, {"n_clusters": 3}, {"distance_threshold": 2.0}]


class Stream:
    """Random calls on a model, and the rows that it must hold by then."""

    n_calls = 7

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
        for _ in range(self.n_calls):
            labels = getattr(self.model, "all_labels_", [])
            before = dict(zip(self.ids, labels, strict=True))
            self.call()
            assert_array_equal(self.model.sample_ids_, self.ids)
            assert self.model.n_samples_seen_ == len(self.seen)
            yield before

    def call(self):
        if len(self.ids) and self.rng.random() < 0.35:
            self.remove()
        else:
            self.add()

    def knowledge_of(self, n_rows):
        return {}

    def add(self):
        n_rows = self.pick(1, 1, 2, 7, 30, 90)
        topics = self.rng.integers(self.pick(1, 3, 5), size=n_rows)
        batch = self.centers[topics] + self.rng.normal(size=(n_rows, self.width))
        if self.rng.random() < 0.3:
            known = np.vstack([self.seen, batch])
            batch[::2] = known[self.rng.integers(len(known), size=len(batch[::2]))]
        self.model.partial_fit(self.container(batch), **self.knowledge_of(n_rows))
        assert_array_equal(self.model.labels_, self.model.all_labels_[-n_rows:])
        self.ids = np.append(self.ids, len(self.seen) + np.arange(n_rows))
        self.seen = np.vstack([self.seen, batch])

    def remove(self):
        is_leaving = self.rng.random(len(self.ids)) < self.pick(0.05, 0.3, 0.3, 0.9, 1)
        self.model.remove(self.rng.permutation(self.ids[is_leaving]))
        self.ids = self.ids[~is_leaving]


class CorrectedStream(Stream):
    """The same with weights, groups and corrections, which are kept here by id."""

    n_calls = 10

    def __init__(self, seed, weight_choices=(0, 0.5, 1, 1, 3), **options):
        super().__init__(seed, **options)
        self.weight_choices = self.pick(None, weight_choices)
        self.has_count = isinstance(options.get("n_clusters"), int)
        self.n_groups = 0 if self.has_count else self.pick(0, 0, 3, 40)
        self.weights, self.groups = np.empty(0), np.empty(0, int)
        self.answers = {}  # whether each pair of ids is the same
        self.named = None  # the answers of the last call, if that was a correction
        self.has_replaced = False

    def call(self):
        self.named = None
        if len(self.ids) > 1 and self.rng.random() < 0.5:
            self.correct()
        else:
            super().call()

    def knowledge_of(self, n_rows):
        weights, groups, given = np.ones(n_rows), np.full(n_rows, -1), {}
        if self.weight_choices and self.rng.random() < 0.7:
            weights = given["sample_weight"] = self.rng.choice(
                self.weight_choices, n_rows
            )
            if len(self.seen) == 0:
                weights[0] = 1
        if self.n_groups and self.rng.random() < 0.7:
            groups = self.rng.integers(-1, self.n_groups, n_rows)
            given["cannot_link_groups"] = groups
        self.weights = np.append(self.weights, weights)
        self.groups = np.append(self.groups, groups)
        return given

    def draw_pair(self):
        """Draw an answered pair, or one within a cluster, or any."""
        held = [pair for pair in self.answers if np.isin(pair, self.ids).all()]
        if held and self.rng.random() < 0.25:
            return held[self.rng.integers(len(held))]
        labels = self.model.all_labels_
        among = self.ids[labels == self.rng.choice(labels)]
        if len(among) < 2 or self.rng.random() < 0.5:
            among = self.ids
        return tuple(sorted(self.rng.choice(among, 2, replace=False).tolist()))

    def correct(self):
        new = {
            self.draw_pair(): not self.has_count and self.pick(True, False)
            for _ in range(self.pick(1, 1, 5))
        }
        before, self.answers = self.answers, self.answers | new
        known = self.knowledge
        try:
            self.model.correct(
                must_merge=[pair[::-1] for pair in new if new[pair]],
                cannot_link=[pair for pair in new if not new[pair]],
            )
        except ValueError as error:
            is_contradiction = (known.together & known.banned).any()
            assert ("contradict" if is_contradiction else "No labels") in str(error)
            self.answers, new = before, {}
        self.named = new
        self.has_replaced = any(
            before.get(pair, same) != same for pair, same in new.items()
        )

    @property
    def knowledge(self):
        """That of the held rows, with the pairs of must_merge as links."""
        merges, bans = (
            np.searchsorted(
                self.ids,
                [
                    pair
                    for pair, same in self.answers.items()
                    if same == kind and np.isin(pair, self.ids).all()
                ],
            ).reshape(-1, 2)
            for kind in (True, False)
        )
        columns = self.weights[self.ids], self.groups[self.ids]
        return Knowledge(len(self.ids), *columns, bans, merges)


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
