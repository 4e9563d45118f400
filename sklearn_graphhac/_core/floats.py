"""The limits of float64."""

import numpy as np

# What a similarity that underflows is raised to, since 0 means no edge.
SMALLEST_POSITIVE = float(np.finfo(float).smallest_subnormal)
# Float64 holds 2 to this power, but not to the next.
LARGEST_EXPONENT = 1023
# No vertex holds so many samples.
LARGEST_COUNT = 2**31


def summable_unit(largest: float, n_terms: int) -> float:
    """Return the least power of 2, from 1 up, in which such a sum cannot overflow."""
    exponent_of_sum = int(np.frexp(largest)[1]) + n_terms.bit_length()
    return 2.0 ** max(exponent_of_sum - LARGEST_EXPONENT, 0)


def weight_unit(weights: np.ndarray) -> float:
    """Return a unit in which no weight is under 1, and no product of two overflows.

    It is a power of 4, so that dividing by it or by its root is exact. For counts of
    samples it is 1.
    """
    least = float(weights.min())
    if 1 <= least < LARGEST_COUNT:
        return 1.0
    exponent = int(np.frexp(least)[1]) - 1
    return 4.0 ** (exponent // 2)


def snap_to_decimals(values: np.ndarray) -> np.ndarray:
    """Undo the rounding of computed values that are in truth short decimals.

    Thresholds are such decimals, and an equal value must fall on the right side.
    """
    with np.errstate(over="ignore"):
        decimals = np.round(values, 6)
    return np.where(
        np.abs(values - decimals) <= 1e-14 * np.abs(values), decimals, values
    )


def round_to_precision(value: float, precision: int) -> float:
    """Return a threshold as an input of floats of so many bits would hold it."""
    with np.errstate(over="ignore", under="ignore"):
        rounded = float(np.array(value, f"float{precision}"))
    return rounded if 0 < rounded < np.inf else value
