"""The routes on all distances: a chain, Prim's algorithm, or the closest pairs."""

import numpy as np

from ..._core import Workers, serial_blas, weight_unit
from ...constraints import ClusterBans
from ...tree import MERGE
from .._kernels import (
    OVERFLOW,
    ClusterDistance,
    Convention,
    Linkage,
    link_closest_in_matrix,
    link_matrix,
    prim_order,
    weigh_for_ward,
)
from .._problem import LinkageProblem, Merges
from .._tree_rows import TreeRows
from .._vertices import NOT_REDUCIBLE, has_exact_products

# A thread fills this many rows of the matrix at a time.
BAND_ROWS = 384


def by_library_matrix(problem: LinkageProblem) -> TreeRows:
    """Take SciPy's steps on SciPy's distances."""
    assert problem.library is not None
    condensed = problem.library.condensed(problem.workers)
    return link_condensed(
        condensed,
        problem.n_points,
        problem.linkage,
        problem.workers,
        problem.library.weights,
    )


def link_condensed(
    condensed: np.ndarray,
    n_points: int,
    linkage: Linkage,
    workers: Workers,
    weights: np.ndarray | None = None,
) -> TreeRows:
    """Return SciPy's tree. All linkages except single overwrite the distances."""
    serial = workers.serial()
    sizes = np.ones(n_points)
    if weights is not None:
        unit = weight_unit(weights)
        sizes = weights / unit
        if linkage == Linkage.WARD:
            weigh_for_ward(condensed, sizes, unit)
    if linkage in NOT_REDUCIBLE:
        merges = serial.run(
            link_closest_in_matrix,
            condensed,
            sizes,
            linkage,
            stage="Merging",
            total=n_points - 1,
        )
        return TreeRows.of_merges(merges, n_points)
    if linkage == Linkage.SINGLE:
        merges = serial.run(
            prim_order, condensed, n_points, stage="Merging", total=n_points - 1
        )
    else:
        merges, _ = serial.run(
            link_matrix,
            condensed,
            names=np.arange(n_points, dtype=np.int32),
            sizes=sizes,
            linkage=linkage,
            threshold=np.inf,
            convention=Convention.SCIPY,
            stage="Merging",
            total=n_points - 1,
        )
    if len(merges) < n_points - 1 or not np.isfinite(merges["similarity"]).all():
        raise ValueError(OVERFLOW)
    return TreeRows.of_edges(merges, n_points)


def by_matrix(problem: LinkageProblem) -> Merges:
    """Link the distinct samples, with the ties that SciPy's chain would choose."""
    vertices = problem.prepared
    is_squared = problem.linkage == Linkage.WARD
    # Rounded products would choose among ties, and differently for sparse rows.
    may_round = vertices.points is not None and has_exact_products(vertices.points.rows)
    distance = vertices.cluster_distance(problem.linkage, may_round=may_round)
    distance.unite_all(vertices.forced)
    with serial_blas:
        pairs, _ = link_clusters_in_matrix(
            problem,
            distance,
            np.unique(vertices.names_after_links()),
            vertices.bans_after_links(problem.workers),
            problem.limit(is_squared=is_squared),
            Convention.ORDERED_TIES,
        )
    return Merges(pairs, is_squared)


def link_clusters_in_matrix(
    problem: LinkageProblem,
    distance: ClusterDistance,
    clusters: np.ndarray,
    bans: ClusterBans | None,
    limit: float,
    convention: Convention,
) -> tuple[np.ndarray, bool]:
    """Return the merges of some clusters, and whether any of them was tied."""
    if len(clusters) < 2:
        return np.empty(0, MERGE), False
    n_rows = distance.count_rows(clusters)
    # A band is measured against itself too, which a user's function should be spared.
    band_rows = 1 if callable(problem.prepared.metric.name) else BAND_ROWS
    # Small clusters first: a band of rows is measured against all that follow it.
    order = np.argsort(n_rows, kind="stable")
    clusters = clusters[order]
    band_of = np.cumsum(n_rows[order]) // band_rows
    bands = np.flatnonzero(np.diff(band_of, prepend=-1, append=-1))
    triangle = problem.workers.run(
        distance.measure_all,
        clusters,
        bands,
        stage="Measuring all pairs",
        total=len(bands) - 1,
    )
    return problem.workers.run(
        link_matrix,
        triangle,
        names=clusters,
        sizes=np.asarray(distance.sizes)[clusters],
        linkage=distance.linkage,
        threshold=limit,
        convention=convention,
        bans=bans,
        stage=f"Merging {len(clusters)} clusters",
        total=len(clusters) - 1,
    )
