import numpy as np

from .._core.task import Task
from ._gauges import Gauge

def link_matrix(
    task: Task, gauge: Gauge, names: np.ndarray, triangle: np.ndarray, threshold: float
) -> np.ndarray: ...
