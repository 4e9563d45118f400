"""The exact searches of dense rows: a k-d tree, and tiles of 8-bit products."""

from .._kernels import KdIndex
from ._searches import (
    build_kd_tree,
    by_kd_tree,
    by_sketched_tiles,
    by_tiles,
    fastest_index,
    plain_index,
    sketched_index,
    sketches_pay,
)
from ._tiles import TileIndex, TileSchedule, Tiling
