"""The exact search among sets."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._core import Workers
from .._metric import Rows, SetMetric, as_members, count_members
from .._neighbors import STAGE, Neighbors
from ._kernels import search_sets

COMMON_SHARE = 0.12  # of the rows; a column that so many have is cheaper as a bit


def _packed(rows: sparse.csr_array) -> np.ndarray:
    words, entries = (
        np.zeros((rows.shape[0], rows.shape[1] // 64 + 1), np.uint64),
        rows.tocoo(),
    )
    np.add.at(
        words,
        (entries.row, entries.col // 64),
        np.uint64(1) << (entries.col % 64).astype(np.uint64),
    )
    return words


def search_among_sets(
    rows: Any, queries: Any, metric: SetMetric, count: int, workers: Workers
) -> Neighbors:
    """Search for the queries, or with None for each row among the others."""
    asked, members = as_members(rows if queries is None else queries, rows)
    is_common = (
        np.bincount(members.indices, minlength=members.shape[1])
        > COMMON_SHARE * members.shape[0]
    )
    found = workers.run(
        search_sets,
        metric,
        queries=Rows(asked[:, ~is_common]),
        query_sizes=count_members(asked),
        postings=Rows(members[:, ~is_common].T.tocsr()),
        query_bits=_packed(asked[:, is_common]),
        bits=_packed(members[:, is_common]).T.copy(),
        sizes=count_members(members),
        width=rows.shape[1],
        count=count,
        skip_self=queries is None,
        stage=STAGE,
        total=asked.shape[0],
    )
    return Neighbors(*found)
