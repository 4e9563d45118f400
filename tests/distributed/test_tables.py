"""The reader, on tables as other programs write them."""

import decimal
import shutil
import warnings

import dask
import dask.dataframe as dd
import fsspec
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest
from clusters import MARKS
from distributed import Client
from numpy.testing import assert_array_equal
from pyarrow import parquet

from sklearn_graphhac import InputWarning
from sklearn_graphhac.distributed import terahac
from sklearn_graphhac.distributed._exchange import Exchange
from sklearn_graphhac.distributed._ingest import EdgeInput
from sklearn_graphhac.distributed._vectors import VectorInput

pytestmark = MARKS
EDGES = pd.DataFrame(
    {
        "source": [3, 5, 11, 12],
        "target": [5, 11, 12, 40],
        "weight": [0.7, 0.1, 0.9, 0.3],
    }
)
X = np.random.default_rng(0).random((40, 6), np.float32)


@pytest.fixture
def read_edges(client):
    def read(given, options=None):
        edges = EdgeInput.survey(given, options, Exchange(client, 1000))
        pieces = edges.pieces
        if edges.ids is not None:
            pieces = edges.ids.restore(
                Exchange(client, 1000), pieces, ["source", "target"]
            )
        frames = [pa.table(each).to_pandas() for each in client.gather(pieces)]
        return sorted(pd.concat(frames).itertuples(index=False, name=None))

    return read


@pytest.fixture
def read_vectors(client):
    def read(given, max_bytes=10**6, vectors=None, ids="auto"):
        columns = vectors, ids
        found = VectorInput.survey(given, columns, None, client, max_bytes)
        pieces = client.gather(found.pieces)
        assert max(each["vector"].nbytes for each in pieces) <= max_bytes
        read.n_pieces = len(pieces)
        return [
            np.concatenate([each[name] for each in pieces])
            for name in ("vertex", "vector")
        ]

    return read


def rows_of(frame):
    return sorted(frame.itertuples(index=False, name=None))


