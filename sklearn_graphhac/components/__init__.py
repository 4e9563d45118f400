"""The order in which a tree joins the components that no merge connects."""

from ._joins import join_near_first, ward_tree_of_clusters
