"""The neighbour search, which is most of a fit."""

import numpy as np

from sklearn_graphhac import graph_hac, similarity_graph

from . import data
from .measure import Table, in_fresh_process, timed


def stages() -> Table:
    """Split the time between the exact graph and the tree."""
    for width in (2, 16, 128, 784, "TF-IDF"):
        row = {"features": width}
        for n in (10**3, 10**4, 10**5, 10**6):
            # A million texts would take many minutes.
            is_feasible = (width, n) != ("TF-IDF", 10**6)
            row[f"n = {n:,}"] = stage_times(n, width) if is_feasible else ""
        yield row


def stage_times(n: int, width: int | str) -> str:
    """Return one cell of ``stages``."""
    if width == "TF-IDF":
        X, metric = data.texts(n), "cosine"
    else:
        X, metric = data.blobs(n, width)[0].astype(np.float32), "euclidean"
    search, graph = timed(similarity_graph, X, metric=metric, neighbor_search="exact")
    return f"{search:.3g} + {timed(graph_hac, graph)[0]:.2g}"


def both_searches(n: int, width: int | str, metric: str) -> tuple[float, ...]:
    """Time the exact search, pynndescent's start-up, and its search after that."""
    X = data.texts(n) if width == "TF-IDF" else data.noise(n, width)
    calls = [(X, "exact"), (X[:1000], "nndescent"), (X, "nndescent")]
    return tuple(
        timed(similarity_graph, rows, metric=metric, neighbor_search=method)[0]
        for rows, method in calls
    )


def auto_boundaries() -> Table:
    """Find the n at which pynndescent breaks even, if it is linear and we quadratic."""
    cases = [
        (15_000, 128, "manhattan"),
        (50_000, "TF-IDF", "cosine"),
        (10_000, "TF-IDF", "manhattan"),
    ]
    for n, width, metric in cases:
        exact, start, warm = in_fresh_process(both_searches, n, width, metric)
        even = n * np.roots([exact, -warm, -start]).max()
        yield {
            "input": f"{n:,} x {width}, {metric}",
            "exact": exact,
            "pynndescent's start-up": start,
            "its search": warm,
            "even at n": f"{round(even, -3):,.0f}",
        }


TABLES = [stages, auto_boundaries]
