"""The codes, the tile and the steps on them, against float64 and brute force."""

import numpy as np
import pytest
from cases import supported_forms
from hypothesis import given
from hypothesis import strategies as st
from numpy._core._multiarray_umath import __cpu_features__
from numpy.testing import assert_allclose, assert_array_equal
from oracles import nearest_distances
from scipy.spatial.distance import cdist

from sklearn_graphhac._core import TILE_FORMS, Workers, blas_for_tiles
from sklearn_graphhac.neighbors import Codes, TransformedMatrix, nearest_cells
from sklearn_graphhac.neighbors._cells import LocalJoins, without_crowded_centers
from sklearn_graphhac.neighbors._cells._inverted_file import RowsByCell, probe
from sklearn_graphhac.neighbors._kernels import NearestLists

WORKERS = Workers(2)
SHAPES = ["normal", "one column", "heavy tails", "constant", "near-copies", "any sizes"]


def encode(X, origin=None):
    if origin is not None:
        origin = np.full(X.shape[1] + 1, float(origin))
    return Codes.of(TransformedMatrix.scaled(X, 1.0), WORKERS, origin)


def in_one_cell(codes):
    return RowsByCell.all_in_each(codes.n_points, 1)


def search_all(codes, length, is_exact=False):
    lists = NearestLists(codes.view, codes.view, length, is_exact)
    probe(lists, in_one_cell(codes), in_one_cell(codes), WORKERS)
    return lists


def shaped(shape, n_rows, width, generator):
    X = generator.normal(size=(n_rows, width))
    if shape == "one column":
        X *= np.arange(width) == generator.integers(width, size=(n_rows, 1))
    if shape == "heavy tails":
        X = X**7
    if shape == "constant":
        X = np.repeat(X[:, :1], width, axis=1)
    if shape == "near-copies":
        X = X[0] + X * 10.0 ** generator.integers(-9, 0, (n_rows, 1))
    if shape == "any sizes":
        X *= 10.0 ** generator.integers(-45, 15, (n_rows, 1))
    return X


@given(
    st.integers(1, 300) | st.sampled_from([1030, 4096]),
    st.sampled_from(SHAPES),
    st.integers(0, 9999),
)
def test_the_tiles_distance_is_within_the_errors(width, shape, seed):
    X = shaped(shape, 20, width, np.random.default_rng(seed))
    codes = encode(X, origin=0)
    found = np.sqrt(np.maximum(codes.squares_to(codes, WORKERS), 0))
    assert np.all(abs(found - cdist(X, X)) <= codes.errors + codes.errors[:, None])
    assert np.all(codes.errors <= 0.03 * np.linalg.norm(X, axis=1) + 2e-14)


@given(st.integers(1, 300), st.sampled_from(SHAPES), st.integers(0, 9999))
def test_codes_keep_the_rules_of_sums_in_16_bits(width, shape, seed):
    codes = encode(shaped(shape, 50, width, np.random.default_rng(seed)), 0).codes
    padded = np.pad(codes.astype(int), [(0, 0), (0, -codes.shape[1] % 32)])
    pairs = padded.reshape(len(codes), -1, 8, 2, 2)  # runs, groups, halves, columns
    assert abs(pairs).max() <= 127
    assert abs(pairs.sum(axis=4)).max() <= 128
    assert (pairs**2).sum(axis=(2, 4)).max() < 2**15


def test_the_product_of_very_wide_codes_does_not_overflow(rng):
    X = rng.normal(size=(3, 140_000))
    codes = encode(X).codes
    assert 70 < codes.max() <= (2**31 / codes.shape[1]) ** 0.5


