"""A table in the order of a tree's leaves, beside that tree.

All parts but the colour bar share the coordinates of one axes. The cell in place i of
the rows and place j of the columns is centred on x = j and y = i. The trees and the
strip lie before the first cell.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch
from numpy.typing import ArrayLike
from scipy import sparse

from .._core import as_dense, cached_property, mixing_of
from .._validation import (
    as_column,
    as_rows,
    check_input,
    encode_values,
    unwrap_features,
    warn,
)
from ..tree import Dendrogram, Forest, as_dendrogram
from ._dendrogram import COLORS, GREY, PLAIN_TEXT, Layout, new_axes

EDGE = -0.5  # of the first cell
# These are shares of the table's own width or height.
TREE_DEPTH = 0.22
STRIP_WIDTH = 0.04
GAP = 0.008
# The table gets at least this share of the axes, once the other parts have their room.
TABLE_SHARE = 0.65
# A subtree that is narrower than so many pixels is drawn as one line.
SUBTREE_PIXELS = 4
# Names shrink to fit, and are left out where they could not be read.
LARGEST_FONT = 9
SMALLEST_FONT = 3


@dataclass(frozen=True)
class Bands:
    """Runs of neighbours in an order, whose sizes differ by one at most."""

    order: np.ndarray
    n_pixels: int

    @property
    def count(self) -> int:
        """The number of bands."""
        return min(len(self.order), self.n_pixels)

    @cached_property
    def band_of(self) -> np.ndarray:
        """The band of each row or column."""
        places = np.argsort(self.order).astype(np.int64)
        return places * self.count // len(places)

    @cached_property
    def averaging(self) -> sparse.csr_array:
        """The matrix that takes the mean of each band."""
        return mixing_of(self.band_of, np.ones(len(self.order)))[1]

    def most_frequent(self, codes: np.ndarray) -> np.ndarray:
        """Return the most frequent code in each band; of several, the least."""
        counts = sparse.csr_array((np.ones(len(codes)), (self.band_of, codes)))
        return counts.argmax(axis=1).ravel()


def average_cells(X: Any, rows: Bands, columns: Bands) -> np.ndarray:
    """Return the mean of the values in each cell; NaN only if all are missing."""

    def means_of(values: Any) -> np.ndarray:
        means = rows.averaging @ values @ columns.averaging.T
        return as_dense(means)

    if sparse.issparse(X) or not np.isnan(X.min()):
        return means_of(X)
    is_present = ~np.isnan(X)
    with np.errstate(invalid="ignore"):
        return means_of(np.where(is_present, X, 0)) / means_of(is_present)


def checked_order(
    name: str, order: ArrayLike | None, tree: Dendrogram | None, count: int
) -> np.ndarray:
    """Return the order of the rows or the columns, which must fit their tree."""
    if tree is not None and tree.n_leaves != count:
        raise ValueError(
            f"X has {count} {name}s, but their tree {tree.n_leaves} leaves."
        )
    if order is None:
        return np.arange(count) if tree is None else tree.leaf_order()
    order = np.asarray(order)
    is_vector = order.ndim == 1 and order.dtype.kind in "iu"
    if not is_vector or not np.array_equal(np.sort(order), np.arange(count)):
        raise ValueError(f"{name}_order must hold each of 0 to {count - 1} once.")
    if tree is not None and not _keeps_subtrees_together(order, tree):
        raise ValueError(
            f"{name}_order splits a cluster of the tree. Take it from the tree's "
            "leaf_order."
        )
    return order.astype(np.int64)


def _keeps_subtrees_together(order: np.ndarray, tree: Dendrogram) -> bool:
    forest = Forest.unscored(tree.n_leaves, tree.children)
    places = np.argsort(order)
    spans = forest.maxima(places) + forest.maxima(-places) + 1
    return np.array_equal(spans[tree.n_leaves :], tree.sizes)


def plot_heatmap(
    X: ArrayLike,
    tree: Dendrogram | ArrayLike,
    *,
    column_tree: Dendrogram | ArrayLike | None = None,
    labels: ArrayLike | None = None,
    row_order: ArrayLike | None = None,
    column_order: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the rows of a table in the order of a tree's leaves, beside that tree.

    Where the rows or the columns outnumber the pixels, neighbours are averaged. For
    more detail, pass the axes of a figure with a higher ``dpi``.

    Parameters
    ----------
    X : {array-like, sparse matrix, DataFrame} of shape (n_rows, n_columns)
        The values to show, which need not be those that the tree was grown on. NaN is
        left blank, and an infinity gets the colour of the least or greatest number. A
        DataFrame's names are drawn as typed, if there is room.
    tree : Dendrogram or array-like of shape (n_rows - 1, 4)
        A tree of the rows, or a SciPy linkage matrix.
    column_tree : Dendrogram or array-like of shape (n_columns - 1, 4), default=None
        A tree of the columns, which is drawn above them.
    labels : array-like of shape (n_rows,), default=None
        Clusters or classes of any type, for a strip of colours. -1 and missing values
        are grey. Up to 18 labels get a legend. A Series is matched to a DataFrame by
        its index.
    row_order, column_order : array-like of int, default=None
        Another order that the tree allows. ``tree.leaf_order(X)`` gives a smoother
        picture than the tree's own order, which is the default.
    ax : matplotlib.axes.Axes, default=None
        By default, those of a new figure, which grows for up to about 100 names. The
        colour bar takes some of their room.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes drawn on. ``ax.images[0]`` is the table, with ``set_cmap``,
        ``set_clim`` and ``colorbar``.

    Examples
    --------
    >>> from sklearn_graphhac import linkage
    >>> from sklearn_graphhac.plotting import plot_heatmap
    >>> X = [[0, 1], [5, 5], [0, 2]]
    >>> ax = plot_heatmap(X, linkage(X), labels=["low", "high", "low"])
    >>> ax.images[0].get_array().tolist()
    [[5.0, 5.0], [0.0, 1.0], [0.0, 2.0]]
    """
    values = _read_values(X)
    n_rows, n_columns = values.shape
    tree = as_dendrogram(tree)
    column_tree = None if column_tree is None else as_dendrogram(column_tree)
    row_order = checked_order("row", row_order, tree, n_rows)
    column_order = checked_order("column", column_order, column_tree, n_columns)
    classes = None if labels is None else _encode_labels(labels, X, n_rows)
    row_names, column_names = _names_of(X)

    if ax is None:
        ax = new_axes()
        _make_room(ax.figure, column_names, row_names)
    rows = Bands(row_order, max(int(TABLE_SHARE * ax.bbox.height), 1))
    columns = Bands(column_order, max(int(TABLE_SHARE * ax.bbox.width), 1))
    cells = average_cells(values, rows, columns)
    image = _draw_image(ax, cells, EDGE, EDGE + n_columns, n_rows)
    left = EDGE - GAP * n_columns
    if classes is not None:
        colors = _colors_of_strip(ax, rows, *classes)
        _draw_image(ax, colors[:, None], left - STRIP_WIDTH * n_columns, left, n_rows)
        left -= (STRIP_WIDTH + GAP) * n_columns
    _draw_tree(ax, tree, rows, left, TREE_DEPTH * n_columns, is_upright=False)
    left -= (TREE_DEPTH + GAP) * n_columns
    top = EDGE
    if column_tree is not None:
        top -= GAP * n_rows
        _draw_tree(ax, column_tree, columns, top, TREE_DEPTH * n_rows, is_upright=True)
        top -= (TREE_DEPTH + GAP) * n_rows

    ax.set(xlim=(left, EDGE + n_columns), ylim=(EDGE + n_rows, top), frame_on=False)
    ax.yaxis.tick_right()
    ax.yaxis.set_label_position("right")
    ax.figure.colorbar(image, ax=ax, location="left", shrink=0.4, pad=0.02)
    corners = ax.transData.transform([(0, 0), (1, 1)])
    cell_width, cell_height = np.abs(corners[1] - corners[0]) * 72 / ax.figure.dpi
    _draw_names(ax.yaxis, row_order, row_names, cell_height, rotation=0)
    _draw_names(ax.xaxis, column_order, column_names, cell_width, rotation=90)
    return ax


