"""An approximate inverse of a normalised Laplacian, by smoothed aggregation."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from .._core import Workers
from ._operator import ThreadedMatrix

# Coarsening ends at this many vertices.
COARSEST = 200
# The weight of a Jacobi step, relative to the absolute sums of the rows. Any value
# under 2 converges.
DAMPING = 1.6


def multigrid_cycle(
    adjacency: sparse.csr_array, null_vector: np.ndarray, workers: Workers
) -> Callable[[np.ndarray], np.ndarray]:
    """Return one V-cycle over pyamg's levels, for a block of vectors.

    pyamg's own cycle takes one vector at a time, and twice as long.
    """
    import pyamg

    # A small shift makes the Laplacian definite.
    laplacian = sparse.csr_array(sparse.eye(len(null_vector)) * (1 + 1e-10) - adjacency)
    laplacian.indices = laplacian.indices.astype(np.int32)
    laplacian.indptr = laplacian.indptr.astype(np.int32)
    *fine, coarsest = pyamg.smoothed_aggregation_solver(
        sparse.csr_matrix(laplacian),
        B=null_vector[:, None],
        # The default weighting draws from NumPy's global random state.
        smooth=("jacobi", {"weighting": "local"}),
        presmoother=None,
        postsmoother=None,
        improve_candidates=None,
        max_coarse=COARSEST,
    ).levels
    levels = [
        [ThreadedMatrix(each.tocsr(), workers) for each in (level.A, level.P, level.R)]
        for level in fine
    ]
    steps = [
        DAMPING / np.maximum(abs(matrix.csr) @ np.ones((matrix.csr.shape[0], 1)), 1e-12)
        for matrix, _, _ in levels
    ]
    # Coarsening stalls above the number of components, which may be too many to invert.
    is_small = coarsest.A.shape[0] <= 5 * COARSEST
    inverse = linalg.pinvh(coarsest.A.toarray()) if is_small else None

    def cycle(right_sides: np.ndarray, depth: int = 0) -> np.ndarray:
        if depth == len(levels):
            return right_sides if inverse is None else inverse @ right_sides
        matrix, prolong, restrict = levels[depth]
        solution = steps[depth] * right_sides
        solution += prolong @ cycle(
            restrict @ (right_sides - matrix @ solution), depth + 1
        )
        return solution + steps[depth] * (right_sides - matrix @ solution)

    return cycle
