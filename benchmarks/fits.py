"""From points to labels."""

import fastcluster
from genieclust import Genie
from sklearn import cluster

from sklearn_graphhac import AgglomerativeClustering, GraphAgglomerativeClustering

from . import data
from .measure import Table, best_of, fit_on, in_fresh_process, timed


def pynndescent_alone() -> tuple[float, float]:
    """Return the warm times of pynndescent, and of a fit that uses it."""
    from pynndescent import NNDescent

    X = data.fashion()[0]
    NNDescent(X[:5000], n_neighbors=16, random_state=0)
    alone = min(timed(NNDescent, X, n_neighbors=16, random_state=0)[0] for _ in "ab")
    model = GraphAgglomerativeClustering(10, neighbor_search="nndescent")
    return alone, min(timed(model.fit, X)[0] for _ in "ab")


def large_fits() -> Table:
    """Fit 60,000 images with the exact search, and with pynndescent."""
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
        "scikit-learn": (cluster.AgglomerativeClustering(10).fit, 10_000),
        "fastcluster": (lambda X: fastcluster.linkage(X, "ward"), 10_000),
        # A new model each time: it keeps its spanning tree between fits.
        "Genie": (lambda X: Genie(10).fit(X), 10_000),
        "ours, exact": (AgglomerativeClustering(10).fit, 60_000),
        "ours, on the graph": (GraphAgglomerativeClustering(10).fit, 60_000),
    }
    images = data.fashion()[0]
    for n in (1000, 2500, 5000, 10_000, 20_000, 60_000):
        yield {"images": n} | {
            name: best_of(fit, images[:n])[0] if n <= limit else ""
            for name, (fit, limit) in fits.items()
        }


TABLES = [large_fits, growth_of_fits]