def _read_values(X: Any) -> Any:
    """Return the rows, with each infinity at the nearer end of the finite values."""
    table = check_input(unwrap_features(X, takes_nan=True), allow="all")
    values = table if isinstance(table, np.ndarray) else table.data
    if not np.isinf(values).any():
        return as_rows(table)
    finite = values[np.isfinite(values)]
    if values.size < np.prod(table.shape, dtype=float):
        finite = np.append(finite, 0)
    if finite.size == 0:
        raise ValueError("X has infinity and no finite value, so no scale of colours.")
    values = np.clip(values, finite.min(), finite.max())
    if isinstance(table, np.ndarray):
        return values
    return as_rows(sparse.coo_array((values, table.coords), table.shape))


def _draw_image(
    ax: Axes, cells: np.ndarray, left: float, right: float, n_rows: int
) -> Any:
    extent = left, right, EDGE + n_rows, EDGE
    return ax.imshow(
        cells, extent=extent, origin="upper", aspect="auto", interpolation="nearest"
    )


def _draw_tree(
    ax: Axes,
    tree: Dendrogram,
    bands: Bands,
    base: float,
    depth: float,
    is_upright: bool,
) -> None:
    """Draw the leaves at ``base``, and the root so much before it."""
    layout = Layout.of(tree, tree.n_leaves, bands.order)
    least_size = SUBTREE_PIXELS * tree.n_leaves / bands.n_pixels
    is_wide = np.append(np.zeros(tree.n_leaves), tree.sizes) >= least_size
    shares = layout.y / (layout.y.max() or 1)
    elbows = layout._replace(y=base - depth * shares).elbows
    elbows[~is_wide[layout.children.ravel()], 0, 1] = base
    is_shown = is_wide[layout.parents]
    is_join = layout.is_join(tree)
    for is_drawn, style in [(~is_join, "solid"), (is_join, "dashed")]:
        points = elbows[is_shown & is_drawn]
        segments = list(points if is_upright else points[..., ::-1])
        lines = LineCollection(segments, colors="0.2", linewidths=0.6, linestyles=style)
        ax.add_collection(lines, autolim=False)


