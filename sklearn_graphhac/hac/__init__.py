"""Agglomerative algorithms: on a graph's weights, or on the points behind it."""

from ._graph_hac import graph_hac

__all__ = ["graph_hac"]
