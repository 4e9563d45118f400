"""Searches within a radius, against brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.preprocessing import normalize

from sklearn_graphhac._core import Workers
from sklearn_graphhac.neighbors import (
    SEARCH_ROUTES,
    SearchOptions,
    check_features,
    distinct_points,
    no_neighbors,
    radius_pays,
    search_neighbors,
)
from sklearn_graphhac.neighbors._approximate import _recall
from sklearn_graphhac.neighbors._exact_dense import TileSchedule, sketched_index
from sklearn_graphhac.neighbors._exact_sparse import _prefix_filter
from sklearn_graphhac.neighbors._kernels import PrefixSearch

K = 4


def points_of(X, metric):
    rows = check_features(X, metric)
    return distinct_points(rows, metric, Workers(), keeps_rows=True)[0]


def within(X, metric, radius, route, method="exact", count=K, **options):
    with SEARCH_ROUTES.force(route) as taken:
        result = search_neighbors(
            points_of(X, metric),
            count,
            SearchOptions(method, **options),
            Workers(2),
            radius,
        )
    return result, taken[-1]


def records(n, seed=0, n_terms=20, width=3000):
    """Return rows of Zipf's words, in which every fourth is an edited copy."""
    generator = np.random.default_rng(seed)
    words = generator.zipf(1.15, (n, n_terms)) % width
    copies = words[1::4].copy()
    is_edited = generator.random(copies.shape) < generator.random((len(copies), 1)) / 2
    copies[is_edited] = generator.integers(width, size=is_edited.sum())
    words[::4] = copies
    entries = np.ones(words.size), (np.arange(words.size) // n_terms, words.ravel())
    X = sparse.csr_array(entries, (n, width))
    X.data = np.log(2.0 + X.indices)
    return X


def assert_is_brute_force(found, X, metric, radius):
    dense = X.toarray() if sparse.issparse(X) else X
    dense = dense[np.sort(np.unique(dense, axis=0, return_index=True)[1])]
    if metric in ("jaccard", "dice"):
        dense = dense != 0
    distances = np.nan_to_num(cdist(dense, dense, metric), nan=1)
    np.fill_diagonal(distances, np.inf)
    distances[distances > radius] = np.inf
    expected = np.sort(distances)[:, : found.indices.shape[1]]
    assert_allclose(np.sort(found.distances), expected, atol=1e-12)
    is_found = found.indices >= 0
    assert_array_equal(is_found, np.isfinite(found.distances))
    listed = np.take_along_axis(distances, found.indices, 1)
    assert_allclose(found.distances[is_found], listed[is_found], atol=1e-12)
    ranked = np.sort(found.indices)
    assert np.all((np.diff(ranked) > 0) | (ranked[:, 1:] < 0))


@given(
    st.sampled_from(["cosine", "jaccard", "dice", "euclidean"]),
    st.sampled_from([0.0123, 0.1234, 0.3456, 0.6789]),
    st.sampled_from([2, 7, 20, 150]),
    st.booleans(),
    st.sampled_from([0.0, 300.0, 1e9]),
    st.integers(0, 99),
)
def test_the_prefix_filter_loses_no_pair(
    metric, radius, n_terms, is_signed, row_cost, seed
):
    generator = np.random.default_rng(seed)
    X = records(120, seed, n_terms, width=400)
    if is_signed:
        X.data *= generator.choice([-1, 1], X.nnz, p=[0.05, 0.95])
    if metric == "euclidean":
        X = sparse.csr_array(normalize(X) * generator.uniform(1, 1.1, (120, 1)))
    X = sparse.vstack([X, sparse.csr_array((1, 400))], format="csr")
    with pytest.MonkeyPatch.context() as patch:  # which decides who is crowded
        patch.setattr(_prefix_filter, "UNFILTERED_ROW_COST", row_cost)
        result, route = within(X, metric, radius, "prefix_filter")
    assert route == "prefix_filter"
    assert_is_brute_force(result, X, metric, radius)


def test_a_pair_right_at_the_radius_is_found():
    X = sparse.csr_array(
        [[1.0] * 9 + [0] * 21, [1.0] * 10 + [0] * 20, [0] * 29 + [1.0]]
    )
    result, _ = within(X, "jaccard", 0.1, "prefix_filter", count=1)
    assert result.indices.tolist() == [[1], [0], [-1]]


def test_columns_longer_than_a_tile(monkeypatch, rng):
    monkeypatch.setattr(_prefix_filter, "UNFILTERED_ROW_COST", np.inf)
    X = np.zeros((2300, 30))
    X[:, :3] = rng.uniform(0.1, 1, (2300, 3))
    result, _ = within(sparse.csr_array(X), "cosine", 1e-4, "prefix_filter")
    assert_is_brute_force(result, X, "cosine", 1e-4)


def test_hashed_columns_take_no_memory():
    X = records(200)
    wide = sparse.csr_array((X.data, X.indices * 700_000, X.indptr), (200, 2**31 - 9))
    result, _ = within(wide, "cosine", 0.3, "prefix_filter")
    assert_is_brute_force(result, X, "cosine", 0.3)


def filter_work(X):
    index = _prefix_filter.PrefixIndex(normalize(X), 0.8, None, Workers())
    search = PrefixSearch(index, no_neighbors(X.shape[0], K))
    return index, Workers().run(search.search_prefixes)


def test_the_filter_looks_at_few_pairs_even_beside_near_copies(rng):
    X = records(4000, n_terms=40)
    index, (n_bounded, n_measured) = filter_work(X)
    assert not index.is_crowded.any()
    assert n_bounded < 4000**2 / 2 / 50
    assert n_measured < 4000

    copies = X[np.zeros(6000, int)]
    copies.data *= rng.uniform(0.9, 1.1, copies.nnz)
    index, (_, n_measured) = filter_work(sparse.vstack([X, copies], format="csr"))
    assert index.is_crowded[4000:].all()
    assert n_measured < 5 * 10_000


@pytest.mark.parametrize("metric", ["cosine", "jaccard"])
def test_a_sample_says_whether_the_filter_pays(metric):
    X, loose = records(700, n_terms=40), 0.95
    assert within(X, metric, 0.2, None)[1] == "prefix_filter"
    assert within(X, metric, loose, None)[1] != "prefix_filter"
    assert radius_pays(points_of(X, metric), 0.2, SearchOptions())
    assert not radius_pays(points_of(X, metric), loose, SearchOptions())


def with_twins(n, n_twins, distance, width=200):
    """Return random directions, some with a twin at up to a cosine distance."""
    generator = np.random.default_rng(0)
    X = normalize(generator.normal(size=(n, width)))
    cosines = 1 - distance * generator.uniform(0.7, 1, (n_twins, 1))
    X[:n_twins] = cosines * X[-n_twins:] + np.sqrt(1 - cosines**2) * X[:n_twins]
    return X.astype(np.float32)


def test_the_radius_prunes_the_exact_search():
    X = with_twins(1400, 100, 0.05)
    result, route = within(X, "cosine", 0.05, "tiles")
    assert route == "tiles"
    assert_is_brute_force(result, X, "cosine", 0.05)
    index = sketched_index(points_of(with_twins(6400, 200, 0.05), "l2"), Workers())

    def work(square):
        rows = index.tiling
        lists = index.lists_for(rows, K, square)
        search, pairs, gaps = TileSchedule.by_balls(rows, rows, lists, lists)
        return Workers().run(search.visit, pairs, gaps)

    assert work(0.1) < 0.7 * work(np.inf)
    assert radius_pays(points_of(X, "cosine"), 0.05, SearchOptions())
    assert not radius_pays(points_of(X, "cosine"), 0.9, SearchOptions())


@pytest.mark.parametrize(
    ("n_twins", "distance"), [(2000, 0.1), (2000, 0.35), (150, 0.35), (150, 0.02)]
)
def test_min_recall_is_the_share_of_the_pairs(small_cells, n_twins, distance):
    """With 150 twins, the sample holds too few pairs to show a loss."""
    X = with_twins(8000, n_twins, distance, width=64)
    radius = 1.2 * distance
    exact = within(X, "cosine", radius, "tiles")[0]
    result, route = within(X, "cosine", radius, "cells", "approximate", min_recall=0.99)
    assert route == "cells"
    found = result
    is_true = (found.indices[:, :, None] == exact.indices[:, None]).any(axis=2)
    assert np.all(is_true | (found.indices < 0))
    share = np.count_nonzero(found.indices >= 0) / np.count_nonzero(exact.indices >= 0)
    assert share >= 0.99
    assert result.recall == pytest.approx(share, abs=0.03)


def test_the_search_goes_on_where_its_sample_has_no_pair(small_cells, monkeypatch):
    monkeypatch.setattr(_recall, "RECALL_ROWS", 1)
    X = with_twins(8000, 200, 0.35, width=100)
    exact = within(X, "cosine", 0.42, "tiles")[0]
    result, route = within(X, "cosine", 0.42, "cells", "approximate", min_recall=0.99)
    assert route == "cells"
    n_found = np.count_nonzero(result.indices >= 0)
    assert n_found >= 0.99 * np.count_nonzero(exact.indices >= 0) > 300


def test_no_pair_within_the_radius(small_cells):
    X = with_twins(1000, 1, 0.5, width=64)
    for route in ("cells", "tiles", "scan"):
        result, taken = within(X, "cosine", 0.01, route, "approximate")
        assert (taken, result.recall) == (route, 1)
        assert np.all(result.indices == -1)
