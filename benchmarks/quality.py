"""How good the clusters are."""

import random
from collections.abc import Iterable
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
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import normalize
from sknetwork.hierarchy import Paris

from sklearn_graphhac import GraphAgglomerativeClustering, graph_hac, similarity_graph
from sklearn_graphhac.metrics import cut_scores, dendrogram_purity, partition_score

from . import data
from .measure import Table, best_of, timed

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


def score_sets(sets: Iterable[tuple], title: str) -> Table:
    """Score each set against its classes, and end with the mean."""
    rows = []
    for name, X, y, metric in sets:
        rows.append(score(labels_of_points(X, len(set(y)), metric), y.astype(int)))
        yield {"data": name} | rows[-1]
    yield {"data": title} | mean_of(rows)


def further_classes() -> Table:
    """Score sets that had no say where the count is given."""
    yield from score_sets(data.later_sets(), "mean of these seven")
    yield from score_sets(data.held_out_sets(), "mean of these four")


def small_classes() -> Table:
    """Score small sets on which nothing was chosen."""
    yield from score_sets(data.small_sets(), "mean of the 18")


def true_classes() -> Table:
    """Score the sets on which the methods were chosen."""
    yield from score_sets(data.real_sets(), "mean of the 15")
    battery = data.battery()
    rows = [
        score(
            labels_of_points(each["X"], int(each["y"].max()), "euclidean"),
            each["y"].astype(int) - 1,
        )
        for each in battery
    ]
    yield {"data": f"battery, mean of {len(battery)}"} | mean_of(rows)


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


def cost_of_options() -> Table:
    """Time a fit with all options, and its layers, relative to the default fit."""
    titles = data.minilm("stackoverflow")[0]
    inputs = [
        ("10,000 titles, MiniLM", titles[::2], 20, "cosine"),
        ("20,000 titles, MiniLM", titles, 20, "cosine"),
        ("10,000 images", data.fashion(10_000)[0], 10, "euclidean"),
        ("20,000 images", data.fashion(20_000)[0], 10, "euclidean"),
        ("banking77, TF-IDF", data.tf_idf("banking77")[0], 77, "cosine"),
        ("pendigits", data.real("points/pendigits")["X"], 10, "euclidean"),
        ("letter", data.real("points/letter")["X"], 26, "euclidean"),
        ("wordnet", data.embeddings("wordnet"), 45, "cosine"),
    ]
    for name, X, k, metric in inputs:
        ours = partial(GraphAgglomerativeClustering, metric=metric)
        best = partial(ours, similarity="shared", refine=True, min_cluster_size=5)
        default = best_of(ours(k).fit, X)[0]
        automatic = best("auto")
        yield {
            "data": name,
            "default, s": default,
            "count given": best_of(best(k).fit, X)[0] / default,
            "auto": best_of(automatic.fit, X)[0] / default,
            "layers() alone": best_of(automatic.layers)[0] / default,
        }


def cost_of_the_score() -> Table:
    """Time the score of a million labels, beside the silhouette of 50,000."""
    for name, X, metric in (
        ("1,000,000 x 4", data.blobs(10**6, 4)[0], "euclidean"),
        ("1,000,000 x 256", data.noise(10**6, 256), "cosine"),
        ("1,000,000 generated texts", data.texts(10**6), "cosine"),
    ):
        few, many = np.arange(10**6) % 100, np.arange(10**6) // 2
        yield {
            "data": name,
            "100 clusters, s": timed(partition_score, X, few, metric=metric)[0],
            "500,000 clusters, s": timed(partition_score, X, many, metric=metric)[0],
            "silhouette_score of 50,000 rows, s": timed(
                silhouette_score, X[:50_000], few[:50_000], metric=metric
            )[0],
        }


def against_paris() -> Table:
    """Time normalized linkage beside Paris, which has the same tree."""
    graph = data.network("fb_artist")
    paris = timed(Paris().fit, sparse.csr_matrix(graph))[0]
    ours = best_of(graph_hac, graph, linkage="normalized")[0]
    yield {"network": "fb_artist", "Paris over normalized linkage": paris / ours}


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


TABLES = [
    true_classes,
    further_classes,
    small_classes,
    communities,
    cost_of_options,
    cost_of_the_score,
    against_paris,
    papers,
]
