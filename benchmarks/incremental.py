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


def _labelled_sets() -> Iterator[tuple]:
    """Yield name, X, y and the metric."""
    for name in ("banking", "stackoverflow", "bbc", "googlenews", "agnews"):
        yield f"{name}, MiniLM", *data.minilm(name), "cosine"
    yield "Fashion-MNIST", *data.fashion(), "euclidean"


def _last_batches(n_rows: int, share: float) -> list[slice]:
    size = round(share * n_rows)
    starts = range(n_rows - N_CALLS * size, n_rows, size)
    return [slice(start, start + size) for start in starts]


def _time_calls(X: np.ndarray, **options: Any) -> dict[str, float]:
    """Add 1% until all rows are held, and then remove 1% at a time."""
    batches = _last_batches(len(X), 0.01)
    model = IncrementalGraphClustering(**options).fit(X[: batches[0].start])
    whole = GraphAgglomerativeClustering(refine=True, **options)
    # The calls lie between two fits, since the speed of a machine drifts.
    fit_before = timed(whole.fit, X)[0]
    adding = [timed(model.partial_fit, X[batch])[0] for batch in batches]
    leaving = _shuffled(model.sample_ids_)
    removing = [timed(model.remove, leaving[batch])[0] for batch in batches]
    fit = (fit_before + timed(whole.fit, X)[0]) / 2
    return {
        "new fit (s)": fit,
        "add 1% (s)": float(np.mean(adding)),
        "times faster to add": fit / np.mean(adding),
        "remove 1% (s)": float(np.mean(removing)),
        "times faster to remove": fit / np.mean(removing),
    }


def update_times() -> Table:
    """Compare a call with a new fit that gives the same kind of labels."""
    for name, X, metric, count in (
        ("Fashion-MNIST", data.fashion()[0], "euclidean", 10),
        ("wordnet", _shuffled(data.embeddings("wordnet")), "cosine", 45),
    ):
        for n_clusters in ("auto", count):
            row = {"data": name, "rows": len(X), "n_clusters": n_clusters}
            yield row | _time_calls(X, n_clusters=n_clusters, metric=metric)


def _moved_share(before: np.ndarray, after: np.ndarray) -> float:
    """Return the share that changes, if each new cluster gets its commonest old id."""
    pairs, counts = np.unique(
        [after[: len(before)], before], axis=1, return_counts=True
    )
    kept = np.zeros(pairs[0].max() + 1)
    np.maximum.at(kept, pairs[0], counts)
    return 1 - kept.sum() / len(before)


def _churn(X: np.ndarray, **options: Any) -> tuple[list[float], float]:
    """Return the share of ids that each call changes, and that of a new fit."""
    batches = _last_batches(len(X), 0.02)
    model = IncrementalGraphClustering(**options).fit(X[: batches[0].start])
    first_labels = model.all_labels_
    shares = [
        len(model.partial_fit(X[batch]).changes_.moved) / batch.start
        for batch in batches
    ]
    refitted = IncrementalGraphClustering(**options).fit(X[: batches[0].stop])
    return shares, _moved_share(first_labels, refitted.all_labels_)


def changed_ids() -> Table:
    """Give the percentage of old rows whose id changes after 2% more."""
    sets = [(name, X, len(set(y)), metric) for name, X, y, metric in _labelled_sets()]
    sets.append(("wordnet", data.embeddings("wordnet"), 45, "cosine"))
    for name, X, count, metric in sets:
        row: dict[str, Any] = {"data": name}
        for title, n_clusters in (("auto", "auto"), ("count", count)):
            shares, anew = _churn(_shuffled(X), n_clusters=n_clusters, metric=metric)
            row[f"{title}: mean"] = 100 * float(np.mean(shares))
            row[f"{title}: most"] = 100 * max(shares)
            row[f"{title}: new fit"] = 100 * anew
        yield row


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


def _scores(X: np.ndarray, y: np.ndarray, metric: str) -> dict[str, float]:
    count = len(set(y))
    scores = {}
    for title, n_clusters in (("auto", "auto"), ("count", count)):
        whole = GraphAgglomerativeClustering(
            n_clusters, metric=metric, refine=True
        ).fit(X)
        model = _in_batches(IncrementalGraphClustering(n_clusters, metric=metric), X)
        scores[f"{title}: one fit"] = adjusted_rand_score(y, whole.labels_)
        scores[f"{title}: batches"] = adjusted_rand_score(y, model.all_labels_)
    rows = normalize(X) if metric == "cosine" else X
    k_means = _in_batches(MiniBatchKMeans(count, random_state=0), rows)
    scores["MiniBatchKMeans"] = adjusted_rand_score(y, k_means.predict(rows))
    scores["Birch"] = _birch_ari(rows, y, count)
    return scores


def _orders(y: np.ndarray) -> dict[str, np.ndarray]:
    places = _shuffled(np.arange(len(y)))
    return {"random": places, "by class": places[np.argsort(y[places], kind="stable")]}


def _quality(sets: list[tuple]) -> Table:
    for order in ("random", "by class"):
        rows = []
        for name, X, y, metric in sets:
            places = _orders(y)[order]
            rows.append(_scores(X[places], y[places], metric))
            yield {"order": order, "data": name} | rows[-1]
        means = {key: float(np.mean([row[key] for row in rows])) for key in rows[0]}
        yield {"order": order, "data": "mean"} | means


def quality_after_batches() -> Table:
    """Give the ARI after 20 batches, in random order and class after class."""
    yield from _quality(list(_labelled_sets()))


def held_out_batches() -> Table:
    """Do the same on the dense sets that had no say where the count is given."""
    sets = [each for each in data.held_out_sets() if isinstance(each[1], np.ndarray)]
    yield from _quality(sets)


def _shape_scores(X: np.ndarray, y: np.ndarray, n_clusters: int | str) -> list[float]:
    is_scored = y > 0
    labels = IncrementalGraphClustering(n_clusters).fit_predict(X)
    scores = [adjusted_rand_score(y[is_scored], labels[is_scored])]
    for places in _orders(y).values():
        model = _in_batches(IncrementalGraphClustering(n_clusters), X[places])
        labels[places] = model.all_labels_
        scores.append(adjusted_rand_score(y[is_scored], labels[is_scored]))
    shares, _ = _churn(_shuffled(X), n_clusters=n_clusters)
    return [*scores, 100 * float(np.mean(shares))]


def shapes_in_batches() -> Table:
    """Give the mean ARI and the mean percentage of changed ids on the battery."""
    columns = ["one fit", "random batches", "batches by class", "changed ids (%)"]
    for title in ("auto", "count"):
        scores = []
        for arrays in data.battery():
            X, y = arrays["X"], arrays["y"]
            n_clusters = "auto" if title == "auto" else len(set(y) - {0})
            scores.append(_shape_scores(X, y, n_clusters))
        means = np.mean(scores, axis=0).tolist()
        yield {"n_clusters": title} | dict(zip(columns, means, strict=True))


TABLES = [
    update_times,
    changed_ids,
    quality_after_batches,
    held_out_batches,
    shapes_in_batches,
]
