"""How good the clusters are."""

import random
from collections.abc import Iterator
from functools import partial
from typing import Any

import igraph
import numpy as np
from evoc_rs import EVoC
from genieclust import Genie
from scipy import sparse
from sklearn import datasets
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.decomposition import TruncatedSVD
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import normalize

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    graph_hac,
    similarity_graph,
    spectral_tree,
)
from sklearn_graphhac.datasets import make_hierarchical_sbm, make_sbm
from sklearn_graphhac.metrics import (
    cut_scores,
    dasgupta_cost,
    dendrogram_purity,
)

from . import data
from .measure import Table

NETWORKS = ["lfr_02", "lfr_03", "cora", "email_eu_core", "lastfm_asia"]
# The best ARI and NMI that the papers print, for their own k.
PAPERS = [
    ("digits", 25, "TeraHAC", "0.88 / 0.90"),
    ("wine", 25, "TeraHAC", "0.37 / 0.42"),
    ("iris", 25, "TeraHAC", "0.92 / 0.89"),
    ("iris", 50, "SeqHAC", "0.759 / 0.805"),
    ("wine", 50, "SeqHAC", "0.331 / 0.427"),
    ("digits", 50, "SeqHAC", "0.880 / 0.902"),
    ("breast_cancer", 50, "SeqHAC", "0.489 / 0.460"),
]


def leiden(matrix: sparse.csr_array) -> np.ndarray:
    """Return the communities of greatest modularity."""
    upper = sparse.triu(matrix).tocoo()
    random.seed(0)
    graph = igraph.Graph(
        matrix.shape[0], np.column_stack([upper.row, upper.col]).tolist()
    )
    return np.array(graph.community_leiden("modularity", weights=upper.data).membership)


