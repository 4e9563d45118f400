"""The lists of near clusters that ``_list_merging.pxi`` takes from neighbour searches.

A cluster whose list has run out measures all other clusters, which is quadratic. Where
sparse rows were searched approximately, the clusters that are left then get new lists
from that same search.
"""

import numpy as np
from scipy import sparse

from ..._core import mixing_of
from ...constraints import ClusterBans
from ...graph import CsrArrays
from ...neighbors import Lists, Metric, MetricRows, SearchOptions, search_neighbors
from .._kernels import CentroidDistance, ClusterDistance, Linkage, ListMerging
from .._problem import SMALL_POINTS, LinkageProblem
from .._vertices import Vertices

# The length of a list that is searched here.
SEARCHED_LENGTH = 32
# New lists wait until no more than this share of the last ones' clusters is left.
RELISTED_SHARE = 0.8


def start_from_lists(
    problem: LinkageProblem, merging: ListMerging, bans: ClusterBans | None
) -> Lists | None:
    """Apply the constraints, give all clusters their first lists, and return those."""
    vertices, workers = problem.prepared, problem.workers
    if problem.linkage == Linkage.WARD and len(vertices.forced):
        # The mean of a linked set may be near a point that lists none of its members.
        workers.run(merging.constrain, bans, vertices.forced)
        names, clusters = np.unique(vertices.names_after_links(), return_inverse=True)
        return _load_lists(problem, merging, _means_of(problem, clusters), names)
    names = np.arange(len(vertices.weights), dtype=np.int32)
    lists = _load_lists(problem, merging, vertices, names)
    workers.run(merging.constrain, bans, vertices.forced)
    return lists


def merge_with_new_lists(
    problem: LinkageProblem,
    merging: ListMerging,
    distance: ClusterDistance,
    n_last: int,
) -> None:
    """Merge for as long as new lists may be cheaper than the kernel's own searches."""
    points, workers = problem.prepared.points, problem.workers
    if points is None or points.min_recall == 1 or problem.linkage == Linkage.WARD:
        return
    if not isinstance(distance, CentroidDistance):
        return
    if points.width + points.n_points > np.iinfo(np.int32).max:  # too many columns
        return
    n_left = max(n_last, SMALL_POINTS)
    options = SearchOptions("approximate", min_recall=points.min_recall)
    n_listed = points.n_points
    while n_listed > n_left:
        pause_under = int(RELISTED_SHARE * n_listed)
        names = workers.run(merging.merge_down_to, n_left, pause_under)[1]
        n_listed = len(names)
        if n_listed > n_left:
            clusters = _as_points(distance, names, points.width)
            radius = problem.limit(is_squared=False) * (1 + 1e-9)
            lists = search_neighbors(
                clusters, SEARCHED_LENGTH, options, workers, radius
            )
            workers.run(merging.load, names, *CsrArrays.of_lists(lists), lists.radii)


def _as_points(distance: CentroidDistance, names: np.ndarray, width: int) -> MetricRows:
    """Return points whose squared distances are the clusters' average ones.

    Such a distance is the means' square plus both spreads. So each mean gets the root
    of its spread in a column of its own.
    """
    arrays, spreads = distance.sparse_means(names)
    means = sparse.csr_array(arrays, (len(names), width))
    roots = sparse.diags_array(np.sqrt(spreads), format="csr")
    return MetricRows(
        sparse.hstack([means, roots], format="csr"), Metric("sqeuclidean")
    )


def _load_lists(
    problem: LinkageProblem, merging: ListMerging, vertices: Vertices, names: np.ndarray
) -> Lists | None:
    """Give the clusters of these names their first lists, and return those."""
    lists = vertices.neighbor_lists(SEARCHED_LENGTH, problem.workers)
    if lists is None:
        return None
    edges, radii = CsrArrays.of_lists(lists), lists.radii
    if problem.linkage == Linkage.WARD:
        sizes = vertices.weights
        factors = _ward_factors(sizes[edges.sources], sizes[edges.neighbors])
        edges = edges._replace(values=factors * edges.values**2)
        radii = _ward_factors(sizes, sizes.min()) * radii**2
    problem.workers.run(merging.load, names, *edges, radii)
    return lists


def _ward_factors(first_sizes: np.ndarray, second_sizes: np.ndarray) -> np.ndarray:
    return 2 * first_sizes * second_sizes / (first_sizes + second_sizes)


def _means_of(problem: LinkageProblem, clusters: np.ndarray) -> Vertices:
    vertices, points = problem.prepared, problem.points
    sizes, mixing = mixing_of(clusters, vertices.weights)
    means = mixing @ points.prepared().rows
    if sparse.issparse(means):
        means.sort_indices()
    return Vertices(
        MetricRows(means, points.metric),
        sizes,
        neighbor_search=vertices.neighbor_search,
    )
