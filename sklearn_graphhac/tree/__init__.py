"""The dendrogram: ordering, joining components, cuts, export and saving."""

from ._assembly import MERGE, Forest, similarity_heights
from ._cuts import NO_DISTANCES, NO_SIMILARITIES, choose_criterion
from ._dendrogram import Dendrogram, children_of
from ._linkage_matrix import with_join_heights
from ._ordering import join_smallest_first, link_names, name_merges
from ._walks import leaf_order, number_by_appearance

__all__ = ["Dendrogram", "Forest", "children_of"]