def without_noise(labels: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Give the noise of a peer to the nearest labelled row."""
    if labels.max() >= 0 > labels.min():
        nearest = KNeighborsClassifier(1).fit(rows[labels >= 0], labels[labels >= 0])
        labels[labels < 0] = nearest.predict(rows[labels < 0])
    return labels


def labels_of_points(X: Any, k: int, metric: str) -> dict[str, np.ndarray]:
    """Cluster one set in every way. Several layers are the rows of one array.

    Genie and HDBSCAN see 100 dimensions at most, and so does EVoC of sparse rows.
    """
    ours = partial(GraphAgglomerativeClustering, metric=metric)
    best = partial(ours, similarity="shared", refine=True)
    rows = normalize(X) if metric == "cosine" else X
    narrow = rows
    if X.shape[1] > 100:
        narrow = TruncatedSVD(100, random_state=0).fit_transform(rows)
        narrow = normalize(narrow) if metric == "cosine" else narrow
    dense = (narrow if sparse.issparse(X) else rows).astype(np.float32)
    evoc = EVoC(metric=metric).fit(dense)
    by_density = HDBSCAN(min_cluster_size=15, copy=True).fit_predict(narrow)
    graph = similarity_graph(X, metric=metric)
    automatic = best("auto").fit(X)
    return {
        "default": ours(k).fit_predict(X),
        "refined": best(k).fit_predict(X),
        "k-means": KMeans(k, n_init=3, random_state=0).fit_predict(rows),
        "Genie": Genie(k).fit_predict(narrow),
        "auto": automatic.labels_,
        "Leiden": leiden(graph.matrix)[graph.vertex_of],
        "HDBSCAN": without_noise(by_density, narrow),
        "EVoC": without_noise(np.array(evoc.labels_), dense),
        "best layer": automatic.layers().T,
        "EVoC's best": np.array(
            [without_noise(np.array(each), dense) for each in evoc.cluster_layers_]
        ),
    }


def score(labels: dict[str, np.ndarray], y: np.ndarray) -> dict[str, float]:
    """Return each best ARI, over the samples whose class is not negative."""
    is_scored = y >= 0
    return {
        name: max(
            adjusted_rand_score(y[is_scored], layer[is_scored])
            for layer in np.atleast_2d(layers)
        )
        for name, layers in labels.items()
    }


def mean_of(rows: list[dict[str, float]]) -> dict[str, float]:
    """Average each column."""
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}


def classes() -> Table:
    """Score each group of sets against its classes. The last two show only a mean."""
    shapes = [
        ("", each["X"], each["y"].astype(int) - 1, "euclidean")
        for each in data.battery()
    ]
    for title, sets, shows_each in [
        ("mean of the 15, tuned on", data.real_sets(), True),
        ("mean of these seven", data.later_sets(), True),
        ("mean of these four", data.held_out_sets(), True),
        ("mean of 18 small sets, held out", data.small_sets(), False),
        ("mean of 43 shapes, tuned on", shapes, False),
    ]:
        rows = []
        for name, X, y, metric in sets:
            count = len(set(y[y >= 0]))
            rows.append(score(labels_of_points(X, count, metric), y.astype(int)))
            if shows_each:
                yield {"data": name} | rows[-1]
        yield {"data": title} | mean_of(rows)


def communities() -> Table:
    """Score networks likewise. The last column is auto's modularity over Leiden's."""
    ours = partial(GraphAgglomerativeClustering, metric="precomputed_similarity")
    best, rows = partial(ours, linkage="normalized", refine=True), []
    for name in NETWORKS:
        matrix, y = data.labelled_network(name)
        k = len(set(y))
        labels = {
            "default": ours(k).fit_predict(matrix),
            "normalized, refined": best(k).fit_predict(matrix),
            "auto": best("auto").fit_predict(matrix),
            "Leiden": leiden(matrix),
        }
        graph = igraph.Graph(
            len(y), np.transpose(sparse.triu(matrix).nonzero()).tolist()
        )
        ratio = graph.modularity(labels["auto"]) / graph.modularity(labels["Leiden"])
        rows.append(score(labels, y.astype(int)) | {"modularity": ratio})
        yield {"network": name} | rows[-1]
    yield {"network": "mean"} | mean_of(rows)


def papers() -> Table:
    """Take the best cut, with the papers' own graph."""
    for name, k, paper, printed in PAPERS:
        X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
        tree = (
            GraphAgglomerativeClustering(n_neighbors=k, bandwidth=1).fit(X).dendrogram_
        )
        best = cut_scores(y, tree)
        yield {
            "data": name,
            "k": k,
            "ARI / NMI": f"{best.ari.max():.3f} / {best.nmi.max():.3f}",
            "purity": dendrogram_purity(y, tree),
            "paper": paper,
            "its ARI / NMI": printed,
        }


def _spectral_inputs() -> Iterator[tuple[str, sparse.csr_array, int]]:
    """Yield the ends of the paper's two sweeps, and its largest network."""
    for p in (0.06, 0.2):
        yield f"SBM, p = {p}", make_sbm([1000] * 5, p, 0.002, random_state=0)[0], 5
    for p in (0.04, 0.2):
        graph = make_hierarchical_sbm(p=p, random_state=0)[0]
        yield f"hierarchical, p = {p}", graph, 5
    yield "fb_artist, k = 20", data.network("fb_artist"), 20


def dasgupta() -> Table:
    """Give the cost of average linkage, and the spectral trees' relative to it."""
    variants = {
        "default": {},
        "local_passes=2": {"local_passes": 2},
        "caterpillar": {"method": "caterpillar"},
        "balanced (the paper's)": {"bucket_tree": "balanced"},
    }
    for name, graph, k in _spectral_inputs():
        average = dasgupta_cost(graph, graph_hac(graph))
        yield {"graph": name, "average linkage": average} | {
            label: dasgupta_cost(graph, spectral_tree(graph, k, **options)) / average
            for label, options in variants.items()
        }


TABLES = [classes, communities, papers, dasgupta]
