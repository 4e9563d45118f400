"""From points to labels."""

import fastcluster
from genieclust import Genie
from sklearn import cluster

from sklearn_graphhac import AgglomerativeClustering, GraphAgglomerativeClustering

from . import data
from .measure import Table, best_of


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


TABLES = [growth_of_fits]
