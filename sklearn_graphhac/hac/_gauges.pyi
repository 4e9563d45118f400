from typing import Any

import numpy as np

from .._core.support import Linkage
from .._core.task import Task

class Gauge:
    def measure_rows(
        self, task: Task, firsts: np.ndarray, offsets: np.ndarray, seconds: np.ndarray
    ) -> np.ndarray: ...
    def count_rows(self, names: np.ndarray) -> np.ndarray: ...
    def measure_all(
        self, task: Task, names: np.ndarray, bands: np.ndarray
    ) -> np.ndarray: ...

class CentroidGauge(Gauge):
    def __init__(
        self, rows: Any, may_round: bool, sizes: np.ndarray, linkage: Linkage
    ) -> None: ...
