"""Resuming, stored formats, and stores behind URLs."""

import re
import shutil
import socket
import traceback
from pathlib import Path
from urllib.parse import unquote

import fsspec
import graphs
import pandas as pd
import pytest
from clusters import (
    CAP,
    GRAPH,
    MARKS,
    BareFileSystem,
    assert_same_tree,
    edges_of,
    s3_options,
)
from oracles import clusters

from sklearn_graphhac import graph_hac
from sklearn_graphhac.distributed import _round, _workdir, terahac

pytestmark = MARKS
STORED = Path(__file__).parents[1] / "stored"
fsspec.register_implementation("bare", BareFileSystem, clobber=True)


@pytest.fixture(scope="module")
def run(client):
    def run(workdir, edges=None, **options):
        edges = edges_of(GRAPH) if edges is None else edges
        options = {"max_part_edges": CAP} | options
        return terahac(edges, workdir=workdir, client=client, **options)

    return run


@pytest.fixture(scope="module")
def reference(run, tmp_path_factory):
    return run(tmp_path_factory.mktemp("reference"))


def stop_before_commit(run, monkeypatch, *arguments, **options):
    commit = _workdir.Workdir.commit

    def interrupted(self, finished):
        if finished.number == 2:
            raise KeyboardInterrupt
        commit(self, finished)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_workdir.Workdir, "commit", interrupted)
        run(*arguments, **options)


@pytest.mark.parametrize("scheme", ["", "file://", "bare://"])
def test_stop_and_resume(run, reference, monkeypatch, tmp_path, capsys, scheme):
    monkeypatch.chdir(tmp_path)
    url, unfinished = f"{scheme}{tmp_path}/work", tmp_path / "work/terahac-round-00002"
    stop_before_commit(run, monkeypatch, url)
    (unfinished / "notes.txt").write_text("mine")
    (unfinished / "merges-00000.parquet").write_text("half")
    if scheme == "bare://":  # where a write can stop half-way
        (unfinished / "round.json").write_text('{"format": 2, "num')
    assert_same_tree(run(url, verbose=True), reference)
    n_vertices, n_edges = reference.rounds.loc[2, ["n_vertices", "n_edges"]]
    expected = f"Round 2: {n_vertices} vertices and {n_edges} edges left"
    assert capsys.readouterr().out.startswith(expected)
    assert (unfinished / "notes.txt").read_text() == "mine"
    assert [path.name for path in tmp_path.iterdir()] == ["work"]


def test_edges_and_workdir_on_s3(run, reference, client, s3, monkeypatch):
    with client.as_current():
        edges_of(GRAPH).to_parquet(
            "s3://store/edges", storage_options=s3, compute_kwargs={"scheduler": client}
        )
    urls = "s3://store/work", "s3://store/edges"
    stop_before_commit(run, monkeypatch, *urls, storage_options=s3)
    result = run(*urls, storage_options=s3)
    assert_same_tree(result, reference)
    assert result.cut(n_clusters=4).compute(scheduler=client)["cluster"].nunique() == 4
    manifest = fsspec.filesystem("s3", **s3).cat_file("store/work/terahac.json")
    assert b"secret" not in manifest


def test_an_unreachable_store_is_named(run, tmp_path):
    with socket.socket() as closed:  # ours, and it accepts no connection
        closed.bind(("127.0.0.1", 0))
        options = s3_options(closed.getsockname()[1])
        with pytest.raises(OSError, match=r"workdir 's3://store/work'.*connect"):
            run("s3://store/work", storage_options=options)
    with pytest.raises(OSError, match=r"edges '.*absent'"):
        run(tmp_path, tmp_path / "absent")
    with pytest.raises(ValueError, match="Protocol not known"):
        run("nowhere://work")
    with pytest.raises(ValueError, match="Not all workers see"):
        run("memory://work")


def test_a_failed_round_leaves_nothing(run, reference, monkeypatch, tmp_path):
    def failing(*arguments, **options):
        raise OSError("The disk is full")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="disk is full"):
        patch.setattr(_round, "_write_part", failing)
        run(tmp_path)
    assert not list(tmp_path.glob("terahac-round-00001/*"))
    assert_same_tree(run(tmp_path), reference)


