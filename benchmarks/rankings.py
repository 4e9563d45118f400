"""How well the scores put outliers, and groups that mix entities, first."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.metrics import pairwise_distances, roc_auc_score
from sklearn.neighbors import LocalOutlierFactor
from sklearn.preprocessing import normalize

from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac.inspection import summarize

from . import data
from .measure import Table
from .quality import mean_of
from .records import records
from .thresholds import GROUPS, Model

TEXTS = ("banking", "stackoverflow", "googlenews", "bbc", "agnews")
N_DRAWS = 5


def with_strangers(y: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Withhold half the classes, but for one or two rows of each. Mark those."""
    generator = np.random.default_rng(seed)
    classes = generator.permutation(np.unique(y))
    withheld = classes[: len(classes) // 2]
    rows = [np.flatnonzero(~np.isin(y, withheld))]
    for place, label in enumerate(withheld):
        rows.append(generator.permutation(np.flatnonzero(y == label))[: 1 + place % 2])
    chosen = np.concatenate(rows)
    return chosen, np.isin(y[chosen], withheld)


def outlier_scores(X: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Yield ours, and those of the peers on unit rows."""
    from hdbscan import HDBSCAN

    yield "ours", GraphAgglomerativeClustering(metric="cosine").fit(X).outlier_scores_
    yield "local outlier factor", -LocalOutlierFactor().fit(X).negative_outlier_factor_
    distances = pairwise_distances(X).astype(float)
    for size in 5, 15:
        model = HDBSCAN(size, metric="precomputed").fit(distances)
        yield f"HDBSCAN({size})", np.nan_to_num(model.outlier_scores_)


def _row(name: str, areas: list[dict[str, float]]) -> dict[str, Any]:
    """Give our mean AUC, and that of the best other score."""
    means = mean_of(areas)
    ours = means.pop("ours")
    peer = max(means, key=means.__getitem__)
    return {"task": name, "AUC": ours, "best other score": peer, "its AUC": means[peer]}


def outliers() -> Table:
    """Average over the draws."""
    for name in TEXTS:
        X, y = data.minilm(name)
        areas = []
        for seed in range(N_DRAWS):
            rows, is_stranger = with_strangers(y, seed)
            scores = outlier_scores(normalize(X[rows]))
            areas.append(
                {key: roc_auc_score(is_stranger, each) for key, each in scores}
            )
        yield _row(f"outliers in {name}", areas)


def fits_of_records(name: str) -> Iterator[tuple[str, Any, np.ndarray]]:
    """Yield a kind of fit at the automatic threshold, the model, and the entities."""
    X, entities, sources = records(name)
    model = Model().fit(X)
    yield "trigrams", model, entities
    stop = {"distance_threshold": model.distance_threshold_, "compute_full_tree": False}
    yield "trigrams, early stop", Model(**stop).fit(X), entities
    if sources.max() >= 0:
        yield "trigrams, sources", Model().fit(X, cannot_link_groups=sources), entities
    yield "MiniLM", Model().fit(data.minilm(name)[0]), entities


def doubts() -> Table:
    """Average over the sets that have enough groups of mixed entities to tell."""
    areas: dict[str, list] = {}
    for name in GROUPS["tuned on"]:
        for kind, model, entities in fits_of_records(name):
            summary = summarize(model)
            is_other = entities != entities[summary.samples["representative"]]
            is_group = summary.clusters["size"] > 1
            is_mixed = np.bincount(model.labels_, is_other)[is_group] > 0
            doubt, height = (
                roc_auc_score(is_mixed, summary.clusters[column][is_group])
                for column in ("doubt", "height")
            )
            areas.setdefault(kind, []).append({"ours": doubt, "the height": height})
    for kind, rows in areas.items():
        yield _row(f"wrong groups in {len(rows)} sets: {kind}", rows)


def rankings() -> Table:
    """Score ``outlier_scores_``, and the ``doubt`` of a summary."""
    yield from outliers()
    yield from doubts()


TABLES = [rankings]
