"""The routes on which each cluster finds its nearest, in linear memory.

Under a reducible linkage, reciprocal nearest neighbours merge. Under centroid and
median linkage, only the closest pair does.

The constants change the time alone: ties go by a hash of the clusters' names.
"""

import numpy as np

from ..._core import blas_for_tiles, logger, serial_blas
from ...constraints import ClusterBans, bans_if_any
from ...neighbors import (
    LARGEST_VALUE,
    NARROW_FEATURES,
    MatrixView,
    MetricRows,
    Norm,
    Rescaling,
    build_kd_tree,
    sample,
)
from ...tree import Forest
from .._kernels import (
    CenterCodes,
    CenterColumns,
    CenterIndex,
    ClusterDistance,
    ClusterMerging,
    Convention,
    EncodedCentroids,
    KdTreeMerging,
    Linkage,
    ListMerging,
    NarrowDistance,
    ScanMerging,
    merge_closest_pairs,
)
from .._problem import LinkageProblem, Merges
from ._by_matrix import link_clusters_in_matrix
from ._cluster_lists import merge_with_new_lists, start_from_lists

# A matrix finishes the last clusters. It takes at most so many, or else the second
# number where each of its distances would take a search of all pairs of points.
LAST_CLUSTERS = 1000
LAST_BY_PAIRS = 8000
# It gets at most this share of the points, or it would be most of the work.
LAST_SHARE = 0.5
# A search gives a cluster's list so many places for each of its rows.
LIST_LENGTH = 96
# Codes serve if, among so many sampled rows, the nearest is mostly farther than this
# share of a row's distance from the origin. That is ten times the errors of two codes.
RESOLUTION_ROWS = 200
RESOLVED_SHARE = 0.2
# Lists need tighter bounds than a search for the one nearest does.
RESOLVED_IN_LISTS = 0.4
# A thread repays its start if it scans so many bytes.
BYTES_PER_THREAD = 128 << 10


def by_kd_tree(problem: LinkageProblem) -> Merges:
    """Find each cluster's nearest in a k-d tree of the clusters' means."""
    vertices = problem.prepared
    linkage = problem.linkage
    points = problem.points
    norm = vertices.metric.norm
    assert norm is not None
    # With near points at near numbers, the kernel's arrays are read almost in order.
    order = build_kd_tree(points, problem.workers).order
    rows = points.rows[order]
    sizes = vertices.weights[order].astype(float)
    # The greatest square is the square of the greatest distance.
    is_complete = linkage == Linkage.COMPLETE
    is_squared = linkage == Linkage.WARD or (is_complete and vertices.metric.takes_root)
    pairwise = None
    if not vertices.follows_from_means(linkage):
        takes_root = vertices.metric.takes_root and not is_squared
        pairwise = NarrowDistance(rows, norm, takes_root, sizes, linkage)
    limit = problem.limit(is_squared=is_squared)
    merging = KdTreeMerging(MatrixView(rows), sizes, norm, linkage, pairwise, limit)
    bans = None
    if vertices.constraints is not None:
        bans = bans_if_any(vertices.constraints.take(order))
        forced = Forest.from_pairs(np.argsort(order)[vertices.forced], len(order)).names
        problem.workers.run(merging.constrain, bans, forced)
    # An average needs every pair once, and only the matrix never repeats one.
    n_last = 1 if pairwise is None or is_complete else LAST_CLUSTERS
    return _merge(problem, merging, pairwise, bans, n_last, is_squared).renamed(order)


def by_lists(problem: LinkageProblem) -> Merges:
    """Find each cluster's nearest in a list of near ones."""
    vertices = problem.prepared
    linkage = problem.linkage
    distance = _distance_for_lists(problem)
    is_squared = linkage == Linkage.WARD
    merging = ListMerging(distance, LIST_LENGTH, problem.limit(is_squared=is_squared))
    bans = bans_if_any(vertices.constraints)
    lists = start_from_lists(problem, merging, bans)
    n_last = LAST_CLUSTERS if vertices.follows_from_means(linkage) else LAST_BY_PAIRS
    if lists and lists.radii.min() > problem.limit(is_squared=False):
        n_last = 1  # no list can run out, so the matrix would save no search
    with serial_blas:
        merge_with_new_lists(problem, merging, distance, n_last)
        return _merge(problem, merging, distance, bans, n_last, is_squared)


