import numpy as np

from ..._core import Task

class TransformedView:
    def __init__(
        self, rows: np.ndarray, places: np.ndarray, transforms: np.ndarray
    ) -> None: ...
    def measure(
        self,
        task: Task,
        queries: TransformedView,
        candidates: np.ndarray,
        order: np.ndarray,
        start: int,
        stop: int,
        nearest: np.ndarray,
        squares: np.ndarray,
    ) -> None: ...
    def sum_cells(
        self, task: Task, ranges: np.ndarray, members: np.ndarray, origin: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]: ...

class Encoder:
    width: int
    n_bytes: int
    def __init__(self, n_features: int) -> None: ...

class CodeView:
    def __init__(
        self,
        points: TransformedView,
        codes: np.ndarray,
        patterns: np.ndarray,
        scales: np.ndarray,
        is_portable: bool,
    ) -> None: ...
    def encode(self, task: Task, origin: np.ndarray) -> None: ...
    def find_unresolved(self, task: Task) -> tuple[np.ndarray, np.ndarray]: ...

class NearestLists:
    indices: np.ndarray
    def __init__(
        self, queries: CodeView, rows: CodeView, length: int, is_exact: bool = False
    ) -> None: ...
    def limit(self, squares: np.ndarray) -> None: ...

def probe_cells(
    task: Task,
    lists: NearestLists,
    member_ranges: np.ndarray,
    members: np.ndarray,
    query_ranges: np.ndarray,
    queries: np.ndarray,
    margin: float,
    both_ways: bool,
) -> int: ...

class LocalJoins:
    def __init__(self, lists: NearestLists) -> None: ...
    def join_locally(self, task: Task, order: np.ndarray) -> int: ...
