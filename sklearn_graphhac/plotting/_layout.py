"""Where the nodes of a tree are drawn."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..tree import Dendrogram, Forest, leaf_order


def as_dendrogram(tree: Dendrogram | ArrayLike) -> Dendrogram:
    """Take a tree or a SciPy linkage matrix."""
    return tree if isinstance(tree, Dendrogram) else Dendrogram.from_linkage(tree)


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
