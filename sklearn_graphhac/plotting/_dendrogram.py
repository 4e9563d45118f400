"""The top of a tree with the clusters of a cut, and the scores of all cuts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from .._validation import as_objects, check_integer, check_option
from ..inspection import Summary
from ..labeling import Overlaps, heaviest_of_each
from ..metrics import CutScores, cut_scores
from ..tree import Dendrogram, Forest, as_dendrogram, leaf_order

# The dark shades come first, and then the light ones. Grey, which is 14 and 15, is kept
# for what belongs to no cluster.
COLORS = colormaps["tab20"](
    [0, 2, 4, 6, 8, 10, 12, 16, 18, 1, 3, 5, 7, 9, 11, 13, 17, 19]
)
GREY = (0.55, 0.55, 0.55, 1)
# Users' names are drawn as typed, even with dollar signs.
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
# More leaves than these get no labels.
LABELLED_LEAVES = 200
ORIENTATIONS = ("top", "bottom", "left", "right")


class Layout(NamedTuple):
    """The last rows of a tree as a small one, whose leaves are the subtrees beneath."""

    nodes: np.ndarray  # their numbers in the whole tree
    children: np.ndarray
    order: np.ndarray  # of the leaves
    x: np.ndarray
    y: np.ndarray

    @classmethod
    def of(
        cls, tree: Dendrogram, n_shown: int, order: np.ndarray | None = None
    ) -> "Layout":
        """Put each node over the middle of its leaves, in any order that they allow."""
        first_row = tree.n_leaves - n_shown
        root = 2 * tree.n_leaves - 2
        nodes, children = np.unique(
            np.append(tree.children[first_row:], root), return_inverse=True
        )
        top = Forest.unscored(n_shown, children[:-1].reshape(-1, 2).astype(np.int64))
        order = leaf_order(top.children) if order is None else order
        places = np.argsort(order)
        x = (top.maxima(places) - top.maxima(-places)) / 2
        y = np.append(np.zeros(n_shown), tree.heights[first_row:])
        return cls(nodes, top.children, order, x, y)

    @property
    def parents(self) -> np.ndarray:
        """The parent of each of the children."""
        return np.repeat(np.arange(len(self.order), len(self.nodes)), 2)

    @property
    def elbows(self) -> np.ndarray:
        """The three points of the line by which each child hangs from its parent."""
        child = self.children.ravel()
        parent = self.parents
        x = self.x[[child, child, parent]].T
        y = self.y[[child, parent, parent]].T
        return np.stack([x, y], axis=-1)

    def is_join(self, tree: Dendrogram) -> np.ndarray:
        """Return whether the parent of each child only joins components."""
        return self.nodes[self.parents] >= 2 * tree.n_leaves - tree.n_components


def new_axes() -> Axes:
    """Only this imports pyplot, which chooses a backend."""
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def plot_dendrogram(
    tree: Dendrogram | ArrayLike,
    *,
    n_clusters: int | None = None,
    max_leaves: int | None = 40,
    labels: Sequence[Any] | None = None,
    summary: Summary | None = None,
    orientation: str = "top",
    ax: Axes | None = None,
) -> Axes:
    """Draw the top of a tree. The joins of components are dashed.

    Parameters
    ----------
    tree : Dendrogram or array-like of shape (n_samples - 1, 4)
        A tree or a SciPy linkage matrix.
    n_clusters : int, default=None
        Draw a dotted line at this cut, and colour the clusters beneath it.
    max_leaves : int or None, default=40
        Only the last merges are drawn, down to this many subtrees, each labelled
        with its size in brackets. None draws all. Over 200 get no labels.
    labels : sequence of length n_samples, default=None
        The name of each sample, drawn as typed. By default, its number.
    summary : Summary, default=None
        From :func:`~.inspection.summarize`, with texts. Each subtree then has the name
        of the cluster, of any layer, that overlaps it best.
    orientation : {"top", "bottom", "left", "right"}, default="top"
        The side of the root, as in SciPy. Long labels read best with the last two.
    ax : matplotlib.axes.Axes, default=None
        By default, those of a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn_graphhac.plotting import plot_dendrogram
    >>> ax = plot_dendrogram([[0, 1, 1.0, 2], [2, 3, 4.0, 3]], labels=["a", "b", "c"])
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['c', 'a', 'b']
    """
    check_option("orientation", orientation, ORIENTATIONS)
    tree = as_dendrogram(tree)
    n = tree.n_leaves
    n_shown = (
        n if max_leaves is None else min(check_integer("max_leaves", max_leaves), n)
    )
    names = np.arange(n) if labels is None else as_objects(labels)
    if len(names) != n:
        raise ValueError(f"Got {len(names)} labels for {n} leaves.")

    layout = Layout.of(tree, n_shown)
    texts = _leaf_texts(tree, layout, names, summary)
    is_upright = orientation in ("top", "bottom")
    child = layout.children.ravel()
    parent = layout.parents
    elbows = layout.elbows
    colors = np.tile(COLORS[0], (len(child), 1))
    stems = None
    level = None
    if n_clusters is not None:
        count = check_integer("n_clusters", n_clusters)
        colors, is_inside = _cluster_colors(tree, layout, count)
        colors = colors[child]
        crosses = is_inside[child] & ~is_inside[parent]
        if count > 1:
            below_and_above = np.append(0, tree.heights)[n - count : n - count + 2]
            level = below_and_above.mean()
            # An elbow that crosses the cut keeps its colour only up to there.
            stems = elbows[crosses, :2], colors[crosses]
            stems[0][:, 1, 1] = level
            elbows[crosses, 0, 1] = level
            colors[crosses] = GREY

    ax = new_axes() if ax is None else ax
    is_join = layout.is_join(tree)
    lines = [
        (elbows[~is_join], colors[~is_join], "solid"),
        (elbows[is_join], colors[is_join], "dashed"),
    ]
    if stems is not None and level is not None:
        lines.append((*stems, "solid"))
        draw_line = ax.axhline if is_upright else ax.axvline
        draw_line(level, color="black", linestyle="dotted", linewidth=1)
    for points, shades, style in lines:
        segments = list(points if is_upright else points[..., ::-1])
        ax.add_collection(LineCollection(segments, colors=shades, linestyles=style))
    _label_axes(ax, tree, layout, texts, orientation)
    return ax


def _cluster_colors(
    tree: Dendrogram, layout: Layout, n_clusters: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's colour, and whether it lies within one cluster."""
    whole = Forest.unscored(tree.n_leaves, tree.children)
    is_inside = layout.nodes < 2 * tree.n_leaves - n_clusters
    cluster_of = whole.maxima(tree.cut(n_clusters))[layout.nodes[is_inside]]
    # Colours go from left to right, so that neighbours always differ.
    leftmost = np.full(n_clusters, np.inf)
    np.minimum.at(leftmost, cluster_of, layout.x[is_inside])
    colors = np.tile(GREY, (len(is_inside), 1))
    colors[is_inside] = COLORS[leftmost.argsort().argsort()[cluster_of] % len(COLORS)]
    return colors, is_inside


