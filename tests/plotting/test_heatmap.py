"""What a heat map shows."""

import matplotlib
import numpy as np
import pandas as pd
import pyarrow
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster import hierarchy

from sklearn_graphhac import Dendrogram
from sklearn_graphhac.plotting import plot_heatmap
from sklearn_graphhac.plotting._dendrogram import GREY

X = np.random.default_rng(0).random((20, 6))
Z = hierarchy.linkage(X, "ward")
OF_COLUMNS = hierarchy.linkage(X.T, "ward")
ORDER = hierarchy.leaves_list(Z)


@pytest.fixture
def ax():
    return FigureCanvasAgg(Figure()).figure.subplots()


def cells(ax):
    return ax.images[0].get_array().filled(np.nan)


def texts(labels):
    return [label.get_text() for label in labels]


def chain(n_leaves):
    """Return the deepest tree, whose leaves are in the order of their numbers."""
    children = np.column_stack(
        [np.arange(n_leaves - 1) + n_leaves - 1, np.arange(1, n_leaves)]
    )
    children[0, 0] = 0
    return Dendrogram(children, np.arange(n_leaves - 1))


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_rows_and_columns_are_in_scipys_order(ax, container):
    assert plot_heatmap(container(X), Z, column_tree=OF_COLUMNS, ax=ax) is ax
    columns = hierarchy.leaves_list(OF_COLUMNS)
    assert_array_equal(cells(ax), X[ORDER][:, columns])
    assert texts(ax.get_yticklabels()) == list(map(str, ORDER))
    assert texts(ax.get_xticklabels()) == list(map(str, columns))
    assert (ax.images[0].colorbar.vmin, ax.images[0].colorbar.vmax) == (
        X.min(),
        X.max(),
    )


def test_each_leaf_points_at_its_row_or_column(ax):
    rows = Dendrogram.from_linkage(Z).leaf_order(X)
    columns = hierarchy.leaves_list(OF_COLUMNS)[::-1]
    options = {"row_order": rows, "column_order": columns}
    plot_heatmap(X, Z, column_tree=OF_COLUMNS, ax=ax, **options)
    assert_array_equal(cells(ax), X[rows][:, columns])
    for lines, matrix, order, along in [
        (ax.collections[0], Z, rows, 1),
        (ax.collections[2], OF_COLUMNS, columns, 0),
    ]:
        elbows, nodes = np.array(lines.get_segments()), matrix[:, :2].ravel()
        is_leaf = nodes < len(order)
        assert_array_equal(order[elbows[is_leaf, 0, along].astype(int)], nodes[is_leaf])
        depths = elbows[0, 0, 1 - along] - elbows[::2, 2, 1 - along]
        assert_allclose(depths / depths[-1], matrix[:, 2] / matrix[-1, 2])


def test_the_first_row_is_drawn_on_top_whatever_the_style(ax):
    with matplotlib.rc_context({"image.origin": "lower", "image.cmap": "gray"}):
        plot_heatmap([[0], [1]], chain(2), ax=ax)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    (x, top), (_, bottom) = ax.transData.transform([(0, 0), (0, 1)]).astype(int)
    assert top > bottom
    assert (pixels[top, x, 0], pixels[bottom, x, 0]) == (0, 255)


def test_rows_and_columns_beyond_the_pixels_are_averaged(ax):
    plot_heatmap([[0]] * 999, chain(999), ax=ax)
    n_bands = len(cells(ax))
    assert ax.bbox.height / 2 < n_bands <= ax.bbox.height
    values = np.random.default_rng(0).random((30 * n_bands, 2))
    values[::3, 0] = values[:30, 1] = np.nan
    labels = np.tile([5, 7, 7], 10 * n_bands)
    ax = plot_heatmap(values, chain(len(values)), labels=labels, ax=Figure().subplots())
    means = np.ma.masked_invalid(values).reshape(n_bands, 30, 2).mean(axis=1)
    assert_allclose(cells(ax), means.filled(np.nan))
    assert np.all(ax.images[1].get_array() == ax.get_legend().get_patches()[1].get_fc())
    assert ax.get_yticklabels() == []

    ax = plot_heatmap(sparse.eye(2, 10**5), chain(2), ax=Figure().subplots())
    assert cells(ax).shape[1] <= ax.figure.bbox.width
    assert_allclose(cells(ax).mean(), 1e-5, rtol=0.01)


def test_the_strip_has_a_colour_for_each_label_and_grey_for_none(ax):
    labels = np.array(["_a", "$\\b$", -1, None] * 5, object)
    plot_heatmap(X, Z, labels=labels, ax=ax).figure.canvas.draw()
    legend = ax.get_legend()
    colors = [patch.get_facecolor() for patch in legend.get_patches()]
    color_of = dict(zip(texts(legend.get_texts()), colors, strict=True))
    assert len(set(colors)) == len(color_of) == 2
    expected = [color_of.get(label, GREY) for label in labels[ORDER]]
    assert_array_equal(ax.images[1].get_array()[:, 0], expected)


def test_neighbours_differ_among_many_labels(ax):
    plot_heatmap(X, Z, labels=np.arange(20), ax=ax)
    assert np.diff(ax.images[1].get_array()[:, 0], axis=0).any(axis=1).all()
    assert ax.get_legend() is None


