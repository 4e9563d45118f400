"""Check the parameters of the drop-in estimators, through public names alone."""

from collections.abc import Callable
from functools import cache
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn import cluster

from .._validation import is_auto, is_graph_object
from ..neighbors import METRICS, SEARCHES
from ..points import NOT_REDUCIBLE, Linkage

LINKAGES = tuple(rule.name.lower() for rule in Linkage if rule not in NOT_REDUCIBLE)
METRIC_NAMES = (
    *(name for name, record in METRICS.items() if record.scikit_learn_accepts),
    "precomputed",
)


class Requirement(NamedTuple):
    """What a parameter must be, as a test and in words."""

    is_met: Callable[[Any], bool]
    wording: str


def _one_of(options: tuple[str, ...]) -> Requirement:
    return Requirement(
        lambda value: isinstance(value, str) and value in options,
        f"one of {', '.join(map(repr, options))}",
    )


def _is_boolean(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_memory(value: Any) -> bool:
    is_path = isinstance(value, str) or hasattr(value, "__fspath__")
    return value is None or is_path or callable(getattr(value, "cache", None))


def _is_connectivity(value: Any) -> bool:
    if value is None or callable(value) or sparse.issparse(value):
        return True
    is_array = any(hasattr(value, name) for name in ("__len__", "shape", "__array__"))
    return is_graph_object(value) or (is_array and not np.isscalar(value))


REQUIREMENTS = {
    "n_clusters": Requirement(
        lambda value: (
            value is None or (isinstance(value, Integral) and int(value) >= 1)
        ),
        "an integer of at least 1, or None",
    ),
    "metric": Requirement(
        lambda value: callable(value) or _one_of(METRIC_NAMES).is_met(value),
        f"a function, or {_one_of(METRIC_NAMES).wording}",
    ),
    "memory": Requirement(_is_memory, "a path, an object that can cache, or None"),
    "connectivity": Requirement(
        _is_connectivity, "a matrix, a graph, a function, or None"
    ),
    "compute_full_tree": Requirement(
        lambda value: _is_boolean(value) or is_auto(value), "'auto', True or False"
    ),
    "linkage": _one_of(LINKAGES),
    "distance_threshold": Requirement(
        lambda value: (
            value is None or (isinstance(value, Real) and 0 <= float(value) < np.inf)
        ),
        "a finite number of at least 0, or None",
    ),
    "compute_distances": Requirement(_is_boolean, "True or False"),
    "pooling_func": Requirement(callable, "a function"),
    "neighbor_search": _one_of(SEARCHES),
    "n_jobs": Requirement(
        lambda value: isinstance(value, Integral | None), "an integer, or None"
    ),
    "verbose": Requirement(
        lambda value: (
            _is_boolean(value) or (isinstance(value, Integral) and int(value) >= 0)
        ),
        "True, False or an integer of at least 0",
    ),
}
# scikit-learn lacks these parameters, or some of their values.
EXTENDED = ("linkage", "neighbor_search", "n_jobs", "verbose")


def check_parameters(namesake: type, parameters: dict[str, Any]) -> None:
    """Raise what scikit-learn's class of the same name would, or its kind of error."""
    for name, value in parameters.items():
        requirement = REQUIREMENTS.get(name)
        if requirement is None or requirement.is_met(value):
            continue
        if name not in EXTENDED:
            namesake(linkage="average", **{name: value}).fit(np.eye(2))
        raise _invalid_parameter_error()(
            f"The {name!r} parameter of {namesake.__name__} must be "
            f"{requirement.wording}. Got {value!r} instead."
        )


@cache
def _invalid_parameter_error() -> type[ValueError]:
    """Programs catch the class of scikit-learn's error, which has no public name."""
    try:
        cluster.AgglomerativeClustering(n_clusters=0).fit(np.eye(2))
    except ValueError as error:
        return type(error)
    return ValueError
