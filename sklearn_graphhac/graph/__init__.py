"""From checked input to a SimilarityGraph: equal rows, weights and symmetry."""

from ..neighbors import Points
from ._adjacency import CsrArrays, EdgeList, canonical_weights
from ._build import (
    GraphOptions,
    build_graph,
    read_connectivity,
    similarity_graph,
)
from ._deferred import DeferredGraph
from ._edges import count_components, select_in_rows
from ._graph import (
    SimilarityGraph,
    as_graph,
    first_samples,
    similarity_of_copies,
    total_weights,
)
from ._similarity import Decay, EdgeLengths

__all__ = ["GraphOptions", "Points", "SimilarityGraph", "as_graph", "similarity_graph"]
from ._adjacency import normalized_by_volumes
from ._graph import lacks_pairs
from ._near_copies import NEAR, strengthen_near_copies
from ._overlap import overlap_factors
from ._similarity import call_similarity, local_weights
from ._weights import OwnEdges, weigh_edges
