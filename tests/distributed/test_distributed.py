"""TeraHAC on real worker processes, with parts small enough for several rounds."""

import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import dask.dataframe as dd
import graphs
import numpy as np
import pandas as pd
import pytest
from clusters import (
    CAP,
    GRAPH,
    MARKS,
    assert_same_tree,
    edges_of,
    ids_for,
    start_cluster,
)
from distributed import Client
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_within, clusters, same_partition
from scipy import sparse

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    InputWarning,
    graph_hac,
    similarity_graph,
)
from sklearn_graphhac.distributed import _exchange, _partition, _round, terahac
from sklearn_graphhac.metrics import approximation_ratio

pytestmark = MARKS


@pytest.fixture
def run(client, tmp_path):
    def run(edges=None, **options):
        defaults = {
            "workdir": tmp_path / "work",
            "max_part_edges": CAP,
            "client": client,
        }
        return terahac(
            edges_of(GRAPH) if edges is None else edges, **defaults | options
        )

    return run


@pytest.fixture(scope="module")
def reference(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    return terahac(edges_of(GRAPH), workdir=folder, max_part_edges=CAP, client=client)


def assert_cuts_agree(result, threshold):
    labels = result.cut(threshold).compute(scheduler=result._exchange.client)
    tree, ids = result.collect()
    assert_array_equal(labels["vertex"], ids)
    assert same_partition(labels["cluster"], tree.cut(similarity_threshold=threshold))


def test_bound_holds(reference):
    tree, ids = reference.collect()
    assert_array_equal(ids, ids_for(200))
    assert_within(GRAPH, tree, 0.1)
    assert len(reference.rounds) > 2
    assert reference.rounds["n_parts"][1] > 2
    assert reference.rounds["n_edges"][0] == GRAPH.nnz // 2
    assert sorted(reference.nodes.compute()["size"]) == sorted(tree.sizes)


def test_exact_without_slack(run):
    assert clusters(run(epsilon=0).collect()[0]) == clusters(graph_hac(GRAPH))


def test_ties_and_hubs_with_much_slack(run):
    graph = graphs.rounded(graphs.hubs(120, 2, 200, 0))
    result = run(edges_of(graph), epsilon=1, max_part_edges=200)
    tree = result.collect()[0]
    assert_within(graph, tree, 1)
    assert_cuts_agree(result, np.median(tree.similarities))


@pytest.mark.parametrize("threshold", [0, 0.05, 0.3])
def test_cuts_agree(reference, threshold):
    assert_cuts_agree(reference, threshold)


def test_pruned_vertices_are_labelled(run):
    result = run(epsilon=0, threshold=0.55)
    assert result.rounds["n_vertices"][1] < 100
    assert_cuts_agree(result, 0.55)
    expected = graph_hac(GRAPH).cut(similarity_threshold=0.55)
    assert_array_equal(result.collect()[0].cut(similarity_threshold=0.55), expected)
    with pytest.warns(UserWarning, match="lacks the merges"):
        result.cut(0.1)


def test_workers_and_partitions_change_nothing(reference, tmp_path):
    shuffled = (
        edges_of(GRAPH).compute().sample(frac=1, random_state=0, ignore_index=True)
    )
    dd.from_pandas(shuffled, npartitions=5).to_parquet(tmp_path / "edges")
    with start_cluster(1) as cluster, Client(cluster):
        alone = terahac(tmp_path / "edges", workdir=tmp_path, max_part_edges=CAP)
        assert_same_tree(alone, reference)


def test_a_hub_over_the_cap_does_not_stall(run):
    star = graphs.star(np.random.default_rng(0).uniform(0.1, 1, 2000))
    result = run(edges_of(star), epsilon=0, max_part_edges=200)
    assert len(result.rounds) <= 3
    assert_array_equal(result.collect()[0].children, graph_hac(star).children)


def test_a_worker_killed_in_mid_round(run, reference, monkeypatch, tmp_path):
    marker = tmp_path / "killed"

    def dying(part, *arguments, number, **options):
        if (part, number) == (1, 1) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        # This runs on a worker, where the module is not patched.
        return _round.merge_part(part, *arguments, number=number, **options)

    monkeypatch.setattr(_round, "merge_part", dying)
    assert_same_tree(run(), reference)
    assert marker.exists()


def test_stages_of_a_shuffle_change_nothing(run, reference, monkeypatch):
    monkeypatch.setattr(_exchange, "FAN_OUT", 2)
    result = run()
    assert_same_tree(result, reference)
    assert result.rounds["bytes_shuffled"][0] > reference.rounds["bytes_shuffled"][0]


@pytest.mark.parametrize(("cap", "n_levels"), [(1200, 1), (180, 2)])
def test_scattered_ids_take_few_rounds(run, monkeypatch, cap, n_levels):
    """With the lower cap, neither the vertices nor the links fit one task."""
    levels, rank_groups = [], _partition.rank_groups
    monkeypatch.setattr(
        _partition,
        "rank_groups",
        lambda *given: levels.append(0) or rank_groups(*given),
    )
    graph = similarity_graph(
        np.random.default_rng(0).random((900, 2)), n_neighbors=4
    ).matrix
    result = run(edges_of(graph), max_part_edges=cap)
    assert min(len(levels), 2) == n_levels
    assert result.rounds["n_vertices"][1] < 0.25 * 900
    assert approximation_ratio(graph, result.collect()[0]) <= 1.1 + 1e-9
    assert_counts_agree(result, 250)


def assert_counts_agree(result, count):
    labels = result.cut(n_clusters=count).compute(scheduler=result._exchange.client)
    assert labels["cluster"].nunique() == count
    assert same_partition(labels["cluster"], result.collect()[0].cut(count))
    assert labels.groupby("cluster")["vertex"].max().is_monotonic_increasing


@pytest.mark.parametrize("count", [1, 2, 37, 200])
def test_cuts_by_count(reference, count):
    assert_counts_agree(reference, count)


@pytest.mark.filterwarnings("ignore:The tree has .* components")
def test_cuts_by_count_with_much_slack_and_a_threshold(run):
    result = run(epsilon=1, threshold=0.12)
    tree = result.collect()[0]
    assert np.any(np.diff(tree.similarities) > 0)
    for more in (0, 3, 20, 70):
        assert_counts_agree(result, tree.n_components + more)
    with pytest.warns(InputWarning, match="lower threshold"):
        assert_counts_agree(result, 3)


def numbered(result, **options):
    """Return the labels as one machine numbers them."""
    labels = result.cut(**options).compute(scheduler=result._exchange.client)
    return pd.factorize(labels["cluster"])[0]


def test_small_clusters_of_a_threshold_are_noise(reference):
    options = {"similarity_threshold": 0.1, "min_cluster_size": 8}
    expected = reference.collect()[0].cut(**options)
    assert 0 < np.mean(expected < 0) < 1
    assert_array_equal(numbered(reference, **options), expected)


def test_small_clusters_do_not_use_up_a_count(run):
    """The cap is so low that the merges which change the count fill several tasks."""
    pairs = sparse.kron(sparse.eye(3), [[0, 1], [1, 0]])
    graph = sparse.block_diag([graphs.neighbors(70, 1), pairs, graphs.neighbors(50, 2)])
    result = run(edges_of(graph), epsilon=0)
    result._exchange.cap = 45

    def on_one_machine(count, size):
        options = {"metric": "precomputed_similarity", "min_cluster_size": size}
        model = GraphAgglomerativeClustering(count, epsilon=0, **options)
        return model.fit_predict(graph)

    for count, size in [(2, 3), (9, 5), (100, 2), (1, 3), (2, 99)]:
        with warnings.catch_warnings(record=True, action="always") as theirs:
            expected = on_one_machine(count, size)
        with warnings.catch_warnings(record=True, action="always") as ours:
            labels = numbered(result, n_clusters=count, min_cluster_size=size)
        assert_array_equal(labels, expected)
        assert [
            str(each.message)[:12] for each in ours if each.category is InputWarning
        ] == [str(each.message)[:12] for each in theirs]


def test_tied_merges_give_the_count(run):
    result = run(edges_of(graphs.path(np.ones(63))), epsilon=0)
    labels = result.cut(n_clusters=41).compute(scheduler=result._exchange.client)
    assert sorted(labels["cluster"].value_counts()) == [1] * 18 + [2] * 23


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "Exactly one"),
        ({"similarity_threshold": 1, "n_clusters": 2}, "Exactly one"),
        ({"n_clusters": 201}, "n_clusters"),
        ({"n_clusters": 0}, "n_clusters"),
        ({"n_clusters": 2, "min_cluster_size": 0}, "min_cluster_size"),
    ],
)
def test_bad_cuts(reference, options, cause):
    with pytest.raises(ValueError, match=cause):
        reference.cut(**options)


