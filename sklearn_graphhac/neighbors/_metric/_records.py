"""One record for each metric, and the check of features against it.

Every route asks the record, and keeps no list of names.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import distance
from sklearn.metrics import pairwise

from ..._core import as_dense
from ..._validation import as_rows, check_input, unwrap_features, warn
from ._kernels import Formula, Norm, SetMetric

# Float64 holds every integer up to this one.
EXACT_INTEGERS = 2**53
# The greatest latitude and longitude in radians, rounded up.
LARGEST_RADIANS = (1.571, 6.284)
# This many rows and columns are looked at to recognise a matrix of pairs.
CORNER_ROWS = 500
# The metric that each of scikit-learn's functions computes.
PAIRWISE_FUNCTIONS = {
    "cosine_distances": "cosine",
    "euclidean_distances": "euclidean",
    "haversine_distances": "haversine",
    "manhattan_distances": "manhattan",
    "nan_euclidean_distances": "nan_euclidean",
    "paired_cosine_distances": "cosine",
    "paired_distances": "euclidean",
    "paired_euclidean_distances": "euclidean",
    "paired_manhattan_distances": "manhattan",
    "pairwise_distances": "euclidean",
}


class Preparation(Enum):
    """What is done to rows so that their metric becomes a norm."""

    STANDARDIZED = auto()  # each column is divided by its standard deviation
    WHITENED = auto()  # the columns are decorrelated too
    UNIT = auto()  # each row is divided by its length
    CENTERED_UNIT = auto()  # the same, after its mean is subtracted


@dataclass(frozen=True, kw_only=True)
class MetricRecord:
    """What a metric's name means, in this package and in SciPy and scikit-learn."""

    # The formula: a norm of prepared rows, a count of shared members, or its own.
    norm: Norm | None = None
    takes_root: bool = False
    preparation: Preparation | None = None
    set_metric: SetMetric | None = None
    formula: Formula | None = None
    # Rows are places on a sphere, whose chords are in the order of their distances.
    is_on_sphere: bool = False

    # The input that it takes. Every metric takes negative values.
    takes_sparse: bool = False
    takes_nan: bool = False
    compares_values: bool = False  # only their equality counts, so no digit may be lost

    # Whether the formula gives d(x, x) = 0. The drop-ins follow the formula, but the
    # estimators on a graph merge equal rows at height 0 under every metric.
    is_zero_on_copies: bool = True

    # The name in SciPy's pdist, which the drop-ins follow, and where that differs from
    # the formula above.
    scipy_name: str | None = None
    scipy_fails_on_zero_rows: bool = False  # it divides 0 by 0 for two of them
    scipy_differs_on_negatives: bool = False
    scipy_differs_on_non_binary: bool = False
    # scikit-learn's single linkage measures with this DistanceMetric in place of pdist.
    scikit_learn_name: str | None = None
    scikit_learn_binarizes: bool = False
    scikit_learn_accepts: bool = True  # the name, in its AgglomerativeClustering

    pynndescent_name: str | None = None
    pynndescent_takes_sparse: bool = True

    @property
    def is_angular(self) -> bool:
        """Whether distances are half the squared distances between unit rows."""
        return self.preparation in (Preparation.UNIT, Preparation.CENTERED_UNIT)

    @property
    def is_centered(self) -> bool:
        """Whether each row loses its mean first."""
        return self.preparation == Preparation.CENTERED_UNIT

    @property
    def is_whitened(self) -> bool:
        """Whether the metric is fitted to the spread of the columns."""
        return self.preparation in (Preparation.STANDARDIZED, Preparation.WHITENED)

    @property
    def is_boolean(self) -> bool:
        """Whether the metric sees only which values are nonzero."""
        return self.set_metric is not None and not self.compares_values


def _boolean(set_metric: SetMetric, **differences: Any) -> MetricRecord:
    name = set_metric.name.lower()
    record = MetricRecord(
        set_metric=set_metric,
        takes_sparse=True,
        scipy_name=name,
        scikit_learn_name=name,
        scikit_learn_binarizes=True,
        pynndescent_name=name,
    )
    return replace(record, **differences)


