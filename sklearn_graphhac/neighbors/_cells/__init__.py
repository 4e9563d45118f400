"""Cells of near rows, from k-means. The approximate search and the pruned one use them.

Lists of the rows in each cell are an inverted file (IVF), as in "Product Quantization
for Nearest Neighbor Search". To probe a cell is to measure a query against all its
rows. All that is done on 8-bit codes, which ``_encoder.pxi`` describes.
"""

from ._cells import SURE_MARGIN, Cells, RowsByCell, probe
from ._codes import Codes
from ._k_means import (
    SAMPLED_PER_CELL,
    count_cells,
    nearest_cells,
    place_centers,
    without_crowded_centers,
)
from ._kernels import LocalJoins, NearestLists, merge_id_lists
from ._measuring import SPARE_NEIGHBORS, measure_nearest
from ._transformed import TransformedMatrix
