"""Distances as SciPy and scikit-learn compute them, to the bit and with their faults.

Dense rows go to those libraries. Sparse rows, which they refuse, get the values of
their dense copy: terms are added in the same order, and a zero adds nothing. Where
the libraries fuse products with sums, as on Arm, they get a dense copy. If that would
be too large, the last digits may differ from theirs.

For the cosine, SciPy keeps one sum of products for the even columns and one for the odd
ones, and adds the last of an odd number of columns at the end. Dense rows are
multiplied here only if they are integers, whose products are exact in any order.

The routes that need no matrix get prepared rows. Where the package's metric is the
library's formula up to rounding, the rows become points, and equal ones become one.
Where it is not, the routes call that formula.
"""

from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist, pdist
from sklearn.metrics import DistanceMetric

from .._core import Workers, cached_property, serial_blas, stored_values
from ..neighbors import (
    LARGEST_ANGLE,
    NARROW_FEATURES,
    MatrixView,
    MetricRecord,
    MetricRows,
    Norm,
    Preparation,
    collapse_copies,
    covariance_of,
    measure_in_column_order,
    record_of,
    set_distances,
    variances_of,
)
from ._kernels import Linkage
from ._rounding import SMALLEST_ROOT, Rounding
from ._vertices import (
    LARGEST_DISTANCE,
    OF_CENTERS,
    PairFunction,
    Vertices,
    has_exact_products,
)

NOT_FINITE = "The condensed distance matrix must contain only finite values."
# A thread measures this many rows at a time. None of these numbers changes a distance.
MEASURED_ROWS = 96
# With fewer terms in all, one call of pdist is faster than bands on threads.
THREADED_TERMS = 1 << 24
# Sparse rows whose dense copy has at most this many values may become dense. The
# libraries' own functions then round them, and so decide their ties.
DENSE_COPY_VALUES = 1 << 22
EPSILON = float(np.finfo(float).eps)
# The greatest distance whose square float64 holds.
LARGEST_ROOT = float(np.finfo(float).max) ** 0.5


