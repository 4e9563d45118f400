"""Linkage on a graph: the cluster graph, and a module for each algorithm."""

from ._algorithms import (
    ALGORITHMS,
    GRAPH_LINKAGES,
    check_method,
    check_obeys_constraints,
    merge_within_groups,
)
from ._graph_hac import ORDINAL_LINKAGES, HacOptions, graph_hac, grow_on_graph
from ._kernels import GraphView, subgraph_merges, worst_ratio

__all__ = ["graph_hac"]
