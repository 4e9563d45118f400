"""The routes of single linkage: a minimum spanning tree.

Without constraints, it comes from Borůvka's method. With them, Kruskal's algorithm goes
as far as the lists of neighbours allow. The points that have used up their lists then
search again, among the clusters that they may still join.

The constants change the time, and without constraints which of two equally long edges
is taken.
"""

from collections.abc import Callable

import numpy as np

from ..._core import logger, serial_blas
from ...constraints import ClusterBans
from ...graph import CsrArrays
from ...neighbors import Lists, build_kd_tree
from ...tree import MERGE, to_merges
from .._kernels import (
    Boruvka,
    Linkage,
    search_all_pairs,
    search_kd_tree,
    take_certain_edges,
)
from .._problem import LinkageProblem, Merges
from .._slow_constraints import warn_of_time
from .._vertices import Vertices

# The length of a point's first list in a k-d tree. It is short, since searching again
# is cheap there.
KD_TREE_NEIGHBORS = 7
# Without a tree, a search lists the nearest point of each of so many components.
LISTED_COMPONENTS = 16
# A search waits until fewer than one in so many components can go on without.
COMPONENTS_PER_EDGE = 8
# Under Kruskal's algorithm, it lists the nearest point of each of so many clusters.
LISTED_CLUSTERS = 32
# Searches of more pairs than these, about half a minute's worth, are announced.
SLOW_PAIRS = 1e10

Search = Callable[
    [np.ndarray, np.ndarray, np.ndarray, ClusterBans | None],
    tuple[np.ndarray, np.ndarray],
]


