"""Lists of neighbours by id, nearest first. An infinite distance is an empty place."""

import numpy as np

from .._core import Workers
from ..neighbors import merge_id_lists
from ._columns import Columns


def no_lists(n_rows: int, count: int) -> Columns:
    """Return empty lists."""
    shape = n_rows, count
    return {"neighbors": np.zeros(shape, np.int64), "distances": np.full(shape, np.inf)}


def merge_lists(lists: Columns, pieces: list[Columns]) -> Columns:
    """Offer each list of the pieces to the one at its ``place``. Lower ids win ties."""
    ids = lists["neighbors"].copy()
    distances = lists["distances"].copy()
    for piece in pieces:
        found = piece["place"], piece["neighbors"], piece["distances"]
        Workers().run(merge_id_lists, ids, distances, *found)
    return lists | {"neighbors": ids, "distances": distances}
