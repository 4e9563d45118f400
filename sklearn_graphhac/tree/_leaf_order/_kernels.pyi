import numpy as np

from ..._core import Task

class SubtreeEnds:
    n_pairs: int
    def __init__(self, children: np.ndarray, limit: int) -> None: ...
    def list_pairs(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]: ...

def flip_subtrees(
    task: Task, ends: SubtreeEnds, distances: np.ndarray
) -> np.ndarray: ...
