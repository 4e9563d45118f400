"""Merging, dropping and extending lists of neighbours, against Python's sets."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sklearn_graphhac._core import Workers
from sklearn_graphhac.graph import CsrArrays
from sklearn_graphhac.neighbors import Lists

N_LISTS = 7
SEEDS = st.integers(0, 2**32 - 1)
LENGTHS = st.integers(1, 12)


def draw_lists(rng, distances, length, dtype=np.int32):
    """Return unsorted lists with empty places. Few distances exist, so many tie."""
    rows = np.tile(np.arange(distances.shape[1], dtype=dtype), (N_LISTS, 1))
    indices = rng.permuted(rows, axis=1)[:, :length].copy()
    lists = Lists(indices, np.take_along_axis(distances, indices, axis=1))
    lists.drop(rng.random(indices.shape) < 0.3)
    return lists


def entries(lists, place):
    pairs = zip(lists.distances[place], lists.indices[place], strict=True)
    return [(distance, index) for distance, index in pairs if index >= 0]


@given(SEEDS, LENGTHS, LENGTHS, st.sampled_from([np.int32, np.int64]), st.booleans())
def test_a_merge_keeps_the_nearest_of_both(seed, length, other, dtype, is_ragged):
    rng = np.random.default_rng(seed)
    distances = rng.integers(0, 5, (N_LISTS, 12)).astype(float)
    old = draw_lists(rng, distances, length, dtype)
    places = rng.permutation(N_LISTS)[:4]
    new = draw_lists(rng, distances, other, dtype).take(places)
    expected = [set(entries(old, place)) for place in range(N_LISTS)]
    for number, place in enumerate(places):
        expected[place].update(entries(new, number))

    merged = old.nearest(length, Workers())
    offered = CsrArrays.of_lists(new).to_lists() if is_ragged else new
    merged.merge(offered, places, Workers())
    for place in range(N_LISTS):
        nearest = sorted(expected[place])[:length]
        assert entries(merged, place) == nearest
        assert np.all(merged.indices[place, len(nearest) :] == -1)


@given(SEEDS, LENGTHS, LENGTHS)
def test_no_change_claims_a_radius_within_which_a_row_is_missing(seed, length, longer):
    rng = np.random.default_rng(seed)
    distances = rng.random((N_LISTS, 12))
    indices = np.argsort(distances)[:, :length].astype(np.int32)
    lists = Lists(indices, np.take_along_axis(distances, indices, axis=1), reach=0.5)
    lists.drop(lists.distances > 0.5)
    for each in (
        lists,
        lists.extended(N_LISTS, longer),
        lists.nearest(longer, Workers()),
    ):
        for place, radius in enumerate(each.radii):
            within = np.flatnonzero(distances[place] < radius)
            assert set(within) <= set(each.indices[place])
    is_short = lists.indices[:, -1] < 0
    assert_array_equal(lists.radii, np.where(is_short, 0.5, lists.distances[:, -1]))
