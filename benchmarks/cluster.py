"""From vectors to labels on two Dask workers, whose memory limits are enforced."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from operator import itemgetter
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

from sklearn_graphhac import graph_hac, similarity_graph
from sklearn_graphhac.distributed import neighbor_edges, terahac

from . import data
from .measure import Table, best_of, in_fresh_process, peak_bytes, timed

PIECE_VERTICES = 100_000
DEGREE = 10
N_PIECES = 50
WIDE_SHAPE = 360_000, 1536
WIDE_PIECE = 5000
WIDE_CLASSES = 200
STORED_PIECE = 20_000
CHECKED_ROWS = 500
REPEATED_SECONDS = 40
SEARCH_RATIO = "search over one machine's"


@contextmanager
def two_workers(memory: str) -> Iterator[Path]:
    """Start a cluster, and yield a folder for its files."""
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit=memory,
        host="127.0.0.1",
        dashboard_address=None,
    )
    with cluster, Client(cluster) as client, tempfile.TemporaryDirectory() as folder:
        client.run(exec, "import sklearn_graphhac.distributed")
        yield Path(folder)


def ordered_piece(number: int) -> pd.DataFrame:
    """Draw a million edges, each to one of the next 1,000 vertices, weaker if far."""
    generator = np.random.default_rng(number)
    sources = np.repeat(np.arange(PIECE_VERTICES) + number * PIECE_VERTICES, DEGREE)
    steps = np.tile(np.arange(DEGREE) * 100 + 1, PIECE_VERTICES)
    steps += generator.integers(100, size=len(steps))
    weights = generator.uniform(0.5, 1, len(steps)) / (1 + steps / 500)
    return pd.DataFrame(
        {"source": sources, "target": sources + steps, "weight": weights}
    )


def ordered_graph() -> sparse.csr_array:
    """Return all of those pieces."""
    edges = pd.concat(map(ordered_piece, range(N_PIECES)))
    ends = edges["source"].to_numpy(), edges["target"].to_numpy()
    return data.from_edges(ends[1].max() + 1, *ends, edges["weight"].to_numpy())


def prepare(name: str, path: Path) -> float:
    """Write a graph's edges, and return the seconds of ``graph_hac`` on its matrix."""
    if name == "ordered ids":
        return timed(graph_hac, ordered_graph(), epsilon=0.1)[0]
    graph = (
        data.blob_graph(500_000) if name.startswith("scattered") else data.graph(name)
    )
    upper = sparse.triu(graph, format="coo")
    columns = {"source": upper.row, "target": upper.col, "weight": upper.data}
    if name.endswith("text"):
        for end in ("source", "target"):
            columns[end] = np.char.mod("document-%d", columns[end])
    dd.from_dict(columns, npartitions=10).to_parquet(path)
    return best_of(graph_hac, graph, epsilon=0.1)[0]


def run_terahac(path: Path, part_edges: int) -> tuple[float, float, pd.DataFrame]:
    """Return the seconds, the client's peak in MB, and the rounds."""
    with two_workers("2GB") as folder:
        edges = path if path.exists() else dd.from_map(ordered_piece, range(N_PIECES))
        seconds, tree = timed(terahac, edges, workdir=folder, max_part_edges=part_edges)
        return seconds, peak_bytes() / 1e6, tree.rounds


def best_run(path: Path, part_edges: int) -> tuple[float, float, pd.DataFrame]:
    """Repeat a short run on new clusters, as ``graph_hac`` is repeated."""
    runs = [in_fresh_process(run_terahac, path, part_edges)]
    while len(runs) < 5 and sum(run[0] for run in runs) < REPEATED_SECONDS:
        runs.append(in_fresh_process(run_terahac, path, part_edges))
    return min(runs, key=itemgetter(0))


