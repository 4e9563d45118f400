import numpy as np

from ..._core import Task

class TransformedView:
    def __init__(self, rows: np.ndarray, transforms: np.ndarray) -> None: ...
    def measure(
        self, task: Task, queries: TransformedView, indices: np.ndarray
    ) -> np.ndarray: ...

class NearestLists:
    indices: np.ndarray
    def __init__(
        self, queries: TransformedView, rows: TransformedView, length: int
    ) -> None: ...
    def limit(self, squares: np.ndarray) -> None: ...
    def probe(
        self,
        task: Task,
        member_offsets: np.ndarray,
        members: np.ndarray,
        query_offsets: np.ndarray,
        queries: np.ndarray,
        centers: np.ndarray,
    ) -> None: ...
    def join_locally(self, task: Task, order: np.ndarray) -> int: ...
