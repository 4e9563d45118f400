"""The distinct rows of a training set, under a metric."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._core import (
    Stored,
    Workers,
    copy_in_memory,
    copy_on_disk,
    is_mapped,
    pack,
    stored_values,
    unpack,
)
from .._validation import as_rows, check_input
from ._cells import TransformedMatrix
from ._lists import Cells, Lists
from ._metric import (
    WITH_MISSING,
    Matrix,
    MatrixView,
    Metric,
    Norm,
    arcs,
    checked_distances,
    find_first_copies,
    has_moderate_rows,
    has_nan,
    measure_pairs,
    on_unit_sphere,
)
from ._rescaling import row_chunks

# A metric without a norm measures this many pairs at a time, among all their ends.
PAIRS_PER_CALL = 256
# Kernels treat dense rows of fewer features in ways of their own, which round and break
# ties differently. Sparse rows that narrow are made dense, and so get the same result.
NARROW_FEATURES = 24
# Up to these widths, a k-d tree is faster than products or a scan.
KD_TREE_FEATURES = {Norm.SQUARED: 7, Norm.MANHATTAN: 10, Norm.CHEBYSHEV: 10}


@dataclass(frozen=True)
class MetricRows(Stored):
    """Prepared rows, one for each vertex.

    They share no memory with the caller's, unless they are borrowed.
    """

    rows: Matrix
    metric: Metric
    # Search structures, built on first use and never stored.
    indexes: dict[Any, Any] = field(default_factory=dict, repr=False, compare=False)
    # Unit rows need float64. To halve the memory, float32 rows may be kept as given.
    is_raw: bool = False
    # These two are left by an approximate search, as ``Lists`` explains.
    cells: Cells | None = None
    min_recall: float = 1.0
    # A fit borrows rows that are in a file, since they may not fit into memory. These
    # are then the caller's rows, and this has the row of each vertex.
    borrowed: np.ndarray | None = None

    @classmethod
    def fit(
        cls,
        X: Matrix,
        metric_name: str | Callable[..., float],
        kept: np.ndarray | None = None,
        weights: np.ndarray | None = None,
    ) -> "MetricRows":
        """Take the ``kept`` rows of X, under a metric that is fitted to all of X."""
        metric = Metric.fit(metric_name, X, weights)
        rows = X if kept is None or len(kept) == X.shape[0] else X[kept]
        is_narrow = metric.norm is not None and X.shape[1] < NARROW_FEATURES
        if is_narrow and sparse.issparse(rows):
            rows = rows.toarray(order="C")
        rows = in_least_precision(metric.prepare(rows))
        return cls(rows.copy() if rows is X else rows, metric)

    @property
    def n_points(self) -> int:
        """The number of vertices."""
        return self.rows.shape[0] if self.borrowed is None else len(self.borrowed)

    @property
    def is_prepared(self) -> bool:
        """Whether ``rows`` can be read as they are."""
        return not self.is_raw and self.borrowed is None

    @property
    def width(self) -> int:
        """The number of columns of the prepared rows."""
        return self.rows.shape[1] + 1 if self.is_raw else self.rows.shape[1]

    @property
    def has_dense_squares(self) -> bool:
        """Whether distances follow from the products of dense rows."""
        return self.metric.norm == Norm.SQUARED and not sparse.issparse(self.rows)

    @property
    def has_sparse_squares(self) -> bool:
        """Whether they follow from the products of sparse ones."""
        return self.metric.norm == Norm.SQUARED and sparse.issparse(self.rows)

    @property
    def suits_kd_tree(self) -> bool:
        """Whether a k-d tree is the fastest search."""
        return self.is_narrower(KD_TREE_FEATURES)

    def is_narrower(self, widths: dict[Norm, int]) -> bool:
        """Whether the rows are dense, and have at most the width for their norm."""
        norm = self.metric.norm
        if norm is None or sparse.issparse(self.rows):
            return False
        return self.width <= widths[norm]

    def take(self, places: np.ndarray | slice) -> Matrix:
        """Return some of the rows, prepared."""
        rows = self.rows[places if self.borrowed is None else self.borrowed[places]]
        return self.metric.prepare(rows) if self.is_raw else rows

    def select(self, places: np.ndarray | slice) -> "MetricRows":
        """Return some of the points, or some several times. Borrowed rows stay so."""
        cells = None if self.cells is None else self.cells.take(places)
        if self.borrowed is not None:
            return replace(
                self, borrowed=self.borrowed[places], cells=cells, indexes={}
            )
        return replace(self, rows=self.rows[places], cells=cells, indexes={})

    def after_search(self, found: Lists) -> "MetricRows":
        """Return the same points, to be searched as exactly as these lists were."""
        return replace(self, cells=found.cells, min_recall=found.min_recall)

    def prepared(self) -> "MetricRows":
        """Return the same points with prepared rows, and no search structure."""
        rows = self.rows if self.is_prepared else self.take(slice(None))
        return MetricRows(rows, self.metric, min_recall=self.min_recall)

    def transformed(self, scale: float | None = None) -> TransformedMatrix:
        """Return dense points as the search by cells reads them."""
        matrix = TransformedMatrix.of(self.rows, self.metric, self.is_raw, scale)
        return matrix if self.borrowed is None else matrix.take(self.borrowed)

    def owned(self, workers: Workers) -> "MetricRows":
        """Return the same points, safe from what the caller does to X after a fit."""
        if self.borrowed is None:
            return self
        rows = copy_on_disk(self.rows, self.borrowed, workers)
        return replace(self, rows=rows, borrowed=None, indexes={})

    def prepare_queries(self, X: Matrix) -> Matrix:
        """Return new rows in the form of the training rows, dense or sparse."""
        if sparse.issparse(self.rows) and not has_nan(X):  # NaN needs dense rows
            X = sparse.csr_array(X.astype(float))
        elif sparse.issparse(X):
            X = X.toarray()
        with np.errstate(over="ignore", invalid="ignore"):
            queries = self.metric.prepare(X)
        if queries is not X and not has_nan(X):
            values = stored_values(queries)
            if not np.isfinite(values).all():
                raise ValueError(
                    "X is so much larger than the training rows that the distances "
                    "overflow float64. Scale it as they were."
                )
        return queries

    def index(self, build: Callable[..., Any], *arguments: Any) -> Any:
        """Return ``build(self, *arguments)``, which is kept from its first use."""
        if build not in self.indexes:
            self.indexes[build] = build(self, *arguments)
        return self.indexes[build]

    def measure(
        self, firsts: np.ndarray, seconds: np.ndarray, workers: Workers
    ) -> np.ndarray:
        """Return the distance between each pair of vertices."""
        if not self.is_prepared:  # all of them at once might not fit into memory
            distances = np.empty(len(firsts))
            for chunk in workers.blocks(len(firsts), self.width):
                ends, places = np.unique(
                    np.append(firsts[chunk], seconds[chunk]), return_inverse=True
                )
                left, right = places.astype(np.int32).reshape(2, -1)
                piece = self.select(ends).prepared()
                distances[chunk] = piece.measure(left, right, workers)
            return distances
        norm = self.metric.norm
        if norm is not None:
            norms = workers.run(
                measure_pairs, MatrixView(self.rows), firsts, seconds, norm
            )
            return self.metric.from_norms(norms)
        if callable(self.metric.name):
            return checked_distances(
                self.metric.call(self.rows, self.rows, firsts, seconds)
            )
        if self.metric.record.is_on_sphere:
            return arcs(self.rows[firsts], self.rows[seconds])
        distances = np.empty(len(firsts))
        for chunk in workers.chunks(len(firsts), PAIRS_PER_CALL, "Measuring edges"):
            left, left_places = np.unique(firsts[chunk], return_inverse=True)
            right, right_places = np.unique(seconds[chunk], return_inverse=True)
            block = self.metric.pairwise(self.rows[left], self.rows[right])
            distances[chunk] = block[left_places, right_places]
        return checked_distances(distances)

    def __getstate__(self) -> dict[str, Any]:
        metric = self.metric
        return {
            "rows": pack(self.owned(Workers()).rows),
            "metric": (metric.name, metric.scale, metric.whitening, metric.codes),
            "is_raw": self.is_raw,
            "cells": self.cells and tuple(self.cells),
            "min_recall": self.min_recall,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        rows = unpack(state["rows"])
        MetricRows.__init__(
            self,
            as_rows(check_input(rows)) if sparse.issparse(rows) else rows,
            Metric(*state["metric"]),
            is_raw=state.get("is_raw", False),
            cells=Cells(*state["cells"]) if state.get("cells") else None,
            min_recall=state.get("min_recall", 1.0),
        )


def fill_missing(rows: np.ndarray) -> np.ndarray:
    """Return the rows with each NaN replaced by the mean of its column."""
    means = np.ma.masked_invalid(rows).mean(axis=0).filled(0)
    return np.where(np.isnan(rows), means, rows)


def chords(places: MetricRows) -> MetricRows:
    """Return places on a sphere as points in space."""
    return MetricRows(on_unit_sphere(places.rows), Metric("euclidean"))


def distance_matrix(points: MetricRows, X: Matrix) -> np.ndarray:
    """Return all distances among a few new rows, under the points' metric."""
    rows = points.prepare_queries(X)
    metric = points.metric
    if has_nan(X):
        distances = Metric(WITH_MISSING, metric.scale).pairwise(rows, rows)
    elif metric.norm is None:
        distances = metric.pairwise(rows, rows)
    else:
        firsts, seconds = np.tril_indices(rows.shape[0], -1)
        distances = np.zeros((rows.shape[0], rows.shape[0]))
        distances[firsts, seconds] = MetricRows(rows, metric).measure(
            firsts.astype(np.int32), seconds.astype(np.int32), Workers()
        )
        distances += distances.T
    np.fill_diagonal(distances, 0)
    return checked_distances(distances)


