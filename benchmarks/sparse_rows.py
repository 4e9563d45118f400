"""The approximate search of sparse rows: its speed, its peers, and what it changes."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from logging.handlers import BufferingHandler
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

from sklearn_graphhac import GraphAgglomerativeClustering, similarity_graph
from sklearn_graphhac._core import logger
from sklearn_graphhac.neighbors import SEARCH_ROUTES
from sklearn_graphhac.neighbors._approximate import _rare_columns
from sklearn_graphhac.points import LINKAGE_ROUTES

from . import data
from .measure import Table, best_of, in_fresh_process, peak_bytes, timed
from .records import best_f1, pairwise_f1, records

K = 15
RECALL = 0.95
N_THREADS = 2
# The name of the terms, the metric, and the threshold of an early stop.
CASES = [
    ("words/glosses", "cosine", None),
    ("trigrams/glosses", "cosine", None),
    ("words/glosses", "jaccard", None),
    ("words/paragraphs", "cosine", None),
    ("trigrams/paragraphs", "cosine", None),
    ("words/phrases", "cosine", None),
    ("trigrams/phrases", "cosine", None),
    ("trigrams/phrases", "cosine", 0.6),
]
CHECKED_QUERIES = 500
SEEDS = range(5)


def model_for(threshold: float | None, **options: Any) -> GraphAgglomerativeClustering:
    """Return an estimator for 100 topics, or one that stops at the threshold."""
    if threshold is None:
        return GraphAgglomerativeClustering(100, n_jobs=N_THREADS, **options)
    return GraphAgglomerativeClustering(
        None,
        distance_threshold=threshold,
        compute_full_tree=False,
        n_jobs=N_THREADS,
        **options,
    )


def fit(name: str, metric: str, threshold: float | None, search: str) -> tuple:
    """Return the seconds, the peak of the process in GB, and the recall."""
    model = model_for(threshold, metric=metric, neighbor_search=search, random_state=0)
    messages = BufferingHandler(capacity=10**6)
    logger.addHandler(messages)
    logger.setLevel(logging.INFO)
    seconds, _ = best_of(model.fit, data.terms(name), seconds=20)
    if threshold is None:
        return seconds, peak_bytes() / 1e9, model.graph_.recall
    # An early stop builds no graph, and only logs its recall.
    recalls = [each.args[0] for each in messages.buffer if "of the pairs" in each.msg]
    return seconds, peak_bytes() / 1e9, min(recalls, default=1.0)


def sparse_rows() -> Table:
    """Time whole fits with either search. The exact ones take over half an hour."""
    for name, metric, threshold in CASES:
        case = name, metric, threshold
        seconds, peak, recall = in_fresh_process(fit, *case, "approximate")
        exact = in_fresh_process(fit, *case, "exact")[0]
        yield {
            "data": name.replace("/", " of "),
            "rows": f"{data.terms(name).shape[0]:,}",
            "metric": metric if threshold is None else f"{metric}, to {threshold}",
            "seconds": seconds,
            "GB": peak,
            "recall": recall,
            "exact, seconds": exact,
            "times faster": exact / seconds,
        }


class CheckedRows:
    """Some unit rows, and their products with all."""

    def __init__(self, X: sparse.csr_array) -> None:
        generator = np.random.default_rng(0)
        filled = np.flatnonzero(np.diff(X.indptr))
        self.rows = generator.choice(filled, CHECKED_QUERIES, replace=False)
        self.products = (X[self.rows] @ X.T).toarray()
        self.least = np.partition(self.products, -K - 1)[:, [-K - 1]]

    def recall(self, indices: np.ndarray) -> float:
        """The lists hold the rows themselves too, and anything in empty places."""
        is_row = (indices >= 0) & (indices < self.products.shape[1])
        found = np.take_along_axis(self.products, np.where(is_row, indices, 0), axis=1)
        is_true = is_row & (found >= self.least - 1e-9)
        return float(np.clip(is_true.sum(axis=1) - 1, 0, K).mean() / K)


def sindi_seconds(X: sparse.csr_array, checked: CheckedRows) -> float:
    """Return those of its best settings, as if it used both threads perfectly."""
    import pyvsag

    def arrays_of(rows: sparse.csr_array) -> tuple:
        places = rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32)
        return *places, rows.data.astype(np.float32)

    pyvsag.set_logger_off()
    queries = arrays_of(X[checked.rows])
    times = []
    for pruned in (0, 0.1, 0.2, 0.4):
        layout = {"term_id_limit": X.shape[1], "window_size": 60_000}
        settings = {
            "dtype": "sparse",
            "metric_type": "ip",
            "dim": int(np.diff(X.indptr).max()),
            "index_param": layout | {"doc_prune_ratio": pruned, "use_reorder": True},
        }
        index = pyvsag.Index("sindi", json.dumps(settings))
        building, _ = timed(index.build, *arrays_of(X), np.arange(X.shape[0]))
        for share, count in product((0, 0.1, 0.2, 0.4, 0.6), (20, 50, 200, 800)):
            asked = {"sindi": {"query_prune_ratio": share, "n_candidate": count}}
            seconds, found = timed(index.knn_search, *queries, K + 1, json.dumps(asked))
            if checked.recall(found[0]) >= RECALL:
                times.append(building + seconds * X.shape[0] / CHECKED_QUERIES)
    return min(times) / N_THREADS


def nndescent_result(X: sparse.csr_array, checked: CheckedRows, limit: float) -> str:
    """Lengthen its lists until they reach the recall, or take longer than the limit."""
    from pynndescent import NNDescent

    def search(rows: sparse.csr_array, count: int) -> np.ndarray:
        rows = sparse.csr_matrix(rows, dtype=np.float32)
        index = NNDescent(rows, "cosine", n_neighbors=count, n_jobs=N_THREADS)
        return index.neighbor_graph[0]

    count = K + 1
    search(X[:2000], count)  # this compiles it
    while True:
        try:
            seconds, indices = timed(search, X, count)
        except MemoryError:
            return "out of memory"
        recall = checked.recall(indices[checked.rows])
        if recall >= RECALL or seconds > limit:
            return f"{seconds:.0f}, for {recall:.2f}"
        count *= 2


def sparse_peers() -> Table:
    """Time the search alone, each with the least effort that gives the recall."""
    for name in ("words/glosses", "trigrams/glosses", "words/phrases"):
        X = data.terms(name)
        checked = CheckedRows(X)
        options = {"neighbor_search": "approximate", "n_jobs": N_THREADS}
        seconds, _ = best_of(similarity_graph, X, metric="cosine", **options)
        yield {
            "data": name.replace("/", " of "),
            "ours": seconds,
            "SINDI": sindi_seconds(X, checked),
            "pynndescent": nndescent_result(X, checked, 5 * seconds),
        }


@contextmanager
def rare_columns_at_any_cost() -> Iterator[None]:
    """Most labelled sets are so small that they would be searched exactly."""
    with (
        patch.object(_rare_columns, "_exact_cost", lambda problem: 1e9),
        LINKAGE_ROUTES.force("radius"),
        SEARCH_ROUTES.force("rare_columns") as taken,
    ):
        yield
    assert taken[0] == "rare_columns"


def labelled_sets() -> Iterator[tuple]:
    """Yield the name, the rows, an estimator, the classes and a score."""
    for name in ("affiliations", "cora", "music", "rldata", "settlements"):
        X, entities, _ = records(name)
        whole = model_for(0.5, metric="cosine").set_params(compute_full_tree=True)
        threshold = best_f1(entities, whole.fit(X).dendrogram_)[1]
        model = model_for(threshold, metric="cosine")
        yield f"{name}, F1 at {threshold}", X, model, entities, pairwise_f1
    for name in ("banking77", "bbc"):
        X, classes = data.tf_idf(name)
        model = GraphAgglomerativeClustering(len(set(classes)), metric="cosine")
        yield f"{name}, ARI", X, model, classes, adjusted_rand_score


def quality_of_sparse_rows() -> Table:
    """Score the exact search, and the approximate one with five seeds."""
    for name, X, model, classes, score in labelled_sets():
        row = {"data": name, "exact": score(classes, model.fit_predict(X))}
        for min_recall in (0.95, 0.8):
            model.set_params(neighbor_search="approximate", min_recall=min_recall)
            with rare_columns_at_any_cost():
                scores = [
                    score(classes, model.set_params(random_state=seed).fit_predict(X))
                    for seed in SEEDS
                ]
            row[f"min_recall={min_recall}"] = f"{min(scores):.3f} to {max(scores):.3f}"
        yield row


TABLES = [sparse_rows, sparse_peers, quality_of_sparse_rows]
