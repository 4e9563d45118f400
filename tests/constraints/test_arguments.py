"""How weights, constraints and scored pairs come in, and where they pass through."""

import pickle

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_graphhac import GraphAgglomerativeClustering, graph_from_pairs, graph_hac

X = np.array([[0.0], [1.0], [0.2], [1.1]])
MODEL = GraphAgglomerativeClustering(None, distance_threshold=5)
LARGE = 2**62


def labels_with(**arguments):
    return clone(MODEL).fit_predict(X, **arguments).tolist()


@pytest.mark.parametrize(
    "groups",
    [
        ["a", "a", -1, -1],
        ["a", "a", None, None],
        ["-1", "-1", np.nan, float("nan")],
        [1, 1.0, "1", -1.0],
        [("a", 1), ("a", 1), ("a", 2), None],
        np.array([0.5, 0.5, np.nan, np.nan]),
        np.array([255, 255, 0, 1], np.uint8),
        np.array([b"a", b"a", b"b", b"c"]),
        np.array(["2020", "2020", "NaT", "NaT"], "datetime64[D]"),
        np.ma.array([1, 1, 1, 1], mask=[0, 0, 1, 1]),
        pd.Series(["a", "a", None, None], index=[9, 3, 0, 1], dtype="category"),
        pd.Series(["a", "a", pd.NA, pd.NA], dtype="string"),
        pd.Series([LARGE, LARGE, LARGE + 1, None], dtype="Int64"),
        pl.Series([LARGE, LARGE, LARGE + 1, None]),
        pa.array(["a", "a", None, None]),
    ],
    ids=lambda groups: type(groups).__name__,
)
@pytest.mark.filterwarnings("ignore:.*both as text")
def test_groups_of_any_type(groups):
    """Only the first two rows share a group, and so all of 1, 2 and 3 may merge."""
    model = clone(MODEL).fit([[0.0], [3.0], [3.2], [3.3]], cannot_link_groups=groups)
    assert model.labels_.tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize(
    "pairs",
    [
        [(0, 1)],
        {(1, 0)},
        np.array([[0, 1], [1, 0]], np.uint8),
        np.array([[0.0, 1.0]]),
        pd.DataFrame({"left": [1], "right": [0]}, dtype="Int64"),
        sparse.coo_array(([1, 1, 0], ([1, 2, 0], [0, 2, 2])), (4, 4)),
    ],
    ids=lambda pairs: type(pairs).__name__,
)
def test_pairs_in_any_container(pairs):
    assert labels_with(cannot_link=pairs) == [0, 1, 0, 1]
    model = clone(MODEL).set_params(distance_threshold=0.01)
    assert model.fit_predict(X, must_link=pairs).tolist() == [0, 0, 1, 2]


