import numpy as np

from .._core.task import Task

class Rounds:
    merges: np.ndarray
    n_vertices: int
    n_edges: int
    greatest: float
    def __init__(
        self,
        task: Task,
        offsets: np.ndarray,
        neighbors: np.ndarray,
        values: np.ndarray,
        sizes: np.ndarray,
    ) -> None: ...
    def partition_by_affinity(
        self, mark_from: float, keep_from: float, group_cap: int, part_cap: int
    ) -> None: ...
    def partition_by_labels(self, labels: np.ndarray, part_cap: int) -> None: ...
    def make_good_merges(self, epsilon: float) -> None: ...
    def merge_groups(self) -> None: ...
    def contract(self) -> None: ...
    def finish(self, epsilon: float, threshold: float) -> None: ...
