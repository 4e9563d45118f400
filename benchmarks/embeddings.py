"""The exact and the approximate search of embeddings, beside other libraries."""

import tempfile
from functools import partial
from pathlib import Path

import faiss
import numpy as np
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import normalize

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    SimilarityGraph,
)
from sklearn_graphhac._core import TILE_FORMS

from . import data
from .measure import (
    Table,
    best_of,
    in_fresh_process,
    in_turns,
    peak_bytes,
    reset_peak,
    timed,
)

K = 15
RECALL = 0.95
CHECKED_ROWS = 200
# Brute force takes as long for one query as for another, so it is timed on so many.
TIMED_QUERIES = 20_000
Model = partial(GraphAgglomerativeClustering, 45, metric="cosine")


def shuffled(name: str) -> np.ndarray:
    """Return unit rows in an order in which the first ones are a sample."""
    X = data.minilm("wordnet")[0] if "MiniLM" in name else data.embeddings(name)
    return np.random.default_rng(0).permutation(X)


def brute_force_seconds(name: str) -> dict[str, float]:
    """Return those that each peer would take for the neighbours of all rows."""
    X = shuffled(name)
    queries = X[:TIMED_QUERIES]
    index = NearestNeighbors(n_neighbors=K + 1, algorithm="brute").fit(X)
    seconds = {
        "faiss": timed(faiss.knn, queries, X, K + 1, faiss.METRIC_INNER_PRODUCT)[0],
        "scikit-learn": timed(index.kneighbors, queries)[0],
    }
    return {peer: each * len(X) / TIMED_QUERIES for peer, each in seconds.items()}


def exact_seconds(X: np.ndarray, form: str) -> float:
    """Time the default fit in one form of the tile."""
    with TILE_FORMS.force(form):
        return timed(Model().fit, X)[0]


def exact_search() -> Table:
    """Time whole fits in each form that this processor runs, and the peers' search."""
    for name in ("wordnet", "wordnet, MiniLM"):
        peers = in_fresh_process(brute_force_seconds, name)
        X, forms = shuffled(name), [form.name for form in TILE_FORMS.candidates(None)]
        fits = {form: partial(exact_seconds, X, form) for form in forms}
        for form, seconds in in_turns(fits, 2).items():
            yield {"data": name, "form": form, "seconds": seconds} | {
                f"times faster than {peer}": theirs / seconds
                for peer, theirs in peers.items()
            }


def recall_of(X: np.ndarray, indices: np.ndarray) -> float:
    """Score lists for the first rows, which hold themselves too, by brute force."""
    products = X[: len(indices)] @ X.T
    last = np.partition(products, -K - 1)[:, [-K - 1]]
    found = np.take_along_axis(products, indices[:, : K + 1], 1) >= last - 1e-6
    return (found.sum(axis=1).mean() - 1) / K


def checked_recall(X: np.ndarray, graph: SimilarityGraph) -> float:
    """Return the share of the first rows' true neighbours that they have edges to."""
    firsts = np.unique(graph.vertex_of, return_index=True)[1]
    lengths = np.sqrt(np.einsum("ij,ij->i", X, X, dtype=float))
    asked = normalize(X[firsts[:CHECKED_ROWS]].astype(float))
    pieces = np.array_split(X, 20)
    cosines = (np.hstack([asked @ piece.T for piece in pieces]) / lengths)[:, firsts]
    np.fill_diagonal(cosines, -np.inf)
    nearest = np.argpartition(cosines, -K)[:, -K:]
    return np.mean(
        graph.matrix[np.arange(CHECKED_ROWS)[:, None], nearest].toarray() > 0
    )


def rabitq_seconds(name: str) -> float:
    """Build an index of root n cells, and probe the fewest that have the recall."""
    from rabitqlib import IvfIndex

    X, n_probes = shuffled(name), 8
    index = IvfIndex(X.shape[1], int(len(X) ** 0.5), nbits=7, metric="ip", seed=0)
    seconds, _ = timed(index.add, X, fast_quantization=True)
    # By default it would search on one thread, and with a slower first stage.
    search = partial(index.search, num_threads=0, high_accuracy=False)
    while recall_of(X, search(X[:500], K + 1, n_probes)[0]) < RECALL:
        n_probes += n_probes // 4
    return seconds + timed(search, X, K + 1, n_probes)[0]


def pynndescent_seconds(name: str) -> float:
    """Ask for the fewest neighbours that give the recall, after it has compiled."""
    from pynndescent import NNDescent

    X, count = shuffled(name), 24
    NNDescent(X[:5000], n_neighbors=count)
    while True:
        seconds, index = timed(NNDescent, X, n_neighbors=count, random_state=0)
        if recall_of(X, index.neighbor_graph[0][:500]) >= RECALL:
            return seconds
        count += 8


def approximate_fit(name: str) -> dict[str, float]:
    """Time a whole fit, and check the recall that it reports."""
    X = shuffled(name)
    seconds, fitted = best_of(Model(neighbor_search="approximate").fit, X, seconds=10)
    return {
        "seconds": seconds,
        "reported recall": fitted.graph_.recall,
        "recall of the graph": checked_recall(X, fitted.graph_),
    }


def mapped_peak(path: Path) -> float:
    """Return the peak of a whole fit beyond a memory-mapped X, as a share of X."""
    X = np.load(path, mmap_mode="r")
    model = Model(neighbor_search="approximate")
    model.fit(np.array(X[:16_000, :16]))  # starts threads and libraries
    before = reset_peak()
    model.fit(X)
    return (peak_bytes() - before) / X.nbytes - 1


def approximate_search() -> Table:
    """Time whole fits, and the peers' graphs alone."""
    for name in ("wordnet", "wordnet, MiniLM", "dictionary"):
        row = in_fresh_process(approximate_fit, name)
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder, "X.npy"), shuffled(name))
            row["memory over X"] = in_fresh_process(mapped_peak, path)
        for peer, measure in [
            ("pynndescent", pynndescent_seconds),
            ("rabitqlib", rabitq_seconds),
        ]:
            theirs = in_fresh_process(measure, name)
            row[f"times faster than {peer}"] = theirs / row["seconds"]
        yield {"data": name} | row


TABLES = [exact_search, approximate_search]
