"""Warnings of likely mistakes."""

import inspect
import warnings
from pathlib import Path

PACKAGE = str(Path(__file__).parents[1])


class InputWarning(UserWarning):
    """The input or the parameters probably do not mean what was intended.

    The message names the remedy. Filter this category where they do.

    Examples
    --------
    >>> import warnings
    >>> from sklearn_graphhac import InputWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", InputWarning)
    """


def warn(message: str) -> None:
    """Attribute the warning to the first caller outside this package."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(PACKAGE):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
