"""The exact search among sets."""

from typing import Any

import numpy as np
from scipy import sparse

from .._kernels import search_sets
from .._lists import STAGE, Lists
from .._metric import MatrixView, as_members, count_members
from .._problem import SearchProblem
from ._columns import COMMON_SHARE


def _packed(rows: sparse.csr_array) -> np.ndarray:
    """Return each row as a bit set, in words of 64 bits."""
    words = np.zeros((rows.shape[0], rows.shape[1] // 64 + 1), np.uint64)
    entries = rows.tocoo()
    bits = np.uint64(1) << (entries.col % 64).astype(np.uint64)
    np.add.at(words, (entries.row, entries.col // 64), bits)
    return words


def compares_sets(problem: SearchProblem) -> bool:
    """Whether the distances follow from the numbers of shared nonzero columns."""
    record = problem.points.metric.record
    if record.set_metric is None:
        return False
    if record.is_boolean:
        return True
    return _is_sparse_binary(problem.points.rows) and _is_sparse_binary(problem.asked)


def _is_sparse_binary(rows: Any) -> bool:
    return sparse.issparse(rows) and bool(np.all(rows.data == 1))


def by_sets(problem: SearchProblem) -> Lists:
    """Count the members that each query shares with every row."""
    points = problem.prepared
    asked, members = as_members(problem.asked, points.rows)
    n_holders = np.bincount(members.indices, minlength=members.shape[1])
    is_common = n_holders > COMMON_SHARE * members.shape[0]
    found = problem.workers.run(
        search_sets,
        points.metric.record.set_metric,
        queries=MatrixView(asked[:, ~is_common]),
        query_sizes=count_members(asked),
        postings=MatrixView(members[:, ~is_common].T.tocsr()),
        query_bits=_packed(asked[:, is_common]),
        bits=_packed(members[:, is_common]).T.copy(),
        sizes=count_members(members),
        width=points.width,
        count=problem.count,
        skip_self=problem.queries is None,
        stage=STAGE,
        total=asked.shape[0],
    )
    return Lists(*found)
