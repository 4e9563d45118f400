"""The routes of centroid and median linkage in linear memory."""

import logging

import numpy as np

from ...neighbors import (
    CENTER_ROWS,
    MatrixView,
    Norm,
    build_kd_tree,
    robust_center,
    sample,
)
from .._distances import CenterCodes, CenterColumns, CenterIndex
from .._problem import LinkageProblem, Merges
from ._kernels import ClusterMerging, KdTreeMerging, ScanMerging, merge_closest_pairs

# A thread repays its start if it scans so many bytes.
BYTES_PER_THREAD = 128 << 10

logger = logging.getLogger("sklearn_graphhac")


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
    return _merge(problem, merging).renamed(order)


def by_center_columns(problem: LinkageProblem) -> Merges:
    """Find each cluster's nearest by a scan of the centres in float32."""
    distance = problem.prepared.cluster_distance(problem.linkage, may_round=False)
    rows = problem.points.rows
    origin = _middle_of(rows)
    unit = np.abs(rows - origin).max() or 1.0
    return _merge_by_scans(problem, CenterColumns(distance, origin, unit))


def by_center_codes(problem: LinkageProblem) -> Merges:
    """Find each cluster's nearest by a scan of the centres' codes."""
    distance = problem.prepared.cluster_distance(problem.linkage, may_round=False)
    return _merge_by_scans(
        problem, CenterCodes(distance, _middle_of(problem.points.rows))
    )


def _middle_of(rows: np.ndarray) -> np.ndarray:
    return robust_center(sample(rows, CENTER_ROWS))


def _merge_by_scans(problem: LinkageProblem, centers: CenterIndex) -> Merges:
    merging = ScanMerging(centers, BYTES_PER_THREAD)
    merges = _merge(problem, merging)
    logger.debug(
        "%d searches measured %d distances", merging.n_searches, merging.n_measured
    )
    return merges


def _merge(problem: LinkageProblem, merging: ClusterMerging) -> Merges:
    n_merges = len(problem.prepared.weights) - 1
    pairs = problem.workers.run(
        merge_closest_pairs, merging, stage="Merging", total=n_merges
    )
    return Merges(pairs, is_squared=True, has_ties=merging.has_ties)
