"""The stages of a fit on a graph, and the values that pass between them.

    X ─▶ read_samples ─▶ Samples ─▶ grow ─▶ Hierarchy ─▶ label ─▶ Labelling

A ``Fit`` holds the last two. All that an estimator offers is a function of it.
"""

from ._fit import Fit, Input
from ._formats import to_format_4
from ._growing import grow, grow_spectrally, with_threshold
from ._labelling import label, warn_of_graph_linkage, warn_of_similarity_threshold
from ._plan import Plan
from ._updating import Update
from ._voting import Voters
