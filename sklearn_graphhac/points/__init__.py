"""Linkage on points, with and without a connectivity."""

from ._cluster_distance import Linkage
from ._connected import connect_components
from ._drop_in import (
    rows_for_connectivity,
    tree_at_threshold,
    tree_of_connected,
    tree_of_features,
    tree_of_square,
)
from ._joins import join_near_first
from ._linking import needs_no_graph
from ._points_hac import (
    PointsOptions,
    check_points_method,
    grow_on_points,
    samples_of_graph,
)
from ._rounding import settle_threshold
from ._routes import LINKAGE_ROUTES
from ._samples import Samples
from ._scipy_linkage import linkage
from ._tree_rows import TreeRows
