"""The reader of arguments with one value for each sample or pair.

Weights, groups, ids, scores, classes and names all come through here, from lists,
NumPy, pandas, polars, Arrow and tensors. Two values are equal here if and only if they
were in the user's container, and a float keeps its width.
"""

import itertools
from collections.abc import Mapping, Set
from contextlib import suppress
from typing import Any

import numpy as np

from ._containers import comes_from
from ._warnings import warn

# No positive weight counts as less than this share of the greatest, so that products
# of two weights and a squared distance stay within float64.
LEAST_WEIGHT_SHARE = 1e-30
# Above this, the sum of the weights could overflow.
LARGEST_TOTAL_WEIGHT = 1e300


def as_array(values: Any) -> np.ndarray:
    """Do as ``np.asarray``, but take any tensor, and make None of masked values."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return np.array(values.tolist(), object)
    if hasattr(type(values), "detach"):  # PyTorch's may have a gradient, or be on a GPU
        values = values.detach().cpu()
    if is_bfloat16(values):
        values = values.float() if hasattr(values, "float") else values.astype("f4")
    return np.asarray(values)


def is_bfloat16(values: Any) -> bool:
    """Whether these are the short floats of neural networks, which NumPy lacks."""
    return str(getattr(values, "dtype", "")).endswith("bfloat16")


def as_objects(values: Any) -> np.ndarray:
    """Return the items of any iterable as objects that compare and print by value."""
    if hasattr(type(values), "to_pylist"):
        values = values.to_pylist()
    elif hasattr(type(values), "detach") or isinstance(values, np.ma.MaskedArray):
        values = as_array(values)
    objects = np.fromiter(values, object)
    if any(map(_may_wrap_a_value, set(map(type, objects)))):
        return np.fromiter(map(_unwrapped, objects), object)
    return objects


def _may_wrap_a_value(kind: type) -> bool:
    is_array = hasattr(kind, "ndim") and not issubclass(kind, np.generic)
    return is_array or kind is tuple or hasattr(kind, "as_py")


def _unwrapped(item: Any) -> Any:
    """An element of a tensor is a tensor too, which is hashed by its address."""
    if type(item) is tuple:
        return tuple(map(_unwrapped, item))
    if hasattr(item, "as_py"):  # a scalar of Arrow
        return item.as_py()
    return as_array(item)[()] if getattr(item, "ndim", None) == 0 else item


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
    # A list is not converted whole, since NumPy would make text of the numbers in it.
    if hasattr(values, "__array__"):
        array = _converted(values)
        if array is not None and _is_faithful(array, values):
            return array
    return _narrowed(as_objects(values))


def of_each_sample(name: str, values: Any, n_samples: int) -> np.ndarray:
    """Return such an array, which must have a value for each sample."""
    column = as_column(name, values)
    if len(column) != n_samples:
        raise ValueError(
            f"{name} needs one value for each of the {n_samples} samples, "
            f"got {len(column)}."
        )
    return column


def _converted(values: Any) -> np.ndarray | None:
    """Return the container's own conversion, unless it has none for this type."""
    if not comes_from(values, "polars"):
        return as_array(values)
    # Its ``__array__`` would pad all texts to the length of the longest.
    return None if "Int128" in str(values.dtype) else values.to_numpy()


def _is_faithful(array: np.ndarray, values: Any) -> bool:
    if array.ndim != 1 or array.dtype == object:
        return False
    if array.dtype.kind != "f" or isinstance(getattr(values, "dtype", None), np.dtype):
        return True
    # Tables make floats of integers that are too wide, or beside missing values.
    return bool(np.all(np.abs(array) < np.float64(2**53)))


def _narrowed(objects: np.ndarray) -> np.ndarray:
    """Give a type of NumPy to integers, and to floats that are all of one width."""
    kinds = set(map(type, objects))
    is_integer = all(issubclass(kind, np.integer) for kind in kinds - {int})
    if is_integer and np.timedelta64 not in kinds:
        with suppress(OverflowError):
            return np.fromiter(map(int, objects), np.int64)
    if kinds in ({np.float16}, {np.float32}):
        return objects.astype(kinds.pop())
    return objects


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
    try:
        present = sorted(present)
    except TypeError:
        _warn_of_two_types(name, present)
    rows = np.fromiter(map(first_rows.__getitem__, present), np.int64, len(present))
    code_of_row = np.full(len(column), -1, np.int64)
    code_of_row[rows] = np.arange(len(rows))
    return _narrowed(column[rows]), code_of_row[first_row_of]


def _warn_of_two_types(name: str, distinct: list[Any]) -> None:
    """Warn if a value seems to have been read once as text, and once as it is."""
    texts = {_spelling(each): each for each in distinct if isinstance(each, str)}
    others = {_spelling(each): each for each in distinct if not isinstance(each, str)}
    if shared := texts.keys() & others.keys():
        first = min(shared)
        warn(
            f"{len(shared)} of the values of {name} come both as text and as another "
            f"type, such as {texts[first]!r} and {others[first]!r}, and those count as "
            "different. If they are the same, convert all to one type."
        )


def _spelling(value: Any) -> str:
    """A number that is read from text loses its leading zeros, or gains a point."""
    return as_text(value).strip().removesuffix(".0").lstrip("0")


def _is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas' NA has no truth value
        return True


def as_text(value: Any) -> str:
    """Spell any value out. A missing one is empty."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    is_missing = not hasattr(value, "__len__") and _is_missing(value)
    return "" if is_missing else str(value)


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


def check_sample_weight(
    sample_weight: Any, n_samples: int, *, may_be_zero: bool = False
) -> np.ndarray | None:
    """Return a new array of weights, or None if they are all 1."""
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_samples, sample_weight)
    elif hasattr(sample_weight, "__array__") and not hasattr(sample_weight, "__len__"):
        sample_weight = np.asarray(sample_weight)
    column = of_each_sample("sample_weight", sample_weight, n_samples)
    weights = as_numbers("sample_weight", column)
    greatest = weights.max()
    if greatest == 0 and not may_be_zero:
        raise ValueError("Every sample_weight is zero. At least one must be positive.")
    if (weights / n_samples).sum() > LARGEST_TOTAL_WEIGHT / n_samples:
        raise ValueError(
            f"sample_weight adds up to more than {LARGEST_TOTAL_WEIGHT:g}. Scale it "
            "down, which changes no merge."
        )
    np.maximum(weights, LEAST_WEIGHT_SHARE * greatest, out=weights, where=weights > 0)
    return None if np.all(weights == 1) else weights
