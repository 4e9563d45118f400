"""Each column of a summary, against plain loops over its clusters."""

import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster.hierarchy import cophenet
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.datasets import load_digits, make_blobs
from sklearn.exceptions import NotFittedError
from sklearn.metrics import homogeneity_score, roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_graphhac import (
    AgglomerativeClustering,
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    SpectralDasguptaTree,
)
from sklearn_graphhac.datasets import make_sbm
from sklearn_graphhac.inspection import summarize
from sklearn_graphhac.neighbors import _projection
from sklearn_graphhac.points import LINKAGE_ROUTES

Model = GraphAgglomerativeClustering
DIGITS, CLASSES = (each[:900] for each in load_digits(return_X_y=True))
RECORDS = make_blobs(300, 30, centers=90, cluster_std=1.5, random_state=0)[0]
LINE = np.array([[0.0], [1], [2], [4], [10], [11], [30]])


def at_threshold(threshold, **parameters):
    return Model(None, distance_threshold=threshold, **parameters)


def members_of(summary):
    rows = summary.cluster_rows
    layers = summary.clusters["layer"]
    return [np.flatnonzero(rows[:, each] == row) for row, each in enumerate(layers)]


def assert_is_consistent(summary, *, allows_one_child=False):
    table, samples = pd.DataFrame(summary.clusters), pd.DataFrame(summary.samples)
    members = members_of(summary)
    row_of = {
        key: row for row, key in enumerate(zip(table.layer, table.id, strict=True))
    }
    assert len(row_of) == len(table)
    children = [[] for _ in members]
    for cluster, own in zip(table.itertuples(), members, strict=True):
        assert cluster.size == len(own) > 0
        assert cluster.exemplars[0] == cluster.representative
        assert len(set(cluster.exemplars) & set(own)) == len(cluster.exemplars) <= 5
        assert 0 <= cluster.height <= cluster.next_height
        assert 0 <= cluster.doubt < np.inf
        assert cluster.nearest != cluster.id
        assert cluster.nearest == -1 or (cluster.layer, cluster.nearest) in row_of
        if cluster.parent != -1:
            children[row_of[cluster.layer + 1, cluster.parent]].append(own)
        if cluster.layer == summary.main_layer:
            assert (samples.cluster[own] == cluster.id).all()
            assert (samples.representative[own] == cluster.representative).all()
    if not allows_one_child:
        assert (table.parent == -1).equals(table.layer == table.layer.max())
        for parts, own in zip(children, members, strict=True):
            assert not parts or (
                len(parts) > 1 and sorted(np.hstack(parts)) == list(own)
            )
    assert (samples.distance >= 0).all()


def assert_equal_columns(first, second):
    for name in first.keys() & second.keys() - {"exemplars"}:
        assert_allclose(first[name], second[name], atol=1e-9, err_msg=name)
    for pair in zip(
        first.get("exemplars", []), second.get("exemplars", []), strict=True
    ):
        assert_array_equal(*pair)


