"""Lists of neighbours by id, as columns that tasks exchange."""

import numpy as np

from .._core import Workers
from ..neighbors import Lists
from ._columns import Columns


def to_columns(lists: Lists) -> Columns:
    """Return the columns of lists. An infinite distance marks an empty place."""
    return {"neighbors": lists.indices, "distances": lists.distances}


def no_lists(n_rows: int, count: int) -> Columns:
    """Return empty lists."""
    return to_columns(Lists.empty(n_rows, count, np.int64))


def merge_lists(columns: Columns, pieces: list[Columns]) -> Columns:
    """Offer each list of the pieces to the one at its ``place``, in a copy."""
    lists = Lists(columns["neighbors"].copy(), columns["distances"].copy())
    for piece in pieces:
        found = Lists(piece["neighbors"], piece["distances"])
        lists.merge(found, piece["place"], Workers())
    return columns | to_columns(lists)
