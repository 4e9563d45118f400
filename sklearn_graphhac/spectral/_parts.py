"""Spectral clustering, one component at a time."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import normalize

from .._core import Workers, one_thread, serial_blas
from ..graph import CsrArrays
from ._eigen import Eigenproblem, ThreadedMatrix, leading_eigenpairs

# The best of so many runs of k-means gives the parts. They are a result, so unlike the
# cells of a search they come from scikit-learn's k-means, which runs to convergence.
K_MEANS_STARTS = 3


@dataclass(frozen=True)
class Embedding:
    """The leading eigenvectors of a graph, beside the one that each component has."""

    components: np.ndarray
    trivial: np.ndarray  # each vertex's entry in its component's eigenvector
    values: np.ndarray
    vectors: np.ndarray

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
        if count:
            scaled = edges.values / np.repeat(roots, np.diff(edges.offsets))
            scaled /= roots.take(edges.neighbors)
            matrix = edges._replace(values=scaled).to_matrix()
            if len(connected) < len(degrees):
                matrix = matrix[connected][:, connected]
            columns = np.unique(components[connected], return_inverse=True)[1]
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
        return cls(components, trivial, values, vectors)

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
        for component in np.flatnonzero(extra):
            members = np.flatnonzero(self.components == component)
            rows = np.column_stack([self.trivial[members], vectors[members]])
            labels = _k_means(
                normalize(rows), extra[component] + 1, sizes[members], seed
            )
            parts[members] = np.where(labels > 0, n_used + labels - 1, component)
            n_used += extra[component]
        return np.unique(parts, return_inverse=True)[1]

    def _share_out(self, vectors: np.ndarray) -> np.ndarray:
        """Give each component one more part for each eigenvector that lives on it."""
        shares = np.bincount(self.components, np.einsum("ij,ij->i", vectors, vectors))
        # Equal eigenvalues mix components, so the largest remainders decide.
        extra = np.floor(shares + 1e-6).astype(np.int64)
        missing = max(0, vectors.shape[1] - extra.sum())
        extra[np.argsort(extra - shares, kind="stable")[:missing]] += 1
        return np.minimum(extra, np.bincount(self.components) - 1)


def _k_means(rows: np.ndarray, count: int, sizes: np.ndarray, seed: int) -> np.ndarray:
    if count == len(rows):
        return np.arange(count)
    model = KMeans(count, n_init=K_MEANS_STARTS, random_state=seed)
    # On several threads, scikit-learn adds up the centres in no fixed order.
    with (
        serial_blas,
        one_thread("openmp"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer parts will do
        return model.fit_predict(rows, sample_weight=sizes)