def _leaf_texts(
    tree: Dendrogram, layout: Layout, names: np.ndarray, summary: Summary | None
) -> list[str]:
    n = tree.n_leaves
    shown = layout.nodes[layout.order] if len(layout.order) <= LABELLED_LEAVES else []
    titles = {} if summary is None else _subtree_names(tree, layout, summary)
    return [
        str(names[node])
        if node < n
        else f"{titles.get(node, '')} ({tree.sizes[node - n]})".lstrip()
        for node in shown
    ]


def _subtree_names(
    tree: Dendrogram, layout: Layout, summary: Summary
) -> dict[int, str]:
    """Name each leaf of the layout by the cluster of the greatest Jaccard index."""
    is_named = isinstance(summary, Summary) and "name" in summary.clusters
    if not is_named or len(summary.cluster_rows) != tree.n_leaves:
        raise ValueError(
            "summary must come from summarize(model, texts=...), for the same "
            f"{tree.n_leaves} samples as the tree."
        )
    whole = Forest.unscored(tree.n_leaves, tree.children)
    subtrees = whole.take(np.arange(tree.n_leaves - len(layout.order))).tops
    rows = summary.cluster_rows
    overlaps = Overlaps.of(np.repeat(subtrees, rows.shape[1]), rows.ravel(), None)
    sizes = np.bincount(subtrees)[overlaps.old] + summary.clusters["size"][overlaps.new]
    is_best = heaviest_of_each(overlaps.old, overlaps.weights / sizes)
    names = np.asarray(summary.clusters["name"], object)[overlaps.new[is_best]]
    return dict(zip(overlaps.old[is_best].tolist(), names, strict=True))


def _label_axes(
    ax: Axes, tree: Dendrogram, layout: Layout, texts: list[str], orientation: str
) -> None:
    is_upright = orientation in ("top", "bottom")
    leaves, heights = (ax.xaxis, ax.yaxis) if is_upright else (ax.yaxis, ax.xaxis)
    leaf_limits = -1, len(layout.order)
    height_limits = 0, 1.05 * layout.y.max() or 1
    if is_upright:
        ax.set(xlim=leaf_limits, ylim=height_limits)
    else:
        ax.set(xlim=height_limits, ylim=leaf_limits)
    heights.set_label_text("distance" if tree.has_distances else "height")
    if orientation == "bottom":
        ax.invert_yaxis()
        ax.xaxis.tick_top()
    elif orientation == "left":
        ax.invert_xaxis()
        ax.yaxis.tick_right()
    leaves.set_ticks(
        range(len(texts)),
        texts,
        rotation=90 if is_upright else 0,
        size="small",
        **PLAIN_TEXT,
    )


def plot_cut_scores(
    y: ArrayLike | CutScores,
    tree: Dendrogram | ArrayLike | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw ARI and NMI against the number of clusters, and mark the best of each.

    Parameters
    ----------
    y : array-like of shape (n_samples,) or CutScores
        The class of each sample, or what :func:`~.metrics.cut_scores` returned.
    tree : Dendrogram or array-like of shape (n_samples - 1, 4), default=None
        A tree or a SciPy linkage matrix; needed unless ``y`` holds the scores.
    ax : matplotlib.axes.Axes, default=None
        By default, those of a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn_graphhac.plotting import plot_cut_scores
    >>> ax = plot_cut_scores([0, 0, 1], [[0, 1, 1.0, 2], [2, 3, 4.0, 3]])
    >>> ax.lines[0].get_label()
    'ARI (best 1.00, at 2)'
    """
    if not isinstance(y, CutScores):
        if tree is None:
            raise ValueError(
                "Pass the classes and a tree, or the result of cut_scores."
            )
        y = cut_scores(y, tree)
    ax = new_axes() if ax is None else ax
    for name, scores in [("ARI", y.ari), ("NMI", y.nmi)]:
        best = int(scores.argmax())
        label = f"{name} (best {scores[best]:.2f}, at {y.n_clusters[best]})"
        ax.plot(y.n_clusters, scores, marker="o", markevery=[best], label=label)
    ax.set(xscale="log", xlabel="number of clusters", ylabel="score")
    # The legend gets a band of its own, above any score.
    ax.set_ylim(top=1.22)
    ax.set_yticks(np.linspace(0, 1, 6))
    ax.legend(loc="upper right")
    return ax
