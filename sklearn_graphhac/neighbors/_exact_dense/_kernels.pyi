from typing import Any

import numpy as np

from ..._core import Task
from .._metric import MatrixView, Norm

def rescale_rows(
    task: Task, rows: MatrixView, order: np.ndarray, center: np.ndarray, scale: float
) -> tuple[np.ndarray, np.ndarray]: ...

class TileSearch:
    def __init__(self, queries: Any, index: Any, count: int) -> None: ...
    def limit(self, square: float) -> None: ...
    def skip_masked(self, masks: np.ndarray | None) -> None: ...
    def leave_out(self, first_place: int) -> None: ...
    def visit(self, task: Task, pairs: np.ndarray, gaps: np.ndarray) -> float: ...
    def measure_nearest(self, task: Task) -> tuple[np.ndarray, np.ndarray]: ...

class KdIndex:
    order: np.ndarray
    def __init__(self, task: Task, rows: MatrixView, norm: Norm) -> None: ...
    def search(
        self, task: Task, queries: MatrixView | None, count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...

class SketchSearch(TileSearch):
    def __init__(
        self, queries: Any, index: Any, count: int, multiplies_sketches: bool
    ) -> None: ...

class BatchSearch:
    lists_of_batch: tuple[np.ndarray, np.ndarray]
    lists_of_rows: tuple[np.ndarray, np.ndarray]
    def __init__(
        self,
        rows: MatrixView,
        batch: np.ndarray,
        batch_bounds: tuple[np.ndarray, np.ndarray],
        scale: float,
        count: int,
        squared_radii: np.ndarray,
    ) -> None: ...
    def visit(
        self, task: Task, bounds: tuple[np.ndarray, np.ndarray], first_row: int
    ) -> None: ...

def rounding_margin(n_terms: int) -> float: ...