def distinct_points(
    X: Matrix,
    metric_name: str | Callable[..., float],
    workers: Workers,
    *,
    keeps_rows: bool = False,
    is_private_copy: bool = False,
    weights: np.ndarray | None = None,
) -> tuple[MetricRows, np.ndarray]:
    """Return the points of checked rows, and the vertex of each row.

    With ``keeps_rows``, rows in float32 or in a file stay as they are if their metric
    allows it, and the latter are borrowed. If X ``is_private_copy``, which no caller
    holds, it is not copied again.
    """
    if X.dtype.kind != "f":  # codes, which are only equal if their ranks are
        every = MetricRows.fit(X, metric_name)
        kept, vertex_of = collapse_copies(every.rows, workers)
        return MetricRows(every.rows[kept], every.metric), vertex_of
    kept, vertex_of = collapse_copies(X, workers)
    if keeps_rows and (X.dtype == np.float32 or is_mapped(X)):
        metric = Metric.fit(metric_name, X)
        is_raw = metric.record.is_angular
        if _can_stay(X, metric):
            if is_mapped(X):
                return MetricRows(X, metric, is_raw=is_raw, borrowed=kept), vertex_of
            if not is_private_copy or len(kept) < len(X):
                X = copy_in_memory(X, kept, workers)
            return MetricRows(X, metric, is_raw=is_raw), vertex_of
    return MetricRows.fit(X, metric_name, kept, weights), vertex_of


def _can_stay(X: Matrix, metric: Metric) -> bool:
    """Whether the search by cells can prepare each row as it reads it."""
    if metric.norm != Norm.SQUARED or sparse.issparse(X):
        return False
    if metric.record.is_angular:
        return has_moderate_rows(X)
    return metric.scale == 1 and metric.whitening is None


def collapse_copies(X: Matrix, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
    """Return the first sample of each vertex, and the vertex of each sample."""
    firsts = workers.run(find_first_copies, MatrixView(X))
    is_first = firsts == np.arange(len(firsts))
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[firsts]


def in_least_precision(rows: Matrix) -> Matrix:
    """Return dense rows in float32, if that changes no value."""
    if isinstance(rows, np.ndarray) and _fits_float32(rows):
        return rows.astype(np.float32, copy=False)
    return rows


def _fits_float32(rows: np.ndarray) -> bool:
    with np.errstate(over="ignore"):
        return rows.dtype == np.float32 or all(
            np.array_equal(rows[chunk].astype(np.float32), rows[chunk])
            for chunk in row_chunks(rows)
        )
