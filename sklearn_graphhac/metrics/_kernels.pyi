import numpy as np

from .._core import Task

def gains_of_merges(
    task: Task, children: np.ndarray, classes: np.ndarray
) -> np.ndarray: ...
def worst_ratio(
    task: Task,
    offsets: np.ndarray,
    neighbors: np.ndarray,
    values: np.ndarray,
    sizes: np.ndarray,
    children: np.ndarray,
    similarities: np.ndarray,
) -> float: ...
