"""From points to labels."""

import subprocess
import sys

import fastcluster
import numpy as np
from genieclust import Genie
from sklearn.cluster import AgglomerativeClustering

from sklearn_graphhac import GraphAgglomerativeClustering, graph_hac, similarity_graph

from . import data
from .measure import Table, best_of, fit_on, in_fresh_process, timed


def against_scikit_learn() -> Table:
    """Fit 20,000 images, each model in a fresh process."""
    cases = [
        ("average", "euclidean", ["graph", "points"]),
        ("average", "cosine", ["points"]),
        ("ward", "euclidean", ["points"]),
    ]
    for linkage, metric, places in cases:
        options = {"n_clusters": 10, "linkage": linkage, "metric": metric}
        theirs = in_fresh_process(
            fit_on, AgglomerativeClustering(**options), data.fashion, 20_000
        )
        for place in places:
            model = GraphAgglomerativeClustering(linkage_on=place, **options)
            ours = in_fresh_process(fit_on, model, data.fashion, 20_000)
            yield {
                "linkage": f"{metric} {linkage}, on {place}",
                "seconds": ours[0],
                "GB": ours[1],
                "scikit-learn, seconds": theirs[0],
                "scikit-learn, GB": theirs[1],
                "times faster": theirs[0] / ours[0],
            }


def pynndescent_alone() -> tuple[float, float]:
    """Return the warm times of pynndescent, and of a fit that uses it."""
    from pynndescent import NNDescent

    X = data.fashion()[0]
    NNDescent(X[:5000], n_neighbors=16, random_state=0)
    alone = min(timed(NNDescent, X, n_neighbors=16, random_state=0)[0] for _ in "ab")
    model = GraphAgglomerativeClustering(10, neighbor_search="nndescent")
    return alone, min(timed(model.fit, X)[0] for _ in "ab")


def large_fits() -> Table:
    """Fit inputs that scikit-learn cannot hold."""
    model = GraphAgglomerativeClustering(None, distance_threshold=0.02, metric="cosine")
    seconds, peak, _ = in_fresh_process(fit_on, model, data.blobs, 200_000, 128)
    name = "200,000 x 128 blobs, cosine average on points"
    yield {"fit": name, "seconds": seconds, "GB": peak, "over pynndescent alone": ""}

    alone, with_it = in_fresh_process(pynndescent_alone)
    for search in ("auto", "nndescent"):
        model = GraphAgglomerativeClustering(10, neighbor_search=search)
        seconds, peak, _ = in_fresh_process(fit_on, model, data.fashion)
        seconds = seconds if search == "auto" else with_it
        yield {
            "fit": f"Fashion-MNIST, {search}",
            "seconds": seconds,
            "GB": peak,
            "over pynndescent alone": seconds / alone,
        }


def growth_of_fits() -> Table:
    """Time each library up to the size at which it gets slow."""
    fits = {
        "GraphAgglomerativeClustering": (GraphAgglomerativeClustering(10).fit, 60_000),
        "AgglomerativeClustering": (
            AgglomerativeClustering(10, linkage="average").fit,
            5000,
        ),
        "fastcluster": (lambda X: fastcluster.linkage(X, "average"), 5000),
        # A new model each time: it keeps its spanning tree between fits.
        "genieclust": (lambda X: Genie(10).fit(X), 5000),
    }
    images = data.fashion()[0]
    for n in (1000, 2500, 5000, 10_000, 20_000, 60_000):
        yield {"images": n} | {
            name: best_of(fit, images[:n])[0] if n <= limit else ""
            for name, (fit, limit) in fits.items()
        }


def stages() -> Table:
    """Split the time between the exact graph and the tree."""
    largest = {2: 10**6, 16: 10**6, 128: 10**5, 784: 10**5, "TF-IDF": 10**5}
    for width, limit in largest.items():
        row = {"features": width}
        for n in (10**3, 10**4, 10**5, 10**6):
            row[f"n = {n:,}"] = ""
            if n <= limit:
                X = data.texts(n) if width == "TF-IDF" else data.blobs(n, width)[0]
                metric = "cosine" if width == "TF-IDF" else "euclidean"
                search, graph = timed(
                    similarity_graph, X, metric=metric, neighbor_search="exact"
                )
                row[f"n = {n:,}"] = f"{search:.3g} + {timed(graph_hac, graph)[0]:.2g}"
        yield row


def search_rate() -> Table:
    """Compare the exact search with the rate of one large float32 product."""
    noise = np.random.default_rng(0).standard_normal((60_000, 784), np.float32)
    for name in ("noise", "Fashion-MNIST"):
        X = noise if name == "noise" else data.fashion()[0]
        blas = 2 * 4096**2 * 784 / best_of(np.matmul, X[:4096], X[-4096:].T)[0]
        for n in (20_000, 60_000):
            rate = (
                n * n * 784 / timed(similarity_graph, X[:n], neighbor_search="exact")[0]
            )
            yield {
                "data": name,
                "n": n,
                "GFLOP/s of brute force": rate / 1e9,
                "share of BLAS": rate / blas,
            }


def latency() -> Table:
    """Time the import, and ``predict`` after a fit on 50,000 images."""
    program = (
        "import time, sklearn.cluster; start = time.perf_counter();"
        "import sklearn_graphhac; print(time.perf_counter() - start)"
    )
    imports = [subprocess.check_output([sys.executable, "-c", program]) for _ in "abc"]
    yield {"call": "import, after sklearn.cluster", "seconds": min(map(float, imports))}
    images = data.fashion()[0]
    model = GraphAgglomerativeClustering(10).fit(images[:50_000])
    for n in (1, 100, 10_000):
        yield {
            "call": f"predict, {n:,} rows",
            "seconds": best_of(model.predict, images[-n:])[0],
        }


TABLES = [
    against_scikit_learn,
    large_fits,
    growth_of_fits,
    stages,
    search_rate,
    latency,
]
