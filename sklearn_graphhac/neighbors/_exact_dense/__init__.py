"""The exact searches of dense rows: a k-d tree, matrix products, and plain scans."""

from ._blocks import clamp, search_distances, select_from_blocks
from ._kernels import (
    BatchSearch,
    KdIndex,
    TileSearch,
    no_neighbors,
    rescale_rows,
    rounding_margin,
    split_heaps,
)
from ._low_dimensional import (
    break_ties_as_scipy,
    build_kd_tree,
    has_scipys_ties,
    suits_kd_tree,
)
from ._searches import (
    by_blocks,
    by_kd_tree,
    by_pairs,
    by_scan,
    by_tiles,
    by_unpruned_tiles,
    sketch_index,
)
from ._sketches import WIDE_ROWS, Sketcher, SketchIndex, repays_sketches
from ._tiles import (
    TileIndex,
    TileSchedule,
    Tiling,
    even_starts,
    lower_half_squared_norms,
)
