"""One record for each metric. Every route asks it, and keeps no list of names."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from scipy.spatial import distance

from ._kernels import Formula, Norm, SetMetric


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
