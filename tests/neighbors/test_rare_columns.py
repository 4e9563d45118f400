"""The approximate search of sparse rows, against brute force and a naive replay."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import same_partition
from scipy import sparse
from scipy.cluster import hierarchy
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize
from texts import sparse_distances, tf_idf, word_counts

from sklearn_graphhac import GraphAgglomerativeClustering, similarity_graph
from sklearn_graphhac._core import Workers
from sklearn_graphhac.neighbors import (
    SEARCH_ROUTES,
    MetricRows,
    SearchOptions,
    _routes,
    _search,
    search_exactly,
    search_neighbors,
)
from sklearn_graphhac.neighbors._approximate import _rare_columns
from sklearn_graphhac.neighbors._approximate._rare_columns import RareColumnSearch
from sklearn_graphhac.neighbors._problem import SearchProblem
from sklearn_graphhac.points import LINKAGE_ROUTES
from sklearn_graphhac.points._engines import _cluster_lists

K = 10
METRICS = ["cosine", "euclidean", "jaccard", "dice"]
CHECKED = np.arange(0, 4000, 5)
ROUNDING = 1e-7  # of scikit-learn's Euclidean distances
TEXTS = tf_idf(6000)
X, NEW = TEXTS[:4000], TEXTS[4000:]
WITH_VARIANTS = sparse.vstack([X[:2000], X[:2000] + NEW], format="csr")


def search(data, metric="cosine", min_recall=0.95, n_threads=2, seed=0, radius=np.inf):
    options = SearchOptions("approximate", seed, min_recall)
    points = MetricRows.fit(data, metric)
    return search_neighbors(points, K, options, Workers(n_threads), radius)


def true_recall(data, metric, found, rows=CHECKED):
    """Also check that each distance is true, and that no neighbour comes twice."""
    distances = sparse_distances(data[rows], data, metric)
    indices = found.indices[rows]
    measured = np.take_along_axis(distances, indices, axis=1)
    assert_allclose(found.distances[rows], measured, rtol=1e-9, atol=ROUNDING)
    assert indices.min() >= 0
    assert np.diff(np.sort(np.column_stack([indices, rows]))).all()
    return np.mean(measured <= np.partition(distances, K)[:, [K]] + 1e-9)


@pytest.fixture
def budgets(monkeypatch):
    """Collect the budget of each search of all queries."""
    used, search_some = [], RareColumnSearch.search

    def recording(self, asked, plan, *arguments):
        if isinstance(asked, slice):
            used.append(plan.budget)
        return search_some(self, asked, plan, *arguments)

    monkeypatch.setattr(RareColumnSearch, "search", recording)
    return used


def search_with_budget(data, metric, budget, count=K, queries=None):
    points = MetricRows.fit(data, metric)
    if queries is not None:
        queries = points.prepare_queries(queries)
    problem = SearchProblem(points, count, Workers(), search_exactly, queries)
    search = RareColumnSearch(problem)
    plan = _rare_columns._plan_for(budget, 1 / 3, problem)
    return search.search(slice(None), plan, np.inf, Workers(2))[0], search.index


@given(
    seed=st.integers(0, 999),
    n_rows=st.integers(30, 60),
    density=st.sampled_from([0.02, 0.1, 0.2]),
    metric=st.sampled_from(METRICS),
    has_queries=st.booleans(),
)
def test_a_budget_for_all_postings_gives_the_exact_neighbours(
    seed, n_rows, density, metric, has_queries
):
    """Values near each other lie above their columns' means, so all sums count."""
    rng = np.random.default_rng(seed)
    values = rng.uniform(1, 1.2, (n_rows + 9, 40))
    values *= rng.random(values.shape) < density
    values[:, 0] = 0
    values[~values.any(axis=1), 0] = 1
    rows = sparse.csr_array(values[:n_rows])
    queries = sparse.csr_array(values[n_rows:]) if has_queries else None
    found, _ = search_with_budget(rows, metric, 10**6, 3, queries)
    distances = sparse_distances(queries if has_queries else rows, rows, metric)
    if not has_queries:
        np.fill_diagonal(distances, np.inf)
    assert_allclose(np.sort(found.distances), np.sort(distances)[:, :3], atol=ROUNDING)


