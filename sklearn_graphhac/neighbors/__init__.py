"""Points under a metric, and every search for their nearest neighbours."""

from ._approximate import FIRST_PROBES
from ._blocks import clamp, search_distances, select_from_blocks
from ._cells import (
    SAMPLED_PER_CELL,
    ScaledRows,
    count_cells,
    nearest_cells,
    place_centers,
    rows_by_cell,
)
from ._descent import NearestLists
from ._features import (
    check_features,
    resolve_metric,
    warn_of_degrees,
    warn_of_pairwise_features,
)
from ._formulas import Formula
from ._kd_tree import KdIndex
from ._low_dimensional import build_kd_tree, suits_kd_tree
from ._metric import Metric, check_container, checked_distances
from ._metric_records import (
    METRICS,
    WITH_MISSING,
    MetricRecord,
    Preparation,
    record_of,
)
from ._nearest import no_neighbors, split_heaps
from ._neighbors import Neighbors
from ._points import (
    Points,
    chords,
    collapse_copies,
    distance_matrix,
    distinct_points,
    pack_points,
    unpack_points,
)
from ._preparation import LARGEST_ANGLE
from ._recall import SAMPLED_ROWS, assured_mean
from ._routes import SEARCH_ROUTES, may_approximate
from ._rows import Norm, Rows, hash_rows, measure_in_column_order
from ._search import find_neighbors, search_exactly, search_neighbors, search_new_rows
from ._search_problem import MIN_RECALL, SEARCHES, SearchResult
from ._set_search import SetMetric
from ._sets import set_distances