def write(frame, path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.to_parquet(path, **options)
    return path


@pytest.mark.parametrize(
    "ids", [np.arange(40) ** 2 + 7, range(500, 420, -2)], ids=range(2)
)
def test_ids_in_the_index_of_pandas(read_vectors, tmp_path, ids):
    frame = pd.DataFrame({"vector": list(X)}, pd.Index(ids, name="id"))
    write(frame[:25], tmp_path / "0.parquet", row_group_size=10)
    write(frame[25:], tmp_path / "1.parquet")
    with dask.config.set({"dataframe.convert-string": False}):
        in_memory = dd.from_pandas(frame, npartitions=2, sort=False)
        for given, max_bytes in [(tmp_path, 150), (in_memory, 10**6)]:
            found, vectors = read_vectors(given, max_bytes)
            assert_array_equal(found, ids)
            assert_array_equal(vectors, X)
    assert_array_equal(read_vectors(tmp_path, ids=None)[0], range(40))


@pytest.mark.parametrize(
    ("index", "name"),
    [
        (pd.Index(np.arange(40) ** 2, name="document"), "document"),
        (pd.RangeIndex(7, 47, name="document"), "document"),
        (pd.Index(np.arange(40) ** 2), "__index_level_0__"),
    ],
)
def test_another_index_is_not_ignored_in_silence(read_vectors, tmp_path, index, name):
    path = write(pd.DataFrame({"vector": list(X)}, index), tmp_path / "X.parquet")
    with pytest.warns(InputWarning, match=f"id_column='{name}'"):
        assert_array_equal(read_vectors(path)[0], range(40))
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert_array_equal(read_vectors(path, ids=name)[0], index)
        assert_array_equal(read_vectors(path, ids=None)[0], range(40))
        read_vectors(write(pd.DataFrame({"vector": list(X)}), path))


@pytest.mark.parametrize("index", [["source"], ["source", "target"]])
def test_ends_in_the_index_of_pandas(read_edges, tmp_path, index):
    path = write(EDGES.set_index(index), tmp_path / "edges.parquet")
    assert read_edges(path) == rows_of(EDGES)
    assert read_edges(dd.from_pandas(EDGES.set_index("source"), 2)) == rows_of(EDGES)


def test_metadata_of_pandas_that_has_gone_stale(read_vectors, tmp_path):
    frame = pd.DataFrame({"vector": list(X)}, pd.RangeIndex(5, 45, name="id"))
    parquet.write_table(pa.table(frame)[10:], tmp_path / "sliced.parquet")
    with pytest.raises(ValueError, match="lost the index 'id'"):
        read_vectors(tmp_path)
    frame = pd.DataFrame({"old": list(X), "key": pd.Categorical(range(40))})
    renamed = pa.table(frame).rename_columns(["vector", "id"])
    stale = renamed.replace_schema_metadata(pa.table(frame).schema.metadata)
    parquet.write_table(stale, tmp_path / "sliced.parquet")
    assert_array_equal(read_vectors(tmp_path)[1], X)


def test_leftovers_are_no_data(read_edges, tmp_path):
    folder = tmp_path / "_under" / ".hidden" / "edges[1]"
    write(EDGES[:1], folder / "part-0.snappy.parquet")
    write(EDGES[1:2], folder / "_kind=a" / "PART.PQ")
    write(EDGES[2:], folder / "000000_0")
    write(pd.DataFrame({"other": []}), folder / "empty.parquet")
    for name in [
        "_temporary/0/part-0.parquet",
        ".spark-staging-1/part-0.parquet",
        "_kind=a/_temporary/part-0.parquet",
        ".part-0.parquet",
        "_metadata",
    ]:
        write(EDGES, folder / name)
    for name in ["_SUCCESS", "LICENSE", "README.md"]:
        (folder / name).write_text("text")
    assert read_edges(folder) == rows_of(EDGES)
    assert read_edges(f"{folder.parent}/edges*") == rows_of(EDGES)
    assert read_edges(f"file://{folder.parent}/*/**") == rows_of(EDGES)
    # What the user spells out is read.
    assert read_edges(folder / "_temporary") == rows_of(EDGES)
    assert read_edges(folder / ".part-0.parquet") == rows_of(EDGES)
    assert read_edges(f"{folder.parent}/*/_temp*") == rows_of(EDGES)


def test_no_parquet_file_is_skipped_for_its_suffix_in_silence(read_edges, tmp_path):
    write(EDGES[:1], tmp_path / "0.parquet")
    write(EDGES[1:3], tmp_path / "1.parquet.gzip", compression="gzip")
    (tmp_path / "0.parquet.crc").write_text("text")
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert read_edges(tmp_path) == rows_of(EDGES[:3])
    backup = write(EDGES[3:], tmp_path / "0.parquet.bak")
    (tmp_path / "2.parquet.inprogress").write_bytes(backup.read_bytes()[:100])
    with pytest.warns(InputWarning, match=r"Left out 2 Parquet .*0\.parquet\.bak"):
        assert read_edges(tmp_path) == rows_of(EDGES[:3])
    with pytest.warns(InputWarning, match="Left out 1 Parquet .*inprogress"):
        assert read_edges([tmp_path, backup]) == rows_of(EDGES)


def test_a_list_of_paths_reads_each_file_once(read_edges, tmp_path):
    first = write(EDGES[:2], tmp_path / "a" / "first.gz")
    second = write(EDGES[2:], tmp_path / "b" / "second")
    assert read_edges([first, str(second.parent), first.parent]) == rows_of(EDGES)
    with pytest.raises(FileNotFoundError, match="absent"):
        read_edges([first, tmp_path / "absent"])
    (first.parent / "linked").symlink_to(second.parent)
    (second.parent / "circle").symlink_to(first.parent)
    assert read_edges(first.parent) == read_edges(tmp_path) == rows_of(EDGES)


def test_rows_are_numbered_in_the_natural_order_of_files(read_vectors, tmp_path):
    folder = tmp_path / "id=5"  # which is no partition of what lies in it
    for number, rows in enumerate(np.array_split(X, 12)):
        write(pd.DataFrame({"vector": list(rows)}), folder / f"part.{number}.parquet")
    assert_array_equal(read_vectors(folder)[1], X)
    assert read_vectors.n_pieces == 1


def test_what_cannot_be_read_whole_is_named(read_edges, read_vectors, tmp_path):
    (tmp_path / "notes.txt").write_text("text")
    with pytest.raises(FileNotFoundError, match="no Parquet file"):
        read_edges(tmp_path)
    content = write(EDGES, tmp_path / "whole.parquet").read_bytes()
    (tmp_path / "half").write_bytes(content[:100])
    with pytest.raises(ValueError, match=r"file '.*half' of edges"):
        read_edges(tmp_path)
    write(pd.DataFrame({"vector": list(X)}), tmp_path / "X" / "old.parquet")
    write(
        pd.DataFrame({"vector": list(X), "id": range(40)}), tmp_path / "X" / "z.parquet"
    )
    with pytest.raises(ValueError, match=r"old\.parquet.* lacks the column 'id'"):
        read_vectors(tmp_path / "X")


def test_a_log_of_versions_warns(read_edges, tmp_path):
    write(EDGES, tmp_path / "part-0.parquet")
    write(EDGES, tmp_path / "_delta_log" / "0.checkpoint.parquet")
    with pytest.warns(InputWarning, match="Delta Lake"):
        assert read_edges(tmp_path) == rows_of(EDGES)


def test_hive_partitions(read_edges, tmp_path):
    texts = EDGES.assign(source=["007", "a/b c", "7", "é"], target=list("wxyz"))
    digits = EDGES.astype({"source": str, "target": str})
    for number, (frame, columns) in enumerate(
        [
            (EDGES.assign(kind=["a", None, "b", None]), ["kind"]),
            (EDGES, ["source"]),
            (EDGES, ["weight", "target"]),
            (texts, ["source"]),
            (digits, ["source"]),
        ]
    ):
        frame.to_parquet(tmp_path / str(number), partition_cols=columns)
        assert read_edges(tmp_path / str(number)) == rows_of(frame[list(EDGES)])
    shutil.move(
        tmp_path / "1/source=3", tmp_path / "1/source=__HIVE_DEFAULT_PARTITION__"
    )
    with pytest.raises(ValueError, match="'source' contains NaN or null"):
        read_edges(tmp_path / "1")


def test_files_may_differ_in_their_types(read_edges, tmp_path):
    write(EDGES[:1].astype({"source": np.uint8, "target": "Int32"}), tmp_path / "0.pq")
    write(EDGES[1:2].astype({"source": "category"}).iloc[:, ::-1], tmp_path / "1.pq")
    polars.from_pandas(EDGES[2:3]).write_parquet(tmp_path / "2.pq")
    decimals = {name: [decimal.Decimal(str(EDGES[name][3]))] for name in EDGES}
    parquet.write_table(pa.table(decimals), tmp_path / "3.pq")
    assert read_edges(tmp_path) == rows_of(EDGES)


def test_decimal_weights_become_the_nearest_floats(read_edges, tmp_path):
    texts = [f"0.{number:03}" for number in range(1000)]
    weights = pa.array(map(decimal.Decimal, texts), pa.decimal128(38, 18))
    table = pa.table({"source": range(1000), "target": range(1000), "weight": weights})
    parquet.write_table(table, tmp_path / "edges.parquet")
    assert [row[2] for row in read_edges(tmp_path)] == list(map(float, texts))


def spark_vectors(kind):
    fields = {"type": kind, "size": None, "indices": None}
    types = {
        "type": pa.int8(),
        "size": pa.int32(),
        "indices": pa.list_(pa.int32()),
        "values": pa.list_(pa.float64()),
    }
    return pa.array([fields | {"values": row} for row in X.tolist()], pa.struct(types))


@pytest.mark.parametrize(
    "column",
    [
        pa.FixedShapeTensorArray.from_numpy_ndarray(X.reshape(40, 2, 3)),
        pa.array(list(X), pa.list_(pa.float32(), 6)),
        pa.array(list(X), pa.large_list(pa.float64())),
        spark_vectors(1),
    ],
    ids=["tensor", "fixed", "large", "Spark"],
)
def test_every_type_of_vector(read_vectors, tmp_path, column):
    table = pa.table({"tags": [["a"]] * 40, "text.embedding": column})
    parquet.write_table(table, tmp_path / "X.parquet")
    assert_array_equal(read_vectors(tmp_path, max_bytes=700)[1], X)


def test_sparse_vectors_of_spark_are_refused(read_vectors, tmp_path):
    parquet.write_table(pa.table({"vector": spark_vectors(0)}), tmp_path / "X.parquet")
    with pytest.raises(ValueError, match="sparse vectors"):
        read_vectors(tmp_path)


@pytest.mark.parametrize("group_rows", [50, 2000])
def test_pieces_keep_the_bound_whatever_the_row_groups(
    read_vectors, tmp_path, group_rows
):
    """These values take a bit or two each in the file."""
    rows = np.random.default_rng(0).integers(2, size=(2000, 50)).astype(float)
    frame = pd.DataFrame({"vector": list(rows)})
    write(frame, tmp_path / "X.parquet", row_group_size=group_rows)
    assert_array_equal(read_vectors(tmp_path, max_bytes=110_000)[1], rows)
    assert read_vectors.n_pieces == 8


@pytest.mark.parametrize("url", ["s3://store/folder", "s3://store/glob/*.parquet"])
def test_s3_is_read_as_it_is_now(read_edges, s3, url):
    """The other writer has a listing of its own."""
    store = fsspec.filesystem("s3", skip_instance_cache=True, **s3)
    folder = url.removesuffix("/*.parquet")
    store.pipe_file(f"{folder}/0.parquet", EDGES[:1].to_parquet())
    store.pipe_file(f"{folder}/gone.parquet", EDGES[3:].to_parquet())
    assert len(read_edges(url, s3)) == 2
    fsspec.filesystem("s3", **s3).ls(folder)
    store.rm_file(f"{folder}/gone.parquet")
    store.pipe_file(f"{folder}/0.parquet", EDGES[:3].to_parquet())
    store.pipe_file(f"{folder}/1.parquet", EDGES[3:].to_parquet())
    store.pipe_file(f"{folder}/_temporary/1.parquet", EDGES.to_parquet())
    assert read_edges(url, s3) == rows_of(EDGES)


def test_a_threshold_meets_float32_weights_in_a_file(client, tmp_path):
    path = write(EDGES.astype({"weight": np.float32}), tmp_path / "edges.parquet")
    tree = terahac(path, epsilon=0, threshold=0.7, workdir=tmp_path, client=client)
    assert len(tree.nodes.compute(scheduler=client)) == 2


@pytest.mark.parametrize(
    ("log", "data", "name"),
    [
        ("_delta_log/00000000000000000000.json", "", "Delta Lake"),
        ("_delta_log/00000000000000000000.json", "day=1", "Delta Lake"),
        ("metadata/00001-a.metadata.json", "data/day=1", "Iceberg"),
        (".hoodie/hoodie.properties", "day=1", "Hudi"),
    ],
)
def test_every_way_into_a_table_with_a_log_warns(read_edges, tmp_path, log, data, name):
    file = write(EDGES, tmp_path / "table" / data / "part-0.parquet")
    (tmp_path / "table" / log).parent.mkdir()
    (tmp_path / "table" / log).write_text("{}")
    for given in tmp_path, file.parent, f"{file.parent}/*.parquet":
        with pytest.warns(InputWarning, match=f"{name}.*deletion vector"):
            assert read_edges(given) == rows_of(EDGES)
    (tmp_path / "table" / log).rename(tmp_path / "table" / "notes.json")
    (tmp_path / "table" / "metadata").mkdir(exist_ok=True)
    (tmp_path / "table" / "metadata" / "notes.json").write_text("{}")
    with warnings.catch_warnings(action="error", category=InputWarning):
        read_edges(file.parent)


def test_ids_that_folders_may_have_changed(read_edges, tmp_path):
    rest = pd.DataFrame({"target": ["z"], "weight": [0.5]})
    for folder, doubt in [("source=NULL", "missing ids"), ("source=a/b", "a slash")]:
        write(rest, tmp_path / doubt / folder / "0.parquet")
        with pytest.warns(InputWarning, match=doubt):
            read_edges(tmp_path / doubt)
    write(EDGES, tmp_path / "stored" / "source=NULL" / "more" / "0.parquet")
    write(EDGES[["source", "target"]], tmp_path / "bad" / "weight=NULL" / "0.parquet")
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert read_edges(tmp_path / "stored") == rows_of(EDGES)
    with pytest.raises(ValueError, match="weight 'NULL', which is no number"):
        read_edges(tmp_path / "bad")


def test_hive_ids_of_19_digits_are_integers(read_edges, tmp_path):
    edges = EDGES.assign(source=[-(2**63), 5, 10**18, 2**63 - 1])
    edges.to_parquet(tmp_path, partition_cols=["source"])
    assert read_edges(tmp_path) == rows_of(edges)
    (tmp_path / "source=5").rename(tmp_path / f"source={2**63}")
    with pytest.raises(ValueError, match="a mix of"):
        read_edges(tmp_path)


def test_links_keep_their_partitions(read_edges, tmp_path):
    blob = write(EDGES[:1].drop(columns="source"), tmp_path / "blob")
    links = [tmp_path / "table" / f"source={each}" / "0.parquet" for each in (1, 2)]
    for link in links:
        link.parent.mkdir(parents=True)
        link.symlink_to(blob)
        (link.parent / "up").symlink_to("..")
    expected = [(1, 5, 0.7), (2, 5, 0.7)]
    table = tmp_path / "table"
    for given in table, links, [table, *links], f"{table}/*/*.parquet":
        assert read_edges(given) == expected
    blob.rename(tmp_path / "moved")
    with pytest.raises(FileNotFoundError, match=r"source=./0\.parquet"):
        read_edges(table)


def test_a_range_without_a_name_warns_unless_it_numbers_the_rows(
    read_vectors, tmp_path
):
    frame = pd.DataFrame({"vector": list(X)})
    write(frame[:25], tmp_path / "0.parquet")
    write(frame[25:], tmp_path / "1.parquet")
    with warnings.catch_warnings(action="error", category=InputWarning):
        read_vectors(tmp_path)
    write(frame[1::2], tmp_path / "1.parquet")
    with pytest.warns(InputWarning, match="id_column='__index_level_0__'"):
        read_vectors(tmp_path)
    ids = read_vectors(tmp_path / "1.parquet", ids="__index_level_0__")[0]
    assert_array_equal(ids, range(1, 40, 2))


def test_a_page_that_fails_its_checksum_is_an_error(read_edges, tmp_path):
    options = {"write_page_checksum": True, "compression": None}
    path = write(EDGES, tmp_path / "edges.parquet", **options)
    path.write_bytes(
        path.read_bytes().replace(*np.array([[0.7], [0.8]]).view("S8").ravel())
    )
    with pytest.raises(OSError, match=r"edges\.parquet.*checksum"):
        read_edges(path)


class Money(pa.ExtensionType):
    """A user's own type, which has no hash."""

    __hash__ = None

    def __init__(self):
        super().__init__(pa.int64(), "tests.money")

    def __arrow_ext_serialize__(self):
        return b""

    @classmethod
    def __arrow_ext_deserialize__(cls, storage_type, serialized):
        return cls()


def test_an_unused_column_may_have_any_type(tmp_path):
    """The worker shares this process, and so knows the type."""
    prices = pa.ExtensionArray.from_storage(Money(), pa.array(range(40)))
    parquet.write_table(pa.table({"price": prices, "vector": list(X)}), tmp_path / "X")
    options = {"host": "127.0.0.1", "dashboard_address": None, "set_as_default": False}
    pa.register_extension_type(Money())
    try:
        with Client(processes=False, protocol="tcp", **options) as client:
            found = VectorInput.survey(tmp_path, (None, None), None, client, 10**6)
    finally:
        pa.unregister_extension_type("tests.money")
    assert (found.n_rows, found.width) == X.shape


def test_a_folder_beside_an_empty_key_of_its_name(read_edges, s3):
    store = fsspec.filesystem("s3", **s3)
    for marker in "marked", "marked/inner.parquet", "marked/inner.parquet_$folder$":
        store.pipe_file(f"store/{marker}", b"")
    store.pipe_file("store/marked/inner.parquet/0.parquet", EDGES.to_parquet())
    for url in "marked", "marked/inner.parquet", "mark*", "marked/*.parquet":
        assert read_edges(f"s3://store/{url}", s3) == rows_of(EDGES)


def test_only_the_wanted_columns_are_fetched(read_edges, s3, s3_requests, rng):
    n = 300
    edges = pd.DataFrame({"source": range(n), "target": range(n), "weight": 0.5})
    wide = edges.assign(blob=[rng.bytes(20_000) for _ in range(n)])
    content = wide[["source", "blob", "target", "weight"]].to_parquet(
        row_group_size=100
    )
    fsspec.filesystem("s3", **s3).pipe_file("store/wide.parquet", content)
    s3_requests.n_fetched = 0
    assert read_edges("s3://store/wide.parquet", s3) == rows_of(edges)
    assert 0 < s3_requests.n_fetched < len(content) / 20
