"""Read SciPy's linkage matrices, whoever made them, and write Newick text."""

import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._validation import as_objects
from . import _kernels

# Parsers read an unquoted underscore as a space, so it is quoted too.
PLAIN_NAME = re.compile(r"[A-Za-z0-9.+-]+")


def read_linkage(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the children and heights of a matrix that is checked to be a tree."""
    try:
        matrix = np.asarray(matrix).astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise ValueError(
            "A tree must be a Dendrogram or a linkage matrix of numbers. "
            "For an estimator, pass its dendrogram_."
        ) from error
    if matrix.ndim != 2 or matrix.shape[1] != 4:
        raise ValueError(
            f"A linkage matrix has the shape (n - 1, 4), got {matrix.shape}."
        )
    ids = matrix[:, :2]
    heights = matrix[:, 2]
    if not np.all((np.abs(ids) < 2**31) & (ids == np.round(ids))):
        raise ValueError("The first two columns of a linkage matrix must be node ids.")
    if np.isnan(heights).any():
        raise ValueError("The heights of the linkage matrix contain NaN.")
    children = ids.astype(np.int64, order="C")
    if not np.array_equal(_kernels.count_leaves(children), matrix[:, 3]):
        raise ValueError(
            "The last column of the linkage matrix is not the size of each merge."
        )
    return children, heights


def sort_by_height(
    children: np.ndarray, heights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return rows with finite heights that never decrease, and the number of joins."""
    if np.any(heights[1:] < heights[:-1]):
        n_leaves = len(children) + 1
        no_ties = np.zeros(len(children), np.int64)
        rows = _kernels.greedy_order(children, n_leaves, -heights, no_ties)
        children = _kernels.take_rows(children, n_leaves, rows)
        heights = heights[rows]
    if np.any(heights < 0):
        raise ValueError("The heights of a linkage matrix must not be negative.")
    lifted = np.maximum.accumulate(heights)
    if np.any(lifted != heights):
        warnings.warn(
            "The linkage matrix has inversions: merges that are lower than one of "
            "their children. They are raised to that child's height.",
            stacklevel=3,
        )
    n_joins = int(np.isinf(lifted).sum())
    return children, with_join_heights(lifted[np.isfinite(lifted)], n_joins), n_joins


def with_join_heights(heights: np.ndarray, n_joins: int) -> np.ndarray:
    """Append heights for the joins of components, a little above every merge."""
    top = heights.max(initial=0) or 1.0
    with np.errstate(over="ignore"):
        joins = np.minimum(top * np.linspace(1.1, 1.2, n_joins), np.finfo(float).max)
    return np.concatenate([heights, joins])


def to_newick(
    children: np.ndarray, heights: np.ndarray, names: Iterable[Any] | None
) -> str:
    """Return the text, with differences of height as branch lengths."""
    n_leaves = len(children) + 1
    labels = list(map(_quote, range(n_leaves) if names is None else as_objects(names)))
    if len(labels) != n_leaves:
        raise ValueError(f"Got {len(labels)} names for {n_leaves} leaves.")
    node_heights = np.concatenate([np.zeros(n_leaves), heights])
    lengths = np.empty(2 * n_leaves - 2)
    lengths[children] = heights[:, None] - node_heights[children]

    # There is one piece for each node. The last two are reached by the negative tokens.
    # The root has no branch, and so no length.
    pieces = np.array([*labels, *[")"] * (n_leaves - 1), ",", "("], dtype=object)
    pieces[:-3] += np.array(list(map(":{!r}".format, lengths.tolist())), dtype=object)
    return "".join(pieces[_kernels.newick_tokens(children)]) + ";"


def _quote(name: Any) -> str:
    text = str(name)
    return text if PLAIN_NAME.fullmatch(text) else "'" + text.replace("'", "''") + "'"
