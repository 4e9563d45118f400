"""The route of single linkage under constraints.

Kruskal's algorithm goes as far as the lists of neighbours allow. The points that have
used up their lists then search again, among the clusters that they may still join. The
length of those lists changes the time, and which of two equally long edges is taken.
"""

import logging
from typing import NamedTuple

import numpy as np

from ..._core import serial_blas
from ...graph import CsrArrays
from ...neighbors import Lists
from ...tree import MERGE
from .._distances import Linkage
from .._problem import LinkageProblem, Merges
from ._kernels import search_all_pairs, take_certain_edges

# A search lists the nearest point of each of so many clusters.
LISTED_CLUSTERS = 32
# Searches of more pairs than these, about half a minute's worth, are announced.
SLOW_PAIRS = 1e10

logger = logging.getLogger("sklearn_graphhac")


class Edges(NamedTuple):
    """Listed pairs of points."""

    sources: np.ndarray
    targets: np.ndarray
    lengths: np.ndarray

    def take(self, places: np.ndarray) -> "Edges":
        """Select or reorder them."""
        return Edges(*(column[places] for column in self))

    def with_lists(self, points: np.ndarray, lists: Lists, limit: float) -> "Edges":
        """Add the lists of some points, up to a length, and sort all edges."""
        edges = CsrArrays.of_lists(lists)
        listed = Edges(points[edges.sources], edges.neighbors, edges.values)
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
        _announce_if_slow(n_searches, len(queries), len(points))
        clusters = bans.find_clusters()
        # Queries with the same bans share a band, which then skips what they all must.
        own = clusters[queries]
        queries = queries[np.lexsort((own, bans.copy_masks()[own]))]
        with serial_blas:
            found = workers.run(
                search_all_pairs, distance, queries, clusters, LISTED_CLUSTERS, bans
            )
        lists = Lists(*found)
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


def _announce_if_slow(n_searched: int, n_queries: int, n_points: int) -> None:
    if n_searched <= SLOW_PAIRS / n_points < n_searched + n_queries:
        logger.warning(
            "Under cannot-links, single linkage on so many points may take minutes. A "
            "tight threshold with compute_full_tree=False, or linkage_on='graph', is "
            "much faster."
        )


def _to_merges(edges: Edges) -> Merges:
    pairs = np.empty(len(edges.lengths), MERGE)
    pairs["first"] = edges.sources
    pairs["second"] = edges.targets
    pairs["similarity"] = -edges.lengths
    # An edge that a tie has banned leaves no trace in the heights.
    return Merges(pairs, has_ties=True)