_SQUARED = MetricRecord(
    norm=Norm.SQUARED,
    takes_sparse=True,
    scipy_name="sqeuclidean",
    pynndescent_name="euclidean",
)
_EUCLIDEAN = replace(
    _SQUARED, takes_root=True, scipy_name="euclidean", scikit_learn_name="euclidean"
)
_MANHATTAN = MetricRecord(
    norm=Norm.MANHATTAN,
    takes_sparse=True,
    scipy_name="cityblock",
    scikit_learn_name="cityblock",
    pynndescent_name="manhattan",
)
_CHEBYSHEV = MetricRecord(
    norm=Norm.CHEBYSHEV,
    takes_sparse=True,
    scipy_name="chebyshev",
    scikit_learn_name="chebyshev",
    pynndescent_name="chebyshev",
)
_HAMMING = MetricRecord(
    set_metric=SetMetric.HAMMING,
    formula=Formula.UNEQUAL_SHARE,
    takes_sparse=True,
    compares_values=True,
    scipy_name="hamming",
    scikit_learn_name="hamming",
    pynndescent_name="hamming",
)

METRICS = {
    "euclidean": _EUCLIDEAN,
    "l2": _EUCLIDEAN,
    "minkowski": _EUCLIDEAN,
    "p": replace(_EUCLIDEAN, scikit_learn_accepts=False),
    "nan_euclidean": replace(_EUCLIDEAN, takes_nan=True),
    "seuclidean": replace(
        _EUCLIDEAN,
        preparation=Preparation.STANDARDIZED,
        takes_sparse=False,
        scipy_name="seuclidean",
        scikit_learn_name="seuclidean",
    ),
    "mahalanobis": replace(
        _EUCLIDEAN,
        preparation=Preparation.WHITENED,
        takes_sparse=False,
        scipy_name="mahalanobis",
        scikit_learn_name="mahalanobis",
    ),
    "cosine": replace(_SQUARED, preparation=Preparation.UNIT, scipy_name="cosine"),
    "correlation": replace(
        _SQUARED,
        preparation=Preparation.CENTERED_UNIT,
        takes_sparse=False,
        scipy_name="correlation",
    ),
    "sqeuclidean": _SQUARED,
    "manhattan": _MANHATTAN,
    "cityblock": _MANHATTAN,
    "l1": _MANHATTAN,
    "chebyshev": _CHEBYSHEV,
    "infinity": replace(_CHEBYSHEV, scikit_learn_accepts=False),
    "dice": _boolean(
        SetMetric.DICE, scipy_fails_on_zero_rows=True, scipy_differs_on_non_binary=True
    ),
    # Older versions of SciPy count two unequal nonzero values as a difference.
    "jaccard": _boolean(
        SetMetric.JACCARD,
        scipy_differs_on_non_binary=bool(distance.pdist([[1], [2]], "jaccard")[0]),
    ),
    "rogerstanimoto": _boolean(SetMetric.ROGERSTANIMOTO),
    "russellrao": _boolean(SetMetric.RUSSELLRAO, is_zero_on_copies=False),
    # SciPy 1.17 dropped this name, which always meant Rogers and Tanimoto's distance.
    "sokalmichener": _boolean(
        SetMetric.ROGERSTANIMOTO,
        scikit_learn_accepts=hasattr(distance, "sokalmichener"),
    ),
    "sokalsneath": _boolean(SetMetric.SOKALSNEATH, scipy_fails_on_zero_rows=True),
    "yule": _boolean(
        SetMetric.YULE, scikit_learn_name=None, pynndescent_takes_sparse=False
    ),
    "braycurtis": MetricRecord(
        formula=Formula.BRAY_CURTIS,
        scipy_name="braycurtis",
        scipy_fails_on_zero_rows=True,
        scipy_differs_on_negatives=True,
        scikit_learn_name="braycurtis",
        pynndescent_name="braycurtis",
    ),
    "canberra": MetricRecord(
        formula=Formula.CANBERRA,
        scipy_name="canberra",
        scikit_learn_name="canberra",
        pynndescent_name="canberra",
    ),
    "hamming": _HAMMING,
    "haversine": MetricRecord(
        formula=Formula.HAVERSINE, is_on_sphere=True, scikit_learn_name="haversine"
    ),
    "matching": replace(_HAMMING, scikit_learn_binarizes=True, pynndescent_name=None),
}

# The name that a fitted "nan_euclidean" takes if its rows do have missing values.
WITH_MISSING = "nan_euclidean, with missing values"
_WITH_MISSING = MetricRecord(formula=Formula.NAN_EUCLIDEAN, takes_nan=True)
# Nothing is known of a user's function, or of distances that were given.
_UNKNOWN = MetricRecord(takes_sparse=True)


