"""Cells of near rows, from k-means. The approximate search and the pruned one use them.

Lists of the rows in each cell are an inverted file (IVF), as in "Product Quantization
for Nearest Neighbor Search". To probe a cell is to measure a query against all its
rows.
"""

from ._cells import Cells, probe, rows_by_cell
from ._k_means import SAMPLED_PER_CELL, count_cells, nearest_cells, place_centers
from ._kernels import NearestLists
from ._transformed import TransformedMatrix
