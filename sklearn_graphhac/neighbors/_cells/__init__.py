"""Cells of near rows, from k-means. The approximate search and the pruned one use them.

Lists of the rows in each cell are an inverted file (IVF), as in "Product Quantization
for Nearest Neighbor Search". To probe a cell is to measure a query against all its
rows. All that is done on 8-bit codes, which ``_core/encoder.pxd`` describes.
"""

from .._kernels import LocalJoins
from ._codes import Codes, TransformedMatrix
from ._inverted_file import (
    SAMPLED_PER_CELL,
    CellSearch,
    InvertedFile,
    RowsByCell,
    measure_nearest,
    nearest_cells,
    place_centers,
    without_crowded_centers,
)
