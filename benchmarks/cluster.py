"""The search and the tree on two Dask workers, whose memory limits are enforced."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from scipy import sparse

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
    graph = data.graph(name) if name == "rMAT" else data.blob_graph(500_000)
    upper = sparse.triu(graph, format="coo")
    columns = {"source": upper.row, "target": upper.col, "weight": upper.data}
    dd.from_dict(columns, npartitions=10).to_parquet(path)
    return best_of(graph_hac, graph, epsilon=0.1)[0]


def run_terahac(path: Path, part_edges: int) -> tuple[float, float, pd.DataFrame]:
    """Return the seconds, the client's peak in MB, and the rounds."""
    with two_workers("2GB") as folder:
        edges = path if path.exists() else dd.from_map(ordered_piece, range(N_PIECES))
        seconds, tree = timed(terahac, edges, workdir=folder, max_part_edges=part_edges)
        return seconds, peak_bytes() / 1e6, tree.rounds


def trees() -> Table:
    """Cluster graphs whose ids follow their structure, and graphs whose ids do not."""
    for name, part_edges in [
        ("scattered ids", 500_000),
        ("scattered ids, small parts", 100_000),
        ("rMAT", 1_500_000),
        ("ordered ids", 1_500_000),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "edges")
            in_memory = in_fresh_process(prepare, name, path)
            seconds, peak, rounds = in_fresh_process(run_terahac, path, part_edges)
        yield {
            "job": f"terahac: {name}",
            "size": f"{rounds['n_edges'][0] / 1e6:.1f} million edges",
            "seconds": seconds,
            "over one machine": seconds / in_memory,
            "result": f"{len(rounds) - 1} rounds, which shuffle "
            f"{rounds['bytes_shuffled'].sum() / 1e9:.2f} GB; client {peak:.0f} MB",
        }


def wide_piece(number: int) -> np.ndarray:
    """Draw rows around centres, in a space of few dimensions."""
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


def search(name: str, X: da.Array, **options: int) -> dict:
    """Time the search on the running cluster, and check its recall."""
    seconds, edges = timed(neighbor_edges, X, metric="cosine", **options)
    return {
        "job": f"neighbor_edges: {name}",
        "size": f"{X.nbytes / 1e9:.2f} GB",
        "seconds": seconds,
        "over one machine": "",
        "result": f"recall {recall_of(X, edges):.3f}",
    }


def from_embeddings() -> dict:
    """Search the largest set of real embeddings."""
    X = data.embeddings("dictionary")
    alone = partial(similarity_graph, X, metric="cosine", neighbor_search="approximate")
    # The cluster runs between two searches, since the speed of a machine drifts.
    before = timed(alone)[0]
    with two_workers("2GB") as folder:
        np.save(folder / "X.npy", X)
        read = partial(stored_piece, folder / "X.npy")
        row = search("dictionary", in_pieces(read, X.shape, STORED_PIECE))
    row["over one machine"] = row["seconds"] / np.mean([before, timed(alone)[0]])
    return row


def from_wide_rows() -> dict:
    """Search generated rows that are larger than the workers' memory."""
    with two_workers("1GB"):
        X = in_pieces(wide_piece, WIDE_SHAPE, WIDE_PIECE)
        return search("generated, workers of 1 GB", X, max_block_bytes=40_000_000)


def dask() -> Table:
    """Go from edges to a tree, and from vectors to edges."""
    yield from trees()
    yield in_fresh_process(from_embeddings)
    yield in_fresh_process(from_wide_rows)


TABLES = [dask]