def test_a_small_case_by_hand():
    summary = summarize(at_threshold(3.5).fit(LINE))
    expected = {
        "id": [0, 1, 2],
        "layer": [0, 0, 0],
        "parent": [-1, -1, -1],
        "size": [4, 2, 1],
        "representative": [2, 4, 6],
        "exemplars": [[2, 0, 3, 1], [4, 5], [6]],
        "height": [3, 1, 0],
        "next_height": [8.75, 8.75, 76 / 3],
        "nearest": [1, 0, 1],
        "doubt": [np.sqrt(3 * (1 + 1.5 + 3)) / 8.75, 1 / 8.75, 0],
    }
    assert list(summary.clusters) == list(expected)
    assert_equal_columns(summary.clusters, expected)
    assert_array_equal(summary.samples["distance"], [2, 1, 0, 2, 0, 1, 0])
    assert_is_consistent(pickle.loads(pickle.dumps(summary)))


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_the_columns_equal_those_of_plain_loops(container, metric, monkeypatch):
    monkeypatch.setattr(_projection, "PROJECTED_ROWS", 37)
    model = Model(20, metric=metric, refine=True).fit(container(DIGITS[:500]))
    summary = summarize(model)
    table, samples = summary.clusters, summary.samples
    distances = cdist(DIGITS[:500], DIGITS[:500], metric)
    squares = distances if metric == "cosine" else distances**2
    joined_at = squareform(cophenet(model.dendrogram_.to_linkage()))
    weights, members = model.graph_.matrix.toarray(), members_of(summary)
    for row, own in enumerate(members):
        central = own[np.argsort(squares[np.ix_(own, own)].sum(axis=1), kind="stable")]
        exemplars, half = [central[0]], central[: max(-(-len(own) // 2), 5)]
        while len(exemplars) < min(len(own), 5):
            exemplars.append(half[distances[exemplars][:, half].min(axis=0).argmax()])
        if len(own) > 2:
            assert_array_equal(table["exemplars"][row], exemplars)
        assert table["height"][row] == joined_at[np.ix_(own, own)].max()
        others = np.flatnonzero(table["layer"] == table["layer"][row])
        others = others[others != row]
        means = [weights[np.ix_(own, members[each])].mean() for each in others]
        if max(means, default=0) > 0:
            assert table["nearest"][row] == table["id"][others[np.argmax(means)]]
    expected = distances[np.arange(500), samples["representative"]]
    assert_allclose(samples["distance"], expected, atol=1e-12)
    assert_array_equal(samples["outlier_score"], model.outlier_scores_)


@pytest.mark.parametrize(
    "model",
    [
        Model(4, similarity="shared"),
        Model(200),
        Model("auto", similarity="shared", refine=True, min_cluster_size=20),
        SpectralDasguptaTree(17),
        IncrementalGraphClustering(40),
    ],
    ids=["few", "many", "auto", "spectral", "incremental"],
)
def test_the_layers_lie_around_the_labels(model):
    summary = summarize(model.fit(DIGITS))
    assert_is_consistent(summary)
    assert_array_equal(summary.samples["cluster"], model.labels_)
    counts = np.bincount(summary.clusters["layer"])
    assert len(counts) > 1
    assert counts[-1] <= 15
    assert all(counts[summary.main_layer : -1] > 15)
    finer = summary.clusters["layer"] < summary.main_layer
    assert all(summary.clusters["size"][finer] >= max(7, model.min_cluster_size))


def test_finer_and_coarser_layers_find_the_classes():
    finer = summarize(Model(3, refine=True).fit(DIGITS))
    assert finer.main_layer == 2
    assert homogeneity_score(CLASSES, finer.cluster_rows.T.tolist()[1]) > 0.7
    regions = np.repeat(1000 * np.eye(4), 6, axis=0)
    centers = regions + np.random.default_rng(0).uniform(0, 200, regions.shape)
    X, blobs = make_blobs(24 * 20, centers=centers, random_state=0)
    top = summarize(Model(24).fit(X)).cluster_rows[:, -1]
    assert homogeneity_score(blobs // 6, top) == pytest.approx(1)


def test_clouds_get_no_finer_layer():
    X = make_blobs(1500, 5, centers=3, random_state=0)[0]
    assert summarize(Model(3).fit(X)).cluster_rows.shape == (1500, 1)


@pytest.mark.parametrize("n_isolated", [0, 1, 30])
def test_a_network_has_medoids_and_steps(n_isolated):
    network = sparse.lil_array(make_sbm([20] * 18, 0.5, 0.004, random_state=0)[0])
    network.resize(360 + n_isolated, 360 + n_isolated)
    model = Model("auto", metric="precomputed_similarity", refine=True).fit(network)
    summary = summarize(model)
    assert_is_consistent(summary)
    layers = summary.clusters["layer"]
    assert np.bincount(layers)[-1] <= 15 < model.n_clusters_
    medoids = summary.clusters["representative"][layers == summary.main_layer]
    assert_array_equal(medoids, model.medoid_indices_)
    targets, steps = summary.samples["representative"], summary.samples["distance"]
    is_beside = network.toarray()[np.arange(len(targets)), targets] > 0
    assert_array_equal(steps == 1, is_beside)
    assert {0, 1, 2} <= set(steps) <= {0, 1, 2, 3, 4}


def test_given_distances_give_distances():
    model = at_threshold(3.5, metric="precomputed").fit(squareform(pdist(LINE)))
    samples = summarize(model).samples
    assert_allclose(
        samples["distance"], abs(LINE - LINE[samples["representative"]]).T[0]
    )


def test_an_early_stop_builds_no_graph(own_ties):
    full = summarize(at_threshold(13).fit(RECORDS))
    with LINKAGE_ROUTES.force("radius"):
        model = at_threshold(13, compute_full_tree=False).fit(RECORDS)
    stored = pickle.dumps(model)
    stopped = summarize(model)
    assert "graph_" not in dir(pickle.loads(pickle.dumps(model)))
    assert len(pickle.dumps(model)) == len(stored)
    assert list(stopped.samples) == ["cluster", "representative", "distance"]
    assert set(stopped.clusters.pop("nearest")) == {-1}
    assert set(stopped.clusters.pop("next_height")) == {np.inf}
    assert stopped.clusters.pop("doubt").max() >= 1
    assert_equal_columns(stopped.clusters, full.clusters)
    assert_equal_columns(stopped.samples, full.samples)
    assert model.graph_.n_samples == len(summarize(model).samples["outlier_score"])


@pytest.mark.parametrize("compute_full_tree", [True, False])
def test_doubt_puts_the_mixed_groups_first(rng, compute_full_tree):
    entities = rng.integers(400, size=1000)
    X = rng.uniform(0, 40, (400, 3))[entities] + rng.normal(0, 0.2, (1000, 3))
    model = at_threshold(2, compute_full_tree=compute_full_tree).fit(X)
    summary = summarize(model)
    is_mixed = np.array([len(set(entities[each])) > 1 for each in members_of(summary)])
    is_group = summary.clusters["size"] > 1
    assert roc_auc_score(is_mixed[is_group], summary.clusters["doubt"][is_group]) > 0.9


def test_the_nearest_cluster_is_one_that_no_ban_bars():
    sources = ["a", "b", "c", "d", "a", "e", "f"]
    summary = summarize(at_threshold(3.5).fit(LINE, cannot_link_groups=sources))
    assert_array_equal(summary.clusters["nearest"], [2, 2, 1])


def test_a_cluster_that_no_edge_leaves_still_has_a_nearest():
    X = make_blobs([20] * 3, centers=[[0, 0], [500, 0], [200, 0]], shuffle=False)[0]
    assert_array_equal(summarize(Model(3).fit(X)).clusters["nearest"], [2, 2, 0])


def test_weights_count_as_copies(rng):
    counts = rng.integers(0, 4, len(RECORDS))
    original = np.repeat(np.arange(len(RECORDS)), counts)
    weighted = summarize(at_threshold(13).fit(RECORDS, sample_weight=counts)).clusters
    repeated = summarize(at_threshold(13).fit(RECORDS[original])).clusters
    del repeated["size"]
    repeated["representative"] = original[repeated["representative"]]
    repeated["exemplars"] = [original[each] for each in repeated["exemplars"]]
    assert_equal_columns(weighted, repeated)


def test_the_heavier_of_two_represents_them():
    model = at_threshold(3.5).fit(LINE, sample_weight=[3, 1, 1, 1, 1, 2, 1])
    assert_array_equal(summarize(model).clusters["representative"], [1, 5, 6])


def test_a_row_of_weight_0_that_is_near_to_nothing_is_the_farthest():
    network = np.zeros((4, 4))
    network[0, 1:3] = 1
    model = Model(1, metric="precomputed_similarity")
    model.fit(network, sample_weight=[1, 1, 1, 0])
    samples = summarize(model, [0, 0, 0, 0]).samples
    assert_array_equal(samples["distance"], [0, 1, 1, np.inf])
    assert_allclose(samples["outlier_score"], [0.6, 1, 1, 1])


def test_rows_in_a_file_and_billions_of_columns_change_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("sklearn_graphhac._core.workers.BLOCK_VALUES", 500)
    monkeypatch.setattr(
        "sklearn_graphhac.graph._build.may_approximate", lambda *_: True
    )
    np.save(tmp_path / "X.npy", RECORDS)
    narrow = sparse.csr_array(RECORDS)
    wide = sparse.csr_array((narrow.data, narrow.indices * 2**26, narrow.indptr))
    expected = summarize(at_threshold(0.1, metric="cosine").fit(RECORDS))
    for X in np.load(tmp_path / "X.npy", mmap_mode="r"), wide:
        summary = summarize(at_threshold(0.1, metric="cosine").fit(X))
        assert_equal_columns(summary.clusters, expected.clusters)
        assert_equal_columns(summary.samples, expected.samples)


@pytest.mark.parametrize(
    "prefer",
    [
        [5, 5, -1, 0, 1, 2, 0],
        [2**62 + 1, 2**62 + 1, 2**62, 0, 1, 2, 0],
        [True, True, False, False, False, True, False],
        pd.array([-2.0, -2, None, -3, None, -9, None]),
        pd.to_datetime(["2020", "2020", None, "2019", "1999", "2001", None], utc=True),
    ],
)
def test_the_greatest_is_preferred_and_then_the_most_central(prefer):
    model = at_threshold(3.5).fit(LINE)
    summary = summarize(model, prefer=prefer)
    assert_array_equal(summary.clusters["representative"], [1, 5, 6])
    assert_array_equal(summary.samples["distance"], [1, 0, 1, 3, 1, 0, 0])
    assert_array_equal(summary.clusters["doubt"], summarize(model).clusters["doubt"])
    assert_is_consistent(summary)


@pytest.mark.parametrize(
    ("labels", "ids"),
    [
        ([2**62, 2**62, -1, 7, 7, 7, -2], [7, 2**62]),
        (["b", "b", None, "a", "a", "a", np.nan], ["a", "b"]),
        (np.array([1.5, 1.5, np.nan, 0, 0, 0, -1]), [0, 1.5]),
    ],
)
def test_any_labels_keep_their_ids_and_noise_stands_for_itself(labels, ids):
    summary = summarize(Model(2).fit(LINE), labels)
    assert list(summary.clusters["id"]) == ids
    assert list(summary.clusters["nearest"]) == ids[::-1]
    assert list(summary.samples["cluster"][[0, 2, 3, 6]]) == [ids[1], -1, ids[0], -1]
    assert_array_equal(summary.samples["representative"], [0, 0, 2, 4, 4, 4, 6])


@pytest.mark.parametrize(
    "wrap", [np.asarray, np.fliplr, np.ndarray.tolist, pd.DataFrame, pl.DataFrame]
)
def test_nested_columns_stay_as_they_are(wrap):
    model = Model(2).fit(LINE)
    columns = model.cut([5, 3, 2], min_cluster_size=2)
    summary = summarize(model, wrap(columns))
    ids = np.append(summary.clusters["id"], -1)
    assert_array_equal(ids[summary.cluster_rows], columns)
    assert_is_consistent(summary, allows_one_child=True)


def test_a_pipeline_and_all_rows_that_an_estimator_holds():
    pipeline = make_pipeline(StandardScaler(), Model(3)).fit(LINE)
    assert_array_equal(summarize(pipeline).samples["cluster"], pipeline[-1].labels_)
    model = IncrementalGraphClustering(distance_threshold=3.5).fit(LINE[:5])
    summary = summarize(model.partial_fit(LINE[5:]).remove([0, 1, 2, 3]))
    assert_array_equal(summary.clusters["id"], [1, 2])
    assert_array_equal(summary.clusters["nearest"], [2, 1])
    assert_array_equal(summary.samples["representative"], [0, 0, 2])


def models_in(value):
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [model for each in value for model in models_in(each)]
    return [value] if hasattr(value, "layers") else []


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_the_estimators_of_every_format_have_one(number):
    paths = Path(__file__).parents[1].glob(f"stored/format{number}/*.pickle")
    models = models_in([pickle.loads(path.read_bytes()) for path in paths])
    assert len(models) >= 4
    for model in models:
        assert_is_consistent(summarize(model))
        assert 1 in model.outlier_scores_


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": AgglomerativeClustering().fit(LINE)}, "got AgglomerativeClustering"),
        ({"labels": [0, 1]}, "each of the 7 samples, got 2"),
        ({"labels": np.arange(7)[:, None] // [2, 3]}, "nested"),
        ({"labels": np.empty((7, 0))}, "nested"),
        ({"labels": [[0, 1]] * 6 + [[0]]}, "labels"),
        ({"texts": "seven!!"}, "texts must be one-dimensional"),
        ({"texts": np.empty((7, 0))}, "without columns"),
        ({"texts": ["a"]}, "texts needs one value for each of the 7"),
        ({"prefer": list("abcdefg")}, "prefer must hold numbers or dates"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        summarize(**{"model": Model().fit(LINE)} | arguments)


def test_a_search_stands_for_its_best_model():
    all_rows = [(np.arange(len(LINE)), np.arange(len(LINE)))]
    grid = {"model__n_clusters": [2, 3]}
    search = GridSearchCV(Pipeline([("model", Model())]), grid, cv=all_rows)
    with pytest.raises(NotFittedError):
        summarize(search)
    best = search.fit(LINE).best_estimator_[-1]
    assert_array_equal(summarize(search).samples["cluster"], best.labels_)


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, None])
def test_the_rows_of_a_table_are_texts(table, tmp_path):
    columns = {"name": ["Uwe <b>", "Uwe", None], "born": [1950, None, 1967]}
    texts = table(columns) if table else np.array([*columns.values()], object).T
    model = Model(None, distance_threshold=5).fit([[0], [1], [2]])
    summarize(model, texts=texts).to_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    for text in r'"Uwe \u003cb> | 1950"', '"Uwe | "', '" | 1967"':
        assert text in page


def test_it_needs_a_fit():
    with pytest.raises(NotFittedError):
        summarize(Model())


def test_it_needs_no_pandas_or_matplotlib(tmp_path):
    script = (
        "import sys\n"
        "class Missing:\n"
        "    def find_spec(name, *_):\n"
        "        if name in ('pandas', 'matplotlib'): raise ModuleNotFoundError(name)\n"
        "sys.meta_path.insert(0, Missing)\n"
        "from sklearn_graphhac import GraphAgglomerativeClustering as Model\n"
        "from sklearn_graphhac.inspection import summarize\n"
        "summary = summarize(Model().fit([[0], [1]]), texts=['an', 'ox'])\n"
        "summary.to_html(sys.argv[1])"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "page"], check=True)
    assert '"ox"' in (tmp_path / "page").read_text("utf-8")


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_any_fit_has_a_consistent_summary(tmp_path, seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([1, 2, 5, 60, 150])
    X = rng.integers(0, rng.choice([2, 30]), (n, 3)).astype(float)
    metric = rng.choice(["euclidean", "cosine", "hamming", "precomputed"])
    if metric == "precomputed":
        X = cdist(X, X)
    model = Model(
        rng.integers(n) + 1, metric=metric, min_cluster_size=rng.choice([1, 4])
    )
    if rng.random() < 0.4:
        model.set_params(n_clusters=None, distance_threshold=rng.choice([0.1, 3]))
        model.set_params(compute_full_tree=rng.random() < 0.5)
    weights = np.append(1, rng.integers(0, 3, n - 1)) if rng.random() < 0.5 else None
    groups = rng.integers(-n, n, n).clip(-1) if model.n_clusters is None else None
    if weights is not None and model.n_clusters:
        model.n_clusters = min(model.n_clusters, np.count_nonzero(weights))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        model.fit(X, sample_weight=weights, cannot_link_groups=groups)
    texts = rng.choice(["", "red fox", "red", "!"], n)
    for labels in None, rng.integers(-1, rng.choice([0, 3, n]), n):
        summary = summarize(model, labels, texts=texts, prefer=weights)
        assert_is_consistent(summary)
        expected = model.labels_ if labels is None else labels
        assert_array_equal(summary.samples["cluster"], expected)
        summary.to_html(tmp_path / "page", view=rng.choice(["topics", "duplicates"]))
