"""Rows that come and go: the time of a call, how many ids change, and the quality."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.cluster import Birch, MiniBatchKMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

from sklearn_graphhac import (
    AgglomerativeClustering,
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
)

from . import data
from .measure import Table, timed

# Times and changes are means over so many calls in a row, since some calls do more.
N_CALLS = 8
N_BATCHES = 20
# Birch's radius, of which it gets the best. The first is its default.
BIRCH_THRESHOLDS = (0.5, 0.6, 0.7, 0.8)


def _shuffled(X: np.ndarray) -> np.ndarray:
    return X[np.random.default_rng(0).permutation(len(X))]


def _last_batches(n_rows: int, share: float) -> list[slice]:
    size = round(share * n_rows)
    starts = range(n_rows - N_CALLS * size, n_rows, size)
    return [slice(start, start + size) for start in starts]


def _in_batches(model: Any, X: np.ndarray) -> Any:
    for batch in np.array_split(X, N_BATCHES):
        model.partial_fit(batch)
    return model


def _birch_ari(X: np.ndarray, y: np.ndarray, count: int) -> float:
    """Return Birch's best ARI, on rows of a mean squared length of 1 about the mean."""
    X = X - X.mean(axis=0)
    X /= np.sqrt(np.square(X).sum(axis=1).mean())
    scores = []
    for threshold in BIRCH_THRESHOLDS:
        model = _in_batches(Birch(threshold=threshold, n_clusters=None), X)
        # This gives the answer of scikit-learn's class, which Birch would use, sooner.
        model.set_params(n_clusters=AgglomerativeClustering(count)).partial_fit()
        scores.append(adjusted_rand_score(y, model.predict(X)))
    return max(scores)


def _peer_scores(X: np.ndarray, y: np.ndarray, metric: str) -> dict[str, float]:
    count = len(set(y))
    rows = normalize(X) if metric == "cosine" else X
    k_means = _in_batches(MiniBatchKMeans(count, random_state=0), rows)
    return {
        "MiniBatchKMeans": adjusted_rand_score(y, k_means.predict(rows)),
        "Birch": _birch_ari(rows, y, count),
    }


def _our_scores(X: np.ndarray, y: np.ndarray, **options: Any) -> dict[str, Any]:
    """The new fit is the one that gives the same kind of labels."""
    batches = _last_batches(len(X), 0.01)
    model = IncrementalGraphClustering(**options).fit(X[: batches[0].start])
    whole = GraphAgglomerativeClustering(refine=True, **options)
    # The calls lie between two fits, since the speed of a machine drifts.
    fits, calls, changed = [timed(whole.fit, X)[0]], [], []
    for batch in batches:
        calls.append(timed(model.partial_fit, X[batch])[0])
        changed.append(100 * len(model.changes_.moved) / batch.start)
    fits.append(timed(whole.fit, X)[0])
    grown = _in_batches(IncrementalGraphClustering(**options), X)
    return {
        "times faster than a new fit": np.mean(fits) / np.mean(calls),
        "changed ids (%), mean / most": f"{np.mean(changed):.2f} / {max(changed):.1f}",
        "ARI of one fit": adjusted_rand_score(y, whole.labels_),
        "of 20 batches": adjusted_rand_score(y, grown.all_labels_),
    }


def _labelled_sets() -> Iterator[tuple]:
    """Yield name, X, y and the metric."""
    yield "Fashion-MNIST", *data.fashion(), "euclidean"
    yield from (each for each in data.held_out_sets() if "TF-IDF" not in each[0])
    for name in ("banking", "stackoverflow"):
        yield f"{name}, MiniLM", *data.minilm(name), "cosine"


def updates() -> Table:
    """Add rows in a random order, with the automatic count and with the true one."""
    for name, X, y, metric in _labelled_sets():
        X, y = _shuffled(X), _shuffled(y)
        peers = _peer_scores(X, y, metric)
        for n_clusters in ("auto", len(set(y))):
            ours = _our_scores(X, y, n_clusters=n_clusters, metric=metric)
            yield {"data": name, "n_clusters": n_clusters} | ours | peers


TABLES = [updates]
