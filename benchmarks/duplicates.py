"""Deduplication, which is a tight threshold with an early stop, beside version 0.2."""

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_graphhac import GraphAgglomerativeClustering

from . import data
from .measure import Table, best_of, in_baseline, in_fresh_process, peak_bytes

N_NEAR_COPIES = 10_000
CASES = [
    ("glosses", "cosine", 0.2),
    ("glosses", "cosine", 0.3),
    ("glosses", "jaccard", 0.3),
    ("glosses", "cosine", 0.6),
    ("glosses and near-copies", "cosine", 0.2),
    ("wordnet, MiniLM", "cosine", 0.1),
    ("wordnet, WordLlama", "cosine", 0.1),
]


def load(name: str) -> Any:
    """Return trigrams or embeddings."""
    if name == "wordnet, MiniLM":
        return data.minilm("wordnet")[0]
    if name == "wordnet, WordLlama":
        return data.embeddings("wordnet")
    if name != "glosses and near-copies":
        return data.terms(f"trigrams/{name}")
    X = data.terms("trigrams/glosses")
    copies = X[np.zeros(N_NEAR_COPIES, int)]
    copies.data *= np.random.default_rng(0).uniform(0.9, 1.1, copies.nnz)
    return sparse.vstack([X, copies], format="csr")


def deduplicate(name: str, metric: str, threshold: float, **options: Any) -> tuple:
    """Return the seconds, the peak of the process in GB, and the labels."""
    X = load(name)
    search = "exact" if sparse.issparse(X) else "approximate"
    defaults = {"neighbor_search": search, "min_recall": 0.99}
    model = GraphAgglomerativeClustering(
        None,
        distance_threshold=threshold,
        compute_full_tree=False,
        metric=metric,
        **defaults | options,
    )
    seconds, labels = best_of(model.fit_predict, X, seconds=5)
    return seconds, peak_bytes() / 1e9, labels


def share_of_pairs(name: str, threshold: float) -> float:
    """Return the share of the pairs within the threshold that the search finds."""
    from sklearn_graphhac._core import Workers
    from sklearn_graphhac.neighbors import (
        SearchOptions,
        distinct_points,
        search_neighbors,
    )

    workers = Workers.from_n_jobs(-1)
    points = distinct_points(load(name), "cosine", workers, keeps_rows=True)[0]

    def count_pairs(method: str) -> int:
        found = search_neighbors(
            points, 15, SearchOptions(method, 0, 0.99), workers, threshold
        )
        return np.count_nonzero(found.indices >= 0)

    return count_pairs("approximate") / count_pairs("exact")


def duplicates() -> Table:
    """Time whole fits. Sparse rows are searched exactly, and dense ones are not."""
    for name, metric, threshold in CASES:
        seconds, _, labels = in_fresh_process(deduplicate, name, metric, threshold)
        before, _, old_labels = in_baseline("0.2", deduplicate, name, metric, threshold)
        if name.startswith("glosses"):
            check = "same labels" if np.array_equal(labels, old_labels) else "differs"
        else:
            check = f"{share_of_pairs(name, threshold):.3f} of the pairs"
        yield {
            "data": name,
            "metric": metric,
            "threshold": str(threshold),
            "seconds": seconds,
            "version 0.2, seconds": before,
            "times faster": before / seconds,
            "result": check,
        }


def million_records() -> Table:
    """Deduplicate a million short texts. The peak includes X."""
    seconds, peak, labels = in_fresh_process(deduplicate, "phrases", "cosine", 0.2)
    yield {
        "rows": f"{len(labels):,}",
        "threshold": "0.2",
        "clusters": f"{labels.max() + 1:,}",
        "seconds": seconds,
        "GB": peak,
    }


TABLES = [duplicates, million_records]
