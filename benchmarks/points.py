"""Linkage on points: its speed, and its agreement with SciPy's tree."""

import fastcluster
import numpy as np
from genieclust import Genie
from quitefastmst import mst_euclid
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score, pairwise_distances

from sklearn_graphhac import GraphAgglomerativeClustering

from . import data
from .measure import Table, best_of, fit_on, in_fresh_process, timed

LINKAGES = ["single", "complete", "average", "weighted", "ward"]


def on_points(linkage: str, **options: object) -> GraphAgglomerativeClustering:
    """Return the estimator under test."""
    return GraphAgglomerativeClustering(
        10, linkage=linkage, linkage_on="points", **options
    )


def few_dimensions() -> Table:
    """Time whole fits of uniform points, beside a spanning tree (M) and Genie."""
    cases = {
        (10**6, 2): ["ward", "single", "complete", "default"],
        (200_000, 2): ["complete"],
        (100_000, 2): ["average"],
        (200_000, 5): ["ward", "default"],
    }
    for shape, linkages in cases.items():
        X = np.random.default_rng(0).random(shape)
        unit, genie = best_of(mst_euclid, X)[0], timed(Genie(10).fit, X)[0]
        for linkage in linkages:
            is_default = linkage == "default"
            model = (
                GraphAgglomerativeClustering(10) if is_default else on_points(linkage)
            )
            seconds = best_of(model.fit, X)[0]
            yield {
                "points": f"{shape[0]:,} x {shape[1]}",
                "linkage": "default, on the graph" if is_default else linkage,
                "seconds": seconds,
                "over quitefastmst": seconds / unit,
                "over Genie": seconds / genie,
                "over a tenth of the points": seconds / best_of(model.fit, X[::10])[0],
            }


def against_scikit_learn() -> Table:
    """Fit 20,000 images, each model in a fresh process, and compare the labels."""
    cases = [("ward", "euclidean"), ("average", "cosine")]
    cases += [(linkage, "euclidean") for linkage in LINKAGES[:4]]
    for linkage, metric in cases:
        # scikit-learn lacks weighted linkage; SciPy's costs what its average does.
        if linkage != "weighted":
            peer = AgglomerativeClustering(10, linkage=linkage, metric=metric)
            theirs = in_fresh_process(fit_on, peer, data.fashion, 20_000)
        models = {f"{metric} {linkage}": on_points(linkage, metric=metric)}
        if (linkage, metric) == ("average", "euclidean"):
            models["default, on the graph"] = GraphAgglomerativeClustering(10)
        for name, model in models.items():
            ours = in_fresh_process(fit_on, model, data.fashion, 20_000)
            is_same = linkage != "weighted" and model.linkage_on == "points"
            yield {
                "linkage": name,
                "seconds": ours[0],
                "GB": ours[1],
                "scikit-learn, GB": theirs[1],
                "times faster": theirs[0] / ours[0],
                "ARI": adjusted_rand_score(theirs[2], ours[2]) if is_same else "",
            }


def all_images() -> Table:
    """Fit 60,000 images, beside the default fit."""
    default = in_fresh_process(fit_on, GraphAgglomerativeClustering(10), data.fashion)
    yield {
        "linkage": "default, on the graph",
        "seconds": default[0],
        "GB": default[1],
        "over the default": 1.0,
    }
    for linkage, metric in [("ward", "euclidean"), ("average", "cosine")]:
        seconds, peak, _ = in_fresh_process(
            fit_on, on_points(linkage, metric=metric), data.fashion
        )
        yield {
            "linkage": f"{metric} {linkage}",
            "seconds": seconds,
            "GB": peak,
            "over the default": seconds / default[0],
        }


def compare(name: str, model: GraphAgglomerativeClustering, Z: np.ndarray) -> dict:
    """Cut at SciPy's thresholds, and return the ARI at three counts."""
    row = {"data": name, "linkage": model.linkage}
    for label, count in {
        "n / 3": len(Z) // 3,
        "n / 10": len(Z) // 10,
        "20": 20,
    }.items():
        threshold = Z[-count : -count + 2, 2].mean() * (1 - 1e-9)
        theirs = hierarchy.fcluster(Z, threshold, "distance")
        ari = adjusted_rand_score(theirs, model.cut(distance_threshold=threshold))
        row[f"{label} clusters"] = f"{ari:.3f}"
    return row


def agreement() -> Table:
    """Compare with SciPy's trees, and with one of fastcluster's at 60,000 points."""
    X = np.random.default_rng(0).random((60_000, 10))
    yield compare(
        "60,000 x 10", on_points("ward").fit(X), fastcluster.linkage_vector(X, "ward")
    )
    for name in ("Fashion-MNIST", "banking77"):
        X = data.sampled_texts(name) if name == "banking77" else data.fashion(20_000)[0]
        metric = "cosine" if sparse.issparse(X) else "euclidean"
        # Two copies: OpenBLAS's threaded X @ X.T overruns its memory at this size.
        distances = squareform(
            pairwise_distances(X.astype(float), X.astype(float), metric=metric),
            checks=False,
        )
        for linkage in LINKAGES if metric == "euclidean" else ["single", "average"]:
            Z = hierarchy.linkage(distances, linkage)
            yield compare(name, on_points(linkage, metric=metric).fit(X), Z)


TABLES = [few_dimensions, against_scikit_learn, all_images, agreement]
