"""What the pictures show."""

import graphs
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy

from sklearn_graphhac import GraphAgglomerativeClustering, graph_hac
from sklearn_graphhac.inspection import summarize
from sklearn_graphhac.metrics import cut_scores
from sklearn_graphhac.plotting import plot_cut_scores, plot_dendrogram

Z = hierarchy.linkage(np.random.default_rng(0).random((60, 2)), "ward")


@pytest.fixture
def ax():
    return Figure().subplots()


def texts(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


@pytest.mark.parametrize("max_leaves", [2, 12, 60])
def test_leaves_and_heights_equal_scipys(ax, max_leaves):
    assert plot_dendrogram(Z, max_leaves=max_leaves, ax=ax) is ax
    expected = hierarchy.dendrogram(Z, max_leaves, "lastp", no_plot=True)
    assert texts(ax) == expected["ivl"]
    tops = [elbow[-1, 1] for elbow in ax.collections[0].get_segments()]
    assert_allclose(tops[::2], Z[1 - max_leaves :, 2])


def test_each_cluster_has_one_colour(ax):
    lines = plot_dendrogram(Z, n_clusters=4, max_leaves=None, ax=ax).collections[0]
    clusters = hierarchy.fcluster(Z, 4, "maxclust")[list(map(int, texts(ax)))]
    pairs = {
        (clusters[int(elbow[0, 0])], tuple(colour))
        for elbow, colour in zip(lines.get_segments(), lines.get_colors(), strict=True)
        if elbow[0, 1] == 0
    }
    assert len(pairs) == len({colour for _, colour in pairs}) == 4


def test_a_large_tree_is_truncated_and_joins_are_dashed(ax):
    plot_dendrogram(graph_hac(graphs.path(np.arange(100_000) % 20_000)), ax=ax)
    assert [len(lines.get_segments()) for lines in ax.collections] == [2 * 34, 2 * 5]


def test_labels_are_drawn_as_typed(ax):
    names = [r"$\nonsense$", "$5 or $6"]
    plot_dendrogram([[0, 1, 1, 2]], labels=names, ax=ax).figure.draw_without_rendering()
    assert texts(ax) == names


def test_one_leaf(ax):
    assert texts(plot_dendrogram(graph_hac([[0]]), n_clusters=1, ax=ax)) == ["0"]


def test_cut_scores(ax):
    y = hierarchy.fcluster(Z, 5, "maxclust")
    ari, nmi = plot_cut_scores(y, Z, ax=ax).lines
    assert ari.get_label() == "ARI (best 1.00, at 5)"
    assert_array_equal(nmi.get_ydata(), cut_scores(y, Z).nmi)


@pytest.mark.parametrize("n_clusters", [2, 10, 18, 40, 60])
def test_colours_end_at_the_line_of_the_cut(ax, n_clusters):
    plot_dendrogram(Z, n_clusters=n_clusters, max_leaves=None, ax=ax)
    level = ax.lines[0].get_ydata()[0]
    assert hierarchy.fcluster(Z, level, "distance").max() == n_clusters
    at_the_line = {}
    for lines in ax.collections:
        for points, colour in zip(
            lines.get_segments(), lines.get_colors(), strict=True
        ):
            if colour[0] == colour[1] == colour[2]:
                assert points[:, 1].min() >= level
            else:
                assert points[:, 1].max() <= level
                if points[-1, 1] == level:
                    at_the_line[points[0, 0]] = tuple(colour)
    colours = [at_the_line[x] for x in sorted(at_the_line)]
    assert len(colours) == n_clusters
    assert len(set(colours)) == min(n_clusters, 18)
    assert all(map(tuple.__ne__, colours, colours[1:]))


@pytest.mark.parametrize("orientation", ["top", "bottom", "left", "right"])
def test_the_root_is_on_the_side_that_scipy_puts_it(ax, orientation):
    plot_dendrogram(Z, n_clusters=3, max_leaves=None, orientation=orientation, ax=ax)
    theirs = Figure().subplots()
    hierarchy.dendrogram(Z, orientation=orientation, ax=theirs)
    is_upright = orientation in ("top", "bottom")
    leaves, heights = ("xaxis", "yaxis")[:: 1 if is_upright else -1]
    assert_allclose(
        getattr(ax, heights).get_view_interval(),
        getattr(theirs, heights).get_view_interval(),
    )
    ours, expected = (getattr(each, leaves) for each in (ax, theirs))
    assert (
        ours.get_ticks_position()
        == {"top": "bottom", "bottom": "top", "left": "right", "right": "left"}[
            orientation
        ]
    )
    assert [each.get_text() for each in ours.get_ticklabels()] == [
        each.get_text() for each in expected.get_ticklabels()
    ]
    assert ax.collections[0].get_segments()[-1][-1, int(is_upright)] == Z[-1, 2]
    with pytest.raises(ValueError, match="orientation"):
        plot_dendrogram(Z, orientation="up", ax=ax)


def test_a_summary_names_the_subtrees_by_the_layer_that_fits(ax):
    X = np.repeat([0, 10, 100, 130, 1000], [4, 4, 3, 3, 1]) + np.arange(15) / 100
    model = GraphAgglomerativeClustering(5, linkage="ward").fit(X[:, None])
    summary = summarize(model, model.cut([5, 3]), texts=["word"] * 15)
    summary.clusters["name"][:] = ["a", "b", "$c$", "d", "e", "ab", "cd", "e again"]
    plot_dendrogram(model.dendrogram_, max_leaves=4, summary=summary, ax=ax)
    assert sorted(texts(ax)) == ["$c$ (3)", "14", "ab (8)", "d (3)"]
    for tree, wrong in (Z, summary), (model.dendrogram_, summarize(model)):
        with pytest.raises(ValueError, match=r"summarize\(model, texts"):
            plot_dendrogram(tree, summary=wrong, ax=ax)
