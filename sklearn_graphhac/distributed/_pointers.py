"""Follow pointers between vertices to their ends, doubling the stride each time."""

import numpy as np

from ._columns import Columns, match
from ._exchange import Exchange, Table


def follow_pointers(exchange: Exchange, index: Table) -> Table:
    """Point each vertex at the root of its tree.

    The index has the columns vertex, pointer and is_done. Two vertices that point at
    each other make the lower one their root. If there are the columns label and
    has_label, the label nearest to the root wins.
    """
    while not all(exchange.gather(_is_done, index)):
        index = exchange.map(_jump, index, exchange.fetch(index, index, _pending))
    return index


def pointing(vertices: np.ndarray, targets: np.ndarray) -> Columns:
    """Make a piece of such an index."""
    return {"vertex": vertices, "pointer": targets, "is_done": vertices == targets}


def _is_done(rows: Columns) -> bool:
    return bool(rows["is_done"].all())


def _pending(rows: Columns) -> np.ndarray:
    return rows["pointer"][~rows["is_done"]]


def _jump(rows: Columns, answers: list[Columns]) -> Columns:
    pending = np.flatnonzero(~rows["is_done"])
    own = rows["vertex"][pending]
    pointers = rows["pointer"][pending]
    _, ahead = match(answers, pointers)
    is_mutual = ahead["pointer"] == own
    rows = {name: column.copy() for name, column in rows.items()}
    rows["pointer"][pending] = np.where(
        is_mutual, np.minimum(own, pointers), ahead["pointer"]
    )
    rows["is_done"][pending] = is_mutual | ahead["is_done"]
    if "label" in rows:
        labelled = pending[ahead["has_label"]]
        rows["label"][labelled] = ahead["label"][ahead["has_label"]]
        rows["has_label"][labelled] = True
    return rows
