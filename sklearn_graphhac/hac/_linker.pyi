import numpy as np

from .._core.task import Task
from ._gauges import Gauge

def link_pairs(
    task: Task,
    gauge: Gauge,
    firsts: np.ndarray,
    seconds: np.ndarray,
    distances: np.ndarray,
    max_merges: int,
    threshold: float,
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray] | None]: ...
