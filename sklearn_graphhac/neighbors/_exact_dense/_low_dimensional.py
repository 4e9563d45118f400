"""Rows of few features: their k-d tree, and their rule for ties."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..._core import Workers
from .._metric import MatrixView, Norm
from .._neighbors import all_but_self
from .._points import Points
from .._problem import NearestNorms
from ._kernels import KdIndex

# Up to these widths, a k-d tree is faster than products or a scan.
KD_TREE_FEATURES = {Norm.SQUARED: 7, Norm.MANHATTAN: 10, Norm.CHEBYSHEV: 10}
# Up to these widths, SciPy's tree chooses among rows that tie for the last place.
# Released results rest on that, so it holds whichever route found the distances.
SCIPY_FEATURES = {Norm.SQUARED: 4, Norm.MANHATTAN: 10, Norm.CHEBYSHEV: 10}
MINKOWSKI_POWER = {Norm.SQUARED: 2, Norm.MANHATTAN: 1, Norm.CHEBYSHEV: np.inf}
# SciPy finds this many neighbours between two chances for Ctrl-C.
CHUNK_NEIGHBORS = 1 << 18


def suits_kd_tree(points: Points) -> bool:
    """Whether the rows are dense, of few features, and under a norm."""
    return _is_narrower(points, KD_TREE_FEATURES)


def has_scipys_ties(points: Points) -> bool:
    """Whether SciPy's k-d tree decides the ties among these rows."""
    return _is_narrower(points, SCIPY_FEATURES)


def _is_narrower(points: Points, widths: dict[Norm, int]) -> bool:
    norm = points.metric.norm
    if norm is None or not isinstance(points.rows, np.ndarray):
        return False
    return points.width <= widths[norm]


def build_kd_tree(rows: np.ndarray, norm: Norm, workers: Workers) -> KdIndex:
    """Return the tree of rows that suit one."""
    return workers.for_work(rows.size).run(KdIndex, MatrixView(rows), norm)


def break_ties_as_scipy(
    found: NearestNorms, points: Points, queries: Any, workers: Workers
) -> NearestNorms:
    """Let SciPy choose the neighbours of the tied queries. The norms stay the same."""
    indices, norms, is_tied = found
    if is_tied is None:  # then any query may be tied, and its list is in no order
        is_tied = np.ones(len(indices), bool)
        norms = np.sort(norms)
    tied = np.flatnonzero(is_tied)
    norm = points.metric.norm
    assert norm is not None
    is_own = queries is None
    count = indices.shape[1]
    rows = points.rows if is_own else queries
    n_wanted = count + 1 if is_own else count  # a row finds itself too
    for chunk in workers.chunks(len(tied), max(1, CHUNK_NEIGHBORS // count)):
        asked = tied[chunk]
        lengths, chosen = points.index(_scipy_tree).query(
            rows[asked],
            k=np.arange(1, n_wanted + 1),
            p=MINKOWSKI_POWER[norm],
            workers=workers.for_work(len(asked) * count).n_threads,
        )
        if is_own:
            chosen = chosen[all_but_self(chosen, lengths, asked)]
        indices[asked] = chosen.reshape(-1, count)
    return NearestNorms(indices, norms)


def _scipy_tree(rows: np.ndarray) -> cKDTree:
    """SciPy's build takes no signal, so it runs where Ctrl-C can abandon it."""
    return Workers().run(lambda task: cKDTree(rows))
