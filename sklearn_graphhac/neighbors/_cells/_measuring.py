"""The last step of a search on codes: measure its candidates in float64."""

import math

import numpy as np

from ..._core import Workers
from .._metric import Metric
from .._neighbors import Neighbors
from .._row_copies import is_mapped
from ._transformed import TransformedMatrix

# Lists are longer than asked by this much. More rows then meet in a local join, and
# float64 has the last word where the codes rank two rows wrongly.
SPARE_NEIGHBORS = 3
# Candidates lie anywhere in a file, which need not fit into memory. So the queries are
# read in order, once for each of so many parts. A part takes less than the codes did.
FILE_PARTS = 4


def measure_nearest(
    rows: TransformedMatrix,
    queries: TransformedMatrix,
    candidates: np.ndarray,
    count: int,
    metric: Metric,
    workers: Workers,
    near_order: np.ndarray | None = None,
) -> Neighbors:
    """Keep the nearest of each query's candidates. An empty place is infinitely far.

    In a ``near_order``, queries that follow each other find their rows in the cache.
    """
    order = np.arange(queries.n_points, dtype=np.int32)
    part_rows = rows.n_points
    if queries is rows and is_mapped(rows.rows):
        part_rows = math.ceil(rows.n_points / FILE_PARTS)
    elif near_order is not None:
        order = near_order
    indices = np.full((queries.n_points, count), -1, np.int32)
    squares = np.full(indices.shape, np.inf)
    for part in workers.chunks(rows.n_points, part_rows):
        asked = queries.view, candidates, order
        workers.run(rows.view.measure, *asked, part.start, part.stop, indices, squares)
    # The square of the scale could overflow.
    squares /= rows.scale
    squares /= rows.scale
    return Neighbors.from_norms(indices, squares, metric)
