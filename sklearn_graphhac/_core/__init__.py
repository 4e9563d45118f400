"""Containers, threads, progress, interrupts, tables of routes and stored formats."""

try:
    from . import _kernels
except ImportError as error:
    raise ImportError(
        "The kernels of sklearn_graphhac are not compiled here. To work inside a "
        "checkout, run 'pip install -e .'; else start Python in another folder."
    ) from error

from ._kernels import Reduction, Task
from .arrays import (
    GrowingMatrix,
    aligned,
    as_dense,
    copy_in_memory,
    copy_on_disk,
    frozen,
    inverse_of,
    is_mapped,
    mixing_of,
    renumber,
    stored_values,
)
from .blas import one_thread, serial_blas
from .cache import cached
from .floats import (
    SMALLEST_POSITIVE,
    round_to_precision,
    snap_to_decimals,
    summable_unit,
    weight_unit,
)
from .routes import Route, RouteTable
from .storage import (
    FORMAT,
    Stored,
    check_format,
    pack,
    read_arrays,
    shallow_copy,
    unpack,
    write_atomically,
)
from .threads import cached_property, lock_of
from .tile_forms import TILE_FORMS, blas_for_tiles, tile_form, tiles_use_blas
from .workers import Workers, logger
