"""Lists of neighbours by id, nearest first. An infinite distance is an empty place.

Unlike the kernels' lists, these hold int64 ids, and whole lists are merged at a time.
"""

import numpy as np

from ._columns import Columns


def no_lists(n_rows: int, count: int) -> Columns:
    """Return empty lists."""
    shape = n_rows, count
    return {"neighbors": np.zeros(shape, np.int64), "distances": np.full(shape, np.inf)}


def merge_lists(first: Columns, second: Columns) -> Columns:
    """Keep the nearest of both, in lists as long as the first. Ties go to lower ids."""
    ids = np.hstack([first["neighbors"], second["neighbors"]])
    distances = np.hstack([first["distances"], second["distances"]])
    order = np.lexsort((ids, distances))
    ids, distances = (np.take_along_axis(each, order, 1) for each in (ids, distances))
    # A pair that was found twice has the same distance, so its entries are adjacent.
    distances[:, 1:][ids[:, 1:] == ids[:, :-1]] = np.inf
    order = np.argsort(np.isinf(distances), kind="stable")
    order = order[:, : first["neighbors"].shape[1]]
    return {
        "neighbors": np.take_along_axis(ids, order, 1),
        "distances": np.take_along_axis(distances, order, 1),
    }
