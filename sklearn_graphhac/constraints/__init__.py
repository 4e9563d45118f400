"""What a user knows besides X: weights, cannot-links and must-links."""

from ._constraints import (
    Constraints,
    bans_if_any,
    closes_no_cycle,
    forced_merges,
    greatest_labels,
    unite_allowed,
)
from ._input import as_groups, read_constraints, read_pair_array, read_pairs
from ._kernels import (
    MASKED_GROUPS,
    PATTERNED_GROUPS,
    ClusterBans,
    Memberships,
    nearest_allowed,
)
from ._merging import allowed_joins_first, with_links_first, with_merges
from ._placement import Placement