@dataclass(frozen=True)
class LibraryDistances:
    """The rows of a drop-in's input, copies and all, under the library's formula."""

    given: Any  # a dense array, or a canonical CSR array
    metric: Any
    # scikit-learn's own single linkage has other formulas, and passes over NaN.
    is_scikit_learns_single: bool = False
    weights: np.ndarray | None = None  # positive; a row counts as so many copies

    @property
    def record(self) -> MetricRecord:
        """What the metric's name means."""
        return record_of(self.metric)

    @property
    def n_rows(self) -> int:
        """The number of rows."""
        return self.given.shape[0]

    @cached_property
    def rows(self) -> Any:
        """The rows as the formula sees them."""
        if self.is_scikit_learns_single and self.record.scikit_learn_binarizes:
            return (self.given != 0).astype(float)
        if self.record.is_centered:  # SciPy's correlation is the cosine of these
            rows = np.asarray(self.given, float)
            with np.errstate(over="ignore", invalid="ignore"):
                return rows - rows.mean(axis=1, keepdims=True)
        if sparse.issparse(self.given) and self.record.norm is not None:
            return without_unused_columns(self.given)
        return self.given

    @cached_property
    def fitted(self) -> dict[str, np.ndarray]:
        """The keywords that pdist would learn from all rows."""
        if not self.record.is_whitened:
            return {}
        rows = np.asarray(self.rows, float)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.record.preparation == Preparation.STANDARDIZED:
                return {"V": variances_of(rows, self.weights)}
            if len(rows) <= rows.shape[1]:
                raise ValueError(
                    "metric='mahalanobis' needs more observations than features, or "
                    f"their covariance is singular; got the shape {rows.shape}."
                )
            covariance = covariance_of(rows, self.weights)
        return {"VI": np.linalg.inv(covariance).T.copy()}

    @cached_property
    def is_zero_row(self) -> np.ndarray:
        """Whether each row is all zeros."""
        if sparse.issparse(self.rows):
            return np.diff(self.rows.indptr) == 0
        return ~self.rows.any(axis=1)

    @cached_property
    def is_binary(self) -> bool:
        """Whether all values are 0 or 1."""
        values = stored_values(self.rows)
        return bool(np.all((values == 0) | (values == 1)))

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the checked distances between two lists of rows."""
        block = self._measure(self.rows[first], self.rows[second])
        block[first[:, None] == second] = 0
        if (place := self._first_fault(block)) is not None:
            row, column = divmod(place, len(second))
            raise self._error(first[row], second[column])
        return block

    def condensed(self, workers: Workers) -> np.ndarray:
        """Return what pdist does, checked, from bands of rows on several threads."""
        rows = self.rows.astype(float, copy=False)
        n_rows = self.n_rows
        is_little = n_rows * rows.size < THREADED_TERMS
        if is_little and not sparse.issparse(rows) and not self._uses_distance_metric:
            condensed = pdist(rows, self._scipy_name, **self.fitted)
            self._check_condensed(condensed, 0)
            return condensed
        condensed = np.empty(n_rows * (n_rows - 1) // 2)

        def fill(start: int) -> None:
            band = self._measure(rows[start : start + MEASURED_ROWS], rows[start + 1 :])
            values = band[np.arange(len(band))[:, None] <= np.arange(band.shape[1])]
            first = start * (2 * n_rows - start - 1) // 2
            self._check_condensed(values, first)
            condensed[first : first + len(values)] = values

        with serial_blas if self._uses_products else nullcontext():
            workers.map(fill, range(0, n_rows - 1, MEASURED_ROWS))
        return condensed

    @property
    def _scipy_name(self) -> str | None:
        return "cosine" if self.record.is_centered else self.record.scipy_name

    @property
    def _uses_distance_metric(self) -> bool:
        differs = self.record.scipy_differs_on_negatives or self._needs_dense_call
        return self._scipy_name is None or (self.is_scikit_learns_single and differs)

    @cached_property
    def _uses_products(self) -> bool:
        """Products of integers are exact, so BLAS gives the library's bits sooner."""
        if self.record.norm != Norm.SQUARED or self.record.is_whitened:
            return False
        return self.rows.shape[1] >= NARROW_FEATURES and has_exact_products(self.rows)

    @cached_property
    def _needs_dense_call(self) -> bool:
        """Fused products differ by compiler, so only the library's code has them."""
        if self.record.norm != Norm.SQUARED or self.record.is_whitened:
            return False
        n_values = self.n_rows * self.rows.shape[1]
        if sparse.issparse(self.rows) and n_values > DENSE_COPY_VALUES:
            return False
        return scipy_fuses_products() and not self._uses_products

    def _measure(self, first: Any, second: Any) -> np.ndarray:
        first = first.astype(float, copy=False)
        second = second.astype(float, copy=False)
        if sparse.issparse(first) and self._needs_dense_call:
            first, second = first.toarray(), second.toarray()
        with np.errstate(all="ignore"):
            if self._uses_distance_metric:
                metric = DistanceMetric.get_metric(self.record.scikit_learn_name)
                return metric.pairwise(first, second)
            if not (sparse.issparse(first) or self._uses_products):
                return cdist(first, second, self._scipy_name, **self.fitted)
            if self.record.is_angular:
                return cosine_distances(first, second)
            if self.record.norm is not None:
                norms = self._norms(first, second, self.record.norm)
                return np.sqrt(norms, out=norms) if self.record.takes_root else norms
            return self._sparse_set_distances(first, second)

    def _norms(self, first: Any, second: Any, norm: Norm) -> np.ndarray:
        if not self._uses_products:
            return measure_in_column_order(MatrixView(first), MatrixView(second), norm)
        squares = products(first, second)
        squares *= -2
        squares += squared_lengths(first)[:, None]
        squares += squared_lengths(second)
        return squares

    def _sparse_set_distances(self, first: Any, second: Any) -> np.ndarray:
        record = self.record
        if record.scipy_differs_on_non_binary and not self.is_binary:
            return self._by_dense_blocks(first, second)
        assert record.set_metric is not None
        distances = set_distances(first, second, record.set_metric)
        if record.scipy_fails_on_zero_rows:
            are_empty = np.diff(first.indptr) == 0, np.diff(second.indptr) == 0
            distances[np.ix_(*are_empty)] = np.nan
        return distances

    def _by_dense_blocks(self, first: Any, second: Any) -> np.ndarray:
        """Call SciPy on small dense copies, without the columns that are all zeros."""
        blocks = []
        for start in range(0, second.shape[0], MEASURED_ROWS):
            both = sparse.vstack([first, second[start : start + MEASURED_ROWS]], "csr")
            used, columns = np.unique(both.indices, return_inverse=True)
            shape = both.shape[0], len(used) + 1  # SciPy needs at least one column
            rows = sparse.csr_array((both.data, columns, both.indptr), shape).toarray()
            n_first = first.shape[0]
            blocks.append(cdist(rows[:n_first], rows[n_first:], self._scipy_name))
        return np.hstack(blocks)

    def _first_fault(self, distances: np.ndarray) -> int | None:
        """Return the place of the first distance that the library would refuse."""
        with np.errstate(over="ignore", invalid="ignore"):
            total = distances.sum()
        if np.isfinite(total) or np.isfinite(distances).all():
            return None
        if self.is_scikit_learns_single:
            distances[np.isnan(distances)] = np.inf
            return None
        return int(np.argmin(np.isfinite(distances)))

    def _check_condensed(self, distances: np.ndarray, offset: int) -> None:
        if (place := self._first_fault(distances)) is None:
            return
        stops = np.cumsum(np.arange(self.n_rows - 1, 0, -1, dtype=np.int64))
        row = int(np.searchsorted(stops, offset + place, side="right"))
        raise self._error(row, self.n_rows - int(stops[row] - offset - place))

    def _error(self, first: int, second: int) -> ValueError:
        return ValueError(f"{NOT_FINITE} {self._cause(first, second)}")

    def _cause(self, first: int, second: int) -> str:
        record = self.record
        name = f"metric={self.metric!r}"
        given = self.given
        if not sparse.issparse(given) and not np.isfinite(given).all():
            row = np.argmin(np.isfinite(given).all(axis=1))
            return f"Row {row} contains NaN or infinity. Fill it in, or drop it."
        zero_rows = [row for row in (first, second) if self.is_zero_row[row]]
        if record.is_angular and zero_rows:
            kind = "constant" if record.is_centered else "all zeros"
            return f"Row {zero_rows[0]} is {kind}, so {name} is undefined. Drop it."
        if len(zero_rows) == 2 and record.scipy_fails_on_zero_rows:
            return (
                f"Rows {first} and {second} are all zeros, so {name} is undefined. "
                "Drop them."
            )
        if "V" in self.fitted and not self.fitted["V"].all():
            column = np.argmin(self.fitted["V"])
            return f"Column {column} has no variance, so {name} is undefined. Drop it."
        return (
            f"Under {name}, the distance between rows {first} and {second} is "
            "undefined or overflows. Scale the data, or drop columns that depend on "
            "others."
        )


