"""Reduce the common metrics to three norms on prepared rows.

Cosine distance, for one, is half the squared distance between unit rows. The
kernels thus serve many metrics; the rest have a formula in their record.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ..._core import snap_to_decimals
from ..._validation import check_not_negative
from ._kernels import MatrixView, Norm, evaluate_all
from ._preparation import (
    fit_whitening,
    rank_codes,
    set_distances,
    unit_rows,
    without_whole_turns,
)
from ._records import METRICS, WITH_MISSING, MetricRecord, record_of

# A C-ordered array or a canonical CSR array; SciPy ships no types.
Matrix: TypeAlias = Any

# Rows of one direction lie this close after rounding to float32.
ANGULAR_ROUNDING = 1e-14
# Under this, a square has lost digits to underflow.
SMALLEST_NORMAL = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class Metric:
    """A metric, with all that it takes from the training rows."""

    name: str | Callable[..., float]
    scale: float = 1.0  # a power of 2 that keeps squares within float64
    whitening: np.ndarray | None = None
    codes: np.ndarray | None = None  # the sorted values, if float64 cannot hold them

    @classmethod
    def fit(
        cls,
        name: str | Callable[..., float],
        X: Matrix,
        weights: np.ndarray | None = None,
    ) -> "Metric":
        """Learn the scale and the whitening."""
        record = record_of(name)
        check_container(name, X)
        if X.dtype.kind != "f":
            return cls(name, codes=np.unique(X))
        if record.takes_nan and has_nan(X):
            largest = np.abs(X).max(initial=0, where=~np.isnan(X))
            return cls(WITH_MISSING, scale_for_squares(largest))
        if record.norm is None or record.is_angular:
            return cls(name)
        scale = scale_for_squares(max(X.max(), -X.min()))
        if record.is_whitened:
            return cls(
                name, scale, fit_whitening(record.preparation, X, scale, weights)
            )
        return cls(name, scale)

    @property
    def record(self) -> MetricRecord:
        """What the name means."""
        return record_of(self.name)

    @property
    def norm(self) -> Norm | None:
        """What the kernels compute on prepared rows; None if they cannot."""
        return self.record.norm

    @property
    def takes_root(self) -> bool:
        """Whether a distance is the square root of the norm."""
        return self.record.takes_root

    def prepare(self, X: Matrix) -> Matrix:
        """Return the rows on which the norm is taken. They may share memory with X."""
        if self.codes is not None:
            return rank_codes(X, self.codes)
        if X.dtype.kind != "f":
            return X.astype(float)
        if self.record.is_angular:
            return unit_rows(X, centered=self.record.is_centered)
        if self.record.is_on_sphere:
            return without_whole_turns(X)
        if self.scale != 1:
            X = X.astype(float) * self.scale
        if self.whitening is None:
            return X
        return X @ self.whitening if self.whitening.ndim == 2 else X * self.whitening

    def from_norms(self, norms: np.ndarray) -> np.ndarray:
        """Return distances in the user's units. The norms are overwritten."""
        return self.to_user_units(
            np.sqrt(norms, out=norms) if self.takes_root else norms
        )

    def to_norms(self, distances: Any) -> Any:
        """Undo ``from_norms``."""
        prepared = self.to_prepared_units(distances)
        with np.errstate(over="ignore"):
            return prepared * prepared if self.takes_root else prepared

    def enclosing_norms(self, radii: Any) -> Any:
        """Return norms that no pair exceeds whose distance is within its radius."""
        if self.record.is_angular:  # where a smaller distance is read as 0
            radii = np.maximum(radii, ANGULAR_ROUNDING)
        with np.errstate(over="ignore"):
            return self.to_norms(radii) * (1 + 1e-12) + SMALLEST_NORMAL

    def to_user_units(self, distances: np.ndarray) -> np.ndarray:
        """Convert distances between prepared rows, in place."""
        if self._unit_exponent != 0:
            with np.errstate(over="ignore"):
                np.ldexp(distances, self._unit_exponent, out=distances)
        if self.record.is_angular:
            distances[distances < ANGULAR_ROUNDING] = 0
        if not np.isfinite(distances.max(initial=0)):
            raise ValueError("The distances overflow float64. Scale the data down.")
        return distances

    def to_prepared_units(self, distances: np.ndarray | float) -> np.ndarray:
        """Return the distances between prepared rows that the user's stand for."""
        with np.errstate(over="ignore"):
            return np.ldexp(distances, -self._unit_exponent)

    @property
    def _unit_exponent(self) -> int:
        """A prepared distance of 1 is 2 to this power, which no float may hold."""
        if self.record.is_angular:
            return -1
        if self.record.is_whitened:
            return 0
        exponent = -round(math.log2(self.scale))
        is_square = self.norm == Norm.SQUARED and not self.takes_root
        return 2 * exponent if is_square else exponent

    def pairwise(self, first: Matrix, second: Matrix) -> np.ndarray:
        """Return unchecked distances, in the user's units, where there is no norm."""
        if callable(self.name):
            places = np.indices((first.shape[0], second.shape[0])).reshape(2, -1)
            return self.call(first, second, *places).reshape(first.shape[0], -1)
        record = self.record
        if record.formula is None or sparse.issparse(first):
            assert record.set_metric is not None
            return set_distances(first, second, record.set_metric)
        distances = evaluate_all(record.formula, MatrixView(first), MatrixView(second))
        if self.scale != 1:
            with np.errstate(over="ignore"):
                distances /= self.scale
        return distances

    def call(
        self, first: Matrix, second: Matrix, left: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        """Call the user's function once for each pair of places."""
        function: Any = self.name
        pairs = zip(_rows_at(first, left), _rows_at(second, right), strict=True)
        return np.array([function(*pair) for pair in pairs], float).reshape(len(left))

    def snap(self, heights: np.ndarray, is_mean: np.ndarray | bool) -> np.ndarray:
        """Undo the rounding of means and unit rows, which a threshold may meet."""
        is_rounded = is_mean | self.record.is_angular
        return np.where(is_rounded, snap_to_decimals(heights), heights)


def check_container(name: Any, X: Matrix) -> None:
    """Refuse sparse rows under a metric that does not take them."""
    if sparse.issparse(X) and not record_of(name).takes_sparse:
        choices = [each for each, record in METRICS.items() if record.takes_sparse]
        raise ValueError(
            f"metric={name!r} does not take sparse input. Pass a dense array, or "
            f"choose from {', '.join(choices)}."
        )


def scale_for_squares(largest: float) -> float:
    """Return a power of 2 under which sums of squares of such values fit float64."""
    exponent = int(np.frexp(float(largest))[1])
    # The scale is no smaller than needed, since beside an outlier the other rows may be
    # so small that they would underflow.
    return 2.0 ** (min(max(exponent, -100), 200) - exponent)


def _rows_at(rows: Matrix, places: np.ndarray) -> Iterator[Any]:
    distinct, places = np.unique(places, return_inverse=True)
    chosen = rows[distinct].astype(float)
    if sparse.issparse(rows):
        single_rows = [chosen[[place]] for place in range(len(distinct))]
    else:
        single_rows = list(chosen)
    return (single_rows[place] for place in places.tolist())


def has_nan(X: Matrix) -> bool:
    """Whether checked rows have a missing value."""
    is_float = isinstance(X, np.ndarray) and X.dtype.kind == "f"
    return is_float and bool(np.isnan(X.min()))


def checked_distances(distances: np.ndarray) -> np.ndarray:
    """Check what a metric returned, and clamp its rounding to 0."""
    if not distances.min(initial=0) > -np.inf:
        raise ValueError(
            "The metric gave NaN or minus infinity for some pair of samples."
        )
    check_not_negative(distances, "the metric's distances")
    distances = np.maximum(distances, 0)
    distances[distances == np.finfo(float).max] = np.inf  # both stand for "never"
    return distances
