"""Questions about pairs, and the threshold that follows from the answers."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from oracles import members
from scipy.cluster.hierarchy import linkage
from sklearn.cluster import KMeans
from sklearn.exceptions import NotFittedError
from sklearn.metrics.cluster import pair_confusion_matrix
from sklearn.pipeline import make_pipeline

from sklearn_graphhac import (
    AgglomerativeClustering,
    Dendrogram,
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    InputWarning,
    graph_from_pairs,
    graph_hac,
)
from sklearn_graphhac.inspection import calibrate_threshold, suggest_pairs
from sklearn_graphhac.inspection._joined_pairs import JoinedPairs


def records(seed, noise=0.55):
    """The duplicates are so noisy that no threshold is perfect."""
    rng = np.random.default_rng(seed)
    entities = np.repeat(np.arange(300), rng.choice([1, 1, 2, 3], 300))
    rows = rng.normal(size=(300, 16))[entities]
    scales = noise * rng.random((len(rows), 1))
    return rows + scales * rng.normal(size=rows.shape), entities


X, ENTITIES = records(0)
MODEL = GraphAgglomerativeClustering(None, distance_threshold=1.0).fit(X)
TREE = MODEL.dendrogram_


def interview(model, entities, n_rounds=4, wrong=(), seed=0):
    """Answer from the entities, but wrongly at the places in ``wrong``."""
    pairs, same = np.empty((0, 2), int), []
    for _ in range(n_rounds):
        new = suggest_pairs(model, pairs=pairs, same=same, random_state=seed)
        pairs = np.vstack([pairs, new])
        same = np.equal(*entities[pairs.T]) ^ np.isin(np.arange(len(pairs)), wrong)
    return pairs, same


def true_scores(entities, labels):
    (_, n_false), (n_missed, n_found) = pair_confusion_matrix(entities, labels)
    return {
        "precision": n_found / (n_found + n_false),
        "recall": n_found / (n_found + n_missed),
        "f1": 2 * n_found / (2 * n_found + n_false + n_missed),
    }


def share_of_best(tree, entities, calibration, thresholds):
    cuts = tree.cut(**{calibration.criterion: [calibration.threshold, *thresholds]})
    scores = [true_scores(entities, labels)["f1"] for labels in cuts.T]
    return scores[0] / max(scores)


@given(st.integers(2, 40), st.sampled_from(["single", "average"]), st.integers(0, 99))
def test_each_pair_belongs_to_its_lowest_merge(n_leaves, method, seed):
    rng = np.random.default_rng(seed)
    tree = Dendrogram.from_linkage(linkage(rng.random((n_leaves, 2)), method))
    under = [set(each) for each in members(tree.children, n_leaves)][-(n_leaves - 1) :]
    pairs = np.array(list(itertools.permutations(range(n_leaves), 2)))
    rows = [
        next(i for i, each in enumerate(under) if {*pair} <= each) for pair in pairs
    ]
    joined = JoinedPairs(tree, "distance_threshold")
    assert_array_equal(joined.rows_of(pairs), rows)
    assert_array_equal(2 * joined.counts, np.bincount(rows))
    assert_array_equal(joined.rows_of(joined.draw(np.array(rows), rng)), rows)


def test_a_pair_is_drawn_in_proportion_to_its_weights():
    children = [[0, 1], [2, 3], [4, 5]]
    tree = Dendrogram(children, [1.0, 1.0, 2.0], sample_weight=[1, 3, 0, 2])
    drawn = JoinedPairs(tree, "").draw(np.full(4000, 2), np.random.default_rng(0))
    assert np.all(drawn[:, 1] == 3)
    assert np.mean(drawn[:, 0]) == pytest.approx(0.75, abs=0.03)


def test_answers_find_the_threshold_and_the_intervals_hold_the_truth():
    shares, is_held = [], []
    for seed in range(12):
        rows, entities = records(seed)
        tree = Dendrogram.from_linkage(linkage(rows, "average"))
        result = calibrate_threshold(tree, *interview(tree, entities, seed=seed))
        shares.append(share_of_best(tree, entities, result, np.arange(1.5, 4, 0.1)))
        truth = true_scores(entities, tree.cut(distance_threshold=result.threshold))
        for name, (low, high) in result.intervals.items():
            assert 0 <= low <= result[name] <= high <= 1
            is_held.append(low <= truth[name] <= high)
            assert high - low < 0.8
            assert abs(result[name] - truth[name]) < 0.25
    assert np.mean(shares) > 0.97
    assert np.mean(is_held) > 0.85


def test_even_the_nearest_pairs_may_often_differ():
    entities = np.where(ENTITIES % 2, ENTITIES, 1000 + np.arange(len(X)))
    result = calibrate_threshold(MODEL, *interview(MODEL, entities, 10))
    truth = true_scores(entities, MODEL.cut(distance_threshold=result.threshold))
    assert truth["precision"] < 0.6
    assert result.precision == pytest.approx(truth["precision"], abs=0.1)
    assert result.recall == pytest.approx(truth["recall"], abs=0.15)


def test_later_questions_narrow_in():
    pairs, same = interview(MODEL, ENTITIES)
    assert len(np.unique(pairs, axis=0)) == 40
    heights = TREE.heights[JoinedPairs(TREE, "").rows_of(pairs)]
    assert heights[30:].std() < heights[:10].std() / 1.5
    assert 0.2 < same[10:].mean() < 0.8


@pytest.mark.parametrize("seed", range(3))
def test_four_wrong_answers_do_little_harm(seed):
    pairs, same = interview(MODEL, ENTITIES, wrong=[2, 7, 15, 33], seed=seed)
    result = calibrate_threshold(MODEL, pairs, same)
    assert share_of_best(TREE, ENTITIES, result, np.arange(1.5, 4, 0.1)) > 0.85


def test_two_wrong_answers_about_far_pairs_do_not_draw_the_threshold_up():
    pairs, same = interview(MODEL, ENTITIES, 2)
    far = [(0, 200), (1, 300)]
    honest = calibrate_threshold(MODEL, pairs, same).threshold
    misled = calibrate_threshold(MODEL, [*pairs, *far], [*same, True, True]).threshold
    assert misled == pytest.approx(honest, rel=0.1)


@pytest.mark.parametrize("answer", [True, False])
def test_answers_that_are_all_alike_bound_one_side(answer):
    pairs = suggest_pairs(MODEL)
    heights = TREE.heights[JoinedPairs(TREE, "").rows_of(pairs)]
    with pytest.warns(InputWarning, match=f"All 10 answers are {answer}"):
        result = calibrate_threshold(MODEL, pairs, [answer] * 10)
    later = suggest_pairs(MODEL, pairs=pairs, same=[answer] * 10)
    later = np.median(TREE.heights[JoinedPairs(TREE, "").rows_of(later)])
    if answer:
        assert heights.max() < result.threshold < 1.1 * heights.max() < 1.2 * later
    else:
        assert later < np.median(heights) / 1.5
        assert result.threshold < heights.min()


@pytest.mark.parametrize("method", ["average", "single"])
def test_scored_pairs_get_a_similarity(method):
    left, right = np.triu_indices(len(X), 1)
    scores = np.exp(-np.linalg.norm(X[left] - X[right], axis=1)).astype(np.float32)
    is_kept = scores > 0.03
    graph, _ = graph_from_pairs(
        left[is_kept], right[is_kept], scores[is_kept], ids=range(len(X))
    )
    tree = graph_hac(graph, linkage=method)
    result = calibrate_threshold(tree, *interview(tree, ENTITIES))
    assert result.criterion == "similarity_threshold"
    assert share_of_best(tree, ENTITIES, result, np.arange(0.02, 0.3, 0.01)) > 0.95


def test_the_unit_and_the_holder_of_the_tree_change_nothing():
    pairs, same = interview(MODEL, ENTITIES, 2)
    expected = calibrate_threshold(TREE, pairs, same)
    for model, unit in [
        (MODEL, 1),
        (
            make_pipeline(
                GraphAgglomerativeClustering(None, distance_threshold="auto")
            ),
            1,
        ),
        (AgglomerativeClustering(linkage="average", compute_full_tree=True), 2.0**-70),
    ]:
        model.fit(X * unit)
        assert_array_equal(suggest_pairs(model), pairs[:10])
        result = calibrate_threshold(model, pd.DataFrame(pairs), pd.Series(same * 1))
        assert result.threshold / unit == pytest.approx(expected.threshold)
        assert result.intervals == expected.intervals
    assert not np.array_equal(suggest_pairs(TREE, random_state=1), pairs[:10])


def test_a_fit_by_similarity_gets_a_similarity():
    model = GraphAgglomerativeClustering(
        None, similarity_threshold=0.5, linkage="single"
    )
    answers = interview(model.fit(X), ENTITIES, 2)
    by_similarity = calibrate_threshold(model, *answers)
    by_distance = calibrate_threshold(model.dendrogram_, *answers)
    assert_array_equal(
        model.cut(similarity_threshold=by_similarity.threshold),
        model.cut(distance_threshold=by_distance.threshold),
    )


@pytest.mark.parametrize(
    "model",
    [
        GraphAgglomerativeClustering(None, compute_full_tree=False),
        IncrementalGraphClustering(),
    ],
)
def test_an_early_stop_that_is_too_tight_is_named(model):
    model.set_params(distance_threshold=1.5).fit(X)
    pairs, same = interview(model, ENTITIES, 2, wrong=[0])
    assert np.equal(*model.labels_[pairs.T]).all()
    with pytest.warns(InputWarning, match="may lie beyond 1.5"):
        result = calibrate_threshold(model, pairs, same)
    assert (result.threshold, result.recall) == (1.5, 1)


def test_no_question_is_about_a_constraint_or_a_row_of_weight_0():
    model = GraphAgglomerativeClustering(None, distance_threshold=1)
    model.fit(
        np.c_[[0, 1, 3, 50, 51]], None, [1, 1, 1, 1, 0], must_link=[(0, 1)],
        cannot_link=[(2, 3)],
    )  # fmt: skip
    assert sorted(suggest_pairs(model).tolist()) == [[0, 2], [1, 2]]
    result = calibrate_threshold(model, [(0, 2), (1, 2), (0, 2)], [0, 0, 1])
    assert_array_equal(model.cut(distance_threshold=result.threshold), [0, 0, 1, 2, 2])
    assert result.precision == 1  # the must-link alone is joined
    with pytest.raises(ValueError, match="No answer is about a pair"):
        calibrate_threshold(model, [(0, 1), (2, 3)], [True, False])


@pytest.mark.parametrize("height", [0, 1])
@pytest.mark.parametrize("answer", [True, False])
def test_a_tree_of_ties_is_cut_below_or_above_them(answer, height):
    tree = Dendrogram([[0, 1], [2, 3]], [height, height], has_distances=True)
    pairs = suggest_pairs(tree)
    assert sorted(pairs.tolist()) == [[0, 1], [0, 2], [1, 2]]
    assert suggest_pairs(tree, pairs=pairs[:, ::-1], same=[1, 0, 1]).shape == (0, 2)
    with pytest.warns(InputWarning, match="one side"):
        threshold = calibrate_threshold(tree, pairs, [answer] * 3).threshold
    assert tree.cut(distance_threshold=threshold).max() == (0 if answer else 2)


@pytest.mark.parametrize(
    ("pairs", "same", "cause"),
    [
        ([], [], "No answer"),
        ([(0, 1)], None, "both pairs and same"),
        ([(0, 1)], [True, False], "2 answers for 1 pairs"),
        ([(0, 1)], ["no"], "but has 'no'"),
        ([(0, 1)], [0.5], "but has 0.5"),
        ([(0, 1), (0, 2)], pd.array([True, None]), "but has <NA>"),
        ([(0, 1)], [np.nan], "but has nan"),
        ([(3, 3)], [True], "row 3 with itself"),
        ([(0, -1)], [True], "out of range"),
        ([0, 1], [True], r"pairs must be sample indices of shape \(n_pairs, 2\)"),
        ({(0, 1)}, [True], "a set has none"),
    ],
)
def test_bad_answers_are_named(pairs, same, cause):
    with pytest.raises(ValueError, match=cause):
        calibrate_threshold(TREE, pairs, same)


@pytest.mark.parametrize(
    ("model", "error", "cause"),
    [
        (GraphAgglomerativeClustering(), NotFittedError, "not fitted"),
        (KMeans(1).fit(X), ValueError, "got KMeans"),
        (TREE.to_linkage(), ValueError, "must be a Dendrogram"),
        (Dendrogram([[0, 1]], [1.0]), ValueError, "neither distances nor"),
        (graph_hac(np.zeros((3, 3))), ValueError, "no merge"),
    ],
)
def test_models_without_a_choice_are_refused(model, error, cause):
    with pytest.raises(error, match=cause):
        suggest_pairs(model)


@pytest.mark.parametrize("n_pairs", [2**31, 10**30])
def test_asking_for_more_pairs_than_there_are_gives_all(n_pairs):
    model = GraphAgglomerativeClustering(None, distance_threshold=2)
    pairs = suggest_pairs(model.fit([[0], [1], [10]]), n_pairs)
    assert sorted(pairs.tolist()) == [[0, 1], [0, 2], [1, 2]]
