"""Serve the result of a stage from an estimator's ``memory``."""

from collections.abc import Callable
from typing import Any, TypeVar

from sklearn.utils.validation import check_memory

from .storage import FORMAT

Result = TypeVar("Result")


def cached(memory: Any, key: tuple[Any, ...], compute: Callable[[], Result]) -> Result:
    """Return ``compute()``, which the key alone must decide."""
    if memory is None:
        return compute()
    memory = check_memory(str(memory) if hasattr(memory, "__fspath__") else memory)
    # With the format in the key, results that a release corrected are not served.
    return memory.cache(_evaluate)((FORMAT, *key), _Unhashed(compute))


class _Unhashed:
    """Hashes as a constant: scikit-learn does not promise that ``cache`` can ignore."""

    def __init__(self, compute: Callable[[], Any] | None = None) -> None:
        self.compute = compute

    def __reduce__(self) -> tuple[Any, ...]:
        return _Unhashed, ()

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Unhashed)


def _evaluate(key: tuple[Any, ...], stage: Any) -> Any:
    return stage.compute()
