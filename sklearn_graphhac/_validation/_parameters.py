"""Checks of parameters, whose errors name the parameter and what it takes."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state


def check_option(name: str, value: Any, options: Collection[str]) -> None:
    """Require one of the known strings."""
    if not (isinstance(value, str) and value in options):
        known = ", ".join(map(repr, options))
        raise ValueError(f"Unknown {name} {value!r}. Choose from {known}.")


def check_integer(name: str, value: Any, least: int = 1) -> int:
    """Require an integer of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(
            f"{name} must be an integer of at least {least}, got {value!r}."
        )
    return int(value)


def check_number(
    name: str, value: Any, *, above: float | None = None, finite: bool = True
) -> float:
    """Require a number greater than ``above``, or else of at least 0."""
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    number = float(value) if is_real else math.nan
    in_range = number >= 0 if above is None else number > above
    if not in_range or (finite and math.isinf(number)):
        kind = "a finite number" if finite else "a number"
        bound = "of at least 0" if above is None else f"above {above:g}"
        raise ValueError(f"{name} must be {kind} {bound}, got {value!r}.")
    return number


def is_auto(value: Any) -> bool:
    """Whether a parameter, which may as well be an array, is ``"auto"``."""
    return isinstance(value, str) and value == "auto"


def check_n_clusters(name: str, value: Any, n_samples: int) -> int:
    """Require a count from 1 to the number of samples."""
    count = check_integer(name, value)
    if count > n_samples:
        raise ValueError(
            f"{name}={count} is more than n_samples={n_samples}. Ask for fewer."
        )
    return count


def draw_seed(random_state: Any) -> int:
    """Turn scikit-learn's ``random_state``, or a NumPy generator, into one integer."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    try:
        return int(check_random_state(random_state).randint(2**31 - 1))
    except ValueError as error:
        raise ValueError(f"random_state is not valid: {error}") from error
