"""True answers on wrong pairs: what they mend, what they disturb, and their time."""

import copy
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_graphhac import GraphAgglomerativeClustering, IncrementalGraphClustering

from . import data
from .measure import Table, timed
from .records import pairwise_f1, records

N_SINGLE_CORRECTIONS = 20
N_ANSWERS = 100
N_SEEDS = 5
N_BATCHES = 8
# The best thresholds of the table ``linked_records``, without and with the sources.
THRESHOLDS = {"music": (0.43, 0.54), "settlements": (0.47, 0.84)}


def _shuffled_records(name: str) -> tuple[Any, np.ndarray, np.ndarray]:
    """The files list one source after another."""
    X, entities, sources = records(name)
    order = np.random.default_rng(0).permutation(len(entities))
    return X[order], entities[order], sources[order]


def _together(labels: np.ndarray) -> sparse.csr_array:
    rows = np.arange(len(labels))
    columns = np.unique(labels, return_inverse=True)[1]
    members = sparse.csr_array((np.ones(len(rows), np.int8), (rows, columns)))
    return sparse.triu(members @ members.T, 1, format="csr")


def _wrong_pairs(
    classes: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return them all, and whether each is truly the same."""
    errors = (_together(classes) - _together(labels)).tocoo()
    return np.column_stack([errors.row, errors.col]), errors.data > 0


def _single_corrections(
    name: str, X: Any, classes: np.ndarray, sources: Any, **options: Any
) -> Table:
    """Correct copies of one model, while another copy takes single rows in turn."""
    n_held = len(classes) - N_SINGLE_CORRECTIONS
    groups = np.full(len(classes), -1) if sources is None else sources
    model = IncrementalGraphClustering(metric="cosine", **options)
    model.fit(X[:n_held], cannot_link_groups=groups[:n_held])
    before = model.all_labels_
    pairs, are_same = _wrong_pairs(classes[:n_held], before)
    generator = np.random.default_rng(0)
    for kind, wrong in ("must_merge", are_same), ("cannot_link", ~are_same):
        shares, correcting, adding = [], [], []
        growing = copy.copy(model)
        chosen = generator.choice(pairs[wrong], N_SINGLE_CORRECTIONS, replace=False)
        for row, pair in enumerate(chosen, n_held):
            seconds, corrected = timed(copy.copy(model).correct, **{kind: [pair]})
            is_outside = ~np.isin(before, before[pair])
            shares.append(np.mean((corrected.all_labels_ != before)[is_outside]))
            correcting.append(seconds)
            add = growing.partial_fit
            adding.append(timed(add, X[[row]], cannot_link_groups=groups[[row]])[0])
        yield {
            "data": name,
            "answer": kind,
            "other rows that change their id, at most (%)": 100 * max(shares),
            "correct (s)": float(np.median(correcting)),
            "add one row (s)": float(np.median(adding)),
        }


def one_correction() -> Table:
    """Time single corrections, and count the ids that they change elsewhere."""
    X, entities, sources = _shuffled_records("music")
    for threshold in THRESHOLDS["music"][1], "auto":
        name = f"music with sources, threshold {threshold}"
        yield from _single_corrections(
            name, X, entities, sources, distance_threshold=threshold
        )
    X, topics = data.minilm("banking")
    order = np.random.default_rng(0).permutation(len(X))
    name = "banking, MiniLM, n_clusters auto"
    yield from _single_corrections(name, X[order], topics[order], None)


def _scores_after_answers(
    model: Any, X: Any, entities: np.ndarray, groups: Any, seed: int
) -> list[float]:
    """Answer wrong pairs while there are any, and score two kinds of link."""
    generator = np.random.default_rng(seed)
    answers: dict[str, list] = {"must_merge": [], "cannot_link": []}
    for _ in range(N_ANSWERS):
        pairs, are_same = _wrong_pairs(entities, model.all_labels_)
        if len(pairs) == 0:
            break
        place = generator.integers(len(pairs))
        kind = "must_merge" if are_same[place] else "cannot_link"
        model.correct(**{kind: [pairs[place]]})
        answers[kind].append(pairs[place])
    linked = GraphAgglomerativeClustering(
        None, distance_threshold=model.distance_threshold, metric="cosine"
    ).fit_predict(
        X,
        cannot_link_groups=groups,
        cannot_link=answers["cannot_link"],
        must_link=answers["must_merge"],
    )
    return [pairwise_f1(entities, labels) for labels in (model.all_labels_, linked)]


def f1_after_corrections() -> Table:
    """Give the mean pairwise F1 over some random orders of questions."""
    X, entities, sources = _shuffled_records("settlements")
    for groups, threshold in zip(
        (None, sources), THRESHOLDS["settlements"], strict=True
    ):
        model = IncrementalGraphClustering(
            distance_threshold=threshold, metric="cosine"
        )
        model.fit(X, cannot_link_groups=groups)
        scores = [
            _scores_after_answers(copy.copy(model), X, entities, groups, seed)
            for seed in range(N_SEEDS)
        ]
        merged, linked = np.transpose(scores)
        yield {
            "settlements": "alone" if groups is None else "with sources",
            "before": pairwise_f1(entities, model.all_labels_),
            "after 100 answers": float(merged.mean()),
            "worst of 5 runs": float(merged.min()),
            "with must_link in place of must_merge": float(linked.mean()),
        }


def records_in_batches() -> Table:
    """Add 1% of the records several times, in turn with new fits."""
    X, _, sources = _shuffled_records("music")
    options = {"distance_threshold": THRESHOLDS["music"][1], "metric": "cosine"}
    size = len(sources) // 100
    starts = range(len(sources) - N_BATCHES * size, len(sources), size)
    for name, is_full in ("with an early stop", False), ("by default", True):
        model = IncrementalGraphClustering(**options)
        model.fit(X[: starts[0]], cannot_link_groups=sources[: starts[0]])
        whole = GraphAgglomerativeClustering(None, compute_full_tree=is_full, **options)
        fits, calls = [], []
        for batch in (slice(start, start + size) for start in starts):
            fits.append(timed(whole.fit, X, cannot_link_groups=sources)[0])
            groups = sources[batch]
            calls.append(
                timed(model.partial_fit, X[batch], cannot_link_groups=groups)[0]
            )
        assert pairwise_f1(whole.labels_, model.all_labels_) == 1
        yield {
            "new fit": name,
            "its seconds": float(np.mean(fits)),
            "add 1% (s)": float(np.mean(calls)),
            "times faster": float(np.mean(fits) / np.mean(calls)),
        }


TABLES = [one_correction, f1_after_corrections, records_in_batches]
