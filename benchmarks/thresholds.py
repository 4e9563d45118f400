"""Choosing a threshold for duplicates, without answers and with a few."""

from collections.abc import Iterator
from functools import partial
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
from .measure import Table
from .records import THRESHOLDS, Trigrams, best_f1, count_pairs, pairwise_f1, records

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
    entities: np.ndarray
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
            yield Case(f"{name}, {features}", entities, Model().fit(X))
            if sources.max() >= 0:
                model = Model().fit(X, cannot_link_groups=sources)
                yield Case(f"{name}, {features}, sources", entities, model)


def interview(case: Case, wrong_share: float, seed: int) -> tuple[float, bool, bool]:
    """Return the F1 after 40 answers, and whether each interval holds the truth.

    The true recall counts the pairs that the tree could join.
    """
    calibration = case.calibration(4, wrong_share, seed)
    thresholds = [calibration.threshold, np.inf]
    labels, coarsest = case.model.cut(distance_threshold=thresholds).T
    n_true, n_joinable = (
        count_pairs(each * len(each) + case.entities) for each in (labels, coarsest)
    )
    precision = n_true / count_pairs(labels) if count_pairs(labels) else 1

    def holds(name: str, truth: float) -> bool:
        low, high = calibration.intervals[name]
        return low <= truth <= high

    return (
        pairwise_f1(case.entities, labels),
        holds("precision", precision),
        holds("recall", n_true / n_joinable),
    )


def chosen_thresholds() -> Table:
    """Give the mean F1 of each way to choose, and how often the intervals held."""
    for group, (duplicated, share) in product(GROUPS, SHARES.items()):
        cases = list(fit_cases(group, share))
        by_threshold = np.array([list(map(each.f1_at, THRESHOLDS)) for each in cases])
        automatic = [each.f1_at(each.model.distance_threshold_) for each in cases]
        row = {
            "sets": group,
            "entities that keep their duplicates": duplicated,
            "the best single threshold": by_threshold.mean(axis=0).max(),
            "each case's best": by_threshold.max(axis=1).mean(),
            '"auto"': np.mean(automatic),
        }
        for title, wrong_share in ("40 answers", 0), ("a tenth wrong", 0.1):
            runs = [
                interview(case, wrong_share, seed)
                for case, seed in product(cases, SEEDS)
            ]
            f1, precision_held, recall_held = np.mean(runs, axis=0)
            row[title] = f1
            row[f"{title}: held"] = f"{precision_held:.2f} / {recall_held:.2f}"
        yield row


def by_recipe(table: pd.DataFrame, names: list[str], codes: list[str]) -> Any:
    """Follow the user guide, and return the fitted model."""
    spelling = TfidfVectorizer(analyzer="char_wb", ngram_range=(2, 2))
    exact = TfidfVectorizer(token_pattern=r"\S+")
    X = make_column_transformer(
        *[(spelling, name) for name in names], *[(exact, name) for name in codes]
    ).fit_transform(table)
    return Model().fit(X)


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


def _beside(case: Case, peer: str, its_f1: float) -> dict[str, Any]:
    return {
        "data": case.name,
        '"auto"': case.f1_at(case.model.distance_threshold_),
        "20 answers": case.f1_with_answers(2),
        "at best": "{:.3f} at {:.2f}".format(
            *best_f1(case.entities, case.model.dendrogram_)
        ),
        "peer": peer,
        "its F1": its_f1,
    }


def linked_records() -> Table:
    """Score texts beside connected components, and tables beside Splink."""
    for name in ("music", "settlements"):
        X, entities, sources = records(name)
        # The connected components at each threshold are the cuts of single linkage.
        components = best_f1(entities, Model(linkage="single").fit(X).dendrogram_)[0]
        for title, groups in (name, None), (f"{name}, with sources", sources):
            model = Model().fit(X, cannot_link_groups=groups)
            case = Case(title, entities, model)
            yield _beside(case, "connected components, at best", components)
    for name, kinds in COLUMNS.items():
        arrays = data.real(f"records/{name}")
        names, codes = map(str.split, kinds)
        table = pd.DataFrame(arrays["table"], columns=arrays["columns"])[names + codes]
        model = by_recipe(table, names, codes)
        case = Case(f"{name}, by columns", arrays["y"], model)
        splink = pairwise_f1(case.entities, by_splink(table, names, codes))
        yield _beside(case, "Splink", splink)


TABLES = [chosen_thresholds, linked_records]
