"""Rows under a metric, and every search for their nearest neighbours."""

from ._approximate import FIRST_PROBES, RECALL_ROWS, assured_share
from ._cells import (
    SAMPLED_PER_CELL,
    CellSearch,
    Codes,
    InvertedFile,
    TransformedMatrix,
    nearest_cells,
    place_centers,
)
from ._exact_dense import KdIndex, build_kd_tree
from ._kernels import no_neighbors, split_heaps
from ._lists import Cells, Lists
from ._metric import (
    LARGEST_ANGLE,
    METRICS,
    WITH_MISSING,
    Formula,
    Matrix,
    MatrixView,
    Metric,
    MetricRecord,
    Norm,
    Preparation,
    SetMetric,
    check_container,
    check_features,
    checked_distances,
    covariance_of,
    has_nan,
    hash_rows,
    measure_in_column_order,
    record_of,
    resolve_metric,
    scale_for_squares,
    set_distances,
    variances_of,
    warn_of_degrees,
    warn_of_empty_rows,
    warn_of_pairwise_features,
)
from ._metric_rows import (
    NARROW_FEATURES,
    MetricRows,
    chords,
    collapse_copies,
    distance_matrix,
    distinct_points,
    fill_missing,
    in_least_precision,
)
from ._problem import MIN_RECALL, SEARCHES, SearchOptions
from ._projection import as_coordinates, principal_components, squares_from_means
from ._rescaling import (
    CENTER_ROWS,
    LARGEST_VALUE,
    Rescaling,
    robust_center,
    row_chunks,
    sample,
    squares,
)
from ._routes import SEARCH_ROUTES, may_approximate
from ._scans import search_distances
from ._search import (
    radius_pays,
    search_among,
    search_exactly,
    search_neighbors,
    search_new_rows,
    skips_masked_pairs,
)
from ._updates import UPDATE_ROUTES, SearchState, update_lists
