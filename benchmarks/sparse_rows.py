"""Neighbours and duplicates among sparse rows, beside SINDI and sparse_dot_topn."""

import json
from functools import partial
from itertools import product

import numpy as np
from scipy import sparse
from sparse_dot_topn import sp_matmul_topn

from sklearn_graphhac import GraphAgglomerativeClustering

from . import data
from .measure import Table, best_of, in_fresh_process, peak_bytes, timed

K = 15
RECALL = 0.95
N_THREADS = 2
CHECKED_QUERIES = 500
# sparse_dot_topn takes as long for one query as for another, so it is timed on so many.
TIMED_QUERIES = 4000
# The name of the terms, the search, and the threshold of an early stop.
CASES = [
    ("trigrams/glosses", "exact", 0.2),
    ("trigrams/glosses", "exact", 0.6),
    ("trigrams/phrases", "exact", 0.2),
    ("words/glosses", "exact", None),
    ("trigrams/paragraphs", "exact", None),
    ("words/glosses", "approximate", None),
    ("trigrams/glosses", "approximate", None),
    ("words/paragraphs", "approximate", None),
    ("words/phrases", "approximate", None),
]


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


def top_n_seconds(X: sparse.csr_array, threshold: float | None) -> float:
    """Return those that sparse_dot_topn would take for the neighbours of all rows."""
    rows = sparse.csr_matrix(X, dtype=np.float32)
    queries = rows[np.random.default_rng(0).choice(X.shape[0], TIMED_QUERIES)]
    least = None if threshold is None else 1 - threshold
    search = partial(
        sp_matmul_topn,
        B=rows.T.tocsr(),
        top_n=K + 1,
        threshold=least,
        n_threads=N_THREADS,
    )
    # Each call also takes some time that does not grow with the queries.
    fixed, seconds = best_of(search, queries[:1])[0], best_of(search, queries)[0]
    return fixed + (seconds - fixed) * X.shape[0] / TIMED_QUERIES


def fit(name: str, search: str, threshold: float | None) -> dict[str, float]:
    """Find 100 topics, or stop at the threshold. The peak includes X."""
    model = GraphAgglomerativeClustering(
        100, metric="cosine", neighbor_search=search, random_state=0, n_jobs=N_THREADS
    )
    if threshold is not None:
        model.set_params(
            n_clusters=None, distance_threshold=threshold, compute_full_tree=False
        )
    seconds, _ = best_of(model.fit, data.terms(name), seconds=10)
    return {
        "seconds": seconds,
        "GB": peak_bytes() / 1e9,
        "recall": 1.0 if search == "exact" else model.graph_.recall,
    }


def sparse_rows() -> Table:
    """Time whole fits, and the search alone of a peer that is as exact."""
    for name, search, threshold in CASES:
        ours = in_fresh_process(fit, name, search, threshold)
        X = data.terms(name)
        if search == "exact":
            peer, theirs = "sparse_dot_topn", top_n_seconds(X, threshold)
        else:
            peer, theirs = "SINDI", sindi_seconds(X, CheckedRows(X))
        yield {
            "data": name.replace("/", " of "),
            "rows": f"{X.shape[0]:,}",
            "job": "100 topics" if threshold is None else f"duplicates at {threshold}",
            **ours,
            "peer": peer,
            "times faster": theirs / ours["seconds"],
        }


TABLES = [sparse_rows]