def test_a_damaged_round_is_not_overwritten(run, reference, tmp_path):
    work = shutil.copytree(reference._workdir.root.path, tmp_path / "work")
    last = max(work.glob("terahac-round-*"))
    (last / "round.json").write_text("{")
    with pytest.raises(ValueError, match="damaged"):
        run(work)
    assert (last / "merges-00000.parquet").exists()


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_a_stored_workdir_resumes_and_opens(run, tmp_path, number):
    work = shutil.copytree(STORED / f"format{number}" / "workdir", tmp_path / "work")
    path = STORED / "format1" / "edges.parquet"
    edges = pd.read_parquet(path)
    expected = graph_hac(graphs.from_edges(21, *(edges[c] for c in edges)))
    first = (work / "terahac-round-00001" / "round.json").read_bytes()
    for _ in range(2):
        tree, _ = run(work, path, epsilon=0, max_part_edges=12).collect()
        assert clusters(tree) == clusters(expected)
    assert (work / "terahac-round-00001" / "round.json").read_bytes() == first


def test_credentials_for_one_prefix_will_do(run, s3, s3_requests, monkeypatch):
    monkeypatch.setattr(s3_requests, "allows_prefixes_alone", True)
    with pytest.raises(PermissionError):
        fsspec.filesystem("s3", skip_instance_cache=True, **s3).info("store")
    edges = pd.DataFrame({"source": [0], "target": [1], "weight": [0.5]})
    fsspec.filesystem("s3", **s3).pipe_file("store/mine/0.parquet", edges.to_parquet())
    tree = run("s3://store/mine/run", "s3://store/mine", storage_options=s3)
    assert tree.collect()[0].similarities.tolist() == [0.5]


def test_a_missing_bucket_is_not_created(run, s3):
    with pytest.raises(FileNotFoundError, match="bucket 'mistyped' does not exist"):
        run("s3://mistyped/run", storage_options=s3)
    assert fsspec.filesystem("s3", **s3).ls("", refresh=True) == ["store"]


@pytest.mark.parametrize(
    "given", ["~/run", Path("~/run"), "file:{}/run", "local:{}/run"]
)
def test_local_paths_are_read_one_way(monkeypatch, tmp_path, given):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "current").mkdir()
    monkeypatch.chdir(tmp_path / "current")
    _workdir.Workdir(given.format(tmp_path) if isinstance(given, str) else given, None)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["current", "run"]


def test_a_url_in_a_path_is_no_local_folder(run, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="two slashes"):
        run(Path("s3://store/run"))
    assert not list(tmp_path.iterdir())


class TalkativeFileSystem(fsspec.AbstractFileSystem):
    """It fails, and says all that it was told."""

    protocol = "talkative"

    def info(self, path, **options):
        kind = self.storage_options["kind"]
        raise kind(f"Refused {path}, or {unquote(path)}, with {self.storage_options}")

    ls = find = info


@pytest.mark.parametrize("kind", [PermissionError, ValueError, KeyError])
@pytest.mark.parametrize(
    "url",
    [
        "talkative://user:hunter2@host/run",
        "talkative://user:hunter2%2Fswordfish@host/run",
        "talkative://user:hunter2/sword@fish@host/run",
        "talkative://host/run?signature=hunter2sword",
    ],
)
def test_no_error_repeats_a_password(run, tmp_path, url, kind):
    fsspec.register_implementation("talkative", TalkativeFileSystem, clobber=True)
    options = {"kind": kind, "client_kwargs": {"secret_key": "opensesame"}}
    for arguments in [(url,), (tmp_path, url)]:
        with pytest.raises(
            OSError if kind is KeyError else kind, match="host/run"
        ) as error:
            run(*arguments, storage_options=options)
        shown = "".join(traceback.format_exception(error.value))
        assert "Refused" in shown
        assert not re.search(
            "hunter2|sword|fish|opensesame", shown.replace("password", "")
        )


def test_a_workdir_within_the_edges_resumes(run, tmp_path):
    edges_of(graphs.path([0.5, 0.9])).compute().to_parquet(tmp_path / "edges.parquet")
    for workdir in (tmp_path / "run", tmp_path):
        assert_same_tree(run(workdir, tmp_path), run(workdir, tmp_path))