def test_a_threshold_meets_float32_weights(run):
    columns = {"source": [0], "target": [1], "weight": np.float32([0.7])}
    result = run(dd.from_dict(columns, 1), epsilon=0, threshold=0.7)
    assert result.cut(0.7).compute(scheduler=result._exchange.client)[
        "cluster"
    ].tolist() == [1, 1]


def test_edges_mean_what_they_mean_on_one_machine(run):
    rows = [
        (0, 1, 1),
        (0, 1, 2),
        (1, 0, 2.5),
        (1, 2, 1),
        (3, 3, 9),
        (4, 2, 0),
        (2, 1, 2),
    ]
    frame = pd.DataFrame(rows, columns=["source", "target", "weight"])
    tree, ids = run(dd.from_pandas(frame, npartitions=2)).collect()
    matrix = sparse.coo_array(
        (frame["weight"], (frame["source"], frame["target"])), (5, 5)
    )
    assert_array_equal(ids, range(5))
    assert_allclose(tree.to_linkage(), graph_hac(matrix).to_linkage())


def test_only_loops(run):
    result = run(
        dd.from_dict({"source": [5, 7], "target": [5, 7], "weight": [1, 1]}, 1)
    )
    assert len(result.nodes) == 0
    assert_cuts_agree(result, 0)


