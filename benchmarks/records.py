"""Linking records with one from each source, and what constraints cost in time."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer

from sklearn_graphhac import (
    Dendrogram,
    GraphAgglomerativeClustering,
    graph_hac,
    similarity_graph,
)

from . import data
from .measure import Table, best_of

SETS = ("music", "settlements")
THRESHOLDS = np.arange(1, 100) / 100
N_VERTICES = 10**6
Trigrams = partial(
    TfidfVectorizer, analyzer="char_wb", ngram_range=(3, 3), sublinear_tf=True
)


def records(name: str) -> tuple[Any, np.ndarray, np.ndarray]:
    """Return the TF-IDF of character trigrams, each record's entity, and its source."""
    arrays = data.real(f"records/{name}")
    return Trigrams().fit_transform(arrays["texts"]), arrays["y"], arrays["source"]


def count_pairs(labels: np.ndarray) -> int:
    """Return the number of pairs of records that share a label."""
    sizes = np.unique(labels, return_counts=True)[1]
    return int(sizes @ (sizes - 1)) // 2


def pairwise_f1(entities: np.ndarray, labels: np.ndarray) -> float:
    """Score the pairs of records that share a label."""
    n_right = count_pairs(labels * len(entities) + entities)
    return 2 * n_right / (count_pairs(labels) + count_pairs(entities))


def best_f1(entities: np.ndarray, tree: Dendrogram) -> tuple[float, float]:
    """Return the best pairwise F1 among the thresholds, and that threshold."""
    cuts = tree.cut(distance_threshold=THRESHOLDS).T
    scores = [pairwise_f1(entities, labels) for labels in cuts]
    return max(scores), THRESHOLDS[np.argmax(scores)]


def linked_records() -> Table:
    """Score full trees. Connected components at a threshold are single linkage."""
    for name in SETS:
        X, entities, sources = records(name)
        row = {"data": name}
        for column, linkage, groups in [
            ("connected components", "single", None),
            ("average linkage", "average", None),
            ("with one record from each source", "average", sources),
        ]:
            model = GraphAgglomerativeClustering(
                None, distance_threshold=0.5, metric="cosine", linkage=linkage
            ).fit(X, cannot_link_groups=groups)
            score, threshold = best_f1(entities, model.dendrogram_)
            row[column] = f"{score:.3f} at {threshold:.2f}"
        topics = GraphAgglomerativeClustering("auto", metric="cosine").fit_predict(X)
        row['n_clusters="auto"'] = pairwise_f1(entities, topics)
        yield row


def race(name: str, fit_name: str, fit: Any, groups: np.ndarray) -> dict[str, Any]:
    """Time a fit without the groups, and with them."""
    free, _ = best_of(fit, seconds=8)
    constrained, _ = best_of(fit, cannot_link_groups=groups, seconds=12)
    return {
        "data": name,
        "groups": f"{len(np.unique(groups)):,}",
        "fit": fit_name,
        "free, seconds": free,
        "constrained, seconds": constrained,
        "ratio": constrained / free,
    }


def cost_of_constraints() -> Table:
    """Time whole fits. The groups of the million are drawn at random."""
    Model = partial(GraphAgglomerativeClustering, None)
    generator = np.random.default_rng(0)
    X = generator.random((N_VERTICES, 2))
    graph = similarity_graph(X).matrix
    on_graph = Model(similarity_threshold=0.3, metric="precomputed_similarity")
    fits = {
        "graph_hac": partial(graph_hac, graph),
        "a given graph": partial(on_graph.fit, graph),
        "search and graph": partial(Model(similarity_threshold=0.3).fit, X),
        "Ward on points": partial(
            Model(distance_threshold=0.01, linkage="ward").fit, X
        ),
    }
    five = generator.integers(5, size=N_VERTICES)
    pairs = generator.permutation(N_VERTICES) // 2
    for groups in (five, pairs):
        for fit_name, fit in fits.items():
            yield race("a million in the plane", fit_name, fit, groups)
    settings: dict[str, dict[str, Any]] = {
        "search and graph": {"similarity_threshold": 0.5},
        "average on points": {"distance_threshold": 0.6},
        "single on points": {"distance_threshold": 0.6, "linkage": "single"},
    }
    for name in SETS:
        X, _, sources = records(name)
        for fit_name, options in settings.items():
            fit = partial(Model(metric="cosine", **options).fit, X)
            yield race(name, fit_name, fit, sources)


TABLES = [linked_records, cost_of_constraints]
