import numpy as np

from .._core import Task
from ..hac import GraphView

def gains_of_merges(
    task: Task, children: np.ndarray, classes: np.ndarray
) -> np.ndarray: ...
def worst_ratio(
    task: Task,
    view: GraphView,
    children: np.ndarray,
    similarities: np.ndarray,
) -> float: ...
