import numpy as np

from .._core.support import Linkage
from .._core.task import Task

def chain_merges(
    task: Task,
    offsets: np.ndarray,
    neighbors: np.ndarray,
    values: np.ndarray,
    sizes: np.ndarray,
    linkage: Linkage,
    epsilon: float,
    threshold: float,
    outside: np.ndarray | None = None,
    weakest: np.ndarray | None = None,
) -> np.ndarray: ...
