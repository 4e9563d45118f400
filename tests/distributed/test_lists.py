"""The merge of lists by id, against sorting all that was offered."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sklearn_graphhac.distributed._search import merge_lists, no_lists

# Float64 could not tell the last two apart, and 0 also fills the empty places.
IDS = np.array([-(2**63), -1, 0, 5, 7, 2**63 - 2, 2**63 - 1])


@given(st.integers(0, 2**32 - 1), st.integers(1, 8), st.integers(0, 4))
def test_a_list_holds_the_nearest_of_all_offers_once(seed, count, n_pieces):
    rng = np.random.default_rng(seed)
    lengths = rng.choice([0, 1, 2, np.inf], (3, len(IDS)))
    was_offered = np.zeros(lengths.shape, bool)
    pieces = []
    for _ in range(n_pieces):
        places = rng.integers(3, size=rng.integers(5))
        chosen = rng.integers(len(IDS), size=(len(places), 3))
        was_offered[places[:, None], chosen] = True
        distances = lengths[places[:, None], chosen]
        pieces.append(
            {"place": places, "neighbors": IDS[chosen], "distances": distances}
        )
    empty = no_lists(3, count)
    merged = merge_lists(empty, pieces)

    assert np.isinf(empty["distances"]).all()  # Dask may run a task twice
    for row, is_known in enumerate(was_offered & np.isfinite(lengths)):
        expected = sorted(zip(lengths[row, is_known], IDS[is_known], strict=True))
        is_filled = np.isfinite(merged["distances"][row])
        assert_array_equal(is_filled, np.arange(count) < len(expected))
        found = merged["distances"][row, is_filled], merged["neighbors"][row, is_filled]
        assert list(zip(*found, strict=True)) == expected[:count]
