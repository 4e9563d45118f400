"""The dendrogram: ordering, joining components, cuts, export and saving."""

from ._assembly import MERGE, Forest, after_forced, similarity_heights, stack, to_merges
from ._cuts import (
    NO_DISTANCES,
    NO_SIMILARITIES,
    choose_criterion,
    coarsest_allowed,
    count_problem,
    least_weight,
    warn_of_joins,
    weights_of_rows,
)
from ._dendrogram import Dendrogram, as_dendrogram, changed, children_of
from ._kernels import (
    count_leaves,
    join_smallest_first,
    leaf_order,
    link_names,
    name_merges,
    number_by_appearance,
)
from ._leaf_order import flip_optimally, read_condensed
from ._other_formats import with_join_heights

__all__ = ["Dendrogram", "Forest", "children_of"]
