"""A sparse matrix whose products use the threads of a call."""

import numpy as np
from scipy import sparse

from .._core import Workers
from ..graph import CsrArrays
from ._kernels import sparse_product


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