@cache
def scipy_fuses_products() -> bool:
    """Whether SciPy rounds a square and its addition in one step, as it does on Arm."""
    rows = np.sqrt(np.arange(90.0)).reshape(30, 3)
    squares = (rows[:, None] - rows) ** 2
    in_two_steps = squares.cumsum(axis=2)[:, :, -1]
    return not np.array_equal(cdist(rows, rows, "sqeuclidean"), in_two_steps)


def without_unused_columns(rows: sparse.csr_array) -> sparse.csr_array:
    """Renumber the columns in use, so that each keeps its order and its sum."""
    used, ranks = np.unique(rows.indices, return_inverse=True)
    columns = 2 * ranks + rows.indices % 2
    n_paired = rows.shape[1] // 2 * 2
    columns[rows.indices == n_paired] = 2 * len(used)
    shape = rows.shape[0], 2 * len(used) + 1
    if shape[1] >= rows.shape[1]:
        return rows
    return sparse.csr_array((rows.data, columns, rows.indptr), shape)


def cosine_distances(first: Any, second: Any) -> np.ndarray:
    """Return all cosine distances between two lists of rows."""
    lengths = np.sqrt(squared_lengths(first)), np.sqrt(squared_lengths(second))
    cosines = products(first, second) / np.outer(*lengths)
    return 1 - np.clip(cosines, -1, 1)


def products(first: Any, second: Any) -> np.ndarray:
    """Return all dot products between two lists of rows."""
    if not sparse.issparse(first):
        return first @ second.T
    total = np.zeros((first.shape[0], second.shape[0]))
    for left, right in zip(_split_by_sum(first), _split_by_sum(second), strict=True):
        total += (left @ right.T).toarray()
    return total


def squared_lengths(rows: Any) -> np.ndarray:
    """Return the dot product of each row with itself."""
    if not sparse.issparse(rows):
        return np.einsum("ij,ij->i", rows, rows)
    total = np.zeros(rows.shape[0])
    ones = np.ones(rows.shape[1])
    for part in _split_by_sum(rows):
        total += part.power(2) @ ones
    return total


