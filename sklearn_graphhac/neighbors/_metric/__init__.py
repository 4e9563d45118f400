"""What each metric means: its record, the preparation of rows, and its formulas."""

from ._features import (
    check_features,
    resolve_metric,
    warn_of_degrees,
    warn_of_pairwise_features,
)
from ._fitted import (
    ANGULAR_ROUNDING,
    Matrix,
    Metric,
    check_container,
    checked_distances,
    has_nan,
)
from ._kernels import (
    Formula,
    MatrixView,
    Norm,
    SetMetric,
    find_first_copies,
    hash_rows,
    measure_in_column_order,
    measure_pairs,
    squared_lengths,
)
from ._preparation import (
    LARGEST_ANGLE,
    arcs,
    covariance_of,
    has_moderate_rows,
    on_unit_sphere,
    unit_transforms,
    variances_of,
)
from ._records import METRICS, WITH_MISSING, MetricRecord, Preparation, record_of
from ._set_distances import as_members, count_members, set_distances
