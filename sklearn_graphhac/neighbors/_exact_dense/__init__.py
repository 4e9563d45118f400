"""The exact searches of dense rows: a k-d tree, matrix products, and plain scans."""

from ._blocks import clamp, search_distances, select_from_blocks
from ._kernels import KdIndex, TileSearch, no_neighbors, rescale_rows, split_heaps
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
    by_pruned_tiles,
    by_scan,
    by_tiles,
    sketch_index,
    survey_of,
)
from ._sketches import Survey
from ._tiles import (
    LARGEST_QUERY,
    LARGEST_VALUE,
    Plan,
    TileIndex,
    Tiling,
    even_starts,
    lower_half_squared_norms,
    rounding_margin,
)
