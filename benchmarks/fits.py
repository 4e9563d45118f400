"""From points to a tree, beside scikit-learn, fastcluster, Genie and quitefastmst."""

import fastcluster
import numpy as np
from genieclust import Genie
from quitefastmst import mst_euclid
from scipy.spatial.distance import pdist
from sklearn import cluster
from sklearn.metrics import adjusted_rand_score

from sklearn_graphhac import (
    AgglomerativeClustering,
    GraphAgglomerativeClustering,
    linkage,
)

from . import data
from .measure import Table, best_of, fit_on, in_fresh_process

# fastcluster has a second function for these, which needs no matrix.
VECTOR_METHODS = ("ward", "single", "centroid")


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


def against_scikit_learn() -> Table:
    """Fit 20,000 images, each model in a fresh process, and compare the labels."""
    for method, metric in [
        ("ward", "euclidean"),
        ("average", "cosine"),
        ("average", "euclidean"),
        ("single", "euclidean"),
    ]:
        ours, theirs = (
            in_fresh_process(
                fit_on, Model(10, linkage=method, metric=metric), data.fashion, 20_000
            )
            for Model in (AgglomerativeClustering, cluster.AgglomerativeClustering)
        )
        yield {
            "linkage": f"{metric} {method}",
            "seconds": ours.seconds,
            "GB": ours.peak,
            "scikit-learn, GB": theirs.peak,
            "times faster": theirs.seconds / ours.seconds,
            "ARI": adjusted_rand_score(theirs.labels, ours.labels),
        }


def against_fastcluster() -> Table:
    """Divide the time of fastcluster's faster function by that of ``linkage``."""
    inputs = {
        f"{n:,} x {width}": data.blobs(n, width)[0]
        for n, width in [(100, 10), (5000, 2), (5000, 10), (5000, 384)]
    }
    inputs["8,000, condensed"] = pdist(data.blobs(8000, 10)[0])
    for name, y in inputs.items():
        row = {"input": name}
        for method in ("ward", "complete", "average", "single", "centroid"):
            peers = [fastcluster.linkage]
            if y.ndim == 2 and method in VECTOR_METHODS:
                peers.append(fastcluster.linkage_vector)
            theirs = min(best_of(peer, y, method, seconds=2)[0] for peer in peers)
            row[method] = theirs / best_of(linkage, y, method, seconds=2)[0]
        yield row


def few_dimensions() -> Table:
    """Time whole fits of uniform points, beside a spanning tree and Genie."""
    cases = {
        (10**6, 2): ["ward", "single", "complete", "default"],
        (100_000, 2): ["average"],
        (200_000, 5): ["ward", "default"],
    }
    for shape, methods in cases.items():
        X = np.random.default_rng(0).random(shape)
        spanning = best_of(mst_euclid, X)[0]
        genie = best_of(lambda X: Genie(10).fit(X), X)[0]
        for method in methods:
            if method == "default":
                model = GraphAgglomerativeClustering(10)
            else:
                model = AgglomerativeClustering(10, linkage=method)
            seconds = best_of(model.fit, X)[0]
            yield {
                "points": f"{shape[0]:,} x {shape[1]}",
                "linkage": "default, on the graph" if method == "default" else method,
                "seconds": seconds,
                "times faster than Genie": genie / seconds,
                "than quitefastmst": spanning / seconds,
            }


TABLES = [growth_of_fits, against_scikit_learn, against_fastcluster, few_dimensions]
