"""The score of labels, alone and in a grid search."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist, euclidean
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.datasets import load_digits, make_blobs
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_graphhac import GraphAgglomerativeClustering as G
from sklearn_graphhac import SpectralDasguptaTree
from sklearn_graphhac._core import Workers
from sklearn_graphhac.labeling import FittedTree, _score
from sklearn_graphhac.metrics import partition_score, partition_scorer
from sklearn_graphhac.neighbors import SEARCH_ROUTES

X, CLASSES = make_blobs(240, 10, centers=6, cluster_std=3, random_state=0)
ALL_ROWS = [(np.arange(len(X)), np.arange(len(X)))]


def modularity_by_networkx(distances, labels, weights):
    ranks = (distances + np.diag(np.full(len(labels), np.inf))).argsort().argsort()
    directed = weights[:, None] * (ranks < min(15, len(labels) - 1)) / (1 + ranks / 3)
    graph = nx.from_numpy_array(directed + directed.T)
    total = graph.size("weight")
    terms = [
        graph.subgraph(members).size("weight") / total
        - (nx.volume(graph, members, "weight") / (2 * total)) ** 2
        for members in (np.flatnonzero(labels == each) for each in set(labels) - {-1})
    ]
    return sum(terms)


def silhouette_pair_by_pair(rows, labels, weights):
    offsets = rows - np.sort(rows, axis=0)[len(rows) // 2]
    lengths = np.linalg.norm(offsets, axis=1)
    height = np.median(lengths) / rows.shape[1] ** 0.5
    middle = np.average(rows, axis=0, weights=weights / np.hypot(lengths, height))
    lifted = np.c_[rows - middle, np.full(len(rows), height)]
    lifted /= np.linalg.norm(lifted, axis=1, keepdims=True)
    squares = cdist(lifted, lifted, "sqeuclidean")
    scores = np.zeros(len(rows))
    for row, own in enumerate(labels):
        to_clusters = {
            each: np.average(squares[row, members], weights=weights[members]) ** 0.5
            for each in set(labels) - {-1}
            if (members := (labels == each) & (np.arange(len(rows)) != row)).any()
        }
        if own in to_clusters and len(to_clusters) > 1:
            inside, outside = to_clusters.pop(own), min(to_clusters.values())
            scores[row] = (outside - inside) / max(inside, outside)
    return np.average(scores, weights=weights)


@given(st.integers(0, 999), st.integers(3, 130), st.sampled_from([2, 12]))
def test_it_is_the_silhouette_times_the_modularity(seed, n, width):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(n, width))
    labels = cdist(rows, rows[: rng.integers(1, n + 1)]).argmin(axis=1)
    labels[rng.random(n) < rng.choice([0, 0.2])] = -1
    copies = rng.integers(1, rng.choice([2, 4]), n)
    expected = silhouette_pair_by_pair(rows, labels, copies)
    expected *= max(modularity_by_networkx(cdist(rows, rows), labels, copies), 0)
    found = partition_score(rows.repeat(copies, axis=0), labels.repeat(copies))
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("width", [2, 80])
@pytest.mark.parametrize("count", [3, 25])
def test_it_favours_neither_few_clusters_nor_many(count, width):
    grid = np.indices((5, 5)).reshape(2, -1).T[:count]
    centers = 12 * (grid if width == 2 else np.eye(count, width))
    rows, classes = make_blobs(750, centers=centers, random_state=0)
    halves = 2 * classes + (rows[:, 0] > centers[classes, 0])
    true, *others = (
        partition_score(rows, labels) for labels in (classes, classes // 2, halves)
    )
    assert true > max(others)


def test_labels_that_say_nothing_get_nothing(rng):
    for labels in (np.zeros(240), np.arange(240), np.full(240, -1)):
        assert partition_score(X, labels) == 0
    assert abs(partition_score(X, rng.permutation(CLASSES))) < 0.001
    assert (
        partition_score([[1.0]], [0]) == partition_score(np.ones((5, 2)), range(5)) == 0
    )


def test_noise_is_no_way_to_a_better_score():
    labels = np.where(np.arange(240) % 2, CLASSES, -1)
    assert 0 < partition_score(X, labels) < partition_score(X, CLASSES) / 2
    names = pd.Series(labels).map(dict(enumerate("fedcba")))
    assert partition_score(X, names) == pytest.approx(partition_score(X, labels))


def test_parting_equal_rows_costs():
    twice = np.vstack([X, X])
    whole = partition_score(twice, np.tile(CLASSES, 2))
    assert whole == pytest.approx(partition_score(X, CLASSES))
    assert partition_score(twice, np.append(CLASSES, CLASSES + 6)) < whole / 5


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_the_container_and_the_units_change_nothing(metric, rng):
    rows = X @ rng.normal(size=(10, 90)) + rng.normal(size=(240, 90))
    rows[:, ::7] = 0
    expected = pytest.approx(partition_score(rows, CLASSES, metric=metric), rel=1e-6)
    for data in (
        sparse.csr_array(rows),
        pd.DataFrame(rows),
        rows * 1e150,
        rows / 1e150,
    ):
        assert partition_score(data, CLASSES, metric=metric) == expected


def test_a_shift_and_a_far_outlier_change_little(rng):
    rows = X @ rng.normal(size=(10, 90))
    expected = pytest.approx(partition_score(rows, CLASSES), rel=0.05)
    assert partition_score(rows + 1e8, CLASSES) == expected
    rows[0] += 1e9
    assert partition_score(rows, CLASSES) == expected


def test_a_sample_of_the_rows_estimates_it(monkeypatch):
    rows, classes = make_blobs(20_000, 5, centers=9, cluster_std=3, random_state=0)
    order = np.argsort(classes)
    estimate = partition_score(rows[order], classes[order])
    monkeypatch.setattr(_score, "SCORED_VERTICES", 20_000)
    assert 0 < abs(partition_score(rows, classes) - estimate) < 0.006


def test_distances_and_a_function_get_the_modularity_of_their_lists():
    rows, labels = X[:60], CLASSES[:60]
    distances = cdist(rows, rows)
    expected = pytest.approx(modularity_by_networkx(distances, labels, np.ones(60)))
    assert partition_score(distances, labels, metric="precomputed") == expected
    assert partition_score(rows, labels, metric=euclidean) == expected


def test_a_network_gets_its_modularity():
    graph = nx.karate_club_graph()
    clubs = np.array([club for _, club in graph.nodes(data="club")])
    members = [np.flatnonzero(clubs == club) for club in set(clubs)]
    found = partition_score(graph, clubs, metric="precomputed_similarity")
    assert found == pytest.approx(nx.community.modularity(graph, members))


def test_the_automatic_count_follows_the_same_score():
    model = G("auto", similarity="shared", refine=True).fit(X)
    hierarchy = model._fit.hierarchy
    fitted = FittedTree(hierarchy.tree, model.graph_, hierarchy.samples, Workers())
    assert fitted.score.of(CLASSES) == pytest.approx(partition_score(X, CLASSES))

    digits = load_digits().data[:900]
    scores = [
        partition_score(digits, model.set_params(n_clusters=each).fit_predict(digits))
        for each in ("auto", 4, 7, 10, 13, 16, 22, 30, 45)
    ]
    assert scores[0] > 0.97 * max(scores)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [(CLASSES[1:], "240 rows of X, got 239"), (CLASSES[:, None], "one-dimensional")],
)
def test_bad_labels_are_named(labels, cause):
    with pytest.raises(ValueError, match=cause):
        partition_score(X, labels)


@pytest.mark.parametrize(
    "model", [G(), SpectralDasguptaTree(), KMeans(n_init=3), AgglomerativeClustering()]
)
def test_a_search_finds_the_count_of_any_clusterer(model):
    grid = {"n_clusters": [2, 6, 20]}
    search = GridSearchCV(model, grid, scoring=partition_scorer, cv=ALL_ROWS).fit(X)
    assert search.best_params_ == {"n_clusters": 6}


def test_the_labels_of_other_rows_are_never_scored():
    model = AgglomerativeClustering(6).fit(X[:120])
    labels = AgglomerativeClustering(6).fit_predict(X[120:])
    assert partition_scorer(model, X[120:]) == partition_score(X[120:], labels)


def test_a_pipeline_is_scored_on_what_its_clusterer_sees(rng):
    words = rng.integers(12, size=(90, 8)) + 10 * (np.arange(90) % 3)[:, None]
    texts = [" ".join(f"w{word}" for word in row) for row in words]
    inner = make_pipeline(G(3, metric="cosine"))
    pipeline = make_pipeline(TfidfVectorizer(), inner).fit(texts)
    rows = pipeline[0].transform(texts)
    expected = partition_score(rows, inner[0].labels_, metric="cosine")
    assert partition_scorer(pipeline, texts) == expected > 0.05


@pytest.mark.parametrize(
    ("scoring", "n_searches"), [("adjusted_rand_score", 2), (partition_scorer, 3)]
)
def test_with_memory_no_candidate_adds_a_search(scoring, n_searches, tmp_path):
    grid = {"epsilon": [0, 0.1], "similarity_threshold": [0.003, 0.01, 0.03]}
    grid = {f"graphagglomerativeclustering__{name}": grid[name] for name in grid}

    def search(memory):
        pipeline = make_pipeline(PCA(8, svd_solver="full"), G(None, memory=memory))
        with SEARCH_ROUTES.force(None) as taken:
            found = GridSearchCV(pipeline, grid, scoring=scoring, cv=ALL_ROWS)
            return found.fit(X, CLASSES).cv_results_["mean_test_score"], taken

    scores, taken = search(tmp_path)
    assert len(taken) == n_searches
    assert_array_equal(scores, search(None)[0])


def test_predict_neither_fills_the_cache_nor_needs_it(tmp_path):
    model = G(6, memory=tmp_path / "cache").fit(X)
    n_files = len(list(tmp_path.rglob("*")))
    model.predict(X[:50])
    assert len(list(tmp_path.rglob("*"))) == n_files
    (tmp_path / "file").touch()
    moved = pickle.loads(pickle.dumps(model))
    moved.set_params(memory=tmp_path / "file" / "cache")
    assert_array_equal(moved.predict(X), model.labels_)
