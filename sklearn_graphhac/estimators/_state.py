"""How every estimator takes on a fit, and is pickled."""

import inspect
from collections.abc import Collection
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._core import check_format

Attributes = dict[str, Any]


def read_columns(X: Any, rows: Any) -> Attributes:
    """Return ``n_features_in_``, and ``feature_names_in_`` if X has names."""
    blank = BaseEstimator()
    validate_data(blank, X if hasattr(X, "columns") else rows, skip_check_array=True)
    return vars(blank)


def check_columns(estimator: BaseEstimator, X: Any, rows: Any) -> None:
    """Refuse other columns than those of the fit. ``rows`` is X, once it is checked."""
    named = X if hasattr(X, "columns") else rows
    validate_data(estimator, named, reset=False, skip_check_array=True)


def assign(estimator: BaseEstimator, new: Attributes, stale: Collection[str]) -> None:
    """Set all attributes of a fit in one step, and drop those that it may leave unset.

    So a fit that fails changes nothing, no thread sees half of a fit, and whatever a
    subclass or a user has set stays.
    """
    if "n_features_in_" in new:  # the new columns may have no names
        stale = {*stale, "feature_names_in_"}
    kept = {
        name: value
        for name, value in vars(estimator).copy().items()
        if name not in stale
    }
    estimator.__dict__ = kept | new


def read_state(estimator: BaseEstimator, state: Attributes) -> Attributes:
    """Return the attributes of a pickle. Missing parameters get their defaults."""
    check_format(state, "pickled estimator")
    parameters = inspect.signature(type(estimator)).parameters.values()
    defaults = {
        each.name: each.default for each in parameters if each.default is not each.empty
    }
    return defaults | {name: value for name, value in state.items() if name != "format"}