def dask() -> Table:
    """Cluster graphs whose ids follow their structure, and graphs whose ids do not."""
    for name, part_sizes in [
        ("scattered ids", [500_000, 100_000]),
        ("scattered ids, as text", [500_000]),
        ("rMAT", [1_500_000]),
        ("ordered ids", [1_500_000]),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            in_memory = in_fresh_process(prepare, name, Path(folder, "edges"))
            for part_edges in part_sizes:
                seconds, peak, rounds = best_run(Path(folder, "edges"), part_edges)
                yield {
                    "graph": name,
                    "million edges": rounds["n_edges"][0] / 1e6,
                    "max_part_edges": part_edges,
                    "rounds": len(rounds) - 1,
                    "GB shuffled": rounds["bytes_shuffled"].sum() / 1e9,
                    "client, MB": peak,
                    "seconds": seconds,
                    "over graph_hac": seconds / in_memory,
                }


def wide_piece(number: int) -> np.ndarray:
    """Draw rows around centres; a row's class is its number modulo the classes."""
    centers = np.random.default_rng(0).standard_normal((WIDE_CLASSES, 32), np.float32)
    mixing = np.random.default_rng(1).standard_normal((32, WIDE_SHAPE[1]), np.float32)
    noise = np.random.default_rng(2 + number).standard_normal(
        (WIDE_PIECE, 32), np.float32
    )
    return (np.resize(centers, noise.shape) + noise / 2) @ mixing


def recall_of(X: da.Array, edges: dd.DataFrame) -> float:
    """Score the edges of some rows by brute force, under the cosine distance."""
    rows = np.arange(CHECKED_ROWS) * (len(X) // CHECKED_ROWS - 1)
    found = edges[edges["source"].isin(rows.tolist())].compute()
    products = (X / da.linalg.norm(X, axis=1, keepdims=True)).map_blocks(
        np.dot, X[rows].compute().T, chunks=(X.chunks[0], (len(rows),)), dtype=X.dtype
    )
    products = np.hstack([block.compute().T for block in products.blocks])
    shares = []
    for row, own in zip(rows, products, strict=True):
        distinct = np.unique(own[own >= np.partition(own, -500)[-500]])
        targets = found["target"][found["source"] == row]
        if len(targets) >= 15:  # a copy has no edges of its own
            shares.append(min(np.sum(own[targets] >= distinct[-16] - 1e-6), 15) / 15)
    return float(np.mean(shares))


def in_pieces(read: Callable[[int], np.ndarray], shape: tuple, n_rows: int) -> da.Array:
    """Return an array whose pieces the workers read by their number."""
    return da.map_blocks(
        lambda block_id: read(block_id[0]),
        chunks=da.empty(shape, chunks=(n_rows, -1)).chunks,
        meta=np.empty((0, 0), np.float32),
    )


def stored_piece(path: Path, number: int) -> np.ndarray:
    """Read one piece of a NumPy file."""
    return np.array(np.load(path, "r")[number * STORED_PIECE :][:STORED_PIECE])


def from_embeddings() -> dict:
    """Search the largest set of real embeddings."""
    X = data.embeddings("dictionary")
    search = partial(
        similarity_graph, X, metric="cosine", neighbor_search="approximate"
    )
    # The cluster runs between two searches, since the speed of a machine drifts.
    before = timed(search)[0]
    with two_workers("2GB") as folder:
        np.save(folder / "X.npy", X)
        stored = in_pieces(
            partial(stored_piece, folder / "X.npy"), X.shape, STORED_PIECE
        )
        row, _ = to_labels(stored, folder, 45)
    ratio = row["neighbor_edges, seconds"] / np.mean([before, timed(search)[0]])
    return {"data": "dictionary", "workers, GB": "2 x 2"} | row | {SEARCH_RATIO: ratio}


def from_wide_rows() -> dict:
    """Search generated rows that are larger than the workers' memory."""
    with two_workers("1GB") as folder:
        X = in_pieces(wide_piece, WIDE_SHAPE, WIDE_PIECE)
        row, labels = to_labels(X, folder, WIDE_CLASSES, max_block_bytes=40_000_000)
    score = adjusted_rand_score(labels["vertex"] % WIDE_CLASSES, labels["cluster"])
    return {"data": f"generated (ARI {score:.2f})", "workers, GB": "2 x 1"} | row


def to_labels(
    X: da.Array, folder: Path, n_clusters: int, **options: int
) -> tuple[dict, pd.DataFrame]:
    """Time the search, and the rest of the way to labels."""
    search, edges = timed(neighbor_edges, X, metric="cosine", **options)
    growth, tree = timed(terahac, edges, workdir=folder, max_part_edges=500_000)
    cut, labels = timed(lambda: tree.cut(n_clusters=n_clusters).compute())
    return {
        "X, GB": X.nbytes / 1e9,
        "neighbor_edges, seconds": search,
        "recall": recall_of(X, edges),
        "terahac, seconds": growth,
        "cut, seconds": cut,
        SEARCH_RATIO: "",
    }, labels


def dask_vectors() -> Table:
    """Go from vectors to labels."""
    yield in_fresh_process(from_embeddings)
    yield in_fresh_process(from_wide_rows)


TABLES = [dask, dask_vectors]
