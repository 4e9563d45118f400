"""The neighbours of each vertex, from features or from a matrix of distances."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._core import Workers
from ..constraints import Constraints, SideInformation
from ..neighbors import (
    Neighbors,
    Points,
    SearchResult,
    clamp,
    search_among,
    search_distances,
    search_neighbors,
    select_from_blocks,
    skips_masked_pairs,
)
from ._allowed_neighbors import allowed_neighbors, first_list_length
from ._options import GraphOptions

NO_NEIGHBORS = Neighbors(np.empty((1, 0), np.int32), np.empty((1, 0)))  # of one vertex


def search_points(
    points: Points,
    vertex_of: np.ndarray,
    options: GraphOptions,
    side: SideInformation,
    workers: Workers,
) -> SearchResult:
    """Find the nearest points that each may merge with."""
    count = options.count_neighbors(points.n_points)
    if count == 0:
        return SearchResult(NO_NEIGHBORS)
    banning = _banning(side, vertex_of)
    method = options.neighbor_search
    length = count
    masks = None
    if banning is not None:
        if skips_masked_pairs(points, method):
            masks = banning.new_bans().copy_masks()
        length = first_list_length(banning, count, uses_masks=masks is not None)
    result = search_neighbors(
        points, length, method, workers, options.seed, options.min_recall, masks=masks
    )
    if banning is None:
        return result
    search = partial(search_among, replace(points, cells=result.cells), workers=workers)
    found = allowed_neighbors(result.neighbors, count, banning, search, workers)
    return result._replace(neighbors=found)


def search_matrix(
    X: np.ndarray,
    samples: np.ndarray,
    vertex_of: np.ndarray,
    options: GraphOptions,
    side: SideInformation,
    workers: Workers,
) -> Neighbors:
    """Do the same in a matrix of distances, given a sample of each vertex."""
    count = options.count_neighbors(len(samples))
    if count == 0:
        return NO_NEIGHBORS
    banning = _banning(side, vertex_of)
    if banning is None:
        return search_distances(X, samples, count, workers)

    def search(candidates: np.ndarray, queries: np.ndarray, length: int) -> Neighbors:
        return select_from_blocks(
            lambda chunk: X[np.ix_(samples[queries[chunk]], samples[candidates])],
            (len(queries), len(candidates)),
            length,
            workers,
            skip_self=False,
            check=clamp,
        )

    found = search_distances(
        X, samples, first_list_length(banning, count, uses_masks=False), workers
    )
    return allowed_neighbors(
        found, count, banning, lambda among: partial(search, among), workers
    )


def _banning(side: SideInformation, vertex_of: np.ndarray) -> Constraints | None:
    """Return the constraints on the vertices, if the search must skip some pairs."""
    if side.constraints is None or not side.constraints.has_bans:
        return None
    return side.vertex_constraints(vertex_of)
