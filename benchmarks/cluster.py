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
N_PIECES = 50


def piece(number: int) -> pd.DataFrame:
    """Draw a million edges, each to one of the next 1,000 vertices, weaker if far."""
    generator = np.random.default_rng(number)
    sources = np.repeat(np.arange(PIECE_VERTICES) + number * PIECE_VERTICES, DEGREE)
    steps = np.tile(np.arange(DEGREE) * 100 + 1, PIECE_VERTICES)
    steps += generator.integers(100, size=len(steps))
    weights = generator.uniform(0.5, 1, len(steps)) / (1 + steps / 500)
    return pd.DataFrame(
        {"source": sources, "target": sources + steps, "weight": weights}
    )


def on_dask() -> tuple[float, float, pd.DataFrame]:
    """Return the seconds, the client's peak in MB, and the rounds."""
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="2GB",
        host="127.0.0.1",
        dashboard_address=None,
    )
    with cluster, Client(cluster), tempfile.TemporaryDirectory() as folder:
        edges = dd.from_map(piece, range(N_PIECES))
        seconds, tree = timed(terahac, edges, workdir=folder)
        return seconds, peak_bytes() / 1e6, tree.rounds


def in_memory() -> float:
    """Return the seconds of ``graph_hac`` on the same graph, once it is a matrix."""
    edges = pd.concat(map(piece, range(N_PIECES)))
    places, ids = pd.factorize(
        edges[["source", "target"]].to_numpy().T.ravel(), sort=True
    )
    graph = data.from_edges(
        len(ids), *places.reshape(2, -1), edges["weight"].to_numpy()
    )
    return timed(graph_hac, graph, epsilon=0.1)[0]


def dask() -> Table:
    """Cluster 50 million edges, whose ids follow the structure of the graph."""
    seconds, peak, rounds = in_fresh_process(on_dask)
    yield {
        "million edges, then left by each round": ", ".join(
            f"{count / 1e6:.3g}" for count in rounds["n_edges"]
        ),
        "GB shuffled": rounds["bytes_shuffled"].sum() / 1e9,
        "client, MB": peak,
        "seconds": seconds,
        "over graph_hac": seconds / in_fresh_process(in_memory),
    }


TABLES = [dask]