def replay(rows, query, budget):
    """Return the distances to the nearest candidates. The rows are in index order."""
    columns = rows.tocsc()
    own = rows[[query]].toarray()[0]
    n_candidates = round(np.sqrt(budget * K / 3))
    sums = np.zeros(rows.shape[0])
    for column in sorted(np.flatnonzero(own), key=np.diff(columns.indptr).__getitem__):
        postings = slice(*columns.indptr[column : column + 2])
        values = columns.data[postings] - columns.data[postings].sum() / rows.shape[0]
        n_read = min(len(values), (budget + 1) // 2)
        sums[columns.indices[postings][:n_read]] += own[column] * values[:n_read]
        budget -= n_read
    candidates = np.setdiff1d(np.argsort(-sums)[:n_candidates], query)
    return np.sort(1 - rows[candidates] @ own)[:K]


@pytest.mark.parametrize(
    ("common_value", "agreement", "most_recall"), [(0, 0.9, 0.85), (1, 0.85, 0.95)]
)
def test_a_small_budget_finds_what_a_naive_replay_does(
    common_value, agreement, most_recall
):
    """They may differ where sums tie after rounding."""
    common = common_value * np.sign(np.arange(4000.0) % 5)[:, None]
    rows = sparse.csr_array(normalize(sparse.hstack([X, common], format="csr")))
    found, index = search_with_budget(rows, "cosine", 150)
    ordered = rows[np.argsort(index.places)]
    asked = CHECKED[:150] + 1
    expected = [replay(ordered, index.places[query], 150) for query in asked]
    is_same = np.isclose(np.sort(found.distances[asked]), expected).all(axis=1)
    assert is_same.mean() > agreement
    assert true_recall(rows, "cosine", found) < most_recall


@pytest.mark.parametrize("metric", METRICS)
def test_the_recall_holds_and_is_reported(costly_exact_search, metric):
    data = word_counts(4000) if metric == "euclidean" else X
    found = search(data, metric)
    recall = true_recall(data, metric, found)
    assert found.method == "approximate"
    assert 0.95 <= recall < 0.995
    assert found.recall == pytest.approx(recall, abs=0.015)


def test_the_recall_is_reported_from_rows_that_did_not_steer():
    problem = SearchProblem(MetricRows.fit(X, "cosine"), K, Workers(), search_exactly)
    steering, reporting = _rare_columns._draw_samples(problem)
    assert len(np.union1d(steering.rows, reporting.rows)) == 1000


def test_min_recall_sets_the_effort(costly_exact_search, budgets):
    for wanted, ceiling in [(0.8, 0.93), (0.99, 1.01)]:
        assert (
            wanted <= true_recall(X, "cosine", search(X, min_recall=wanted)) < ceiling
        )
    assert 2 * budgets[0] < budgets[1]
    assert search(X, min_recall=1).method == "exact"


def test_the_lists_depend_on_the_seed_and_not_on_the_threads(costly_exact_search):
    first, second = (search(X, n_threads=n_threads) for n_threads in (1, 3))
    assert_array_equal(first.indices, second.indices)
    assert first.recall == second.recall != search(X, seed=1).recall


@pytest.mark.parametrize("metric", ["jaccard", "dice"])
def test_dense_sets_get_the_lists_of_sparse_ones(costly_exact_search, metric):
    rows = X[:1200]
    dense, stored = search(rows.toarray(), metric), search(rows, metric)
    assert dense.method == "approximate"
    assert_array_equal(dense.indices, stored.indices)


def awkward(kind):
    rng = np.random.default_rng(0)
    rows = X.copy()
    if kind == "empty rows":
        rows = sparse.diags_array(np.sign(np.arange(4000.0) % 50)) @ rows
    elif kind == "negative values":
        rows = rows @ sparse.diags_array(rng.choice([-1.0, 1], rows.shape[1]))
    elif kind == "mixed signs":
        rows.data *= rng.choice([-1, 1], rows.nnz)
    elif kind == "constant column":
        rows = sparse.hstack([rows, np.full((4000, 1), 30.0)])
    elif kind == "universal column":
        rows = sparse.hstack([rows, rng.uniform(0.2, 0.4, (4000, 1))])
    elif kind == "hashed columns":
        columns = rng.choice(2**31 - 1, rows.shape[1], replace=False)[rows.indices]
        rows = sparse.csr_array((rows.data, columns, rows.indptr), (4000, 2**31 - 1))
    elif kind == "near-copies":
        copies = rows[np.zeros(1000, int)]
        copies.data *= rng.uniform(0.9, 1.1, copies.nnz)
        rows = sparse.vstack([copies, rows[1000:]])
    elif kind == "one template":
        template = 3 * rows[np.zeros(1000, int)]
        rows = sparse.vstack([template + rows[:1000], rows[1000:]])
    rows = sparse.csr_array(rows)
    rows.sum_duplicates()
    return rows


@pytest.mark.parametrize("metric", ["cosine", "euclidean", "jaccard"])
@pytest.mark.parametrize(
    "kind",
    [
        *("empty rows", "negative values", "mixed signs", "hashed columns"),
        *("constant column", "universal column", "near-copies", "one template"),
    ],
)
def test_awkward_rows_keep_the_recall_within_a_small_budget(
    costly_exact_search, budgets, kind, metric
):
    data = awkward(kind)
    found = search(data, metric)
    assert found.method == "approximate"
    if kind == "hashed columns":  # the oracle would need an offset for each
        data = X
    checked = CHECKED[np.diff(data.indptr)[CHECKED] > 0]
    assert true_recall(data, metric, found, checked) >= 0.945
    search(X, metric)
    assert budgets[0] <= 3 * budgets[1]


def test_a_heavy_column_in_every_row_is_met_by_more_candidates(monkeypatch):
    generator = np.random.default_rng(0)
    words = sparse.random_array((20_000, 50), density=0.02, random_state=generator)
    heavy = generator.uniform(0.2, 3, (20_000, 1))
    points = MetricRows.fit(sparse.hstack([words, heavy], format="csr"), "cosine")
    problem = SearchProblem(points, K, Workers(2), search_exactly)
    monkeypatch.setattr(_rare_columns, "_exact_cost", lambda problem: 1e6)
    steering = _rare_columns._draw_samples(problem)[0]
    plan = _rare_columns._cheapest_plan(RareColumnSearch(problem), steering)
    assert plan.budget < 2000
    assert plan.n_candidates > 300


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_the_scale_of_the_rows_changes_no_neighbour(costly_exact_search, factor):
    scaled = search(X * factor, "euclidean")
    unscaled = replace(scaled, distances=scaled.distances / factor)
    assert true_recall(X, "euclidean", unscaled) >= 0.95


def test_it_gives_up_where_the_exact_search_is_as_cheap():
    noise = sparse.random_array((2000, 200), density=0.3, format="csr", random_state=0)
    with SEARCH_ROUTES.force("rare_columns") as taken:
        graph = similarity_graph(noise, neighbor_search="approximate")
    assert (graph.neighbor_search, graph.recall) == ("exact", 1.0)
    assert taken == ["sparse_tiles"]


def test_auto_leaves_dense_sets_to_pynndescent_where_that_is_faster(
    costly_exact_search, monkeypatch
):
    def search_of(rows, method):
        points = MetricRows.fit(rows, "jaccard")
        problem = SearchProblem(points, K, Workers(), search_exactly, method=method)
        return _rare_columns.by_rare_columns(problem)

    dense = X[:1200].toarray()
    assert search_of(dense, "auto")
    monkeypatch.setattr(_rare_columns, "NNDESCENT_COST", 1)
    assert search_of(dense, "auto") is None
    assert search_of(dense, "approximate")
    assert search_of(X[:1200], "auto")


@pytest.mark.parametrize("metric", ["cosine", "jaccard"])
def test_the_recall_within_a_radius_counts_those_pairs(costly_exact_search, metric):
    distances = np.sort(sparse_distances(X, X, metric))[:, 1 : K + 1]
    radius = np.quantile(distances, 0.1) + 1e-9
    found = search(X, metric, radius=radius)
    recall = np.sum(found.indices >= 0) / np.sum(distances <= radius)
    assert 0.95 <= recall < 1
    assert found.recall == pytest.approx(recall, abs=0.03)


def test_near_pairs_need_less_than_all_neighbours(costly_exact_search, budgets):
    with SEARCH_ROUTES.force("rare_columns"):
        search(WITH_VARIANTS, radius=0.4)
        search(WITH_VARIANTS)
    assert budgets[0] < budgets[1]


def test_a_few_pairs_within_a_radius_are_not_missed_for_want_of_a_sample(
    costly_exact_search,
):
    distances = np.sort(sparse_distances(X, X, "cosine"))[:, 1 : K + 1]
    radius = np.sort(distances.ravel())[40] + 1e-9
    with SEARCH_ROUTES.force("rare_columns"):
        found = search(X, radius=radius)
    assert np.sum(found.indices >= 0) >= 0.95 * np.sum(distances <= radius)


def test_an_early_stop_searches_within_its_threshold(costly_exact_search, own_ties):
    model = GraphAgglomerativeClustering(
        None, distance_threshold=0.6, compute_full_tree=False, metric="cosine"
    )
    exact = model.fit_predict(WITH_VARIANTS)
    model.set_params(neighbor_search="approximate", min_recall=0.99)
    with SEARCH_ROUTES.force(None) as searches, LINKAGE_ROUTES.force(None) as linkages:
        labels = model.fit_predict(WITH_VARIANTS)
    assert (searches[0], linkages[0]) == ("rare_columns", "radius")
    assert exact.max() < 3500
    assert labels.max() == pytest.approx(exact.max(), abs=10)
    with SEARCH_ROUTES.force(None) as searches:
        model.predict(NEW)
    assert searches[-1] == "rare_columns"


@pytest.mark.parametrize("threshold", [None, 0.9])
@pytest.mark.parametrize("linkage", ["average", "weighted"])
def test_clusters_whose_lists_run_out_get_new_ones(
    costly_exact_search, large_path, monkeypatch, linkage, threshold
):
    monkeypatch.setattr(_cluster_lists, "SMALL_POINTS", 100)
    monkeypatch.setattr(_rare_columns, "_exact_cost", lambda problem: 2e5)
    rows = X[:1200]
    model = GraphAgglomerativeClustering(
        None if threshold else 1,
        distance_threshold=threshold,
        compute_full_tree=not threshold,
        metric="cosine",
        linkage=linkage,
        linkage_on="points",
        n_neighbors=3,
        neighbor_search="approximate",
        min_recall=0.999,
    )
    with SEARCH_ROUTES.force(None) as searches:
        model.fit(rows)
    assert searches.count("rare_columns") > 1
    expected = hierarchy.linkage(rows.toarray(), linkage, "cosine")
    labels = hierarchy.fcluster(expected, 0.9, "distance")
    found = model.labels_ if threshold else model.cut(distance_threshold=0.9)
    assert labels.max() < 600
    assert adjusted_rand_score(labels, found) > 0.98


@pytest.mark.parametrize("metric", ["cosine", "jaccard"])
@pytest.mark.parametrize("linkage_on", ["graph", "points"])
@pytest.mark.usefixtures("narrow_integers")
def test_new_rows_are_searched_as_the_fit_was(costly_exact_search, metric, linkage_on):
    rows = X[:1500]
    model = GraphAgglomerativeClustering(
        1490, metric=metric, linkage_on=linkage_on, neighbor_search="approximate"
    )
    model = pickle.loads(pickle.dumps(model.fit(rows)))
    with SEARCH_ROUTES.force(None) as taken:
        found = model.match(NEW, max_distance=np.inf)
        assert same_partition(model.predict(rows), model.labels_)
    assert taken == ["rare_columns"] * 2
    distances = sparse_distances(NEW, rows, metric)
    assert np.mean(np.isclose(found.distances, distances.min(axis=1))) > 0.95

    model.set_params(neighbor_search="exact").fit(rows)
    with SEARCH_ROUTES.force("rare_columns"):
        found = model.match(NEW, max_distance=np.inf)
    assert_allclose(found.distances, distances.min(axis=1))


def test_new_rows_among_near_copies_are_searched_exactly(costly_exact_search):
    data = awkward("near-copies")
    points = replace(MetricRows.fit(data[::2], "cosine"), min_recall=0.95)
    found = _search.search_new_rows(points, data[1::2], K, Workers(2))
    nearest = np.sort(sparse_distances(data[1:1000:2], data[::2], "cosine"))[:, :K]
    assert found.method == "approximate"
    assert_allclose(np.sort(found.distances[:500]), nearest, atol=1e-12)


@pytest.mark.parametrize("n_groups", [2, 500])
def test_the_recall_holds_among_the_allowed_neighbours(costly_exact_search, n_groups):
    groups = np.arange(4000) % n_groups
    model = GraphAgglomerativeClustering(
        4000, metric="cosine", n_neighbors=K, neighbor_search="approximate"
    )
    graph = model.fit(X, cannot_link_groups=groups).graph_
    distances = sparse_distances(X[CHECKED], X, "cosine")
    distances[groups[CHECKED, None] == groups] = np.inf
    is_edge = graph.matrix[CHECKED].toarray() > 0
    assert graph.neighbor_search == "approximate"
    assert np.isfinite(distances[is_edge]).all()
    assert is_edge.sum(axis=1).min() >= K
    assert np.take_along_axis(is_edge, np.argsort(distances)[:, :K], 1).mean() >= 0.95


def first_route(points, method, queries=None, radius=np.inf):
    problem = SearchProblem(
        points, K, Workers(), search_exactly, queries, method=method, radius=radius
    )
    return SEARCH_ROUTES.choose(problem).name


def test_the_shipped_costs_decide(monkeypatch):
    many = tf_idf(40_000)
    points = MetricRows.fit(many, "cosine")
    graph = similarity_graph(many, metric="cosine", neighbor_search="approximate")
    assert graph.neighbor_search == "approximate"
    assert 0.94 < graph.recall < 0.99
    assert first_route(points, "auto") == "sparse_tiles"
    assert first_route(points, "nndescent") == "nndescent"
    assert first_route(points, "approximate", radius=0.7) == "rare_columns"
    assert first_route(points, "approximate", radius=0.05) == "prefix_filter"
    assert first_route(points, "approximate", points.rows) == "rare_columns"
    assert first_route(points, "approximate", points.rows[:999]) == "sparse_tiles"
    sets = MetricRows.fit(many, "jaccard")
    assert first_route(sets.select(slice(15_000)), "approximate") == "sets"
    assert first_route(sets.select(slice(15_001)), "approximate") == "rare_columns"
    # Beyond these sizes, "auto" would otherwise take pynndescent.
    monkeypatch.setattr(_routes, "SETS_ROWS", 40_000)
    assert first_route(sets, "auto") == "sets"
    monkeypatch.setattr(_routes, "SETS_ROWS", 39_999)
    assert first_route(sets, "auto") == "rare_columns"
    monkeypatch.setattr(_routes, "SPARSE_PRODUCT_ROWS", 39_999)
    assert first_route(points, "auto") == "sparse_tiles"
    monkeypatch.setattr(_routes, "SPARSE_PRODUCT_ENTRIES", 1000)
    assert first_route(points, "auto") == "rare_columns"
