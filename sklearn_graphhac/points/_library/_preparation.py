"""Prepare a drop-in's rows for the routes that need no matrix.

Where the package's metric is the library's formula up to rounding, the rows become
points, and equal ones become one. Where it is not, the routes call that formula.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._core import Workers, serial_blas
from ...neighbors import LARGEST_ANGLE, MetricRows, Norm, collapse_copies, variances_of
from .._distances import Linkage
from .._rounding import SMALLEST_ROOT, Rounding
from .._vertices import LARGEST_DISTANCE, OF_CENTERS, PairFunction, Vertices
from ._distances import BAND_ROWS, LibraryDistances

EPSILON = float(np.finfo(float).eps)
# The greatest distance whose square float64 holds.
LARGEST_ROOT = float(np.finfo(float).max) ** 0.5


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
        values = _values_of(rows)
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


def _values_of(rows: Any) -> np.ndarray:
    return rows.data if sparse.issparse(rows) else rows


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
    values = _values_of(rows)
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
    for band in workers.chunks(library.n_rows, BAND_ROWS):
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