def by_spanning_kd_tree(problem: LinkageProblem) -> Merges:
    """Find the nearest points of other components in a k-d tree."""
    vertices = problem.prepared
    workers = problem.workers
    metric = vertices.metric
    keys = vertices.tie_keys
    index = build_kd_tree(problem.points, workers)

    def search(
        queries: np.ndarray,
        components: np.ndarray,
        cutoffs: np.ndarray,
        bans: ClusterBans | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        return workers.for_work(len(queries)).run(
            search_kd_tree,
            index,
            queries,
            components,
            cutoffs,
            metric.takes_root,
            bans,
            keys,
        )

    count = min(KD_TREE_NEIGHBORS, len(vertices.weights) - 1)
    indices, norms, _ = workers.run(index.search, None, count)
    lengths = np.sqrt(norms, out=norms) if metric.takes_root else norms
    return _spanning_tree(problem, search, Lists(indices, lengths))


def by_spanning_lists(problem: LinkageProblem) -> Merges:
    """Start from neighbour lists, and measure all points where those run out."""
    vertices = problem.prepared
    workers = problem.workers
    distance = vertices.cluster_distance(Linkage.SINGLE, may_round=True)
    keys = vertices.tie_keys

    def search(
        queries: np.ndarray,
        components: np.ndarray,
        _: np.ndarray,
        bans: ClusterBans | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        return workers.run(
            search_all_pairs,
            distance,
            queries,
            components,
            LISTED_COMPONENTS,
            bans,
            keys,
        )

    lists = vertices.neighbor_lists(LISTED_COMPONENTS, workers)
    with serial_blas:
        return _spanning_tree(problem, search, lists)


def _spanning_tree(
    problem: LinkageProblem, search: Search, lists: Lists | None
) -> Merges:
    """Return the edges, shortest first.

    A tie shows as two of the same length, unless one of them has banned the other.
    """
    vertices = problem.prepared
    n_points = len(vertices.weights)
    n_rounds = 0
    linked = np.arange(n_points)
    if vertices.constraints is not None:
        linked = vertices.constraints.linked_clusters()
    forest = Boruvka(linked, vertices.tie_keys, problem.limit(is_squared=False))
    workers = problem.workers.for_work(n_points)
    if lists:
        # These lists hold just some of the points at their radius, in no order.
        radii = lists.radii
        if vertices.has_bans:
            radii = np.where(radii < np.inf, np.nextafter(radii, -np.inf), radii)
        forest.set_lists(np.arange(n_points, dtype=np.int32), *lists.flat, radii)
    with workers.progress("Merging", n_points - 1) as show:
        while forest.n_components > 1:
            bans = _bans_of_components(vertices, forest)
            forest.obey(bans)
            n_certified, n_uncertain = workers.run(forest.find_exits)
            if n_certified * COMPONENTS_PER_EDGE >= max(n_uncertain, 1):
                workers.run(forest.add_certified_edges)
            elif n_uncertain:
                _search_again(forest, search, bans)
            else:
                break
            n_rounds += 1
            show(n_points - forest.n_components)
    logger.debug("single linkage took %d rounds", n_rounds)
    edges = forest.tree[np.argsort(-forest.tree["similarity"], kind="stable")]
    return Merges(edges, has_ties=vertices.has_bans)


def _bans_of_components(vertices: Vertices, forest: Boruvka) -> ClusterBans | None:
    if vertices.constraints is None or not vertices.has_bans:
        return None
    return vertices.constraints.of_clusters(forest.components).new_bans()


def _search_again(forest: Boruvka, search: Search, bans: ClusterBans | None) -> None:
    queries, cutoffs = forest.find_uncertain()
    components = forest.components[queries]
    # The component with the most queries is spared, since the others will find it.
    is_asked = components != np.bincount(components).argmax()
    if is_asked.any():
        queries = queries[is_asked]
        components = components[is_asked]
    queries = queries[np.argsort(components, kind="stable")]
    lists = Lists(*search(queries, forest.components, cutoffs, bans))
    forest.set_lists(queries, *lists.flat, lists.radii)


def by_kruskal(problem: LinkageProblem) -> Merges:
    """Take the shortest allowed edges, and search where the lists have run out."""
    vertices = problem.prepared
    workers = problem.workers
    limit = problem.limit(is_squared=False)
    points = np.arange(problem.n_points, dtype=np.int32)
    distance = vertices.cluster_distance(Linkage.SINGLE, may_round=True)
    bans = vertices.bans_after_links(workers)
    assert bans is not None
    edges = np.empty(0, MERGE)
    radii = np.zeros(len(points))
    keys = vertices.tie_keys
    last_ties = np.full(len(points), -1, np.int64)
    if lists := vertices.neighbor_lists(LISTED_CLUSTERS, workers):
        edges = _with_lists(edges, points, lists, keys, limit)
        radii = lists.radii.copy()
    taken = []
    n_searches = 0
    while True:
        is_taken, is_waiting = workers.run(
            take_certain_edges, bans, edges, keys, radii, last_ties
        )
        taken.append(edges[is_taken])
        edges = edges[is_waiting]
        queries = _without_known_edge(edges, keys, radii, last_ties, limit)
        if len(queries) == 0:
            break
        _announce_if_slow(n_searches, len(queries), len(points))
        clusters = bans.find_clusters()
        # Queries with the same bans share a band, which then skips what they all must.
        own = clusters[queries]
        queries = queries[np.lexsort((own, bans.copy_masks()[own]))]
        with serial_blas:
            found = workers.run(
                search_all_pairs,
                distance,
                queries,
                clusters,
                LISTED_CLUSTERS,
                bans,
                keys,
            )
        lists = Lists(*found)
        edges = _with_lists(edges, queries, lists, keys, limit)
        radii[queries] = lists.radii
        is_farthest = lists.distances == lists.radii[:, None]
        ties = keys[queries, None] ^ keys[lists.indices]
        last_ties[queries] = ties.max(axis=1, initial=-1, where=is_farthest)
        n_searches += len(queries)
    logger.debug("Kruskal took %d passes and %d searches", len(taken), n_searches)
    # An edge that a tie has banned leaves no trace in the heights.
    return Merges(np.concatenate(taken), has_ties=True)


def _with_lists(
    edges: np.ndarray, points: np.ndarray, lists: Lists, keys: np.ndarray, limit: float
) -> np.ndarray:
    """Add the lists of some points, up to a length, and sort all edges."""
    listed = CsrArrays.of_lists(lists)
    ends = np.column_stack([points[listed.sources], listed.neighbors])
    both = np.concatenate(
        [edges, to_merges(ends, -listed.values)[listed.values <= limit]]
    )
    ties = keys[both["first"]] ^ keys[both["second"]]
    return both.take(np.lexsort((ties, -both["similarity"])))


def _without_known_edge(
    edges: np.ndarray,
    keys: np.ndarray,
    radii: np.ndarray,
    last_ties: np.ndarray,
    limit: float,
) -> np.ndarray:
    """Return the points whose shortest allowed edge only a search can tell."""
    needs_search = radii <= limit
    sources, lengths = edges["first"], -edges["similarity"]
    ties = keys[sources] ^ keys[edges["second"]]
    wins_tie = (lengths == radii[sources]) & (ties <= last_ties[sources])
    needs_search[sources[(lengths < radii[sources]) | wins_tie]] = False
    return np.flatnonzero(needs_search).astype(np.int32)


def _announce_if_slow(n_searched: int, n_queries: int, n_points: int) -> None:
    if n_searched <= SLOW_PAIRS / n_points < n_searched + n_queries:
        warn_of_time("so many cannot-links under single linkage")
