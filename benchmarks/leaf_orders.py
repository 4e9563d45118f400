"""The order of leaves beside SciPy's, and the time of a large heat map."""

import io
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from scipy.cluster import hierarchy

from sklearn_graphhac import Dendrogram, GraphAgglomerativeClustering, linkage
from sklearn_graphhac.plotting import plot_heatmap

from . import data
from .measure import Table, best_of, timed

METHODS = ("single", "average", "ward")


def path_length(X: np.ndarray, order: np.ndarray) -> float:
    """Return the sum of the distances between neighbours."""
    return np.linalg.norm(np.diff(X[order].astype(float), axis=0), axis=1).sum()


def exact_orders() -> Table:
    """Time the exact order of Ward's tree beside SciPy's ``optimal_leaf_ordering``."""
    for n in (1000, 4000):
        X = data.real("points/satellite")["X"][:n].astype(float)
        Z = linkage(X, "ward")
        ours, order = best_of(Dendrogram.from_linkage(Z).leaf_order, X, exact=True)
        theirs, flipped = timed(hierarchy.optimal_leaf_ordering, Z, X)
        their_length = path_length(X, hierarchy.leaves_list(flipped))
        yield {
            "leaves": f"{n:,}",
            "seconds": ours,
            "times faster": theirs / ours,
            "SciPy's excess (%)": 100 * (their_length / path_length(X, order) - 1),
        }


def _real_rows() -> Iterator[tuple[str, np.ndarray]]:
    yield "MiniLM of agnews", data.minilm("agnews")[0]
    for name in ("mnist_test10k", "pendigits", "letter", "satellite"):
        yield name, data.real(f"points/{name}")["X"]
    yield "chameleon", data.real("battery/other_chameleon_t7_10k")["X"]


def default_orders() -> Table:
    """Give the excess in percent over the least sum, without X and with it."""
    for name, rows in _real_rows():
        X = rows[:8000].astype(float)
        row = {"data": name}
        for method in METHODS:
            tree = Dendrogram.from_linkage(linkage(X, method))
            least = path_length(X, tree.leaf_order(X, exact=True))
            own, default = (
                100 * (path_length(X, order) / least - 1)
                for order in (tree.leaf_order(), tree.leaf_order(X))
            )
            row[method] = f"{own:.0f} / {default:.2f}"
        yield row


def _draw(X: np.ndarray, model: GraphAgglomerativeClustering) -> None:
    figure = Figure(layout="constrained")
    plot_heatmap(X, model.dendrogram_, labels=model.labels_, ax=figure.subplots())
    figure.savefig(io.BytesIO(), format="png")


def large_heat_maps() -> Table:
    """Time the default order, and a heat map up to its PNG, beside the fit."""
    inputs = {
        "100,000 x 256, wordnet": data.embeddings("wordnet")[:100_000],
        "100,000 x 4, blobs": data.blobs(100_000, 4)[0],
        "1,000,000 x 4, blobs": data.blobs(1_000_000, 4)[0],
    }
    for name, X in inputs.items():
        fit, model = timed(GraphAgglomerativeClustering(10).fit, X)
        yield {
            "input": name,
            "fit": fit,
            "leaf_order(X)": best_of(model.dendrogram_.leaf_order, X)[0],
            "heat map": best_of(_draw, X, model)[0],
        }


TABLES = [exact_orders, default_orders, large_heat_maps]
