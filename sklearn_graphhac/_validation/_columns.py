"""Arguments with one value for each sample or pair: weights, groups and ids."""

import itertools
from collections.abc import Mapping, Set
from contextlib import suppress
from typing import Any

import numpy as np

# No positive weight counts as less than this share of the greatest, so that products
# of two weights and a squared distance stay within float64.
LEAST_WEIGHT_SHARE = 1e-30
# Above this, the sum of the weights could overflow.
LARGEST_TOTAL_WEIGHT = 1e300


def as_column(name: str, values: Any) -> np.ndarray:
    """Return a 1-D array in which no value has changed its type or lost a digit."""
    needs = f"{name} must be one-dimensional, such as a list or a column of a table"
    is_sequence = hasattr(values, "__len__") and not isinstance(
        values, str | bytes | Mapping | Set
    )
    n_dimensions = len(getattr(values, "shape", (0,)))
    if not is_sequence or n_dimensions != 1:
        shape = f" of shape {values.shape}" if hasattr(values, "shape") else ""
        raise ValueError(f"{needs}; got {type(values).__name__}{shape}.")
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    elif isinstance(getattr(values, "dtype", None), np.dtype):
        return np.asarray(values)
    # NumPy would make text of the numbers in a mixed list, and floats of the integers
    # in a column with missing values.
    if hasattr(values, "iloc"):
        return values.to_numpy(dtype=object)
    if hasattr(values, "to_pylist"):
        values = values.to_pylist()
    return np.fromiter(values, object, len(values))


def encode_values(name: str, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct values, and the place of each among them; -1 if missing.

    They are sorted if they can be, and else in order of first appearance.
    """
    if column.dtype.kind not in "OT":
        is_missing = column != column  # NaN and NaT
        distinct, places = np.unique(column[~is_missing], return_inverse=True)
        codes = np.full(len(column), -1, np.int64)
        codes[~is_missing] = places
        return distinct, codes
    column = column.astype(object, copy=False)
    first_rows: dict[Any, int] = {}
    try:
        firsts = map(first_rows.setdefault, column, itertools.count())
        first_row_of = np.fromiter(firsts, np.int64, len(column))
    except TypeError as error:
        raise ValueError(f"The values of {name} must be hashable: {error}") from error
    present = list(itertools.filterfalse(_is_missing, first_rows))
    with suppress(TypeError):
        present = sorted(present)
    rows = np.fromiter(map(first_rows.__getitem__, present), np.int64, len(present))
    code_of_row = np.full(len(column), -1, np.int64)
    code_of_row[rows] = np.arange(len(rows))
    return column[rows], code_of_row[first_row_of]


def _is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas' NA has no truth value
        return True


def as_numbers(name: str, values: Any) -> np.ndarray:
    """Return a new column of float64, all finite and not negative."""
    column = as_column(name, values)
    if column.dtype.kind not in "biufO":
        raise ValueError(f"{name} must hold numbers, got {column.dtype}.")
    try:
        numbers = column.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"{name} must hold one number in each place: {error}"
        ) from None
    is_valid = np.isfinite(numbers) & (numbers >= 0)
    if not is_valid.all():
        place = np.argmin(is_valid)
        raise ValueError(
            f"{name} must be finite and not negative, but {name}[{place}] is "
            f"{numbers[place]}."
        )
    return numbers


def check_sample_weight(sample_weight: Any, n_samples: int) -> np.ndarray | None:
    """Return a new array of weights, or None if they are all 1."""
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_samples, sample_weight)
    elif hasattr(sample_weight, "__array__") and not hasattr(sample_weight, "__len__"):
        sample_weight = np.asarray(sample_weight)
    weights = as_numbers("sample_weight", sample_weight)
    if len(weights) != n_samples:
        raise ValueError(
            f"sample_weight needs one value for each of the {n_samples} samples, "
            f"got {len(weights)}."
        )
    greatest = weights.max()
    if greatest == 0:
        raise ValueError("Every sample_weight is zero. At least one must be positive.")
    if (weights / n_samples).sum() > LARGEST_TOTAL_WEIGHT / n_samples:
        raise ValueError(
            f"sample_weight adds up to more than {LARGEST_TOTAL_WEIGHT:g}. Scale it "
            "down, which changes no merge."
        )
    np.maximum(weights, LEAST_WEIGHT_SHARE * greatest, out=weights, where=weights > 0)
    return None if np.all(weights == 1) else weights
