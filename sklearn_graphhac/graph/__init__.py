"""From checked input to a SimilarityGraph: equal rows, weights and symmetry."""

from ..neighbors import Points
from ._adjacency import CsrArrays, EdgeList, canonical_weights, normalized_by_volumes
from ._build import build_graph, graph_of_search, read_connectivity, similarity_graph
from ._deferred import DeferredGraph
from ._graph import (
    SimilarityGraph,
    as_graph,
    first_samples,
    lacks_pairs,
    own_rows,
    similarity_of_copies,
    total_weights,
)
from ._kernels import overlap_factors, select_in_rows
from ._near_copies import NEAR, strengthen_near_copies
from ._options import GraphOptions
from ._pairs import graph_from_pairs
from ._similarity import Decay, EdgeLengths, weights_of_lengths
from ._vertex_selection import graph_of_samples, most_similar_kept
from ._weights import OwnEdges, weigh_edges

__all__ = [
    "GraphOptions",
    "Points",
    "SimilarityGraph",
    "as_graph",
    "graph_from_pairs",
    "similarity_graph",
]