def record_of(metric: Any) -> MetricRecord:
    """Return the record of a name. For anything else, it promises nothing."""
    if not isinstance(metric, str):
        return _UNKNOWN
    if metric == WITH_MISSING:
        return _WITH_MISSING
    return METRICS.get(metric, _UNKNOWN)


def resolve_metric(metric: Any) -> Any:
    """Return the name for a function of scikit-learn's that takes whole matrices."""
    function = metric.func if isinstance(metric, partial) else metric
    if (
        not callable(function)
        or getattr(function, "__module__", "") != pairwise.__name__
    ):
        return metric
    keywords = dict(getattr(metric, "keywords", {}))
    name = keywords.pop("metric", PAIRWISE_FUNCTIONS.get(function.__name__))
    if keywords or function.__name__ not in PAIRWISE_FUNCTIONS:
        raise ValueError(
            f"metric={function.__name__} takes whole matrices, and matches no named "
            "distance. Pass its result, with metric='precomputed' for distances or "
            "metric='precomputed_similarity' for similarities."
        )
    return name


def check_features(X: Any, metric: Any) -> Any:
    """Return rows of floats; or of codes as given, if float64 would confuse them."""
    record = record_of(metric)
    X = unwrap_features(X, takes_nan=record.takes_nan)
    rows = as_rows(check_input(X, allow="NaN" if record.takes_nan else ""))
    if record.is_on_sphere:
        warn_of_degrees(rows)
    if record.compares_values and max(rows.max(), -rows.min()) >= EXACT_INTEGERS:
        return _codes_as_given(X)
    return rows


def _codes_as_given(X: Any) -> np.ndarray:
    if sparse.issparse(X):
        return X.toarray()
    if isinstance(X, np.ndarray):
        return np.ascontiguousarray(X)
    # Python's own numbers compare exactly, whatever their types.
    return np.array(X.astype(object) if hasattr(X, "iloc") else X, object, order="C")


def warn_of_degrees(X: Any) -> None:
    """Require two columns, and warn if they cannot be radians."""
    if X.shape[1] != 2:
        raise ValueError(
            "metric='haversine' is only valid in 2 dimensions, latitude and longitude; "
            f"got {X.shape[1]} features."
        )
    if not sparse.issparse(X) and np.any(abs(X).max(axis=0) > LARGEST_RADIANS):
        warn(
            "metric='haversine' expects latitude and then longitude in radians, but X "
            "is out of their range. If it holds degrees, pass numpy.radians(X)."
        )


def warn_of_pairwise_features(X: Any) -> None:
    """Warn of features that are square and symmetric, with a diagonal of zeros."""
    if X.shape[0] != X.shape[1] or X.shape[0] < 4 or X.dtype.kind != "f":
        return
    corner = X[:CORNER_ROWS, :CORNER_ROWS]
    corner = as_dense(corner)
    largest = corner.max(initial=0, where=np.isfinite(corner))
    if not (largest > 0 and corner.min() >= -1e-5 * largest):
        return
    is_hollow = corner.diagonal().max() <= 1e-3 * largest
    is_triangle = min(np.tril(corner).max(), np.triu(corner).max()) == 0
    is_triangle &= np.count_nonzero(corner) > corner.size / 4
    if is_hollow and (is_triangle or np.allclose(corner, corner.T, rtol=1e-3, atol=0)):
        warn(
            "X looks like a matrix of pairs, but is read as features. For distances, "
            "use metric='precomputed'; for an adjacency matrix, "
            "metric='precomputed_similarity'."
        )


def warn_of_empty_rows(X: Any, metric: Any, *, has_earlier_rows: bool = False) -> None:
    """Warn, for a fit at a threshold, if rows of zeros will count as duplicates."""
    record = record_of(metric)
    if not (record.is_angular or record.is_boolean):
        return
    has_values = np.diff(X.indptr) if sparse.issparse(X) else X.any(axis=1)
    n_empty = len(has_values) - np.count_nonzero(has_values)
    if n_empty + has_earlier_rows > 1:
        warn(
            f"X has rows of zeros, {n_empty} in all, and under metric={metric!r} such "
            "rows count as duplicates of each other. Texts give them if they are too "
            "short for the n-grams, or outside the vocabulary. Leave them out, or "
            "vectorize with analyzer='char_wb', which pads short words."
        )
