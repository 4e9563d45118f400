"""The route of single linkage under constraints.

Kruskal's algorithm goes as far as the lists of neighbours allow. The points that have
used up their lists then search again, among the clusters that they may still join. The
constant changes the time, and which of two equally long edges is taken.
"""

import logging
from typing import NamedTuple

import numpy as np

from ..._core import serial_blas
from ...neighbors import Neighbors
from ...tree import MERGE
from .._distances import Linkage
from .._problem import LinkageProblem, Merges
from .._vertices import NeighborLists
from ._kernels import search_all_pairs, take_certain_edges

# A search lists the nearest point of each of so many clusters.
LISTED_CLUSTERS = 32

logger = logging.getLogger("sklearn_graphhac")


class Edges(NamedTuple):
    """Listed pairs of points."""

    sources: np.ndarray
    targets: np.ndarray
    lengths: np.ndarray

    def take(self, places: np.ndarray) -> "Edges":
        """Select or reorder them."""
        return Edges(*(column[places] for column in self))

    def with_lists(
        self, points: np.ndarray, lists: NeighborLists, limit: float
    ) -> "Edges":
        """Add the lists of some points, up to a length, and sort all edges."""
        listed = Edges(points[lists.edges.sources], *lists.edges[1:])
        listed = listed.take(np.flatnonzero(listed.lengths <= limit))
        both = Edges(*map(np.concatenate, zip(self, listed, strict=True)))
        return both.take(np.argsort(both.lengths, kind="stable"))


def by_kruskal(problem: LinkageProblem) -> Merges:
    """Take the shortest allowed edges, and search where the lists have run out."""
    vertices = problem.prepared
    workers = problem.workers
    limit = problem.limit(is_squared=False)
    points = np.arange(problem.n_points, dtype=np.int32)
    distance = vertices.cluster_distance(Linkage.SINGLE, may_round=True)
    bans = vertices.bans_after_links(workers)
    assert bans is not None
    edges = Edges(points[:0], points[:0], np.empty(0))
    radii = np.zeros(len(points))
    if lists := vertices.neighbor_lists(LISTED_CLUSTERS, workers):
        edges = edges.with_lists(points, lists, limit)
        radii = lists.radii.copy()
    taken = []
    n_searches = 0
    while True:
        is_taken, is_waiting = workers.run(take_certain_edges, bans, *edges, radii)
        taken.append(edges.take(np.flatnonzero(is_taken)))
        edges = edges.take(np.flatnonzero(is_waiting))
        queries = _without_known_edge(edges, radii, limit)
        if len(queries) == 0:
            break
        clusters = bans.find_clusters()
        queries = queries[np.argsort(clusters[queries], kind="stable")]
        with serial_blas:
            found = workers.run(
                search_all_pairs, distance, queries, clusters, LISTED_CLUSTERS, bans
            )
        lists = NeighborLists.of(Neighbors(*found))
        edges = edges.with_lists(queries, lists, limit)
        radii[queries] = lists.radii
        n_searches += len(queries)
    logger.debug("Kruskal took %d passes and %d searches", len(taken), n_searches)
    return _to_merges(Edges(*map(np.concatenate, zip(*taken, strict=True))))


def _without_known_edge(edges: Edges, radii: np.ndarray, limit: float) -> np.ndarray:
    """Return the points whose shortest allowed edge only a search can tell."""
    needs_search = radii <= limit
    needs_search[edges.sources[edges.lengths <= radii[edges.sources]]] = False
    return np.flatnonzero(needs_search).astype(np.int32)


def _to_merges(edges: Edges) -> Merges:
    pairs = np.empty(len(edges.lengths), MERGE)
    pairs["first"] = edges.sources
    pairs["second"] = edges.targets
    pairs["similarity"] = -edges.lengths
    # An edge that a tie has banned leaves no trace in the heights.
    return Merges(pairs, has_ties=True)
