"""Checks of parameters and sizes, whose errors name the cause.

What one machine cannot hold is refused before anything large is allocated.
"""

import math
import os
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

# A tree over n samples has 2 n - 1 nodes, and their ids are int32.
MAX_SAMPLES = 2**30
# The memory for each neighbour, at the peak of building a graph.
BYTES_PER_NEIGHBOR = 100
# The exact order holds a distance, a path's length and at most one end for each pair.
BYTES_PER_LEAF_PAIR = 20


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


def check_n_samples(n_samples: int) -> None:
    """Refuse more samples than a tree on one machine can number."""
    if n_samples > MAX_SAMPLES:
        raise ValueError(
            f"{n_samples} samples need more than the limit of 2**31 - 1 tree nodes. "
            "Use sklearn_graphhac.distributed."
        )


def check_graph_fits(n_vertices: int, n_neighbors: int) -> None:
    """Refuse a neighbour graph that is larger than this machine's memory."""
    needed = n_vertices * n_neighbors * BYTES_PER_NEIGHBOR
    if needed > _physical_memory():
        raise ValueError(
            f"A graph of {n_vertices} samples with {n_neighbors} neighbours each needs "
            f"about {needed / 1e9:.0f} GB of memory, more than this machine has. "
            "Choose a smaller n_neighbors."
        )


def check_exact_order_fits(n_leaves: int, other_way: str) -> None:
    """Refuse an exact order of leaves whose tables are larger than the memory."""
    needed = n_leaves * (n_leaves - 1) // 2 * BYTES_PER_LEAF_PAIR
    if needed > _physical_memory():
        raise ValueError(
            f"The exact order of {n_leaves} leaves needs about {needed / 1e9:.0f} GB "
            f"of memory, more than this machine has. {other_way} for an order that is "
            "nearly as good, in linear memory."
        )


def _physical_memory() -> int:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows does not say
        return 256 << 30  # so only what is beyond 256 GB is refused there
