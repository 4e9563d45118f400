"""Give the package NumPy 1's default integers on Windows, which have 32 bits."""

import sys
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np

# What these make of Python's integers, or of narrower arrays, has the default type.
FUNCTIONS = (
    "append",
    "arange",
    "array",
    "asarray",
    "column_stack",
    "concatenate",
    "cumsum",
    "full",
    "hstack",
    "indices",
    "prod",
    "repeat",
    "sum",
    "tile",
    "tril_indices",
    "triu_indices",
    "where",
)
# These have the default type whatever the type of their arguments.
FROM_SHAPES = ("indices", "tril_indices", "triu_indices")


def asks_for_64_bits(value):
    if isinstance(value, list | tuple):
        return any(map(asks_for_64_bits, value))
    if isinstance(value, int):
        return abs(value) >= 2**31
    if isinstance(value, np.dtype | type):
        return value == np.int64
    # A kernel's memory view has no dtype until it is an array.
    return np.asarray(value).dtype == np.int64


def narrowed(result):
    if isinstance(result, tuple):
        return tuple(map(narrowed, result))
    return result.astype(np.int32) if result.dtype == np.int64 else result


class NarrowNumPy:
    def __getattr__(self, name):
        function = getattr(np, name)
        if name not in FUNCTIONS:
            return function

        def call(*arguments, **options):
            result = function(*arguments, **options)
            given = [*arguments, *options.values()]
            if name in FROM_SHAPES:
                given = [each for each in given if each is np.int64]
            return result if asks_for_64_bits(given) else narrowed(result)

        return call


@contextmanager
def narrow_default_integers():
    with ExitStack() as patches:
        for name, module in list(sys.modules.items()):
            if name.startswith("sklearn_graphhac") and vars(module).get("np") is np:
                patches.enter_context(mock.patch.object(module, "np", NarrowNumPy()))
        yield
