from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np

from ..._core import Task
from ...neighbors import Formula, Norm, SetMetric

class Linkage(IntEnum):
    AVERAGE = ...
    SINGLE = ...
    COMPLETE = ...
    WEIGHTED = ...
    WARD = ...
    CENTROID = ...
    MEDIAN = ...

class ClusterDistance:
    linkage: Linkage
    sizes: np.ndarray
    def unite_all(self, pairs: np.ndarray) -> None: ...
    def measure_rows(
        self, task: Task, firsts: np.ndarray, offsets: np.ndarray, seconds: np.ndarray
    ) -> np.ndarray: ...
    def count_rows(self, names: np.ndarray) -> np.ndarray: ...
    def measure_all(
        self, task: Task, names: np.ndarray, bands: np.ndarray
    ) -> np.ndarray: ...

class CentroidDistance(ClusterDistance):
    def __init__(
        self, rows: Any, may_round: bool, sizes: np.ndarray, linkage: Linkage
    ) -> None: ...

class NarrowDistance(ClusterDistance):
    def __init__(
        self,
        rows: np.ndarray,
        norm: Norm,
        takes_root: bool,
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...

class NormDistance(ClusterDistance):
    def __init__(
        self,
        rows: Any,
        norm: Norm,
        takes_root: bool,
        may_round: bool,
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...

class SetDistance(NormDistance):
    def __init__(
        self, rows: Any, metric: SetMetric, sizes: np.ndarray, linkage: Linkage
    ) -> None: ...

class FormulaDistance(ClusterDistance):
    def __init__(
        self, rows: Any, formula: Formula, sizes: np.ndarray, linkage: Linkage
    ) -> None: ...

class MatrixDistance(ClusterDistance):
    def __init__(
        self,
        matrix: np.ndarray,
        samples: np.ndarray,
        scale: float,
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...

class CallbackDistance(ClusterDistance):
    def __init__(
        self,
        distances_between: Callable[[np.ndarray, np.ndarray], np.ndarray],
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...

class CenterIndex: ...

class CenterColumns(CenterIndex):
    def __init__(
        self, distance: ClusterDistance, origin: np.ndarray, unit: float
    ) -> None: ...

class CenterCodes(CenterIndex):
    def __init__(self, distance: ClusterDistance, origin: np.ndarray) -> None: ...
