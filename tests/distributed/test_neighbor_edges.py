"""The neighbour graph on Dask, against brute force and the graph on one machine."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from clusters import MARKS, ids_for
from numpy.testing import assert_allclose, assert_array_equal
from oracles import same_partition
from pyarrow import parquet
from scipy import sparse
from scipy.spatial.distance import cdist

from sklearn_graphhac import GraphAgglomerativeClustering, graph_hac, similarity_graph
from sklearn_graphhac.distributed import (
    _exchange,
    _neighbor_edges,
    _recall,
    neighbor_edges,
    terahac,
)

pytestmark = MARKS
X = np.random.default_rng(0).standard_normal((240, 5))
THREE_BLOCKS = 30_000


@pytest.fixture
def run(client):
    def run(X, **options):
        X = da.from_array(X, chunks=(70, 3)) if isinstance(X, np.ndarray) else X
        defaults = {"n_neighbors": 6, "max_block_bytes": THREE_BLOCKS, "min_recall": 1}
        edges = neighbor_edges(X, client=client, **defaults | options)
        return edges.compute(scheduler=client).sort_values(
            ["source", "target"], ignore_index=True
        )

    return run


def matrix_of(edges, n):
    matrix = sparse.coo_array(
        (edges["weight"], (edges["source"], edges["target"])), (n, n)
    )
    return matrix.tocsr().maximum(matrix.T).toarray()


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (X * 1e150, {}),
        (X.astype(np.float32), {"metric": "cosine", "similarity": "shared"}),
        (X, {"metric": "correlation", "similarity": "local"}),
        (X + 1e6, {"metric": "sqeuclidean", "similarity": "gaussian", "bandwidth": 2}),
        (X, {"similarity": lambda distances: 3 / distances}),
    ],
)
def test_weights_are_those_of_one_machine(run, rows, options):
    expected = similarity_graph(rows, n_neighbors=6, **options).matrix.toarray()
    assert_allclose(matrix_of(run(rows, **options), len(rows)), expected, rtol=1e-8)


@pytest.mark.parametrize("min_recall", [0.8, 0.98])
def test_the_recall_is_reached_without_comparing_all(run, capsys, min_recall):
    rows = np.random.default_rng(0).standard_normal((4000, 24), np.float32)
    edges = run(rows, min_recall=min_recall, max_block_bytes=800_000, verbose=True)
    distances = cdist(rows, rows)
    is_true = (
        distances[edges["source"], edges["target"]]
        <= np.sort(distances)[edges["source"], 6]
    )
    assert len(edges.drop_duplicates(["source", "target"])) == len(edges) == 6 * 4000
    assert min_recall <= is_true.mean() < min_recall + 0.08
    assert is_true.mean() < 1
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(
        is_true.mean(), abs=0.02
    )


def test_the_recall_is_measured_on_rows_that_did_not_steer(
    run, client, monkeypatch, capsys
):
    rows = np.random.default_rng(0).standard_normal((2000, 24), np.float32)
    samples = []

    def recording(*arguments):
        drawn = _recall.draw_samples(*arguments)
        samples.extend(each["vertex"] for each in client.gather(list(drawn)))
        return drawn

    monkeypatch.setattr(_neighbor_edges, "draw_samples", recording)
    edges = run(rows, min_recall=0.6, max_block_bytes=10**6, verbose=True)
    steering, held_out = map(set, samples)
    assert len(held_out) > 400
    assert steering.isdisjoint(held_out)
    edges, distances = edges[edges["source"].isin(held_out)], cdist(rows, rows)
    radii = np.sort(distances)[edges["source"], 6]
    recall = np.mean(distances[edges["source"], edges["target"]] <= radii)
    assert recall < 0.99
    assert capsys.readouterr().out.endswith(f"recall {recall:.3f}\n")


def test_a_block_has_room_for_the_probes_of_an_exact_search(run, client, monkeypatch):
    search_cells, sizes = _neighbor_edges.search_cells, []

    def recording(exchange, rows, *arguments, n_probes, count):
        most = max(len(each["vertex"]) for each in client.gather(rows))
        sizes.append(4 * n_probes * max(most, exchange.cap))
        return search_cells(exchange, rows, *arguments, n_probes=n_probes, count=count)

    monkeypatch.setattr(_neighbor_edges, "search_cells", recording)
    rows = np.random.default_rng(0).random((600, 1), np.float32)
    run(rows, n_neighbors=1, max_block_bytes=60_000)
    assert 30_000 < sizes[0] <= 60_000


def test_shared_weights_and_strays_give_the_labels_of_one_machine(
    client, tmp_path, rng
):
    blobs = 6 * np.eye(5)[rng.integers(3, size=240)] + X
    rows = rng.permutation(np.vstack([blobs, blobs[[0] * 5], 40 * np.eye(5)[3:]]))
    options = {"n_neighbors": 6, "similarity": "shared"}
    model = GraphAgglomerativeClustering(4, min_cluster_size=10, epsilon=0, **options)
    options |= {"min_recall": 1, "max_block_bytes": THREE_BLOCKS, "client": client}
    edges = neighbor_edges(da.from_array(rows, chunks=100), **options)
    tree = terahac(edges, epsilon=0, workdir=tmp_path, client=client)
    labels = tree.cut(n_clusters=4, min_cluster_size=10).compute(scheduler=client)
    expected = model.fit_predict(rows)
    assert np.any(expected < 0)
    assert_array_equal(pd.factorize(labels["cluster"])[0], expected)


def test_copies_and_near_copies_give_the_tree_of_one_machine(client, tmp_path, rng):
    near = X[5] + 1e-5 * rng.standard_normal((30, 5))
    rows = rng.permutation(np.vstack([X, near, X[[0] * 40], X[[1] * 9], X[:20]]))
    edges = neighbor_edges(
        da.from_array(rows, chunks=100),
        n_neighbors=6,
        min_recall=1,
        max_block_bytes=THREE_BLOCKS,
        client=client,
    )
    tree, ids = terahac(edges, epsilon=0, workdir=tmp_path, client=client).collect()
    graph = similarity_graph(rows, n_neighbors=6)
    expected = graph_hac(graph)
    assert_array_equal(ids, range(len(rows)))
    assert tree.n_components == 1
    assert graph.matrix.max() > 100
    assert_allclose(tree.similarities[69:], expected.similarities[69:])
    for count in (graph.n_vertices, 100, 7):
        assert same_partition(tree.cut(count), expected.cut(count))


def test_parquet_ids_and_partitions(run, tmp_path, rng, monkeypatch):
    ids, order = ids_for(len(X)), rng.permutation(len(X))
    for number, places in enumerate(np.split(order, [0, 50, 51])):
        vectors = pa.array(list(X[places]), pa.list_(pa.float64()))
        table = pa.table(
            {"text": places.astype(str), "id": ids[places], "embedding": vectors}
        )
        parquet.write_table(table, tmp_path / f"{number}.parquet")
    expected = run(X)
    expected[["source", "target"]] = ids[expected[["source", "target"]]]
    monkeypatch.setattr(_exchange, "FAN_OUT", 2)
    pd.testing.assert_frame_equal(run(f"file://{tmp_path}"), expected)


def test_partitions_have_no_say_in_an_approximate_graph(run):
    rows = np.random.default_rng(0).standard_normal((1000, 30))
    options = {"min_recall": 0.5, "max_block_bytes": 300_000}
    first, second = (run(da.from_array(rows, chunks=n), **options) for n in (1000, 170))
    pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.mark.parametrize(
    "rows", [[[1, 2]], [[0, 0]] * 3, [[0], [5]], [[0], [5], [5], [7]]]
)
def test_every_row_of_a_tiny_input_is_a_vertex(run, rows):
    edges = run(
        np.array(rows), min_recall=0.95, max_block_bytes=1 if len(rows) > 3 else 10**6
    )
    assert set(edges["source"]) | set(edges["target"]) == set(range(len(rows)))
    assert np.isfinite(edges["weight"]).all()


def frame_of(vectors, **columns):
    lists = pd.array(vectors, pd.ArrowDtype(pa.list_(pa.float32())))
    return dd.from_pandas(pd.DataFrame({"vector": lists} | columns), npartitions=2)


@pytest.mark.parametrize(
    ("given", "options", "cause"),
    [
        (np.array([[0, 1], [np.nan, 2]]), {}, "NaN or infinity, in row 1"),
        (frame_of([[1], [None], [2]], id=[4, 9, 5]), {}, "NaN.* id 9"),
        (frame_of([[1], None, [2]]), {}, "missing vectors"),
        (frame_of([[1], [1, 2], [3]]), {}, "ragged"),
        (frame_of([[1], [1, 2]]), {}, "ragged"),
        (frame_of([[], []]), {}, "no values"),
        (frame_of([[1], [2], [3]], id=[7, 8, 7]), {}, "id 7 is repeated"),
        (frame_of([[1], [2], [3]], id=["b", "a", "b"]), {}, "id b is repeated"),
        (frame_of([[1], [2]], id=[0.5, 1]), {}, "integer ids, text or UUIDs"),
        (dd.from_dict({"a": [[1.0], [2.0]]}, 1), {}, "convert-string"),
        (dd.from_dict({"a": [[1.0]]}, 1), {"vector_column": "a"}, "convert-string"),
        (frame_of([[1], [2]]), {"id_column": "key"}, "lacks the columns"),
        (dd.from_dict({"a": [1.0]}, 1), {}, "vector_column"),
        (dd.from_dict({"a": [1.0]}, 1), {"vector_column": "a"}, "must hold vectors"),
        (np.empty((0, 3)), {}, "no rows"),
        (np.array([[1j]]), {}, "real numbers"),
        ([[1, 2]], {}, "from_array"),
        (X, {"metric": "manhattan"}, "Choose from"),
        (X, {"min_recall": 2}, "min_recall"),
    ],
)
def test_bad_input(run, given, options, cause):
    with pytest.raises(ValueError, match=cause):
        run(given, **options)