def _split_by_sum(rows: sparse.csr_array) -> list[sparse.csr_array]:
    n_paired = rows.shape[1] // 2 * 2
    sum_of_entry = np.where(rows.indices < n_paired, rows.indices % 2, 2)
    parts = []
    for number in range(3):
        is_kept = sum_of_entry == number
        offsets = np.append(0, np.cumsum(is_kept))[rows.indptr]
        entries = rows.data[is_kept], rows.indices[is_kept], offsets
        parts.append(sparse.csr_array(entries, rows.shape))
    return parts


class LibraryVertices(NamedTuple):
    """The vertices, that of each row, and the rounding of the library's heights."""

    vertices: Vertices
    vertex_of: np.ndarray
    rounding: Rounding


def prepare_rows(
    library: LibraryDistances, linkage: Linkage, neighbor_search: str, workers: Workers
) -> LibraryVertices | None:
    """Return None if distances may be negative, which only the matrix can hold."""
    record = library.record
    rows = library.rows
    metric = library.metric
    if record.scipy_differs_on_non_binary:
        values = stored_values(rows)
        if values.min(initial=0) < 0 or values.max(initial=0) > 1:
            return None
    if not _has_ordinary_values(library):
        if linkage not in OF_CENTERS:
            return _by_formula(library)
        _check_all_pairs(library, workers)  # these linkages need the points
    rounding = Rounding.of(record)
    if record.is_whitened:
        whitened = _whiten(library)
        if whitened is None:
            return _by_formula(library)
        (rows, rounding) = whitened
        metric = "euclidean"
    elif record.is_centered:
        metric = "cosine"
    kept = vertex_of = np.arange(library.n_rows)
    if record.is_zero_on_copies:
        kept, vertex_of = collapse_copies(library.rows, workers.for_work(rows.size))
    points = MetricRows.fit(rows, metric, kept)
    vertices = Vertices(
        points, np.bincount(vertex_of, library.weights), neighbor_search=neighbor_search
    )
    return LibraryVertices(vertices, vertex_of, rounding)


def _by_formula(library: LibraryDistances) -> LibraryVertices:
    rows = np.arange(library.n_rows)
    sizes = np.bincount(rows, library.weights)
    return LibraryVertices(
        Vertices(PairFunction(library.between), sizes), rows, Rounding()
    )


def _has_ordinary_values(library: LibraryDistances) -> bool:
    """Whether the library's formula is finite, and equals the package's."""
    record = library.record
    rows = library.rows
    values = stored_values(rows)
    width = rows.shape[1]
    least = float(values.min(initial=0))
    greatest = float(values.max(initial=0))
    limit = LARGEST_DISTANCE / width
    if record.norm == Norm.SQUARED:
        limit = LARGEST_ROOT / 2 / width**0.5
    elif record.is_on_sphere:
        limit = LARGEST_ANGLE
    if not (-limit < least and greatest < limit):  # NaN fails this too
        return False
    if record.is_angular:
        return float(abs(rows).max(axis=1).min()) > SMALLEST_ROOT
    if record.scipy_differs_on_negatives and least < 0:
        return False
    if record.scipy_differs_on_non_binary and not library.is_binary:
        return False
    return not (record.scipy_fails_on_zero_rows and library.is_zero_row.sum() > 1)


def _check_all_pairs(library: LibraryDistances, workers: Workers) -> None:
    everything = np.arange(library.n_rows)
    for band in workers.chunks(library.n_rows, MEASURED_ROWS):
        library.between(everything[band], everything[band.start :])


def _whiten(library: LibraryDistances) -> tuple[np.ndarray, Rounding] | None:
    """Return rows whose Euclidean distances are the library's, if there are any."""
    rows = np.asarray(library.rows, float)
    variances = variances_of(rows, library.weights)
    if not np.all((variances > SMALLEST_ROOT**2) & np.isfinite(variances)):
        return None
    deviations = np.sqrt(variances)
    rows = (rows - rows.mean(axis=0)) / deviations
    condition = 1.0
    if "VI" in library.fitted:
        inverse = library.fitted["VI"] * np.outer(deviations, deviations)
        if not np.isfinite(inverse).all():
            return None
        with serial_blas:
            precisions, axes = np.linalg.eigh((inverse + inverse.T) / 2)
            # The form of a matrix that is singular up to rounding can be negative.
            if not precisions[0] > 100 * EPSILON * precisions[-1]:
                return None
            rows = rows @ (axes * np.sqrt(precisions))
        condition = precisions[-1] / precisions[0]
    # SciPy's own quadratic form loses as many digits as the condition number has.
    relative = max(Rounding().relative, 10 * EPSILON * condition)
    absolute = 50 * EPSILON * condition**0.5
    return np.ascontiguousarray(rows), Rounding(relative, absolute)
