"""What each metric means: its record, the preparation of rows, and its formulas."""

from ._fitted import (
    ANGULAR_ROUNDING,
    Matrix,
    Metric,
    check_container,
    checked_distances,
    has_nan,
    scale_for_squares,
)
from ._kernels import (
    Formula,
    MatrixView,
    Norm,
    SetMetric,
    divide_by_lengths,
    find_first_copies,
    hash_rows,
    measure_from_means,
    measure_in_column_order,
    measure_pairs,
    squared_lengths,
)
from ._preparation import (
    LARGEST_ANGLE,
    arcs,
    as_members,
    count_members,
    covariance_of,
    has_moderate_rows,
    on_unit_sphere,
    set_distances,
    unit_transforms,
    variances_of,
)
from ._records import (
    METRICS,
    WITH_MISSING,
    MetricRecord,
    Preparation,
    check_features,
    record_of,
    resolve_metric,
    warn_of_degrees,
    warn_of_empty_rows,
    warn_of_pairwise_features,
)
