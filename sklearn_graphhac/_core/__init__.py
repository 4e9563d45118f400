"""Containers, threads, progress, interrupts, tables of routes and stored formats."""

try:
    from . import _kernels
except ImportError as error:
    raise ImportError(
        "The kernels of sklearn_graphhac are not compiled here. To work inside a "
        "checkout, run 'pip install -e .'; else start Python in another folder."
    ) from error

from ._kernels import Reduction, Task
from .alignment import aligned
from .blas import one_thread, serial_blas
from .floats import (
    SMALLEST_POSITIVE,
    round_to_precision,
    snap_to_decimals,
    summable_unit,
    weight_unit,
)
from .growing import GrowingArray, copy_rows, rows_per_piece
from .routes import Route, RouteTable
from .storage import (
    FORMAT,
    check_format,
    frozen,
    pack_matrix,
    read_arrays,
    unpack_matrix,
    write_atomically,
)
from .workers import Workers
