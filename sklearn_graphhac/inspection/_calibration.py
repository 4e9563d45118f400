"""Choose a threshold from a person's answers about a few pairs."""

import math
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._validation import as_column, check_integer, draw_seed, warn
from ..constraints import read_pair_array
from ..estimators import tree_and_criterion
from ._curves import Curves
from ._joined_pairs import JoinedPairs, draw_from_runs


def suggest_pairs(
    model: Any,
    n_pairs: int = 10,
    *,
    pairs: Any = None,
    same: Any = None,
    random_state: Any = 0,
) -> np.ndarray:
    """Return the pairs whose answers would say most about the threshold.

    Show each pair to a person, who says whether the two are the same thing. The first
    round spans the tree, and each later one narrows in on the threshold. After three or
    four rounds, pass all answers to :func:`calibrate_threshold`.

    Parameters
    ----------
    model : fitted estimator, Pipeline, GridSearchCV or Dendrogram
        After an early stop, only pairs within its threshold can be asked about.
    n_pairs : int, default=10
        The questions of this round.
    pairs, same : array-like, default=None
        All answers so far, as in :func:`calibrate_threshold`.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the draw.

    Returns
    -------
    questions : ndarray of shape (n_pairs, 2)
        Row numbers, in random order. No pair comes twice or was answered before, so a
        tiny tree may give fewer.

    Examples
    --------
    >>> from sklearn_graphhac import GraphAgglomerativeClustering
    >>> from sklearn_graphhac.inspection import suggest_pairs
    >>> model = GraphAgglomerativeClustering(None, distance_threshold="auto")
    >>> model = model.fit([[0], [1], [10]])
    >>> suggest_pairs(model, pairs=[(0, 1), (0, 2)], same=[True, False])
    array([[1, 2]])
    """
    n_pairs = check_integer("n_pairs", n_pairs)
    joined = _joined_pairs(model)
    n_pairs = min(n_pairs, joined.tree.n_leaves**2)  # there are no more to draw
    if pairs is None and same is None:
        pairs, same = [], []
    pairs, rows, same = _read_answers(joined, pairs, same)
    curves = Curves.of(joined)
    doubts = curves.doubts(curves.chances(curves.steps_of(rows), same))

    generator = np.random.default_rng([draw_seed(random_state), len(pairs)])
    # One question comes from each equal part of the doubt. Spare ones take the place
    # of repeats: first by the doubt too, and then from anywhere.
    n_spare = 20 * (n_pairs + len(pairs))
    parts = (generator.permutation(n_pairs) + generator.random(n_pairs)) / n_pairs
    drawn = np.append(parts, generator.random(n_spare)) * doubts.sum()
    steps = np.append(
        np.searchsorted(doubts.cumsum()[:-1], drawn),
        generator.integers(len(doubts), size=n_spare),
    )
    starts, stops = curves.edges[steps], curves.edges[steps + 1]
    rows = draw_from_runs(joined.counts, starts, stops, generator)
    candidates = np.vstack([np.sort(pairs, axis=1), joined.draw(rows, generator)])
    firsts = np.sort(np.unique(candidates, axis=0, return_index=True)[1])
    return candidates[firsts[firsts >= len(pairs)][:n_pairs]]


