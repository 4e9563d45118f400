"""What a user knows besides X: weights, cannot-links and must-links."""

from ._constraints import Constraints, bans_if_any, forced_merges, unite_allowed
from ._kernels import MASKED_GROUPS, ClusterBans, nearest_allowed
from ._side_information import NO_SIDE_INFORMATION, SideInformation
from ._zero_weights import ZeroWeightRows
