"""The forms of the tile of 8-bit products, which ``code_tile.hpp`` defines.

They all give the same bits, so the choice changes the time alone.
"""

from contextlib import AbstractContextManager, nullcontext

from ._kernels import compiled_forms
from .blas import serial_blas
from .routes import Route, RouteTable


def _route(number: int, name: str, is_supported: bool) -> Route[None, int]:
    return Route(name, lambda _: is_supported, lambda _: number, lambda _: number)


TILE_FORMS: RouteTable[None, int] = RouteTable(
    *(_route(number, *form) for number, form in enumerate(compiled_forms().items()))
)


def tile_form() -> int:
    """Return the number by which the kernels know the form to use."""
    return TILE_FORMS.run(None)


def tiles_use_blas() -> bool:
    """Whether that is the portable form."""
    return TILE_FORMS.choose(None).name == "portable"


def blas_for_tiles() -> AbstractContextManager[object]:
    """Return the context for a kernel with tiles."""
    return serial_blas if tiles_use_blas() else nullcontext()
