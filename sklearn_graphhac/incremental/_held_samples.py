"""The samples that an incremental estimator holds, and their distinct rows."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._core import GrowingMatrix, Stored, Workers, as_dense, cached_property, renumber
from .._validation import PRECOMPUTED, check_n_samples, check_sample_weight
from ..constraints import read_pairs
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
from ._knowledge import Knowledge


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
    """Samples in order of arrival. Equal ones share a vertex, numbered as in a fit.

    Those of weight 0 have no vertex, and here no cannot-link parts one.
    """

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
    known: Knowledge = field(default_factory=Knowledge)
    weightless_rows: Any = None  # as they were given, if there are any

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

    @property
    def has_weight(self) -> np.ndarray:
        """Whether each sample has a vertex."""
        weights = self.known.sample_weight
        return np.ones(len(self.ids), bool) if weights is None else weights > 0

    @property
    def ids_with_weight(self) -> np.ndarray:
        """The ids of those that have."""
        return self.ids[self.has_weight]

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

    @cached_property
    def points(self) -> MetricRows:
        """The vertices as a fit has them. Only rows of extreme size are copied."""
        metric, rows = self.metric, self.rows.matrix
        return MetricRows(
            rows if metric.record.is_angular else metric.prepare(rows), metric
        )

    def to_samples(self, workers: Workers) -> Samples:
        """Return them as a fit has them, in which cannot-links part equal rows."""
        samples = Samples.read(len(self.ids), **self.known.arguments)
        return samples.grouped(self.vertex_of, workers, self.points)

    def with_batch(
        self, X: Matrix, sample_weight: Any, groups: Any, workers: Workers
    ) -> "HeldSamples":
        """Return these samples, followed by checked ones. Old vertices keep numbers."""
        check_container(self.metric_name, X)
        if X.dtype.kind != "f":
            raise ValueError(
                "X has values of 2**53 or more, which float64 cannot tell apart. "
                "Replace them by smaller codes that are the same in every batch."
            )
        n_held, n_new = len(self.ids), X.shape[0]
        check_n_samples(n_held + n_new)
        weights = check_sample_weight(sample_weight, n_new, may_be_zero=self.n_seen > 0)
        known = self.known.with_batch(n_held, n_new, weights, groups)
        weightless_rows = self.weightless_rows
        if weights is not None and not weights.all():
            weightless_rows = _stacked(weightless_rows, X[weights == 0])
            X = X[weights > 0]
        return replace(
            self._with_vertices(X, workers) if X.shape[0] else self,
            ids=np.concatenate([self.ids, self.n_seen + np.arange(n_new)]),
            n_seen=self.n_seen + n_new,
            first_of_batch=self.n_seen,
            known=known,
            weightless_rows=weightless_rows,
        )

    def select(
        self, is_kept: np.ndarray, workers: Workers
    ) -> tuple["HeldSamples", np.ndarray]:
        """Return some of the samples, and the old number of each of their vertices."""
        old_vertices = self.vertex_of[is_kept[self.has_weight]]
        firsts = np.sort(np.unique(old_vertices, return_index=True)[1])
        places = old_vertices[firsts]
        weightless = np.flatnonzero(is_kept[~self.has_weight])
        selected = replace(
            self,
            rows=self.rows.take(places, workers),
            hashes=self.hashes[places],
            summaries=self.summaries[places],
            vertex_of=number_by_appearance(old_vertices),
            ids=self.ids[is_kept],
            known=self.known.select(is_kept),
            weightless_rows=self.weightless_rows[weightless]
            if len(weightless)
            else None,
        )
        return selected, places

    def corrected(self, must_merge: Any, cannot_link: Any) -> "HeldSamples":
        """Return the same samples, with more answers on pairs of their ids."""
        merges, bans = (
            self._places_of(f"ids in {name}", read_pairs(name, pairs, self.n_seen))
            for name, pairs in [
                ("must_merge", must_merge),
                ("cannot_link", cannot_link),
            ]
        )
        return replace(self, known=self.known.corrected(self.ids, merges, bans))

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
        is_kept = np.ones(len(self.ids), bool)
        is_kept[self._places_of("sample_ids", wanted)] = False
        return is_kept

    def _places_of(self, name: str, wanted: np.ndarray) -> np.ndarray:
        ids = wanted.astype(np.int64)
        is_held = np.isin(ids, self.ids)
        if not is_held.all():
            raise ValueError(
                f"{np.count_nonzero(~is_held)} of the {name} are not in sample_ids_, "
                f"such as {wanted[~is_held][0]}. They were never given out, or were "
                "removed before. Nothing was changed."
            )
        return np.searchsorted(self.ids, ids)

    def _with_vertices(self, X: Matrix, workers: Workers) -> "HeldSamples":
        """Give more rows of positive weight their vertices, but no ids yet."""
        rows = self.rows
        if has_nan(X) and sparse.issparse(rows.matrix):  # NaN needs dense rows
            rows = GrowingMatrix(rows.matrix.toarray())
        hashes = workers.run(hash_rows, MatrixView(X))
        stored = self._as_stored(X, is_sparse=sparse.issparse(rows.matrix))
        vertex_of = self._find_vertices(rows.matrix, stored, hashes, workers)
        vertices, firsts = np.unique(vertex_of, return_index=True)
        new = firsts[vertices >= self.n_vertices]
        if len(new) < X.shape[0]:
            stored = stored[new]
        return replace(
            self,
            rows=rows.appended(stored),
            hashes=np.concatenate([self.hashes, hashes[new]]),
            summaries=np.concatenate([self.summaries, _summarize(stored)]),
            vertex_of=np.concatenate([self.vertex_of, vertex_of]),
        )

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


def _stacked(held: Matrix | None, batch: Matrix) -> Matrix:
    """Return checked rows of both. They are sparse only if both are."""
    if held is None:
        return batch
    if sparse.issparse(held) and sparse.issparse(batch):
        return sparse.vstack([held, batch], format="csr")
    return np.vstack([as_dense(held), as_dense(batch)])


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
