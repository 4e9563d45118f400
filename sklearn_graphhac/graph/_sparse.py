"""Lay sparse rows out for the exact search."""

import numpy as np
from scipy import sparse

from .._core.workers import Workers
from ._rows import Rows
from ._sparse_search import search_sparse


class SparseIndex:
    """Exact Euclidean search among sparse rows, through their transpose."""

    def __init__(self, rows: sparse.csr_array, has_unit_rows: bool) -> None:
        self.rows, self.has_unit_rows = rows, has_unit_rows
        # Hashed features leave most columns empty, and each would cost an offset.
        self.columns = np.unique(np.append(rows.indices, 0))
        self.postings = Rows(self._over_used_columns(rows).T.tocsr())
        self.view, self.squares = Rows(rows), self._squares(rows)

    def search(
        self, queries: sparse.csr_array | None, count: int, workers: Workers, stage: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the nearest rows and squares: to each query, or else to each row."""
        asked = self.rows if queries is None else queries
        return workers.run(
            search_sparse,
            *(Rows(asked), Rows(self._over_used_columns(asked)), self._squares(asked)),
            *(self.view, self.postings, self.squares, count, queries is None),
            stage=stage,
            total=asked.shape[0],
        )

    def _over_used_columns(self, rows: sparse.csr_array) -> sparse.csr_array:
        places = np.searchsorted(self.columns, rows.indices, side="right") - 1
        values = np.where(self.columns[places] == rows.indices, rows.data, 0)
        shape = rows.shape[0], len(self.columns)
        return sparse.csr_array((values, places, rows.indptr), shape=shape)

    def _squares(self, rows: sparse.csr_array) -> np.ndarray:
        if self.has_unit_rows:
            return np.ones(rows.shape[0])
        return rows.power(2).sum(axis=1)
