"""From any input to a SimilarityGraph: checks, duplicates, search and weights."""

from ._build import GraphOptions, similarity_graph
from ._graph import SimilarityGraph, as_graph
from ._points import Points

__all__ = ["GraphOptions", "Points", "SimilarityGraph", "as_graph", "similarity_graph"]