@pytest.mark.parametrize("form", supported_forms())
@pytest.mark.parametrize("width", [1, 20, 37, 64, 300, 2100])
def test_each_form_gives_the_bits_of_numpy(rng, form, width):
    X = np.vstack([shaped(shape, 13, width, rng) for shape in SHAPES[:-1]])
    codes = encode(X, origin=0)
    steps, squares = codes.scales.T[:2]
    products = codes.codes.astype(np.int64) @ codes.codes.T.astype(np.int64)
    twice = (2 * steps[:, None] * steps) * products.astype(np.float32)
    expected = (squares[:, None] + squares) - twice
    for n_queries, n_members in [(1, 65), (7, 1), (11, 32), (47, 33), (65, 65)]:
        queries, members = codes.take(slice(n_queries)), codes.take(slice(n_members))
        with TILE_FORMS.force(form) as taken:
            found = queries.squares_to(members, WORKERS)
        assert taken == [form]
        assert_array_equal(found, expected[:n_queries, :n_members])


@pytest.mark.parametrize("width", [5, 100, 2100])
def test_all_forms_give_the_same_lists(rng, width):
    codes = encode(rng.normal(size=(333, width)))
    cells = RowsByCell.of(np.arange(333, dtype=np.int32)[:, None] % 3, 3)
    found = set()
    for form in supported_forms():
        with TILE_FORMS.force(form), blas_for_tiles():
            lists = NearestLists(codes.view, codes.view, 7)
            n_marked = probe(lists, cells, cells, Workers(1))
            WORKERS.run(LocalJoins(lists).join_locally, cells.rows)
        found.add((n_marked, lists.indices.tobytes()))
    assert len(found) == 1


def test_the_fastest_form_that_the_processor_has_is_chosen():
    """NumPy has its own detection."""
    forms = {"avx512_vnni": "AVX512VNNI", "avx2": "AVX2", "arm_dot": "ASIMDDP"}
    for form in forms.keys() & TILE_FORMS.routes.keys():
        assert (form in supported_forms()) == __cpu_features__[forms[form]]
    assert TILE_FORMS.choose(None).name == supported_forms()[0]
    assert supported_forms()[-1] == "portable"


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
    exact = search_all(encode(X), 6, is_exact=True).indices
    assert_allclose(np.take_along_axis(distances, exact, 1), expected, rtol=1e-6)
    ranked = search_all(encode(X), 6).indices
    assert (
        np.mean(np.take_along_axis(distances, ranked, 1) <= 1.001 * expected[:, -1:])
        > 0.95
    )


def test_a_tight_cell_is_encoded_again(rng):
    """Codes about the far origin would mark every pair."""
    codes = encode(1e6 + rng.normal(size=(1000, 128)), origin=0)
    lists = NearestLists(codes.view, codes.view, 3)
    n_marked = probe(lists, in_one_cell(codes), in_one_cell(codes), WORKERS)
    assert n_marked < 0.1 * 1000**2


def test_of_crowded_centers_the_first_stays(rng):
    X = rng.normal(size=(1500, 30))
    X[[700, 1100, 1499]] = X[3] + 1e-4 * rng.normal(size=(3, 30))
    codes = encode(X)
    centers = codes.points.to_points()
    kept = without_crowded_centers(codes, centers, WORKERS)
    assert_array_equal(kept, np.delete(centers, [700, 1100, 1499], axis=0))


def test_probes_and_joins_find_what_their_definitions_say(rng):
    X = rng.normal(size=(600, 24))
    distances = cdist(X, X)
    codes = encode(X)
    centers = codes.points.take(slice(150)).to_points()
    nearest = nearest_cells(codes, centers, 6, WORKERS)
    to_centers = np.take_along_axis(distances, nearest, 1)
    assert_allclose(to_centers, np.sort(distances[:, :150])[:, :6], rtol=0.01)

    lists = NearestLists(codes.view, codes.view, 4, is_exact=True)
    members, queries = RowsByCell.of(nearest[:, :1], 150), RowsByCell.of(nearest, 150)
    probe(lists, members, queries, WORKERS, both_ways=True)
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
    assert rows == [[1], [4, 7], [0], [2, 3], [5, 6]]
