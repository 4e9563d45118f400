import numpy as np

from .._core import Task

def gains_of_merges(
    task: Task, children: np.ndarray, classes: np.ndarray
) -> np.ndarray: ...
