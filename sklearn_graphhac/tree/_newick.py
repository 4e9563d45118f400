"""Write trees as Newick text."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from . import _kernels

# Parsers read an unquoted underscore as a space, so it is quoted too.
PLAIN_NAME = re.compile(r"[A-Za-z0-9.+-]+")


def to_newick(
    children: np.ndarray, heights: np.ndarray, names: Iterable[Any] | None
) -> str:
    """Return the text, with differences of height as branch lengths."""
    n_leaves = len(children) + 1
    labels = list(map(_quote, range(n_leaves) if names is None else names))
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
