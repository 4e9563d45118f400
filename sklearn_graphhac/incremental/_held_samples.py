"""The samples that an incremental estimator holds, and their distinct rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._core import GrowingMatrix, Stored, Workers, cached_property, renumber
from .._validation import PRECOMPUTED, check_n_samples
from ..constraints import Placement
from ..graph import Samples
from ..labeling import intersect
from ..neighbors import (
    NARROW_FEATURES,
    Matrix,
    MatrixView,
    Metric,
    MetricRows,
    check_container,
    collapse_copies,
    has_nan,
    hash_rows,
    in_least_precision,
    record_of,
)
from ..tree import number_by_appearance


def check_metric_suits_batches(metric: Any) -> None:
    """Refuse the metrics under which a batch would change or lack old distances."""
    if isinstance(metric, str) and metric in PRECOMPUTED:
        raise ValueError(
            f"metric={metric!r} cannot take rows as they arrive, since each batch must "
            "be measured against the rows that are held. Pass features, or use "
            "GraphAgglomerativeClustering."
        )
    if record_of(metric).is_whitened:
        raise ValueError(
            f"metric={metric!r} is fitted to the data, so each batch would change all "
            "distances. Scale or whiten the features with a transformer that was "
            "fitted once, and use metric='euclidean'."
        )


@dataclass(frozen=True)
class HeldSamples(Stored):
    """Samples in order of arrival. Equal ones share a vertex, numbered as in a fit."""

    metric_name: Any
    # One for each vertex: unit rows under an angular metric, and else the given ones.
    rows: GrowingMatrix
    hashes: np.ndarray  # of the given rows, which differ even if their unit rows do not
    # For each vertex, all that a metric learns from a row: the size of its greatest
    # value, and NaN if it lacks some value.
    summaries: np.ndarray
    vertex_of: np.ndarray
    ids: np.ndarray
    seed: int  # drawn with the first batch
    n_seen: int = 0
    first_of_batch: int = 0  # the id of the first sample of the last batch

    @classmethod
    def none_like(cls, X: Matrix, metric_name: Any, seed: int) -> "HeldSamples":
        """Return no samples. They will be sparse if these checked rows are."""
        record = record_of(metric_name)
        shape = 0, X.shape[1] + record.is_angular
        is_narrow = record.norm is not None and X.shape[1] < NARROW_FEATURES
        rows = np.empty(shape, np.float32)
        if sparse.issparse(X) and not is_narrow:
            rows = sparse.csr_array(shape)
        nobody = np.empty(0, np.int64)
        hashes = np.empty(0, np.uint64)
        return cls(
            metric_name,
            GrowingMatrix(rows),
            hashes,
            np.empty((0, 2)),
            nobody,
            nobody,
            seed,
        )

    @property
    def n_vertices(self) -> int:
        """The number of distinct rows."""
        return len(self.hashes)

    @cached_property
    def metric(self) -> Metric:
        """The metric, as a fit on the held samples would have it."""
        return Metric.fit(self.metric_name, self.summaries)

    def check_same_metric(self, name: Any) -> None:
        """Refuse any metric but theirs, which may go by another name."""
        own = self.metric_name
        is_function = callable(name) or callable(own)
        if name != own and (is_function or record_of(name) is not record_of(own)):
            raise ValueError(
                f"The samples are held under metric={own!r}, so it cannot change to "
                f"{name!r}. Call fit to start anew."
            )

    def to_samples(self) -> Samples:
        """Return them as a fit has them. Only rows of extreme size are copied."""
        metric = self.metric
        rows = self.rows.matrix
        if not metric.record.is_angular:
            rows = metric.prepare(rows)
        placement = Placement(np.arange(len(self.ids)))
        return Samples(self.vertex_of, placement, points=MetricRows(rows, metric))

    def with_batch(self, X: Matrix, workers: Workers) -> "HeldSamples":
        """Return these samples, followed by checked ones. Old vertices keep numbers."""
        check_container(self.metric_name, X)
        if X.dtype.kind != "f":
            raise ValueError(
                "X has values of 2**53 or more, which float64 cannot tell apart. "
                "Replace them by smaller codes that are the same in every batch."
            )
        n_samples = X.shape[0]
        check_n_samples(len(self.ids) + n_samples)
        rows = self.rows
        if has_nan(X) and sparse.issparse(rows.matrix):  # NaN needs dense rows
            rows = GrowingMatrix(rows.matrix.toarray())
        hashes = workers.run(hash_rows, MatrixView(X))
        stored = self._as_stored(X, is_sparse=sparse.issparse(rows.matrix))
        vertex_of = self._find_vertices(rows.matrix, stored, hashes, workers)
        vertices, firsts = np.unique(vertex_of, return_index=True)
        new = firsts[vertices >= self.n_vertices]
        if len(new) < n_samples:
            stored = stored[new]
        return replace(
            self,
            rows=rows.appended(stored),
            hashes=np.concatenate([self.hashes, hashes[new]]),
            summaries=np.concatenate([self.summaries, _summarize(stored)]),
            vertex_of=np.concatenate([self.vertex_of, vertex_of]),
            ids=np.concatenate([self.ids, self.n_seen + np.arange(n_samples)]),
            n_seen=self.n_seen + n_samples,
            first_of_batch=self.n_seen,
        )

    def select(
        self, is_kept: np.ndarray, workers: Workers
    ) -> tuple["HeldSamples", np.ndarray]:
        """Return some of the samples, and the old number of each of their vertices."""
        old_vertices = self.vertex_of[is_kept]
        firsts = np.sort(np.unique(old_vertices, return_index=True)[1])
        places = old_vertices[firsts]
        selected = replace(
            self,
            rows=self.rows.take(places, workers),
            hashes=self.hashes[places],
            summaries=self.summaries[places],
            vertex_of=number_by_appearance(old_vertices),
            ids=self.ids[is_kept],
        )
        return selected, places

    def mask_without(self, sample_ids: Any) -> np.ndarray:
        """Mark the samples that do not have one of the user's ids."""
        if isinstance(sample_ids, set | frozenset):
            sample_ids = list(sample_ids)
        wanted = np.atleast_1d(sample_ids)
        if wanted.ndim != 1 or (wanted.size and wanted.dtype.kind not in "iu"):
            raise ValueError(
                "sample_ids must be a sequence of integers from sample_ids_, got an "
                f"array of {wanted.dtype} with the shape {wanted.shape}. To remove by "
                "a mask, pass sample_ids_[mask]."
            )
        is_held = np.isin(wanted.astype(np.int64), self.ids)
        if not is_held.all():
            raise ValueError(
                f"{np.count_nonzero(~is_held)} of the sample_ids are not in "
                f"sample_ids_, such as {wanted[~is_held][0]}. They were never given "
                "out, or were removed before. Nothing was removed."
            )
        return ~np.isin(self.ids, wanted.astype(np.int64))

    def _as_stored(self, X: Matrix, *, is_sparse: bool) -> Matrix:
        if is_sparse:
            X = sparse.csr_array(X, dtype=float)
        elif sparse.issparse(X):
            X = X.toarray(order="C")
        if record_of(self.metric_name).is_angular:
            X = Metric(self.metric_name).prepare(X)
        return in_least_precision(X)

    def _find_vertices(
        self, held: Matrix, stored: Matrix, hashes: np.ndarray, workers: Workers
    ) -> np.ndarray:
        """Return the vertex of each new sample: that of an equal row, or a new one."""
        candidates = np.flatnonzero(np.isin(self.hashes, hashes))
        if len(candidates):
            stack = sparse.vstack if sparse.issparse(stored) else np.vstack
            stored = stack([held[candidates], stored])
            hashes = np.concatenate([self.hashes[candidates], hashes])
        groups = intersect(collapse_copies(stored, workers)[1], renumber(hashes))
        # The candidates are distinct, so they are the first groups to appear.
        groups = number_by_appearance(groups)
        new_vertices = self.n_vertices + np.arange(groups.max() + 1 - len(candidates))
        return np.concatenate([candidates, new_vertices])[groups[len(candidates) :]]


def _summarize(rows: Matrix) -> np.ndarray:
    summaries = np.zeros((rows.shape[0], 2))
    if rows.shape[0] == 0:
        return summaries
    if sparse.issparse(rows):
        summaries[:, 0] = abs(rows).max(axis=1).toarray().ravel()
        return summaries
    # These two skip NaN, where min() returns it.
    greatest = np.fmax.reduce(rows, axis=1, initial=0)
    least = np.fmin.reduce(rows, axis=1, initial=0)
    summaries[:, 0] = np.maximum(greatest, -least)
    summaries[np.isnan(rows.min(axis=1)), 1] = np.nan
    return summaries
