"""Ids of text, UUIDs and bytes give the results of integers in the same order."""

import shutil
import uuid
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import graphs
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from clusters import MARKS
from numpy.testing import assert_array_equal
from oracles import clusters
from pyarrow import parquet
from scipy import sparse

from sklearn_graphhac import graph_hac
from sklearn_graphhac.distributed import neighbor_edges, terahac
from sklearn_graphhac.distributed._exchange import Exchange
from sklearn_graphhac.distributed._ids import TEXT, rank_ids

pytestmark = MARKS
STORED = Path(__file__).parents[1] / "stored"
# Each is taken for another, or for no value at all, by some way to read text.
ALIKE = [
    "",
    " ",
    "a",
    "A",
    "a ",
    "a\0",
    "a\0b",
    "a\0c",
    "7",
    "07",
    "7.0",
    "nan",
    "None",
]
ALIKE += ["\u00e9", "e\u0301", "\U0001f600", "\uffff", "x" * 300 + "1", "x" * 300 + "2"]
TEXTS = sorted([*ALIKE, *(f"doc-{each}" for each in range(41))], key=str.encode)
UUIDS = sorted(uuid.UUID(int=(each % 3 << 126) + (each << 64)) for each in range(60))
BYTES = [each.bytes for each in UUIDS]
ENTRIES = sparse.triu(graphs.neighbors(60, 0), format="coo")
KINDS = {
    "text": (TEXTS, pa.array(TEXTS)),
    "bytes": (BYTES, pa.array(BYTES, pa.binary(16))),
}
if hasattr(pa, "uuid"):  # before, pyarrow read them as bytes
    KINDS["UUIDs"] = list(map(str, UUIDS)), pa.uuid().wrap_array(KINDS["bytes"][1])
every_kind = pytest.mark.parametrize(("ids", "column"), KINDS.values(), ids=KINDS)


def write_edges(column, path, order=slice(None)):
    columns = {
        "source": column.take(ENTRIES.row[order]),
        "target": column.take(ENTRIES.col[order]),
        "weight": ENTRIES.data[order],
    }
    parquet.write_table(pa.table(columns), path, row_group_size=70)
    return path


@pytest.fixture(scope="module")
def run(client):
    def run(edges, workdir, **options):
        options = {"max_part_edges": 150} | options
        return terahac(edges, workdir=workdir, client=client, **options)

    return run


@pytest.fixture(scope="module")
def of_integers(run, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("integers")
    tree = run(write_edges(pa.array(range(60)), folder / "edges"), folder)
    labels = tree.cut(0.06, min_cluster_size=8).compute(scheduler=client)
    return tree.collect()[0], tree.nodes.compute(scheduler=client), labels


@every_kind
def test_ids_come_back(run, client, of_integers, tmp_path, ids, column):
    expected, nodes, labels = of_integers
    result = run(write_edges(column, tmp_path / "edges"), tmp_path)
    tree, found = result.collect()
    assert found.tolist() == ids
    assert_array_equal(tree.to_linkage(), expected.to_linkage())
    merges = result.nodes.compute(scheduler=client)
    for name in ("kept", "absorbed"):
        assert merges[name].tolist() == [ids[each] for each in nodes[name]]

    cut = result.cut(0.06, min_cluster_size=8)
    cut.to_parquet(tmp_path / "labels", compute_kwargs={"scheduler": client})
    stored = parquet.read_table(tmp_path / "labels").to_pydict()
    assert stored["vertex"] == ids
    assert (
        cut["cluster"].nunique().compute(scheduler=client)
        == labels["cluster"].nunique()
    )
    assert labels["cluster"].isna().any()
    assert stored["cluster"] == [
        None if each is pd.NA else ids[each] for each in labels["cluster"]
    ]


def test_a_workdir_knows_its_ids(run, tmp_path):
    column = pa.array(TEXTS)
    first = run(write_edges(column, tmp_path / "edges"), tmp_path).collect()
    write_edges(column.dictionary_encode(), tmp_path / "edges", slice(None, None, -1))
    again = run(tmp_path / "edges", tmp_path).collect()
    assert_array_equal(again[1], first[1])
    # These have the same ranks.
    for other in (pa.array([f"-{each}" for each in TEXTS]), pa.array(range(60))):
        with pytest.raises(ValueError, match="other edges"):
            run(write_edges(other, tmp_path / "edges"), tmp_path)


def test_no_task_holds_all_ids(client, rng):
    ids = np.array([f"https://example.org/{each}" for each in range(9000)], object)
    pieces = [
        {"end": pa.chunked_array([rng.choice(ids, 1000)], pa.large_string())}
        for _ in range(6)
    ]
    exchange = Exchange(client, 1000)
    ranked, table = rank_ids(exchange, exchange.map(dict, pieces), ["end"], TEXT)
    assert max(len(each["id"]) for each in client.gather(table.pieces)) <= 1000
    given = np.concatenate([each["end"] for each in pieces])
    distinct, ranks = np.unique(given, return_inverse=True)
    assert_array_equal(
        np.concatenate([each["end"] for each in client.gather(ranked)]), ranks
    )
    assert_array_equal(table.collect(exchange), distinct)


@every_kind
def test_from_vectors_to_labels(run, client, tmp_path, rng, ids, column):
    X = rng.random((60, 3))
    X[[7, 30]] = X[50]
    order = rng.permutation(60)
    table = pa.table({"id": column.take(order), "vector": list(X[order])})
    parquet.write_table(table, tmp_path / "X.parquet")
    options = {"n_neighbors": 4, "max_block_bytes": 9000, "client": client}
    edges = neighbor_edges(tmp_path / "X.parquet", **options)
    expected = neighbor_edges(da.from_array(X), **options).compute(scheduler=client)
    assert list(edges.compute(scheduler=client).itertuples(index=False)) == [
        (ids[source], ids[target], weight)
        for source, target, weight in expected.itertuples(index=False)
    ]
    assert run(edges, tmp_path, max_part_edges=1000).collect()[1].tolist() == ids


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_in_a_frame(run, client, tmp_path, dtype):
    ends = {"source": ["b", "c"], "target": ["a", "b"]}
    frame = pd.DataFrame(ends, dtype=dtype).assign(weight=[0.9, 0.1])
    labels = run(dd.from_pandas(frame, 2), tmp_path).cut(0.5).compute(scheduler=client)
    assert labels.to_numpy().tolist() == [["a", "b"], ["b", "b"], ["c", "c"]]


def test_a_stored_workdir_with_text_resumes(run, tmp_path):
    work = shutil.copytree(STORED / "format3" / "workdir_of_text", tmp_path / "work")
    edges = pd.read_parquet(STORED / "format1" / "edges.parquet")
    expected = graph_hac(graphs.from_edges(21, *(edges[name] for name in edges)))
    for name in ("source", "target"):
        edges[name] = edges[name].map("v{:02}".format)
    result = run(dd.from_pandas(edges, 2), work, epsilon=0, max_part_edges=12)
    tree, ids = result.collect()
    assert clusters(tree) == clusters(expected)
    assert ids.tolist() == [f"v{each:02}" for each in range(21)]
