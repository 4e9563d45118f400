"""The approximate search on sentence embeddings, beside faiss and pynndescent."""

import numpy as np
from sklearn.metrics import adjusted_rand_score

from sklearn_graphhac import GraphAgglomerativeClustering

from . import data
from .measure import Table, in_fresh_process, peak_bytes, reset_peak, timed

K = 15
RECALL = 0.95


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
    return np.random.default_rng(0).permutation(data.embeddings(name))


def fit_cost(name: str, search: str) -> tuple[float, float, float]:
    """Return the seconds, the recall, and the peak beyond X as a multiple of X."""
    X = shuffled(name)
    before = reset_peak()
    seconds, fitted = timed(model(search).fit, X)
    return seconds, fitted.graph_.recall, (peak_bytes() - before) / X.nbytes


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
    for name in ("wordnet", "dictionary"):
        seconds, recall, peak = in_fresh_process(fit_cost, name, "approximate")
        yield {
            "data": name,
            "seconds": seconds,
            "recall": recall,
            "peak over X": peak,
            "exact fit, seconds": in_fresh_process(fit_cost, name, "exact")[0],
            "faiss HNSW, seconds": in_fresh_process(faiss_seconds, name),
            "pynndescent, seconds": in_fresh_process(pynndescent_seconds, name),
        }


def million_embeddings() -> Table:
    """Fit rows that each add a real embedding and half of another."""
    real, generator = data.embeddings("dictionary"), np.random.default_rng(0)
    for n in (10**5, 10**6):
        first, second = generator.integers(len(real), size=(2, n))
        seconds, fitted = timed(
            model("approximate").fit, real[first] + real[second] / 2
        )
        graph = fitted.graph_
        yield {
            "rows": n,
            "seconds": seconds,
            "search": graph.neighbor_search,
            "recall": graph.recall,
        }


def approximate_quality() -> Table:
    """Score the approximate graph against the classes, as a mean over three seeds."""
    X, y = data.fashion()
    exact = adjusted_rand_score(
        y, model("exact", 10, metric="euclidean").fit_predict(X)
    )
    fits = [
        model("approximate", 10, metric="euclidean", random_state=s).fit(X)
        for s in range(3)
    ]
    yield {
        "data": "Fashion-MNIST",
        "exact": exact,
        "approximate": np.mean([adjusted_rand_score(y, fit.labels_) for fit in fits]),
        "recall": np.mean([fit.graph_.recall for fit in fits]),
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


TABLES = [embeddings, million_embeddings, approximate_quality, approximate_agreement]