def test_what_constrains_nothing_changes_nothing():
    nothing = {"cannot_link": [], "must_link": [(1, 1)], "cannot_link_groups": range(4)}
    model = GraphAgglomerativeClustering(algorithm="terahac")
    expected = clone(model).fit(X).distances_
    assert_array_equal(model.fit(X, None, 1, **nothing).distances_, expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sample_weight": [1, 2]}, "one value for each of the 4 samples, got 2"),
        ({"sample_weight": [1, -2, 1, 1]}, r"not negative.*sample_weight\[1\] is -2"),
        ({"sample_weight": [1, 1, np.nan, 1]}, r"finite.*\[2\] is nan"),
        ({"sample_weight": [1, 1, np.inf, 1]}, r"finite.*\[2\] is inf"),
        ({"sample_weight": [1, 1, None, 1]}, r"sample_weight"),
        ({"sample_weight": [0, 0, 0, 0]}, "Every sample_weight is zero"),
        ({"sample_weight": [1e308] * 4}, "adds up to more than"),
        ({"sample_weight": list("abcd")}, "sample_weight must hold"),
        ({"sample_weight": np.ones((4, 1))}, "one-dimensional"),
        ({"cannot_link_groups": [1, 2]}, "one value for each of the 4 samples"),
        ({"cannot_link_groups": "abcd"}, "one-dimensional"),
        ({"cannot_link_groups": [[0], [1], [2], [3]]}, "must be hashable"),
        ({"cannot_link": [(0, 4)]}, r"\(0, 4\) of cannot_link is out of range"),
        ({"must_link": [(0, 1), (-1, 2)]}, r"\(-1, 2\) of must_link is out of range"),
        ({"must_link": [(0, 1.5)]}, "whole numbers"),
        ({"must_link": [0, 1]}, r"shape \(n_pairs, 2\)"),
        ({"must_link": [(0, 1), (2,)]}, r"shape \(n_pairs, 2\)"),
        ({"must_link": [("a", "b")]}, "sample indices"),
        ({"must_link": np.eye(2, dtype=bool)}, "sample indices"),
        ({"cannot_link": sparse.eye(3)}, r"must have the shape \(4, 4\)"),
        ({"cannot_link": [(2, 2)]}, r"the pair \(2, 2\)"),
        (
            {"cannot_link": [(3, 0)], "must_link": [(0, 1), (1, 3)]},
            r"contradict.* cannot_link keeps the pair \(0, 3\)",
        ),
        (
            {"cannot_link_groups": [7, 8, 9, 8], "must_link": [(1, 2), (2, 3)]},
            r"contradict.* cannot_link_groups keeps the pair \(1, 3\)",
        ),
    ],
)
def test_bad_input_is_named_and_loses_nothing(arguments, message):
    model = clone(MODEL).fit(X, cannot_link=[(0, 1)])
    with pytest.raises(ValueError, match=message):
        model.fit(X, **arguments)
    assert model.labels_.tolist() == [0, 1, 0, 1]
    with pytest.raises(ValueError, match=message):
        graph_hac(np.ones((4, 4)), **arguments)


def test_a_fit_keeps_its_own_copy_and_the_next_forgets_it():
    weights = np.array([1.0, 1.0, 0.0, 3.0])
    groups = np.array([0, 0, 1, 1])
    model = clone(MODEL).fit(X, sample_weight=weights, cannot_link_groups=groups)
    layers = model.layers()
    weights[:] = 1
    groups[:] = -1
    assert_array_equal(pickle.loads(pickle.dumps(model)).layers(), layers)
    assert model.fit(X).labels_.tolist() == [0] * 4
    assert model.dendrogram_.sample_weight is None


def test_mapped_rows_and_a_mapped_pickle(small_cells, tmp_path, rng):
    rows = rng.normal(size=(900, 6)) @ rng.normal(size=(6, 30))
    rows[:450] += 9
    np.save(tmp_path / "rows.npy", rows[np.arange(1000) % 900].astype(np.float32))
    mapped = np.load(tmp_path / "rows.npy", mmap_mode="r")
    known = {
        "cannot_link_groups": np.arange(1000) % 900 // 450,
        "must_link": [(0, 450)],
    }
    model = GraphAgglomerativeClustering("auto", neighbor_search="approximate")
    expected = clone(model).fit_predict(np.array(mapped), **known)
    assert_array_equal(model.fit_predict(mapped, **known), expected)
    assert model.graph_.neighbor_search == "approximate"
    joblib.dump(model, tmp_path / "model")
    loaded = joblib.load(tmp_path / "model", mmap_mode="r")
    assert_array_equal(loaded.layers(), model.layers())


