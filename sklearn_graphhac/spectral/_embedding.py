"""Spectral clustering of each component, by the leading eigenvectors of its adjacency.

No solver factorises the matrix: that fills in on graphs of many dimensions.
"""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, lobpcg
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import normalize

from .._core import Workers, one_thread, renumber, serial_blas
from .._validation import warn
from ..graph import CsrArrays
from ._kernels import sparse_product

EIGEN_SOLVERS = ("auto", "dense", "arpack", "lobpcg", "amg")
# The numbers below choose a solver and its precision, and so can change the parts.
# Up to this many vertices, the dense solver is the fastest.
DENSE_VERTICES = 600
# A graph that is this many edges across has tiny gaps between its eigenvalues, and so
# few dimensions that multigrid suits it.
DEEP_GRAPH = 60
# Without its nearest and farthest tenth, which may be a tail, it must span this many.
DEEP_BULK = 15
# k-means needs far less than full precision. The roughest tolerance is for the check
# that Lanczos has missed no eigenvector.
LANCZOS_TOLERANCE = 1e-6
PROBE_TOLERANCE = 1e-2
LOBPCG_TOLERANCE = 1e-4
# A residual is small enough at this share of the last eigenvalue of the Laplacian.
RESIDUAL_SHARE = 1 / 3
# After so many steps, the next solver takes over.
LANCZOS_RESTARTS = 300
LOBPCG_ITERATIONS = 200
# The rough solver filters so many times, by polynomials of this degree. It carries some
# spare vectors, the worst of which tells what to damp.
FILTER_ROUNDS = 5
FILTER_DEGREE = 16
SPARE_VECTORS = 4
# Coarsening ends at this many vertices.
COARSEST = 200
# The weight of a Jacobi step, relative to the absolute sums of the rows. Any value
# under 2 converges.
DAMPING = 1.6
# The best of so many runs of k-means gives the parts. They are a result, so unlike the
# cells of a search they come from scikit-learn's k-means, which runs to convergence.
K_MEANS_STARTS = 3
# Its steps, on exact and on rough eigenvectors. Without clear parts it needs ever more.
EXACT_K_MEANS_STEPS = 300
ROUGH_K_MEANS_STEPS = 30
# Exact eigenvectors take seconds where the vertices times their squared number exceed
# this. More than so many parts then get a warning.
LARGE_EIGENPROBLEM = 2e7
MANY_PARTS = 100


