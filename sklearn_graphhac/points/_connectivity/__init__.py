"""The routes on which only connected clusters may merge."""

from ._connected import by_connected_clusters, by_edge_heap, connect_components
