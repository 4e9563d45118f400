"""TeraHAC on two Dask workers of 2 GB each."""

import tempfile

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from sklearn_graphhac import graph_hac
from sklearn_graphhac.distributed import terahac

from . import data
from .measure import Table, in_fresh_process, peak_bytes, timed

PIECE_VERTICES = 100_000
DEGREE = 10
PRIME = 2**31 - 1


def piece(number: int, is_scattered: bool) -> pd.DataFrame:
    """Draw a million edges, each to one of the next 1,000 vertices, weaker if far."""
    generator = np.random.default_rng(number)
    sources = np.repeat(np.arange(PIECE_VERTICES) + number * PIECE_VERTICES, DEGREE)
    steps = np.tile(np.arange(DEGREE) * 100 + 1, PIECE_VERTICES)
    steps += generator.integers(100, size=len(steps))
    ends = np.stack([sources, sources + steps])
    if is_scattered:
        ends = ends * 1_103_515_245 % PRIME
    weights = generator.uniform(0.5, 1, len(steps)) / (1 + steps / 500)
    return pd.DataFrame({"source": ends[0], "target": ends[1], "weight": weights})


def on_dask(n_pieces: int, is_scattered: bool) -> tuple[float, float, pd.DataFrame]:
    """Return the seconds, the client's peak in MB, and the rounds."""
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="2GB",
        host="127.0.0.1",
        dashboard_address=None,
    )
    with cluster, Client(cluster), tempfile.TemporaryDirectory() as folder:
        edges = dd.from_map(piece, range(n_pieces), is_scattered=is_scattered)
        seconds, tree = timed(terahac, edges, workdir=folder)
        return seconds, peak_bytes() / 1e6, tree.rounds


def in_memory(n_pieces: int, is_scattered: bool) -> float:
    """Return the seconds of ``graph_hac`` on the same graph, once it is a matrix."""
    edges = pd.concat(piece(number, is_scattered) for number in range(n_pieces))
    places, ids = pd.factorize(
        edges[["source", "target"]].to_numpy().T.ravel(), sort=True
    )
    graph = data.from_edges(
        len(ids), *places.reshape(2, -1), edges["weight"].to_numpy()
    )
    return timed(graph_hac, graph, epsilon=0.1)[0]


def dask() -> Table:
    """Cluster a graph whose ids follow its structure, and one with scattered ids."""
    for case in [(50, False), (10, True)]:
        seconds, peak, rounds = in_fresh_process(on_dask, *case)
        yield {
            "ids": "scattered" if case[1] else "in order",
            "million edges, then left by each round": ", ".join(
                f"{count / 1e6:.3g}" for count in rounds["n_edges"]
            ),
            "GB shuffled": rounds["bytes_shuffled"].sum() / 1e9,
            "client, MB": peak,
            "seconds": seconds,
            "over graph_hac": seconds / in_fresh_process(in_memory, *case),
        }


TABLES = [dask]
