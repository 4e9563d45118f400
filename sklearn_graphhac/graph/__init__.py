"""From checked input to a SimilarityGraph: equal rows, weights and symmetry."""

from ..neighbors import MetricRows
from ._adjacency import CsrArrays, EdgeList, canonical_weights, normalized_by_volumes
from ._build import (
    build_graph,
    own_edges,
    read_connectivity,
    read_samples,
    similarity_graph,
)
from ._graph import (
    SimilarityGraph,
    as_graph,
    similarity_of_copies,
    total_weights,
    with_points,
)
from ._kernels import overlap_factors
from ._options import GraphOptions
from ._outliers import outlier_scores
from ._pairs import graph_from_pairs
from ._samples import Samples
from ._searches import EarlierNeighbors, neighbors_in_lists
from ._vertex_selection import graph_of_samples, most_similar_kept
from ._weights import (
    NEAR,
    Decay,
    median_positive,
    strengthen_near_copies,
    weigh_edges,
    weights_of_lengths,
)

Points = MetricRows  # the released name

__all__ = [
    "GraphOptions",
    "Points",
    "SimilarityGraph",
    "as_graph",
    "graph_from_pairs",
    "similarity_graph",
]