@pytest.mark.parametrize(
    ("edges", "options", "cause"),
    [(GRAPH * 2, {}, "other edges"), (GRAPH, {"epsilon": 0.2}, "other epsilon")],
)
def test_a_foreign_workdir_is_refused(run, reference, edges, options, cause):
    folder = Path(reference._workdir.root.path)
    before = sorted(folder.rglob("*"))
    with pytest.raises(ValueError, match=cause):
        run(edges_of(edges), workdir=folder, **options)
    assert sorted(folder.rglob("*")) == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda edges: edges.drop(columns="weight"), "lacks the columns"),
        (lambda edges: edges.assign(weight=np.nan), "NaN"),
        (lambda edges: edges.assign(weight=-1), "negative"),
        (lambda edges: edges.assign(source=0.5), "integer ids"),
        (lambda edges: edges.assign(source="1"), "mix of integers and text"),
        (lambda edges: edges.assign(source=np.uint64(2**63)), "Cast them to text"),
        (lambda edges: edges.assign(weight="1"), "must hold numbers"),
        (lambda edges: edges[edges["weight"] < 0], "no rows"),
        (lambda edges: edges.compute(), "from_pandas"),
    ],
)
def test_bad_edges(run, change, cause):
    with pytest.raises(ValueError, match=cause):
        run(change(edges_of(GRAPH)))


@pytest.mark.parametrize(
    ("needed", "module", "extra"),
    [("dask", "distributed", "distributed"), ("matplotlib", "plotting", "plot")],
)
def test_a_missing_extra_says_what_to_install(needed, module, extra):
    program = (
        f"import sys; sys.modules['{needed}'] = None; import sklearn_graphhac.{module}"
    )
    result = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True
    )
    assert f"sklearn-graphhac[{extra}]" in result.stderr.splitlines()[-1]