def _encode_labels(labels: Any, X: Any, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct labels, and each row's number among them from 1; else 0."""
    column = as_column("labels", labels)
    if hasattr(labels, "iloc") and hasattr(X, "iloc"):
        column = column[_places_in(labels.index, X.index)]
    if len(column) != n_rows:
        raise ValueError(f"Got {len(column)} labels for {n_rows} rows.")
    names, codes = encode_values("labels", column)
    is_class = names.astype(object) != -1
    numbers = np.append(np.cumsum(is_class) * is_class, 0)
    return names[is_class], numbers[codes]


def _places_in(index: Any, row_index: Any) -> np.ndarray:
    """Return the place of each row's label: by index if all are there, else in turn."""
    in_turn = np.arange(len(index))
    if index.equals(row_index):
        return in_turn
    if index.is_unique and index.nlevels == row_index.nlevels:
        places = index.get_indexer(row_index)
        if places.min() >= 0:
            return places
    if len(index) == len(row_index) and not np.array_equal(index, in_turn):
        warn(
            "The index of labels does not name each row of X once, so they are matched "
            "by position. If that is meant, pass labels.to_numpy()."
        )
    return in_turn


def _colors_of_strip(
    ax: Axes, rows: Bands, names: np.ndarray, numbers: np.ndarray
) -> np.ndarray:
    """Return the colour of each band, and add a legend if no colour comes twice."""
    shown = rows.most_frequent(numbers)
    if len(names) <= len(COLORS):
        _add_legend(ax, names)
        ranks = shown - 1
    else:
        # Colours go from top to bottom, so that neighbours seldom share one.
        _, firsts, places = np.unique(shown, return_index=True, return_inverse=True)
        ranks = firsts.argsort().argsort()[places]
    return np.where(shown[:, None] > 0, COLORS[ranks % len(COLORS)], GREY)


def _add_legend(ax: Axes, names: np.ndarray) -> None:
    if len(names) == 0:
        return
    legend = ax.legend(
        [Patch(color=color) for color in COLORS[: len(names)]],
        [""] * len(names),
        loc="lower right",
        bbox_to_anchor=(0, 0),
        borderaxespad=0,
        handlelength=1,
        frameon=False,
        fontsize="small",
    )
    # Matplotlib would leave out a name that starts with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=_as_text(name), **PLAIN_TEXT)


def _names_of(X: Any) -> tuple[Any, Any]:
    """Return those of the rows and of the columns, or None where X has none."""
    row_names = X.index if hasattr(X, "iloc") else None
    return row_names, getattr(X, "column_names", getattr(X, "columns", None))


def _make_room(figure: Any, column_names: Any, row_names: Any) -> None:
    """Enlarge a figure for its names, unless that would more than triple a side."""
    sides = figure.get_size_inches()
    counts = [0 if names is None else len(names) for names in (column_names, row_names)]
    needed = np.array(counts) * LARGEST_FONT / 72
    figure.set_size_inches(np.where(needed > 3 * sides, sides, needed.clip(min=sides)))


def _draw_names(
    axis: Axis, order: np.ndarray, names: Any, points_each: float, rotation: int
) -> None:
    shown = order.tolist() if points_each >= SMALLEST_FONT else []
    axis.set_ticks(
        range(len(shown)),
        [_as_text(place if names is None else names[place]) for place in shown],
        rotation=rotation,
        size=min(points_each, LARGEST_FONT),
        **PLAIN_TEXT,
    )
    axis.set_tick_params(length=0)


def _as_text(name: Any) -> str:
    """A MultiIndex has a tuple for each name."""
    return ", ".join(map(str, name)) if isinstance(name, tuple) else str(name)
