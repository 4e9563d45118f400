"""An inverted file: the centres of some cells, and the rows in each."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core import Workers
from ._kernels import NearestLists


class Cells(NamedTuple):
    """The centres, in the scale of the points, and the cell of each row."""

    centers: np.ndarray
    scale: float
    cell_of: np.ndarray


def rows_by_cell(cells: np.ndarray, n_cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Given some cells for each row, return the rows of each cell as CSR arrays."""
    offsets = np.arange(len(cells) + 1, dtype=np.int64) * cells.shape[1]
    arrays = np.ones(cells.size, np.int8), cells.ravel(), offsets
    columns = sparse.csr_array(arrays, (len(cells), n_cells)).tocsc()
    return columns.indptr.astype(np.int64), columns.indices.astype(np.int32)


def probe(
    lists: NearestLists, cells: Cells, probed: np.ndarray, workers: Workers, stage: str
) -> None:
    """Offer each query the rows of the cells that it probes."""
    n_cells = len(cells.centers)
    workers.run(
        lists.probe,
        *rows_by_cell(cells.cell_of[:, None], n_cells),
        *rows_by_cell(probed, n_cells),
        cells.centers,
        stage=stage,
        total=n_cells,
    )
