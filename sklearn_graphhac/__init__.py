"""Fast hierarchical clustering on sparse neighbour graphs, for scikit-learn."""

from . import datasets, inspection, metrics
from ._validation import InputWarning
from .estimators import (
    AgglomerativeClustering,
    FeatureAgglomeration,
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    SpectralDasguptaTree,
)
from .graph import SimilarityGraph, graph_from_pairs, similarity_graph
from .hac import graph_hac
from .points import linkage
from .spectral import spectral_tree
from .tree import Dendrogram

__version__ = "0.4.0"

__all__ = [
    "AgglomerativeClustering",
    "Dendrogram",
    "FeatureAgglomeration",
    "GraphAgglomerativeClustering",
    "IncrementalGraphClustering",
    "InputWarning",
    "SimilarityGraph",
    "SpectralDasguptaTree",
    "datasets",
    "graph_from_pairs",
    "graph_hac",
    "inspection",
    "linkage",
    "metrics",
    "similarity_graph",
    "spectral_tree",
]
