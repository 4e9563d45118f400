"""Linkage on points, with and without a connectivity."""

from ._drop_in import (
    linkage,
    rows_for_connectivity,
    tree_at_threshold,
    tree_of_features,
    tree_of_square,
)
from ._engines import connect_components
from ._kernels import Linkage
from ._linking import link, links_by_radius, needs_no_graph, tree_of_connected
from ._rounding import settle_threshold
from ._routes import LINKAGE_ROUTES
from ._tree_rows import TreeRows
from ._vertices import NOT_REDUCIBLE, DistanceMatrix, EarlierMerges, Vertices
