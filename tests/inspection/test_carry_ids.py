"""Ids that last from one fit to the next."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sklearn_graphhac import GraphAgglomerativeClustering, IncrementalGraphClustering
from sklearn_graphhac.inspection import carry_ids


def naive_ids(previous, labels, next_id):
    """Of equal claims, the lower id and the cluster that appears first win."""
    shared = Counter(zip(previous, labels, strict=True))
    clusters = [each for each in dict.fromkeys(labels) if each >= 0]
    olds = sorted(set(previous) - {-1})
    wishes = {
        new: max(olds, key=lambda old: shared[old, new], default=-1) for new in clusters
    }
    ids = {-1: -1}
    for new, old in wishes.items():
        rivals = [each for each in clusters if wishes[each] == old]
        winner = max(rivals, key=lambda each: shared[old, each])
        if old >= 0 and shared[old, new] and winner == new:
            ids[new] = old
        else:
            ids[new], next_id = next_id, next_id + 1
    return [ids[each] for each in labels]


VALUES = st.sampled_from([-1, 0, 1, 2, 9, 2**60, 2**60 + 1])


@given(st.lists(st.tuples(VALUES, VALUES), max_size=25), st.sampled_from([None, 2**61]))
def test_it_follows_the_rule(rows, next_id):
    previous, labels = [row[0] for row in rows], [row[1] for row in rows]
    expected = naive_ids(previous, labels, next_id or max(previous, default=-1) + 1)
    assert carry_ids(previous, labels, next_id=next_id).tolist() == expected


def test_refits_get_the_ids_of_the_incremental_estimator(rng):
    X = 12 * rng.random((200, 2))
    model = IncrementalGraphClustering(distance_threshold=2, min_cluster_size=3)
    refit = GraphAgglomerativeClustering(None, distance_threshold=2, min_cluster_size=3)
    ids, next_id = np.empty(0, int), 0
    for stop in range(40, 201, 40):
        previous = np.append(ids, np.full(40, -1))
        ids = carry_ids(previous, refit.fit_predict(X[:stop]), next_id=next_id)
        next_id = max(next_id, ids.max() + 1)
        assert_array_equal(ids, model.partial_fit(X[stop - 40 : stop]).all_labels_)


@pytest.mark.parametrize(
    "previous",
    [
        [4, None, 4, 2],
        pd.Series(list("axbc")).map({"a": 4, "b": 4, "c": 2}),
        pd.array([4, pd.NA, 4, 2], "UInt8"),
        np.array([4, -1, 4, 2], np.int8),
    ],
)
def test_new_rows_may_be_missing_values(previous):
    ids = carry_ids(previous, np.array([1, 0, 1, 2], np.uint8))
    assert ids.dtype == np.int64
    assert_array_equal(ids, [4, 5, 4, 2])


@pytest.mark.parametrize(
    ("previous", "labels", "next_id", "cause"),
    [
        ([0], [0, 1], None, "each of the 2 labels, got 1"),
        (["a"], [0], None, "previous must hold whole numbers"),
        ([0], [0.5], None, "labels must hold whole numbers"),
        ([-2], [0], None, "from -1"),
        ([2**64], [0], None, "whole numbers"),
        ([np.inf], [0], None, "whole numbers"),
        ([[0]], [0], None, "previous"),
        (np.zeros((1, 1)), [0], None, "one-dimensional"),
        ([5], [0], 5, "next_id must be an integer of at least 6"),
        ([-1], [0], 2**63, "64 bits"),
    ],
)
def test_bad_input_is_named(previous, labels, next_id, cause):
    with pytest.raises(ValueError, match=cause):
        carry_ids(previous, labels, next_id=next_id)