def _distance_for_lists(problem: LinkageProblem) -> ClusterDistance:
    """Searches bound the distances of wide means by codes, if those tell them apart."""
    vertices = problem.prepared
    points = vertices.points
    if (
        points is not None
        and points.has_dense_squares
        and points.width >= NARROW_FEATURES
        and vertices.follows_from_means(problem.linkage)
        and codes_resolve(points, RESOLVED_IN_LISTS)
    ):
        return _encoded_centroids(problem, may_round=True)
    return vertices.cluster_distance(problem.linkage, may_round=True)


def codes_resolve(points: MetricRows, least_share: float = RESOLVED_SHARE) -> bool:
    """Whether a sample's nearest rows lie far apart, beside the errors of codes."""
    rows = points.take(sample(np.arange(points.n_points), RESOLUTION_ROWS))
    offsets = Rescaling.fit(rows, 1.0).apply(rows)
    with serial_blas:
        products = offsets @ offsets.T
    squares = products.diagonal().copy()
    np.fill_diagonal(products, -np.inf)
    to_nearest = squares + (squares - 2 * products).min(axis=1)
    return bool(np.mean(to_nearest > least_share**2 * squares) > 0.5)


def _encoded_centroids(problem: LinkageProblem, *, may_round: bool) -> EncodedCentroids:
    rows = problem.points.prepared().rows
    rescaling = Rescaling.fit(rows, LARGEST_VALUE)
    sizes = problem.prepared.weights
    centroids = EncodedCentroids(rows, may_round, sizes, problem.linkage, *rescaling)
    problem.workers.for_work(rows.size).run(centroids.encode_all)
    return centroids


def _merge(
    problem: LinkageProblem,
    merging: ClusterMerging,
    distance: ClusterDistance | None,
    bans: ClusterBans | None,
    n_last: int,
    is_squared: bool,
) -> Merges:
    n_points = len(problem.prepared.weights)
    n_last = max(1, min(n_last, int(LAST_SHARE * n_points)))
    pairs, remaining = problem.workers.run(
        merging.merge_down_to, n_last, stage="Merging", total=n_points - n_last
    )
    logger.debug("linkage on points took %d rounds", merging.n_rounds)
    if distance is None:
        return Merges(pairs, is_squared, merging.has_ties)
    limit = problem.limit(is_squared=is_squared)
    last, has_ties = link_clusters_in_matrix(
        problem, distance, remaining, bans, limit, Convention.HASHED_TIES
    )
    return Merges(
        np.concatenate([pairs, last]), is_squared, merging.has_ties or has_ties
    )


def by_centers_in_kd_tree(problem: LinkageProblem) -> Merges:
    """Find each cluster's nearest in a k-d tree of the centres."""
    points = problem.points
    # With near points at near numbers, the kernel's arrays are read almost in order.
    order = build_kd_tree(points, problem.workers).order
    sizes = problem.prepared.weights[order].astype(float)
    merging = KdTreeMerging(
        MatrixView(points.rows[order]),
        sizes,
        Norm.SQUARED,
        problem.linkage,
        None,
        np.inf,
    )
    return _merge_closest(problem, merging).renamed(order)


def by_center_columns(problem: LinkageProblem) -> Merges:
    """Find each cluster's nearest by a scan of the centres in float32."""
    distance = problem.prepared.cluster_distance(problem.linkage, may_round=False)
    rows = problem.points.rows
    origin, scale = Rescaling.fit(rows, 1.0)
    return _merge_by_scans(problem, CenterColumns(distance, origin, 1 / scale))


def by_center_codes(problem: LinkageProblem) -> Merges:
    """Find each cluster's nearest by a scan of the centres' codes."""
    centers = CenterCodes(_encoded_centroids(problem, may_round=False))
    with blas_for_tiles():
        return _merge_by_scans(problem, centers)


def _merge_by_scans(problem: LinkageProblem, centers: CenterIndex) -> Merges:
    merging = ScanMerging(centers, BYTES_PER_THREAD)
    merges = _merge_closest(problem, merging)
    logger.debug(
        "%d searches measured %d distances", merging.n_searches, merging.n_measured
    )
    return merges


def _merge_closest(problem: LinkageProblem, merging: ClusterMerging) -> Merges:
    n_merges = len(problem.prepared.weights) - 1
    pairs = problem.workers.run(
        merge_closest_pairs, merging, stage="Merging", total=n_merges
    )
    return Merges(pairs, is_squared=True, has_ties=merging.has_ties)