class ThreadedMatrix:
    """It multiplies a vector, or a block of them, to the same bits on any threads."""

    def __init__(self, matrix: sparse.csr_array, workers: Workers) -> None:
        self.csr = matrix
        self.arrays = CsrArrays.of(matrix)
        # A solver multiplies thousands of times, so threads pay only for a large
        # matrix.
        self.n_threads = workers.for_work(matrix.nnz // 16).n_threads

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        if not (self.csr.nnz and vectors.size):
            return self.csr @ vectors
        block = np.ascontiguousarray(vectors.reshape(self.csr.shape[1], -1), float)
        product = sparse_product(*self.arrays, block, self.n_threads)
        return product.reshape(-1, *vectors.shape[1:])


class Eigenproblem(NamedTuple):
    """D^-1/2 A D^-1/2, and its known eigenvectors of eigenvalue 1, as columns."""

    matrix: ThreadedMatrix
    known: sparse.csr_array
    workers: Workers

    def deflated(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply, with the known eigenvalues moved to -1.5, below all others."""
        return self.matrix @ vectors - 2.5 * (self.known @ (self.known.T @ vectors))


class NotConverged(Exception):
    """A solver ran out of iterations, perhaps with a usable guess."""

    def __init__(self, guess: np.ndarray | None = None) -> None:
        self.guess = guess


Solver = Callable[[Eigenproblem, np.ndarray], np.ndarray]


def leading_eigenpairs(
    problem: Eigenproblem, count: int, solver: str, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest eigenvalues beside the known ones, and their vectors."""
    n_vertices, n_known = problem.known.shape
    guess = np.random.default_rng(seed).standard_normal((n_vertices, count))
    # The iterative solvers need a subspace that is small beside the matrix.
    needs_dense = 5 * (count + 2) > n_vertices - n_known
    is_automatic = solver in ("auto", "rough")
    if needs_dense or (is_automatic and n_vertices <= DENSE_VERTICES):
        solver = "dense"
    elif is_automatic and _is_deep(problem):
        solver = "amg"
    elif solver == "auto":
        solver = "arpack"
    for attempt in ATTEMPTS[solver]:
        try:
            vectors = attempt(problem, guess)
            break
        except NotConverged as failure:
            if failure.guess is not None:
                guess = failure.guess
            vectors = guess
    else:
        warnings.warn(
            "The eigensolver did not converge, so the spectral clusters are rough. "
            "Try another eigen_solver, or fewer parts.",
            ConvergenceWarning,
            stacklevel=2,
        )
    values = np.einsum("ij,ij->j", vectors, problem.matrix @ vectors)
    order = np.argsort(-values, kind="stable")
    return values[order], vectors[:, order]


def _is_deep(problem: Eigenproblem) -> bool:
    """Whether the largest component is many edges across, and not by a tail alone."""
    components = problem.known.indices
    start = np.argmax(components == np.bincount(components).argmax())
    order, parents = csgraph.breadth_first_order(problem.matrix.csr, start)
    parents[start] = start
    tenth = len(order) // 10

    def ancestor(vertex: int, steps: int) -> int:
        for _ in range(steps):
            vertex = parents[vertex]
        return vertex

    return (
        ancestor(order[-1], DEEP_GRAPH) != start
        and ancestor(order[-1 - tenth], DEEP_BULK) not in order[: tenth + 1]
    )


def _dense(problem: Eigenproblem, guess: np.ndarray) -> np.ndarray:
    n_vertices, count = guess.shape
    matrix = problem.deflated(np.eye(n_vertices))
    # The drivers for a subset can lose vectors among equal eigenvalues.
    return linalg.eigh(matrix, driver="evd", overwrite_a=True)[1][:, -count:]


def _lanczos(problem: Eigenproblem, guess: np.ndarray) -> np.ndarray:
    """Lanczos can miss the repeats of an eigenvalue, so look for more each time."""
    count = guess.shape[1]
    values, vectors = _arpack(problem.deflated, guess[:, 0], count, LANCZOS_TOLERANCE)

    def without_found(x: np.ndarray) -> np.ndarray:
        return problem.deflated(x) - vectors @ ((values + 1.5) * (x @ vectors))

    for start in guess.T[1:]:
        value, vector = _arpack(without_found, start, 1, PROBE_TOLERANCE)
        if value[0] <= values.min() + 10 * LANCZOS_TOLERANCE:
            break
        value, vector = _arpack(without_found, vector[:, 0], 1, LANCZOS_TOLERANCE)
        weakest = values.argmin()
        values[weakest] = value[0]
        vectors[:, weakest] = vector[:, 0]
    return vectors


def _arpack(
    multiply: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    count: int,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    # The shift keeps the eigenvalues from 0, where the tolerance is relative.
    shifted = LinearOperator(
        (len(start), len(start)), lambda x: multiply(x) + 2 * x, dtype=float
    )
    # Newer SciPy restarts from an unseeded vector unless it is given a seed.
    seed = {"rng": 0} if "rng" in inspect.signature(eigsh).parameters else {}
    try:
        values, vectors = eigsh(
            shifted,
            count,
            which="LA",
            v0=start,
            ncv=min(max(2 * count + 1, count + 20), len(start)),
            tol=tolerance,
            maxiter=LANCZOS_RESTARTS,
            **seed,
        )
    except ArpackError as error:
        raise NotConverged from error
    return values - 2, vectors


def _filtered_subspace(problem: Eigenproblem, guess: np.ndarray) -> np.ndarray:
    """Take linear time, by a bounded number of products with Chebyshev polynomials.

    Where a gap follows the wanted eigenvalues, this converges. Where none does, Lanczos
    takes ever longer to tell vectors apart of which a mixture gives parts as good.
    """
    n_vertices, count = guess.shape
    known = problem.known
    spare = np.random.default_rng(0).standard_normal((n_vertices, SPARE_VECTORS))
    vectors = np.hstack([guess, spare])
    damped_up_to = 0.0
    for _ in range(FILTER_ROUNDS):
        vectors = _chebyshev(problem.matrix, vectors, damped_up_to)
        vectors = linalg.qr(vectors - known @ (known.T @ vectors), mode="economic")[0]
        images = problem.deflated(vectors)
        values, rotation = linalg.eigh(vectors.T @ images)
        vectors = vectors @ rotation
        residuals = images @ rotation - vectors * values
        residual = np.linalg.norm(residuals[:, -count:], axis=0).max()
        if residual < RESIDUAL_SHARE * (1 - values[-count]):
            break
        damped_up_to = max(values[0], 0)
    return vectors[:, -count:]


def _chebyshev(matrix: ThreadedMatrix, vectors: np.ndarray, stop: float) -> np.ndarray:
    """Apply the polynomial that stays within 1 from -1 to ``stop``, and then rises."""
    identity = sparse.eye_array(len(vectors))
    doubled = sparse.csr_array(
        (4 * matrix.csr + 2 * (1 - stop) * identity) / (1 + stop)
    )
    step = ThreadedMatrix(doubled, Workers(matrix.n_threads))
    before, current = vectors, step @ vectors / 2
    for _ in range(FILTER_DEGREE - 1):
        following = step @ current
        following -= before
        before, current = current, following
    return current


def _lobpcg(
    problem: Eigenproblem, guess: np.ndarray, preconditioner: Any = None
) -> np.ndarray:
    """Tighten the tolerance until it is small beside the Laplacian's eigenvalues."""
    vectors = guess
    tolerance = LOBPCG_TOLERANCE
    known = problem.known.toarray()
    while True:
        try:
            with warnings.catch_warnings(action="ignore"):  # residuals are judged below
                values, vectors = lobpcg(
                    lambda x: x - problem.matrix @ x,
                    vectors.copy(),
                    M=preconditioner,
                    Y=known,
                    tol=tolerance,
                    maxiter=LOBPCG_ITERATIONS,
                    largest=False,
                )
        except (linalg.LinAlgError, ValueError) as error:
            raise NotConverged from error
        residuals = problem.matrix @ vectors - vectors * (1 - values)
        residual = np.linalg.norm(residuals, axis=0).max()
        wanted = max(RESIDUAL_SHARE * values.max(), 1e-9)
        if not residual < 3 * tolerance:
            raise NotConverged(vectors if np.isfinite(residual) else None)
        if min(residual, tolerance) <= wanted:
            return vectors
        tolerance = wanted / 2


def _multigrid(problem: Eigenproblem, guess: np.ndarray) -> np.ndarray:
    cycle = multigrid_cycle(problem.matrix.csr, problem.known.data, problem.workers)
    return _lobpcg(problem, guess, cycle)


# Each solver, and those that take over if it does not converge.
ATTEMPTS: dict[str, tuple[Solver, ...]] = {
    "dense": (_dense,),
    "arpack": (_lanczos, _multigrid),
    "lobpcg": (_lobpcg, _lanczos),
    "amg": (_multigrid, _lanczos),
    "rough": (_filtered_subspace,),
}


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


@dataclass(frozen=True)
class Embedding:
    """The leading eigenvectors of a graph, beside the one that each component has."""

    components: np.ndarray
    trivial: np.ndarray  # each vertex's entry in its component's eigenvector
    values: np.ndarray
    vectors: np.ndarray
    is_rough: bool = False

    @classmethod
    def compute(
        cls, edges: CsrArrays, n_parts: int, solver: str, seed: int, workers: Workers
    ) -> "Embedding":
        """Find enough eigenvectors for up to ``n_parts`` parts."""
        matrix = edges.to_matrix()
        # On a symmetric matrix the strong components are the same, with no transpose.
        n_components, components = csgraph.connected_components(
            matrix, connection="strong"
        )
        degrees = matrix.sum(axis=1)
        connected = np.flatnonzero(degrees)
        roots = np.sqrt(np.where(degrees > 0, degrees, 1))
        trivial = roots / np.sqrt(np.bincount(components, roots**2))[components]
        count = max(0, min(n_parts, len(degrees)) - n_components)
        values = np.empty(0)
        vectors = np.zeros((len(degrees), count))
        is_large = len(connected) * count**2 > LARGE_EIGENPROBLEM
        if solver == "rough" and not is_large:
            solver = "auto"
        if is_large and count > MANY_PARTS:
            warn(
                f"{n_parts} spectral parts need as many eigenvectors, whose time grows "
                "with the square of their number. Set n_parts to about 20: the tree "
                "can still be cut into any number of clusters."
            )
        if count:
            scaled = edges.values / np.repeat(roots, np.diff(edges.offsets))
            scaled /= roots.take(edges.neighbors)
            matrix = edges._replace(values=scaled).to_matrix()
            if len(connected) < len(degrees):
                matrix = matrix[connected][:, connected]
            columns = renumber(components[connected])
            known = sparse.csr_array(
                (trivial[connected], columns, np.arange(len(connected) + 1))
            )
            with serial_blas:
                values, vectors[connected] = leading_eigenpairs(
                    Eigenproblem(ThreadedMatrix(matrix, workers), known, workers),
                    count,
                    solver,
                    seed,
                )
        return cls(components, trivial, values, vectors, solver == "rough")

    @property
    def n_components(self) -> int:
        """The number of components, isolated vertices among them."""
        return int(self.components.max()) + 1

    def eigenvalues(self, n_parts: int) -> np.ndarray:
        """Return the smallest eigenvalues of the normalised Laplacian."""
        zeros = np.zeros(self.n_components)
        return np.concatenate([zeros, np.maximum(1 - self.values, 0)])[:n_parts]

    def cluster(self, n_parts: int, sizes: np.ndarray, seed: int) -> np.ndarray:
        """Return parts that lie within components: at least one for each."""
        vectors = self.vectors[:, : max(0, n_parts - self.n_components)]
        parts = self.components.astype(np.int64)
        n_used = self.n_components
        extra = self._share_out(vectors)
        n_steps = ROUGH_K_MEANS_STEPS if self.is_rough else EXACT_K_MEANS_STEPS
        for component in np.flatnonzero(extra):
            members = np.flatnonzero(self.components == component)
            rows = np.column_stack([self.trivial[members], vectors[members]])
            labels = _k_means(
                normalize(rows), extra[component] + 1, sizes[members], seed, n_steps
            )
            parts[members] = np.where(labels > 0, n_used + labels - 1, component)
            n_used += extra[component]
        return renumber(parts)

    def _share_out(self, vectors: np.ndarray) -> np.ndarray:
        """Give each component one more part for each eigenvector that lives on it."""
        shares = np.bincount(self.components, np.einsum("ij,ij->i", vectors, vectors))
        # Equal eigenvalues mix components, so the largest remainders decide.
        extra = np.floor(shares + 1e-6).astype(np.int64)
        missing = max(0, vectors.shape[1] - extra.sum())
        extra[np.argsort(extra - shares, kind="stable")[:missing]] += 1
        return np.minimum(extra, np.bincount(self.components) - 1)


def _k_means(
    rows: np.ndarray, count: int, sizes: np.ndarray, seed: int, n_steps: int
) -> np.ndarray:
    if count == len(rows):
        return np.arange(count)
    model = KMeans(count, n_init=K_MEANS_STARTS, max_iter=n_steps, random_state=seed)
    # On several threads, scikit-learn adds up the centres in no fixed order.
    with (
        serial_blas,
        one_thread("openmp"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer parts will do
        return model.fit_predict(rows, sample_weight=sizes)
