"""The exact searches of dense rows: a k-d tree, and matrix products."""

from .._kernels import BatchSearch, KdIndex, TileSearch, rescale_rows, rounding_margin
from ._searches import (
    build_kd_tree,
    by_kd_tree,
    by_tiles,
    by_unpruned_tiles,
    sketch_index,
)
from ._sketches import WIDE_ROWS, Sketcher, SketchIndex, repays_sketches
from ._tiles import TileSchedule, Tiling, even_starts, lower_half_squared_norms
