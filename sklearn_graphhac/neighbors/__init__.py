"""Points under a metric, and every search for their nearest neighbours."""

from ._approximate import FIRST_PROBES, SAMPLED_ROWS, assured_share
from ._cells import (
    SAMPLED_PER_CELL,
    SPARE_NEIGHBORS,
    SURE_MARGIN,
    Codes,
    NearestLists,
    RowsByCell,
    TransformedMatrix,
    count_cells,
    measure_nearest,
    merge_id_lists,
    nearest_cells,
    place_centers,
    probe,
)
from ._exact_dense import (
    KdIndex,
    build_kd_tree,
    clamp,
    no_neighbors,
    search_distances,
    select_from_blocks,
    split_heaps,
    suits_kd_tree,
)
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
    set_distances,
    variances_of,
    warn_of_degrees,
    warn_of_pairwise_features,
)
from ._neighbors import Neighbors
from ._points import (
    NARROW_FEATURES,
    Points,
    chords,
    collapse_copies,
    distance_matrix,
    distinct_points,
    fill_missing,
    in_least_precision,
    pack_points,
    unpack_points,
)
from ._problem import MIN_RECALL, SEARCHES, SearchResult
from ._rescaling import CENTER_ROWS, robust_center, sample
from ._routes import SEARCH_ROUTES, may_approximate
from ._search import (
    find_neighbors,
    radius_pays,
    search_among,
    search_exactly,
    search_neighbors,
    search_new_rows,
    skips_masked_pairs,
)
from ._updates import (
    UPDATE_ROUTES,
    KeptNeighbors,
    ListOptions,
    add_points,
    drop_points,
    search_all_points,
)
