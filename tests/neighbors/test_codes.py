"""The codes, their signs and the steps on them, against float64 and brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import nearest_distances
from scipy.spatial.distance import cdist
from scipy.stats import norm

from sklearn_graphhac._core import Workers
from sklearn_graphhac.neighbors import (
    SURE_MARGIN,
    Codes,
    TransformedMatrix,
    nearest_cells,
)
from sklearn_graphhac.neighbors._cells import LocalJoins, _codes
from sklearn_graphhac.neighbors._cells._inverted_file import RowsByCell, probe
from sklearn_graphhac.neighbors._kernels import NearestLists

WORKERS = Workers(2)


def encode(X, origin=None):
    if origin is not None:
        origin = np.full(X.shape[1] + 1, float(origin))
    return Codes.of(TransformedMatrix.scaled(X, 1.0), WORKERS, origin)


def in_one_cell(codes):
    return RowsByCell.all_in_each(codes.n_points, 1)


def search_all(codes, length, margin, is_exact=False):
    lists = NearestLists(codes.view, codes.view, length, is_exact)
    probe(lists, in_one_cell(codes), in_one_cell(codes), margin, WORKERS)
    return lists


@given(
    st.integers(1, 300),
    st.sampled_from(["normal", "one column", "heavy tails"]),
    st.integers(0, 99),
)
def test_a_decoded_distance_is_within_the_errors(width, kind, seed):
    generator = np.random.default_rng(seed)
    X = generator.normal(size=(20, width))
    if kind == "one column":
        X *= np.arange(width) == generator.integers(width, size=(20, 1))
    if kind == "heavy tails":
        X = X**7
    codes = encode(X, origin=0)
    steps, squares, errors, _ = codes.scales.T.astype(float)
    decoded = codes.codes * steps[:, None]
    assert_allclose(squares, (decoded**2).sum(axis=1), rtol=1e-5)
    assert np.all(
        abs(cdist(decoded, decoded) - cdist(X, X)) <= errors + errors[:, None]
    )
    assert np.all(errors <= 0.015 * np.linalg.norm(X, axis=1))


def test_the_product_of_very_wide_codes_does_not_overflow(rng):
    X = rng.normal(size=(3, 140_000))
    codes = encode(X).codes
    assert 100 < codes.max() <= (2**31 / codes.shape[1]) ** 0.5


@pytest.mark.parametrize("kind", ["normal", "few columns"])
@pytest.mark.parametrize("width", [96, 384, 4096])
def test_signs_lose_a_pair_at_its_cutoff_as_the_margin_says(rng, width, kind):
    """Each query has a cell of its own, whose one member is at a cosine of 0.3."""
    n_pairs = 1000
    first, other = rng.normal(size=(2, n_pairs, width))
    if kind == "few columns":  # which the rotation must spread over all
        is_used = rng.random((n_pairs, width)).argsort() < 3
        first, other = first * is_used, other * is_used
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    other -= first * (first * other).sum(axis=1, keepdims=True)
    other /= np.linalg.norm(other, axis=1, keepdims=True)
    queries = encode(first, origin=0)
    rows = encode(0.3 * first + 0.91**0.5 * other, origin=0)
    cells = RowsByCell.of(np.arange(n_pairs, dtype=np.int32)[:, None], n_pairs)

    def share_picked(margin):
        lists = NearestLists(queries.view, rows.view, 1)
        # The limit is widened by a fiftieth and by two errors, which this takes back.
        lists.limit(((1.4**0.5 - 2.0 * queries.scales[:, 2].astype(float)) / 1.02) ** 2)
        return probe(lists, cells, cells, margin, WORKERS) / n_pairs

    for margin in (-1, 0, 1):
        assert share_picked(margin) == pytest.approx(norm.cdf(margin), abs=0.08)
    assert share_picked(SURE_MARGIN) == 1


@pytest.mark.parametrize("width", [5, 100, 300, 2100])
def test_the_portable_kernels_give_the_same_lists(monkeypatch, rng, width):
    X = rng.normal(size=(333, width))
    found = []
    for is_portable in (False, True):
        monkeypatch.setattr(_codes, "IS_PORTABLE", is_portable)
        codes = encode(X)
        lists = NearestLists(codes.view, codes.view, 7)
        n_picked = probe(lists, in_one_cell(codes), in_one_cell(codes), 0.0, WORKERS)
        n_joined = WORKERS.run(LocalJoins(lists).join_locally, in_one_cell(codes).rows)
        found.append((n_picked, n_joined, lists.indices.tolist()))
    assert found[0] == found[1]


def clumps(kind, rng):
    X = rng.normal(size=(400, 40))
    if kind == "tight clusters far apart":
        X[::3] += 1e6
    if kind == "clusters within clusters":
        X *= 1e-9 ** (np.arange(400) % 3)[:, None]
        X[np.arange(400) % 3 == 1] += 1e-4
        X[200:] += 100
    if kind == "dominant column":
        X[:, 0] *= 1e5
    return X


@pytest.mark.parametrize(
    "kind",
    [
        "plain",
        "tight clusters far apart",
        "clusters within clusters",
        "dominant column",
    ],
)
def test_exact_lists_are_those_of_brute_force(rng, kind):
    X = clumps(kind, rng)
    distances = cdist(X, X)
    expected = nearest_distances(distances, 6)
    exact = search_all(encode(X), 6, SURE_MARGIN, is_exact=True).indices
    assert_allclose(np.take_along_axis(distances, exact, 1), expected, rtol=1e-6)
    ranked = search_all(encode(X), 6, SURE_MARGIN).indices
    assert (
        np.mean(np.take_along_axis(distances, ranked, 1) <= 1.001 * expected[:, -1:])
        > 0.95
    )


def test_a_tight_cell_is_encoded_again(rng):
    """Signs about the far origin would pick every pair."""
    codes = encode(1e6 + rng.normal(size=(1000, 128)), origin=0)
    lists = NearestLists(codes.view, codes.view, 3)
    n_picked = probe(lists, in_one_cell(codes), in_one_cell(codes), 1.0, WORKERS)
    assert n_picked < 0.2 * 1000**2


def test_probes_and_joins_find_what_their_definitions_say(rng):
    X = rng.normal(size=(600, 24))
    distances = cdist(X, X)
    codes = encode(X)
    centers = codes.points.take(slice(150)).to_points()
    nearest = nearest_cells(codes, centers, 6, WORKERS, margin=SURE_MARGIN)
    to_centers = np.take_along_axis(distances, nearest, 1)
    assert_allclose(to_centers, np.sort(distances[:, :150])[:, :6], rtol=0.01)

    lists = NearestLists(codes.view, codes.view, 4, is_exact=True)
    members, queries = RowsByCell.of(nearest[:, :1], 150), RowsByCell.of(nearest, 150)
    probe(lists, members, queries, SURE_MARGIN, WORKERS, both_ways=True)
    meets = (nearest[:, :, None] == nearest[:, 0]).any(axis=1)
    meets |= meets.T
    expected = nearest_distances(np.where(meets, distances, np.inf), 4)
    before = lists.indices.copy()
    assert_allclose(np.take_along_axis(distances, before, 1), expected, rtol=1e-6)

    WORKERS.run(LocalJoins(lists).join_locally, members.rows)
    listed = (before[:, :, None] == np.arange(600)).any(axis=1)
    siblings = np.where(meets | (listed.T @ listed), distances, np.inf)
    joined = nearest_distances(siblings, 4)
    assert np.all(
        np.take_along_axis(distances, lists.indices, 1) <= joined * (1 + 1e-6)
    )
    assert (joined < expected).any()


def test_pieces_cover_each_cell_once():
    cells = RowsByCell.of(np.array([[3, 0, 3, 3, 1, 3, 3, 1]], np.int32).T, 5)
    cell_of, pieces = cells.in_pieces(2)
    assert_array_equal(cell_of, [0, 1, 3, 3, 3])
    rows = [pieces.rows[start:stop].tolist() for start, stop in pieces.ranges]
    assert rows == [[1], [4, 7], [0, 2], [3, 5], [6]]