def calibrate_threshold(model: Any, pairs: Any, same: Any) -> Bunch:
    """Return the threshold with the best pairwise F1 to expect, given some answers.

    A few wrong answers do little harm. If all are alike, they bound the threshold on
    one side only: it then goes no further than they show, with a warning.

    Parameters
    ----------
    model : fitted estimator, Pipeline, GridSearchCV or Dendrogram
        Its tree needs distances or similarities, as that of scored pairs has.
    pairs : array-like of shape (n_answers, 2)
        Row numbers, best from :func:`suggest_pairs`. Pairs that were picked because
        they looked wrong would mislead it. Those that every threshold joins, or that
        none does, are ignored.
    same : array-like of shape (n_answers,)
        True or 1 where the two are the same thing, and else False or 0.

    Returns
    -------
    calibration : Bunch
        ``threshold`` is a value for the argument that ``criterion`` names:
        ``"distance_threshold"`` if the tree has distances, and else
        ``"similarity_threshold"``. A fit by similarity always gets the latter.
        ``precision`` is the share of true pairs among those that then share a cluster,
        and ``recall`` is their share of the true pairs **that the tree could join**.
        That leaves out those beyond an early stop, or between components.
        ``intervals`` has a 95% interval ``(low, high)`` under each of the two names.

    Examples
    --------
    >>> from sklearn_graphhac import graph_from_pairs, graph_hac
    >>> from sklearn_graphhac.inspection import calibrate_threshold
    >>> graph, ids = graph_from_pairs([0, 2, 4], [1, 3, 5], [0.9, 0.6, 0.4])
    >>> answers = {"pairs": [(0, 1), (2, 3), (4, 5)], "same": [True, True, False]}
    >>> calibration = calibrate_threshold(graph_hac(graph), **answers)
    >>> calibration.criterion, calibration.threshold
    ('similarity_threshold', 0.5)
    """
    joined = _joined_pairs(model)
    _, rows, same = _read_answers(joined, pairs, same)
    if len(rows) == 0:
        raise ValueError(
            "No answer is about a pair on which a threshold decides. Ask about those "
            "of suggest_pairs."
        )
    curves = Curves.of(joined)
    steps = curves.steps_of(rows)
    chances = curves.chances(steps, same)
    precisions, recalls, f1 = curves.scores()
    expected = (chances[:, None] * f1).sum(axis=0)
    if same.all() or not same.any():
        warn(
            f"All {len(same)} answers are {bool(same[0])}, so they bound the threshold "
            "on one side only. Pass them to suggest_pairs, and answer another round."
        )
        last = steps.max() + 1 if same.all() else steps.min()
        expected = expected[: last + 1]
    best = expected.argmax()
    if best == len(curves.edges) - 1 and joined.stop is not None:
        warn(
            f"The best threshold may lie beyond {joined.stop:g}, where merging "
            "stopped. Fit the full tree, or stop at a looser threshold."
        )
    precision, precision_interval = _estimate(precisions[:, best], chances)
    recall, recall_interval = _estimate(recalls[:, best], chances)
    return Bunch(
        threshold=joined.threshold_before(curves.edges[best]),
        criterion=joined.criterion,
        precision=precision,
        recall=recall,
        intervals=Bunch(precision=precision_interval, recall=recall_interval),
    )


def _estimate(
    shares: np.ndarray, chances: np.ndarray
) -> tuple[float, tuple[float, float]]:
    """Return the median over the curves, and the 95% interval."""
    order = np.argsort(shares)
    places = np.searchsorted(chances[order].cumsum(), [0.025, 0.5, 0.975])
    low, median, high = shares[order[places]].clip(max=1).tolist()
    # Rounded outwards, an interval can hold 1, which no curve quite reaches.
    return median, (math.floor(100 * low) / 100, math.ceil(100 * high) / 100)


def _joined_pairs(model: Any) -> JoinedPairs:
    joined = JoinedPairs(*tree_and_criterion(model))
    if joined.rows.start >= joined.rows.stop:
        raise ValueError(
            "The tree has no merge on which a threshold decides. If it stopped early, "
            "fit the full tree, or stop at a looser threshold."
        )
    return joined


def _read_answers(
    joined: JoinedPairs, pairs: Any, same: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return all pairs; and the row and the answer of those that thresholds decide."""
    if pairs is None or same is None:
        raise ValueError("Pass both pairs and same, with one answer for each pair.")
    if isinstance(pairs, set | frozenset):
        raise ValueError(
            "pairs must be in the order of the answers, and a set has none."
        )
    pairs = read_pair_array("pairs", pairs, joined.tree.n_leaves)
    answers = as_column("same", same)
    if len(answers) != len(pairs):
        raise ValueError(f"same has {len(answers)} answers for {len(pairs)} pairs.")
    if odd := {repr(each) for each in answers.tolist() if not _is_answer(each)}:
        raise ValueError(
            f"same must hold True or False, or 1 or 0, but has {min(odd)}. Leave out "
            "the pairs that got no answer."
        )
    is_twice = pairs[:, 0] == pairs[:, 1]
    if is_twice.any():
        raise ValueError(f"pairs has the row {pairs[is_twice][0, 0]} with itself.")
    rows = joined.rows_of(pairs)
    is_open = (rows >= joined.rows.start) & (rows < joined.rows.stop)
    return pairs, rows[is_open], answers.astype(bool)[is_open]


def _is_answer(value: Any) -> bool:
    return isinstance(value, int | float | np.bool_ | np.number) and value in (0, 1)