def test_names_are_drawn_as_typed(ax):
    names = ["$\\undefined$", "50% of a_b", "<b>"]
    frame = pd.DataFrame(np.eye(3), index=names, columns=names[::-1])
    plot_heatmap(frame, chain(3), ax=ax).figure.canvas.draw()
    assert texts(ax.get_yticklabels()) == names
    assert texts(ax.get_xticklabels()) == names[::-1]
    table = pyarrow.table({"first": [1, 2], "second": [3, 4]})
    ax = plot_heatmap(table, chain(2), ax=Figure().subplots())
    assert texts(ax.get_xticklabels()) == ["first", "second"]


def test_joins_are_dashed_and_one_row_draws(ax):
    tree = Dendrogram([[0, 1], [2, 3]], [1, 2], n_components=2)
    solid, dashed = plot_heatmap(X[:3], tree, ax=ax).collections
    assert len(solid.get_segments()) == len(dashed.get_segments()) == 2
    assert dashed.get_linestyle() != solid.get_linestyle()
    assert_array_equal(
        cells(plot_heatmap(X[:1], Dendrogram([], []), ax=Figure().subplots())), X[:1]
    )


def test_given_axes_leave_all_else_as_it_was(ax):
    before = dict(matplotlib.rcParams), pyplot.get_fignums(), X.copy()
    plot_heatmap(X, Z, column_tree=OF_COLUMNS, labels=np.arange(20) % 2, ax=ax)
    assert (dict(matplotlib.rcParams), pyplot.get_fignums()) == before[:2]
    assert_array_equal(X, before[2])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"X": X[:5]}, "5 rows, but their tree 20"),
        ({"X": X + np.inf}, "infinity"),
        ({"column_tree": Z}, "6 columns, but their tree 20"),
        ({"labels": [0, 1]}, "2 labels for 20 rows"),
        ({"row_order": [0] * 20}, "each of 0 to 19 once"),
        ({"row_order": np.arange(20)}, "splits a cluster"),
        ({"column_order": np.arange(6.0)}, "each of 0 to 5 once"),
    ],
)
def test_bad_input_draws_nothing(ax, options, cause):
    with pytest.raises(ValueError, match=cause):
        plot_heatmap(**{"X": X, "tree": Z} | options, ax=ax)
    assert ax.figure.axes == [ax]
    assert not ax.has_data()


def strip_of(table, labels):
    ax = plot_heatmap(table, Z, labels=labels, ax=Figure().subplots())
    return np.asarray(ax.images[1].get_array())


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(20),
        pd.Index([f"gene {number}" for number in range(20)]),
        pd.MultiIndex.from_product([list("ab"), range(10)]),
    ],
)
def test_a_series_of_labels_is_matched_by_its_index(index, rng):
    frame = pd.DataFrame(X, index)
    labels = pd.Series(np.arange(20) // 7, index, dtype="category")
    expected = strip_of(X, labels.to_numpy())
    assert_array_equal(strip_of(frame, labels.iloc[rng.permutation(20)]), expected)
    some_twice = np.arange(20) // 2
    assert_array_equal(
        strip_of(frame.iloc[some_twice], labels.iloc[::-1]),
        strip_of(X, labels.to_numpy()[some_twice]),
    )


@pytest.mark.filterwarnings("error")
def test_labels_with_another_index_go_by_position():
    frame = pd.DataFrame(X, np.arange(20) + 5)
    labels = np.arange(20) // 7
    expected = strip_of(X, labels)
    assert_array_equal(strip_of(frame, pd.Series(labels)), expected)
    for index in np.arange(20) + 6, np.arange(20) // 2:
        with pytest.warns(UserWarning, match="matched by position"):
            assert_array_equal(strip_of(frame, pd.Series(labels, index)), expected)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_infinities_get_the_ends_of_the_scale(ax, container):
    table = container(np.array([[-np.inf, 2.0], [-3.0, np.inf], [0, 1]]))
    plot_heatmap(table, chain(3), ax=ax).figure.canvas.draw()
    assert cells(ax).tolist() == [[-3, 2], [-3, 2], [0, 1]]
    assert table.min() == -np.inf


def test_a_name_may_come_twice():
    frame = pd.DataFrame(X[:, :2], columns=["a", "a"])
    for table in frame, pyarrow.table(list(X.T[:2]), names=["a", "a"]):
        order = Dendrogram.from_linkage(Z).leaf_order(table)
        ax = plot_heatmap(table, Z, row_order=order, ax=Figure().subplots())
        assert_array_equal(cells(ax), X[order, :2])
        assert texts(ax.get_xticklabels()) == ["a", "a"]


@pytest.mark.parametrize("is_given", [False, True])
def test_62_rows_show_their_plain_names(ax, is_given):
    rows = pd.MultiIndex.from_product([["sales", "costs"], np.arange(2000, 2031)])
    frame = pd.DataFrame(np.eye(62, 2), rows, rows[:2])
    options = {"column_tree": chain(2), "ax": ax if is_given else None}
    ax = plot_heatmap(frame, chain(62), **options)
    ax.figure.draw_without_rendering()
    pyplot.close("all")
    names = ax.get_yticklabels()
    assert texts(names[30:32]) == ["sales, 2030", "costs, 2000"]
    assert texts(ax.get_xticklabels()) == ["sales, 2000", "sales, 2001"]
    row_points = ax.bbox.height / np.ptp(ax.get_ylim()) * 72 / ax.figure.dpi
    assert (3 if is_given else 5) < names[0].get_size() <= row_points * 1.001
