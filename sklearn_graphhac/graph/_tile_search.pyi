import numpy as np

from .._core.task import Task
from ._tiles import TileIndex, Tiling

class TileSearch:
    nearest: np.ndarray
    def __init__(self, queries: Tiling, index: TileIndex, count: int) -> None: ...
    def visit(self, task: Task, pairs: np.ndarray, gaps: np.ndarray) -> None: ...
