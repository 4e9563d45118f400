"""The exact search among sets."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._core import Workers
from .._metric import MatrixView, SetMetric, as_members, count_members
from .._neighbors import STAGE, Neighbors
from ._kernels import search_sets

# A column that this share of the rows has is cheaper as a bit than as a list of rows.
# This changes the time alone.
COMMON_SHARE = 0.12


def _packed(rows: sparse.csr_array) -> np.ndarray:
    """Return each row as a bit set, in words of 64 bits."""
    words = np.zeros((rows.shape[0], rows.shape[1] // 64 + 1), np.uint64)
    entries = rows.tocoo()
    bits = np.uint64(1) << (entries.col % 64).astype(np.uint64)
    np.add.at(words, (entries.row, entries.col // 64), bits)
    return words


def search_among_sets(
    rows: Any, queries: Any, metric: SetMetric, count: int, workers: Workers
) -> Neighbors:
    """Search for the queries, or with None for each row among the others."""
    asked, members = as_members(rows if queries is None else queries, rows)
    n_holders = np.bincount(members.indices, minlength=members.shape[1])
    is_common = n_holders > COMMON_SHARE * members.shape[0]
    found = workers.run(
        search_sets,
        metric,
        queries=MatrixView(asked[:, ~is_common]),
        query_sizes=count_members(asked),
        postings=MatrixView(members[:, ~is_common].T.tocsr()),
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
