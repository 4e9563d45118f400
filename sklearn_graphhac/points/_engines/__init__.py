"""The routes of linkage on points, and the linkages under a connectivity."""

from ._by_connectivity import (
    connect_components,
    link_along_edges,
    link_connected_clusters,
)
from ._by_matrix import by_library_matrix, by_matrix, link_condensed
from ._by_nearest_clusters import (
    by_center_codes,
    by_center_columns,
    by_centers_in_kd_tree,
    by_kd_tree,
    by_lists,
    codes_resolve,
)
from ._by_radius import by_radius, radius_of
from ._by_spanning_tree import by_spanning_kd_tree, by_spanning_lists
from ._by_touched_components import by_touched_components
