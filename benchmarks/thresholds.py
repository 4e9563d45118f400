"""Choosing a threshold for duplicates, without answers and with a few."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.utils import Bunch

from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac.inspection import calibrate_threshold, suggest_pairs

from . import data
from .measure import Table, best_of, timed
from .records import THRESHOLDS, Trigrams, best_f1, count_pairs, pairwise_f1

GROUPS = {
    "tuned on": ("music", "settlements", "affiliations", "cora", "software", "rldata"),
    "held out": ("febrl1", "febrl2", "febrl3", "patents", "restaurants"),
}
# The share of the entities that keep all their records. The others keep one.
SHARES = {"all": 1, "1 in 10": 0.1, "1 in 50": 0.02}
SEEDS = range(5)
# The columns of each table that hold names, and those that hold codes.
COLUMNS = {
    "rldata": ("fname_c1 fname_c2 lname_c1 lname_c2", "by bm bd"),
    "febrl3": ("given_name surname address_1 suburb", "postcode date_of_birth"),
}
Model = partial(
    GraphAgglomerativeClustering, None, distance_threshold="auto", metric="cosine"
)


class Case(NamedTuple):
    """A set of records in one kind of features, and its fit."""

    name: str
    X: Any
    entities: np.ndarray
    sources: np.ndarray | None
    model: GraphAgglomerativeClustering

    def f1_at(self, threshold: float) -> float:
        """Score a cut of the full tree."""
        return pairwise_f1(self.entities, self.model.cut(distance_threshold=threshold))

    def calibration(self, n_rounds: int, wrong_share: float, seed: int) -> Bunch:
        """Answer rounds of ten pairs from the labels, and some of them wrongly."""
        generator = np.random.default_rng(seed)
        pairs, same = np.empty((0, 2), int), np.empty(0, bool)
        for _ in range(n_rounds):
            new = suggest_pairs(self.model, pairs=pairs, same=same, random_state=seed)
            is_same = np.equal(*self.entities[new.T])
            is_wrong = generator.random(len(new)) < wrong_share
            pairs, same = np.vstack([pairs, new]), np.append(same, is_same ^ is_wrong)
        return calibrate_threshold(self.model, pairs, same)

    def f1_with_answers(self, n_rounds: int) -> float:
        """Return the mean over the seeds."""
        runs = [self.calibration(n_rounds, 0, seed) for seed in SEEDS]
        return float(np.mean([self.f1_at(each.threshold) for each in runs]))


def thinned(entities: np.ndarray, share: float) -> np.ndarray:
    """Return all records of a share of the entities, and one of each other entity."""
    generator = np.random.default_rng(0)
    is_kept = (generator.random(entities.max() + 1) < share)[entities]
    order = generator.permutation(len(entities))
    is_kept[order[np.unique(entities[order], return_index=True)[1]]] = True
    return np.flatnonzero(is_kept)


def fit_cases(group: str, share: float) -> Iterator[Case]:
    """Yield each set in both kinds of features, and with its sources if it has any."""
    for name in GROUPS[group]:
        arrays = data.real(f"records/{name}")
        kept = thinned(arrays["y"], share)
        entities, sources = arrays["y"][kept], arrays["source"][kept]
        for features, X in [
            ("trigrams", Trigrams().fit_transform(arrays["texts"][kept])),
            ("MiniLM", data.minilm(name)[0][kept]),
        ]:
            yield Case(f"{name}, {features}", X, entities, None, Model().fit(X))
            if sources.max() >= 0:
                model = Model().fit(X, cannot_link_groups=sources)
                yield Case(f"{name}, {features}, sources", X, entities, sources, model)


@cache
def cases(group: str, share: float = 1) -> list[Case]:
    """Keep the fits for all tables."""
    return list(fit_cases(group, share))


def chosen_thresholds() -> Table:
    """Give the mean F1 of each way to choose."""
    for group, (duplicated, share) in product(GROUPS, SHARES.items()):
        chosen = cases(group, share)
        by_threshold = np.array([list(map(each.f1_at, THRESHOLDS)) for each in chosen])
        automatic = [each.f1_at(each.model.distance_threshold_) for each in chosen]
        yield {
            "sets": group,
            "entities that keep their duplicates": duplicated,
            "cases": len(chosen),
            "0.2": by_threshold[:, THRESHOLDS == 0.2].mean(),
            "the best single threshold": by_threshold.mean(axis=0).max(),
            '"auto"': np.mean(automatic),
            "40 answers": np.mean([each.f1_with_answers(4) for each in chosen]),
            "each case's best": by_threshold.max(axis=1).mean(),
        }


def automatic_thresholds() -> Table:
    """Show each case. Equal rows always merge, so they do not count as paired."""
    for group in GROUPS:
        for case, single in zip(cases(group), cases(group, 0), strict=True):
            by_count = GraphAgglomerativeClustering(metric="cosine")
            stopping = partial(Model(compute_full_tree=False).fit, case.X)
            seconds, _ = best_of(stopping, cannot_link_groups=case.sources, seconds=2)
            n_distinct = single.model.cut(distance_threshold=1e-9).max() + 1
            threshold = case.model.distance_threshold_
            yield {
                "case": case.name,
                "rows": f"{len(case.entities):,}",
                '"auto"': f"{case.f1_at(threshold):.2f} at {threshold:.2f}",
                "best": "{:.2f} at {:.2f}".format(
                    *best_f1(case.entities, case.model.dendrogram_)
                ),
                "seconds": seconds,
                "over a fit by count": seconds / best_of(by_count.fit, case.X)[0],
                "lost without duplicates": (
                    f"{1 - single.model.n_clusters_ / n_distinct:.1%}"
                ),
            }


def calibrated_intervals() -> Table:
    """Simulate a person, and count how often each interval holds the truth."""
    for group, n_rounds, wrong_share in product(GROUPS, (2, 4, 10), (0, 0.1)):
        runs = []
        for case, seed in product(cases(group), SEEDS):
            calibration = case.calibration(n_rounds, wrong_share, seed)
            run = {"F1": case.f1_at(calibration.threshold)}
            for name, truth in true_scores(case, calibration.threshold).items():
                low, high = calibration.intervals[name]
                run[f"{name}: held"] = low <= truth <= high
                run[f"{name}: width"] = high - low
                run[f"{name}: error"] = abs(calibration[name] - truth)
            runs.append(run)
        row = {"sets": group, "answers": 10 * n_rounds, "wrong": f"{wrong_share:.0%}"}
        yield row | pd.DataFrame(runs).mean().to_dict()


def true_scores(case: Case, threshold: float) -> dict[str, float]:
    """The recall counts the true pairs that the tree could join."""
    labels, coarsest = case.model.cut(distance_threshold=[threshold, np.inf]).T
    n_true, n_joinable = (
        count_pairs(each * len(each) + case.entities) for each in (labels, coarsest)
    )
    precision = n_true / count_pairs(labels) if count_pairs(labels) else 1
    return {"precision": precision, "recall": n_true / n_joinable}


def looking_up() -> Table:
    """Fit on four fifths of the records, and look up the rest."""
    for name in ("music", "febrl3", "patents"):
        arrays = data.real(f"records/{name}")
        order = np.random.default_rng(0).permutation(len(arrays["y"]))
        new, old = np.split(order, [len(order) // 5])
        vectorizer = Trigrams().fit(arrays["texts"][old])
        model = Model(compute_full_tree=False)
        model.fit(vectorizer.transform(arrays["texts"][old]))
        X = vectorizer.transform(arrays["texts"][new])
        predict_seconds, predicted = best_of(model.predict, X)
        match_seconds, matches = best_of(model.match, X)
        is_known = np.isin(arrays["y"][new], arrays["y"][old])
        # A record belongs in any cluster that holds its entity, or else in none.
        held = set(zip(model.labels_, arrays["y"][old], strict=True))
        held |= {(-1, entity) for entity in arrays["y"][new[~is_known]]}
        row = {"data": name, "of new entities": 1 - is_known.mean()}
        for method, labels in ("predict", predicted), ("match", matches.labels):
            answers = zip(labels, arrays["y"][new], strict=True)
            row[f"right by {method}"] = np.mean([each in held for each in answers])
        yield row | {"time of match over predict": match_seconds / predict_seconds}


def by_recipe(table: pd.DataFrame, names: list[str], codes: list[str]) -> tuple:
    """Follow the user guide, and return the features and the model."""
    spelling = TfidfVectorizer(analyzer="char_wb", ngram_range=(2, 2))
    exact = TfidfVectorizer(token_pattern=r"\S+")
    X = make_column_transformer(
        *[(spelling, name) for name in names], *[(exact, name) for name in codes]
    ).fit_transform(table)
    return X, Model().fit(X)


def by_splink(table: pd.DataFrame, names: list[str], codes: list[str]) -> np.ndarray:
    """Train Splink without labels, and take its components at a probability of 0.5."""
    from splink import DuckDBAPI, Linker, SettingsCreator, block_on
    from splink.comparison_library import ExactMatch, JaroWinklerAtThresholds

    # A second given or last name is missing too often to block on.
    filled = [name for name in names if (table[name] != "").mean() > 0.5]
    blocks = [block_on(*filled[:2]), block_on(*codes)]
    settings = SettingsCreator(
        link_type="dedupe_only",
        comparisons=[*map(JaroWinklerAtThresholds, names), *map(ExactMatch, codes)],
        blocking_rules_to_generate_predictions=[*blocks, *map(block_on, filled)],
    )
    records = table.where(table != "").rename_axis("unique_id").reset_index()
    linker = Linker(DuckDBAPI().register(records), settings, log_level="ERROR")
    strict = [block_on(filled[0], *codes), block_on(filled[1], *codes)]
    linker.training.estimate_probability_two_random_records_match(strict, recall=0.6)
    linker.training.estimate_u_using_random_sampling(max_pairs=5e6, seed=0)
    for block in blocks:
        linker.training.estimate_parameters_using_expectation_maximisation(block)
    pairs = linker.inference.predict(threshold_match_probability=0.01)
    clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(pairs, 0.5)
    ids = clusters.as_pandas_dataframe().sort_values("unique_id")["cluster_id"]
    return pd.factorize(ids)[0]


def tables_of_records() -> Table:
    """Give each column a vector of its own, beside Splink."""
    for name, kinds in COLUMNS.items():
        arrays = data.real(f"records/{name}")
        names, codes = map(str.split, kinds)
        table = pd.DataFrame(arrays["table"], columns=arrays["columns"])[names + codes]
        entities = arrays["y"]
        joined = Model().fit(Trigrams().fit_transform(table.agg(" ".join, axis=1)))
        seconds, (X, model) = timed(by_recipe, table, names, codes)
        splink_seconds, splink_labels = timed(by_splink, table, names, codes)
        case = Case(name, X, entities, None, model)
        yield {
            "data": name,
            "as one text, at best": best_f1(entities, joined.dendrogram_)[0],
            'by columns: "auto"': case.f1_at(model.distance_threshold_),
            "20 answers": case.f1_with_answers(2),
            "at best": best_f1(entities, model.dendrogram_)[0],
            "Splink": pairwise_f1(entities, splink_labels),
            "our time over Splink's": seconds / splink_seconds,
        }


TABLES = [
    chosen_thresholds,
    automatic_thresholds,
    calibrated_intervals,
    looking_up,
    tables_of_records,
]
