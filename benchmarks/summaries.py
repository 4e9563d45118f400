"""Showing what was found: outliers, doubtful groups, and the cost of a summary."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import pairwise_distances, roc_auc_score
from sklearn.neighbors import LocalOutlierFactor
from sklearn.preprocessing import normalize

from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac.inspection import summarize

from . import data, sources
from .measure import Table, best_of, timed
from .records import Trigrams, records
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


def outliers() -> Table:
    """Give the mean AUC over the draws."""
    for name in TEXTS:
        X, y = data.minilm(name)
        areas: dict[str, list[float]] = {}
        for seed in range(N_DRAWS):
            rows, is_stranger = with_strangers(y, seed)
            for method, scores in outlier_scores(normalize(X[rows])):
                areas.setdefault(method, []).append(roc_auc_score(is_stranger, scores))
        row = {"data": name, "strangers": is_stranger.sum()}
        yield row | {method: np.mean(each) for method, each in areas.items()}


def area_of(model: Any, column: str, entities: np.ndarray) -> float | str:
    """Return the AUC with which a column finds the groups that mix entities."""
    if model is None:
        return ""
    summary = summarize(model)
    is_other = entities != entities[summary.samples["representative"]]
    is_group = summary.clusters["size"] > 1
    is_mixed = np.bincount(model.labels_, is_other)[is_group] > 0
    if not is_mixed.any():
        return ""
    return roc_auc_score(is_mixed, summary.clusters[column][is_group])


def doubts() -> Table:
    """Fit at the automatic threshold. An empty cell had no group of mixed entities."""
    for name in chain(*GROUPS.values()):
        X, entities, of_source = records(name)
        model = Model().fit(X)
        stop = {"distance_threshold": model.distance_threshold_}
        fits = {
            "doubt": model,
            "early stop": Model(compute_full_tree=False, **stop).fit(X),
            "with sources": None,
            "MiniLM": Model().fit(data.minilm(name)[0]),
        }
        if of_source.max() >= 0:
            fits["with sources"] = Model().fit(X, cannot_link_groups=of_source)
        row = {"data": name, "height": area_of(model, "height", entities)}
        row |= {key: area_of(fit, "doubt", entities) for key, fit in fits.items()}
        yield row | {"MiniLM: height": area_of(fits["MiniLM"], "height", entities)}


def seconds_to_open(path: Path) -> float:
    """Return how long Chromium takes to load a page and to paint it."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-headless-shell")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page()
        start = time.perf_counter()
        page.goto(path.as_uri())
        page.screenshot()
        return time.perf_counter() - start


def with_typos(texts: list[str]) -> list[str]:
    """Draw as many from two fifths of them, each without one of its characters."""
    generator = np.random.default_rng(0)
    drawn = generator.integers(2 * len(texts) // 5, size=len(texts))
    places = generator.integers(30, size=len(texts))
    return [
        texts[row][:place] + texts[row][place + 1 :]
        for row, place in zip(drawn, places, strict=True)
    ]


def large_fits() -> Iterator[tuple[str, Any, Any, list[str]]]:
    """Yield a name, an estimator, its rows, and their texts."""
    topics = {"metric": "cosine", "similarity": "shared", "refine": True}
    stop = {"distance_threshold": 0.2, "compute_full_tree": False}
    glosses, phrases = sources.glosses(Path()), sources.dictionary_phrases(Path())
    model = GraphAgglomerativeClustering(100, **topics)
    yield "topics", model, data.embeddings("wordnet"), glosses
    yield "duplicates", Model(**stop), data.terms("trigrams/glosses"), glosses
    yield "duplicates", Model(**stop), data.terms("trigrams/phrases"), phrases
    copies = with_typos(phrases)
    yield "many duplicates", Model(**stop), Trigrams().fit_transform(copies), copies
    model = GraphAgglomerativeClustering(100, neighbor_search="approximate", **topics)
    yield "topics", model, data.terms("words/phrases"), phrases


def cost_of_summaries() -> Table:
    """Time a summary beside its fit, and then the page."""
    for job, model, X, texts in large_fits():
        fit_seconds, _ = timed(model.fit, X)
        seconds, _ = best_of(summarize, model, seconds=10)
        text_seconds, summary = timed(summarize, model, texts=texts)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "page.html")
            yield {
                "job": job,
                "rows": f"{len(texts):,}",
                "fit, seconds": fit_seconds,
                "summary over fit": seconds / fit_seconds,
                "with texts, seconds": text_seconds,
                "page: seconds to write": timed(summary.to_html, path)[0],
                "MB": path.stat().st_size / 1e6,
                "seconds to open": seconds_to_open(path),
            }


TABLES = [outliers, doubts, cost_of_summaries]
