"""The approximate search on sentence embeddings, beside three libraries."""

import resource
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    SimilarityGraph,
    similarity_graph,
)

from . import data
from .measure import (
    Table,
    in_fresh_process,
    peak_bytes,
    reset_peak,
    timed,
    writable_bytes,
)

K = 15
RECALL = 0.95
CHECKED_ROWS = 200


def model(
    search: str, n_clusters: int = 45, **options: object
) -> GraphAgglomerativeClustering:
    """Return the estimator under test."""
    return GraphAgglomerativeClustering(
        n_clusters, neighbor_search=search, **{"metric": "cosine"} | options
    )


def recall_of(X: np.ndarray, indices: np.ndarray) -> float:
    """Score lists for the first rows, which hold themselves too, by brute force."""
    products = X[: len(indices)] @ X.T
    last = np.partition(products, -K - 1)[:, [-K - 1]]
    found = np.take_along_axis(products, indices[:, : K + 1], 1) >= last - 1e-6
    return (found.sum(axis=1).mean() - 1) / K


def shuffled(name: str) -> np.ndarray:
    """Return a set in an order in which its first rows are a sample."""
    generator = np.random.default_rng(0)
    if name == "million":  # each row adds a real embedding and half of another
        real = data.embeddings("dictionary")
        first, second = generator.integers(len(real), size=(2, 10**6))
        return real[first] + real[second] / 2
    if name == "near-copies":  # half of 40,000 rows are those of one
        X = shuffled("wordnet")[:40_000].copy()
        X[::2] = X[0] + 1e-4 * generator.standard_normal(X[::2].shape, np.float32)
        return X
    if name == "wordnet, MiniLM":
        return generator.permutation(data.minilm("wordnet")[0])
    return generator.permutation(data.embeddings(name))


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


def fit_cost(name: str, search: str) -> tuple[float, float, float]:
    """Return the seconds, the recall that the fit reports, and that of its graph."""
    X = shuffled(name)
    seconds, fitted = timed(model(search).fit, X)
    return seconds, fitted.graph_.recall, checked_recall(X, fitted.graph_)


def faiss_seconds(name: str) -> float:
    """Build an HNSW index, and query it with the least effort that has the recall."""
    import faiss

    X = shuffled(name)
    index = faiss.IndexHNSWFlat(X.shape[1], 32, faiss.METRIC_INNER_PRODUCT)
    seconds, _ = timed(index.add, X)
    index.hnsw.efSearch = K + 1
    while recall_of(X, index.search(X[:500], K + 1)[1]) < RECALL:
        index.hnsw.efSearch = int(index.hnsw.efSearch * 1.2)
    return seconds + timed(index.search, X, K + 1)[0]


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


def embeddings() -> Table:
    """Time whole fits, and the peers' graphs alone."""
    for name in ("wordnet", "wordnet, MiniLM", "side_by_side"):
        seconds, reported, checked = in_fresh_process(fit_cost, name, "approximate")
        yield {
            "data": name,
            "seconds": seconds,
            "reported recall": reported,
            "recall of the graph": checked,
            "rabitqlib, seconds": in_fresh_process(rabitq_seconds, name),
            "faiss HNSW, seconds": in_fresh_process(faiss_seconds, name),
            "pynndescent, seconds": in_fresh_process(pynndescent_seconds, name),
        }


def mapped_peak(path: Path, is_whole_fit: bool, limit: int | None) -> tuple:
    """Return the seconds, the peak beyond the file, and the edges.

    Linux counts all writable memory against the limit, but no pages of the file.
    """
    X = np.load(path, mmap_mode="r")
    model("approximate").fit(np.array(X[:16_000, :16]))  # starts threads and libraries
    if limit is not None:
        resource.setrlimit(resource.RLIMIT_DATA, (writable_bytes() + limit,) * 2)
    before = reset_peak()
    if is_whole_fit:
        seconds, fitted = timed(model("approximate").fit, X)
        graph = fitted.graph_
    else:
        options = {"metric": "cosine", "neighbor_search": "approximate"}
        seconds, graph = timed(similarity_graph, X, **options)
    return seconds, peak_bytes() - before - X.nbytes, graph.matrix.nnz // 2


def mapped_embeddings() -> Table:
    """Measure the memory beside a file, and fit under a limit that is less than it."""
    for name, share in (
        ("wordnet", None),
        ("dictionary", None),
        ("side_by_side", 0.75),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "X.npy")
            np.save(path, shuffled(name))
            size = path.stat().st_size
            limit = None if share is None else int(share * size)
            _, graph_peak, n_edges = in_fresh_process(mapped_peak, path, False, limit)
            seconds, fit_peak, _ = in_fresh_process(mapped_peak, path, True, limit)
        yield {
            "data": name,
            "X, MB": size / 1e6,
            "limit, MB": "" if limit is None else limit / 1e6,
            "graph, MB": graph_peak / 1e6,
            "whole fit, MB": fit_peak / 1e6,
            "X / 2 + 64 bytes an edge": (size / 2 + 64 * n_edges) / 1e6,
            "seconds": seconds,
        }


def quality_by_recall() -> Table:
    """Score refined fits against the classes, as a mean over three seeds."""
    sets = {
        "stackoverflow, MiniLM": (*data.minilm("stackoverflow"), "cosine"),
        "Fashion-MNIST": (*data.fashion(), "euclidean"),
        "wordnet, MiniLM": (*data.minilm("wordnet"), "cosine"),
    }
    for name, (X, y, metric) in sets.items():
        options = {"metric": metric, "similarity": "shared", "refine": True}
        n_classes = len(np.unique(y))
        for min_recall in (0.8, 0.9, 0.95, 1):
            runs = [
                timed(
                    model(
                        "approximate",
                        n_classes,
                        min_recall=min_recall,
                        random_state=seed,
                        **options,
                    ).fit,
                    X,
                )
                for seed in range(1 if min_recall == 1 else 3)
            ]
            scores = [adjusted_rand_score(y, fit.labels_) for _, fit in runs]
            yield {
                "data": name,
                "min_recall": min_recall,
                "recall": np.mean([fit.graph_.recall for _, fit in runs]),
                "seconds": np.mean([seconds for seconds, _ in runs]),
                "ARI": np.mean(scores),
                "its range": np.ptp(scores),
            }


def approximate_agreement() -> Table:
    """Compare trees on points from the approximate search with the exact ones."""
    X = shuffled("wordnet")[:30_000]
    for linkage in ("single", "average"):
        options = {"linkage": linkage, "linkage_on": "points"}
        exact, rough = (model(s, **options).fit(X) for s in ("exact", "approximate"))
        yield {"linkage": linkage, "recall": rough.graph_.recall} | {
            f"{k:,} clusters": adjusted_rand_score(exact.cut(k), rough.cut(k))
            for k in (10_000, 3000, 20)
        }


TABLES = [
    embeddings,
    mapped_embeddings,
    quality_by_recall,
    approximate_agreement,
]