@pytest.mark.parametrize("linkage_on", ["graph", "points"])
def test_they_are_part_of_the_key_under_memory(linkage_on, tmp_path, rng):
    data = rng.random((40, 3))
    plain = GraphAgglomerativeClustering(20, linkage_on=linkage_on)
    cached = clone(plain).set_params(memory=tmp_path)
    nearest = clone(plain).fit(data).children_[0]
    trees = set()
    for arguments in 2 * [
        {},
        {"sample_weight": np.arange(1, 41)},
        {"sample_weight": np.arange(40)},
        {"cannot_link_groups": np.arange(40) % 20},
        {"cannot_link_groups": np.arange(40) // 2},
        {"cannot_link": [nearest]},
        {"must_link": [(0, 1)]},
    ]:
        expected = plain.fit(data, **arguments).children_
        assert_array_equal(cached.fit(data, **arguments).children_, expected)
        trees.add(expected.tobytes())
    assert len(trees) == 7


def test_they_pass_through_a_pipeline():
    pipeline = make_pipeline(FunctionTransformer(), clone(MODEL))
    step = "graphagglomerativeclustering"
    labels = pipeline.fit_predict(X, **{f"{step}__cannot_link": [(0, 1)]})
    assert labels.tolist() == [0, 1, 0, 1]
    with config_context(enable_metadata_routing=True):
        pipeline[-1].set_fit_request(cannot_link_groups="source", sample_weight=True)
        labels = pipeline.fit_predict(
            X, source=list("aabb"), sample_weight=[1, 2, 3, 4]
        )
    assert labels.tolist() == [0, 1, 0, 1]
    assert_array_equal(pipeline[-1].dendrogram_.sample_weight, [1, 2, 3, 4])


@pytest.mark.parametrize("routes", [False, True])
def test_a_grid_search_splits_them_with_the_rows(routes, rng):
    entities = np.repeat(np.arange(12), 2)
    data = (entities + rng.uniform(0, 0.1, 24))[:, None]
    arguments = {"cannot_link_groups": ["a", "b"] * 12, "sample_weight": 1.0 + entities}

    def score(model, data, y, sample_weight=None):
        weights = model.dendrogram_.sample_weight
        assert_array_equal(weights[::2], weights[1::2])
        return model.n_clusters_

    with config_context(enable_metadata_routing=routes):
        model = clone(MODEL)
        if routes:
            model.set_fit_request(cannot_link_groups=True, sample_weight=True)
        grid = {"distance_threshold": [50.0]}
        search = GridSearchCV(model, grid, scoring=score, cv=3, error_score="raise")
        search.fit(data, entities, **arguments)
    assert search.best_score_ == 8
    assert_array_equal(search.best_estimator_.labels_, entities)


@pytest.mark.parametrize("column", [list, np.array, pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize("ids", [["", "=x", "b", "é"], [-1, 7, LARGE, LARGE + 1]])
def test_graph_from_pairs(ids, column):
    left = [ids[place] for place in (2, 0, 2, 3, 1)]
    right = [ids[place] for place in (0, 2, 1, 3, 0)]
    score = column([0.25, 0.5, 1.0, 1.0, 0.0])
    graph, found = graph_from_pairs(column(left), column(right), score)
    assert isinstance(graph, sparse.csr_array)
    assert found.tolist() == ids
    assert (found.dtype == np.int64) == isinstance(ids[0], int)
    assert graph.nnz == 4
    expected = [[0, 0, 0.5, 0], [0, 0, 1, 0], [0.5, 1, 0, 0], [0, 0, 0, 0]]
    assert_array_equal(graph.toarray(), expected)


@pytest.mark.parametrize("column", [list, np.array, pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize("ids", [["d", "b", "é", "a"], [7, LARGE + 1, -1, LARGE]])
def test_given_ids_order_the_vertices_and_add_those_without_a_pair(ids, column):
    left, right = column([ids[3], ids[1]]), column([ids[1], ids[0]])
    graph, found = graph_from_pairs(left, right, [0.5, 0.25], ids=column(ids))
    assert found.tolist() == ids
    upper = np.zeros((4, 4))
    upper[1, 3], upper[0, 1] = 0.5, 0.25
    assert_array_equal(graph.toarray(), upper + upper.T)
    graph, found = graph_from_pairs([], [], [], ids=column(ids))
    assert found.tolist() == ids
    assert_array_equal(graph_hac(graph).cut(similarity_threshold=0.1), range(4))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [int, str])
def test_two_tables_may_use_the_same_ids(kind):
    left, right = np.array([1, 2, 3]), np.array([2, 3, 3]).astype(kind)
    graph, ids = graph_from_pairs(left, right, [0.9, 0.8, 0.1], sources=("a", "b"))
    assert ids.tolist() == [
        ("a", 1),
        ("a", 2),
        ("a", 3),
        ("b", kind(2)),
        ("b", kind(3)),
    ]
    assert_array_equal(graph_hac(graph).cut(similarity_threshold=0.5), [0, 1, 2, 0, 1])
    assert graph[2, 4] == 0.1
    listed = pd.MultiIndex.from_tuples([("b", kind(9)), *ids[::-1]])
    other, found = graph_from_pairs(
        left, right, [0.9, 0.8, 0.1], ids=listed, sources=["a", "b"]
    )
    assert found.tolist() == listed.tolist()
    assert_array_equal(other.toarray()[:0:-1, :0:-1], graph.toarray())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ids": [1, 2]}, r"right\[1\] is 3, which ids does not list"),
        ({"ids": [1, 2, 3, 2]}, "ids has 2 more than once"),
        ({"ids": [1, 2, 3, None]}, r"ids\[3\] is missing"),
        ({"ids": {1, 2, 3}}, "ids must be one-dimensional"),
        ({"ids": [1, 2, 3], "sources": ("a", "b")}, r"left\[0\] is \('a', 1\)"),
        ({"sources": "ab"}, "sources must be"),
        ({"sources": ["a", "b", "c"]}, "sources must be two names"),
        ({"sources": [["a", "a"], ["b", "b"]]}, "sources must be two names"),
        ({"sources": ("a", "b"), "right": [2, None]}, r"right\[1\] is missing"),
    ],
)
def test_bad_ids_and_sources_are_named(options, message):
    arguments = {"left": [1, 2], "right": [2, 3], "score": [1, 1]} | options
    with pytest.raises(ValueError, match=message):
        graph_from_pairs(**arguments)


TABLE = pd.DataFrame({"name": [None, "Eva", "Uwe"], "year": [1950, 1967, 1967]})


@pytest.mark.parametrize(
    "table",
    [TABLE, TABLE.convert_dtypes(), pl.from_pandas(TABLE), pa.table(TABLE), ["a", "b"]],
)
def test_the_error_for_a_table_of_text_points_to_the_recipe(table):
    with pytest.raises(ValueError, match=r"holds strings.*'Deduplicate a table'"):
        GraphAgglomerativeClustering().fit(table)


def test_ids_of_two_types_keep_their_values():
    _, ids = graph_from_pairs(np.array([2**64 - 1], np.uint64), np.array([-1]), [1])
    assert ids.tolist() == [-1, 2**64 - 1]
    with pytest.warns(UserWarning, match="both as text"):
        _, ids = graph_from_pairs(np.array(["1"]), np.array([1]), [1])
    assert ids.tolist() == ["1", 1]
    graph, ids = graph_from_pairs([], [], [])
    assert (graph.shape, len(ids)) == ((0, 0), 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["a"], ["b", "c"], [1]), "same length, got 1, 2 and 1"),
        ((["a", "b"], ["b", None], [1, 1]), r"right\[1\] is missing"),
        ((np.array([np.nan]), np.array([1.0]), [1]), r"left\[0\] is missing"),
        ((["a"], ["b"], [-0.5]), r"score\[0\] is -0.5"),
        ((["a"], ["b"], [np.nan]), r"score\[0\] is nan"),
    ],
)
def test_bad_pairs_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        graph_from_pairs(*arguments)
