"""The joins of the components that no merge connects, and the whole tree with them."""

from ._completion import (
    complete_tree,
    join_near_first,
    ward_tree_of_clusters,
    with_near_joins,
)
