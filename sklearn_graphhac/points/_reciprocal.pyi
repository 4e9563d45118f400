import numpy as np

from .._core import Task

class ReciprocalMerging:
    n_rounds: int
    has_ties: bool
    def merge_down_to(
        self, task: Task, n_left: int
    ) -> tuple[np.ndarray, np.ndarray]: ...
