"""The routes of single linkage: a minimum spanning tree, by Borůvka's method.

The constants change the time, and without constraints which of two equally long edges
is taken.
"""

from collections.abc import Callable

import numpy as np

from ..._core import logger, serial_blas
from ...constraints import ClusterBans
from ...neighbors import Lists, build_kd_tree
from .._kernels import Boruvka, Linkage, search_all_pairs, search_kd_tree
from .._problem import LinkageProblem, Merges
from .._vertices import Vertices

# The length of a point's first list in a k-d tree. It is short, since searching again
# is cheap there.
KD_TREE_NEIGHBORS = 7
# Without a tree, a search lists the nearest point of each of so many components.
LISTED_COMPONENTS = 16
# A search waits until fewer than one in so many components can go on without.
COMPONENTS_PER_EDGE = 8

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
    # Queries with the same bans share a band, which then skips what they all must.
    keys = [components] if bans is None else [components, bans.copy_masks()[components]]
    queries = queries[np.lexsort(keys)]
    lists = Lists(*search(queries, forest.components, cutoffs, bans))
    forest.set_lists(queries, *lists.flat, lists.radii)
