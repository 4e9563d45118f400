"""Kernels need each value at an address that is a multiple of its size."""

import numpy as np


def aligned(array: np.ndarray) -> np.ndarray:
    """Copy an array only if it starts at an odd place, as in a file or a message."""
    return array if array.flags.aligned else array.copy()
